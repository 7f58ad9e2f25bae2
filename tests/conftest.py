from pathlib import Path

import pytest

from ddgpu.backends import choose_backend
from ddgpu.model import BackendError


def pytest_addoption(parser):
    add = parser.getgroup("ddgpu").addoption
    add("--gpu", action="store_true", help="fail, rather than skip, if there is no usable GPU")
    add("--simulated", action="store_true", help="run backend tests on the simulated GPU too")
    add("--every-architecture", action="store_true", help="compile every case for every GPU")


def pytest_configure(config):
    if config.getoption("--gpu"):
        try:
            choose_backend("cuda")
        except BackendError as error:
            raise pytest.UsageError(f"--gpu: {error}") from None


def pytest_collection_modifyitems(config, items):
    """The simulated GPU is slow, and a cluster's worker processes cannot reach it."""
    wanted = config.getoption("--simulated")
    items[:] = [
        item
        for item in items
        if not _is_simulated(item) or (wanted and item.path.parent.name != "cluster")
    ]


def _is_simulated(item):
    return hasattr(item, "callspec") and item.callspec.params.get("backend") == "simulated"


@pytest.fixture
def shared():
    """The folder of public instances beside the checkout, where there is one."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "instances").is_dir():
        pytest.skip("no folder of public instances beside the checkout")
    return folder


@pytest.fixture(scope="session")
def make_backend(pytestconfig):
    """From a name, or `simulated`, to a backend. One that cannot run here skips the test."""

    def make(name):
        if name == "simulated":
            from tests.device import simulated_backend

            return simulated_backend()
        try:
            return choose_backend(name, threads=2)
        except BackendError as error:
            if name == "cuda" and pytestconfig.getoption("--gpu"):
                raise
            pytest.skip(str(error))

    return make


@pytest.fixture(params=["numpy", "native", "cuda", "simulated"], scope="session")
def backend(request, make_backend):
    """Each backend in turn. Every `backend=` argument takes it in place of a name."""
    return make_backend(request.param)


@pytest.fixture(autouse=True)
def _simulated_cupy(request):
    """A test on the simulated GPU finds it under `import cupy` too."""
    if _is_simulated(request.node):
        with request.getfixturevalue("backend").xp.installed():
            yield
    else:
        yield
