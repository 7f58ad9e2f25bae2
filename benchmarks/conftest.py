"""`pytest benchmarks`: one table for each piece of work, with a row for each backend present."""

import pytest

from ddgpu.backends import choose_backend
from ddgpu.model import BackendError


@pytest.fixture(params=["numpy", "native", "cuda"], scope="session")
def backend(request):
    try:
        return choose_backend(request.param, threads=1)
    except BackendError as error:
        pytest.skip(str(error))


@pytest.fixture
def measure(benchmark, backend, request):
    """Time `work(*setup())` to its end on the device, and return its result.

    The first call is left out, since it loads code and fills caches.
    """
    given = {k: v for k, v in request.node.callspec.params.items() if k != "backend"}
    settings = (f"{name}={value}" for name, value in given.items())
    benchmark.group = " ".join([request.node.originalname.removeprefix("test_"), *settings])

    def wait():
        backend.get(backend.put([0]))  # a copy to the host follows all the work before it

    def timed(work, setup=tuple, rounds=3):
        def ready():
            arguments = setup()
            wait()
            return arguments, {}

        def call(*arguments):
            result = work(*arguments)
            wait()
            return result

        with backend.active():
            return benchmark.pedantic(call, setup=ready, rounds=rounds, warmup_rounds=1)

    return timed
