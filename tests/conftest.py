from pathlib import Path

import pytest

from ddgpu.backends import choose_backend
from ddgpu.model import BackendError
from tests import device


def pytest_addoption(parser):
    add = parser.getgroup("ddgpu").addoption
    add("--gpu", action="store_true", help="fail, rather than skip, if there is no usable GPU")
    add("--simulated", action="store_true", help="run every backend test on the emulated GPU too")
    add("--every-kernel", action="store_true", help="check each kernel for races and overruns")
    add("--every-architecture", action="store_true", help="compile each kernel file for every GPU")
    add("--every-case", action="store_true", help="the same for all specialisations of each file")


def pytest_configure(config):
    """A process has either the real GPU or the emulated one."""
    wants_emulator = config.getoption("--simulated")
    config.addinivalue_line("markers", "slow_when_emulated: runs only with --simulated")
    if config.getoption("--gpu"):
        if wants_emulator:
            raise pytest.UsageError("--gpu and --simulated need a run each")
        try:
            choose_backend("cuda")
        except BackendError as error:
            raise pytest.UsageError(f"--gpu: {error}") from None
    elif wants_emulator or not device.has_real_gpu():
        device.install(is_optimised=wants_emulator)


def pytest_collection_modifyitems(config, items):
    """The emulated GPU is slow, and a cluster's worker processes cannot reach it."""
    wanted = config.getoption("--simulated")
    items[:] = [
        item
        for item in items
        if not (_is_simulated(item) or item.get_closest_marker("slow_when_emulated"))
        or (wanted and item.path.parent.name != "cluster")
    ]


def _is_simulated(item):
    given = item.callspec.params if hasattr(item, "callspec") else {}
    return any(given.get(name) == "simulated" for name in ("backend", "engine", "gpu"))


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
            if obstacle := device.obstacle():
                pytest.skip(obstacle)
            with device.plugged_in():  # on the second device, work outside `active()` fails
                return choose_backend("cuda:1")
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


@pytest.fixture
def simulated(make_backend, _emulated_devices):
    """The `cuda` backend on the emulated GPU. Its tests run without `--simulated` too."""
    backend = make_backend("simulated")
    with device.plugged_in():
        yield backend


@pytest.fixture(autouse=True)
def _emulated_devices(request):
    """Only a test on the emulated GPU finds one."""
    with device.plugged_in(2 if _is_simulated(request.node) else 0):
        yield
