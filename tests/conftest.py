from pathlib import Path

import pytest

from ddgpu.backends import choose_backend
from ddgpu.model import BackendError


@pytest.fixture
def shared():
    """The folder of public instances beside the checkout, where there is one."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "instances").is_dir():
        pytest.skip("no folder of public instances beside the checkout")
    return folder


@pytest.fixture(params=["numpy", "native", "cuda"], scope="session")
def backend(request):
    """Each backend in turn. Every `backend=` argument takes it in place of a name."""
    try:
        return choose_backend(request.param, threads=2)
    except BackendError as error:
        pytest.skip(str(error))
