import pytest


@pytest.fixture(params=["numpy", "native", "simulated", "cuda"], scope="session")
def engine(request, make_backend):
    """As `backend`."""
    return make_backend(request.param)


@pytest.fixture(params=["simulated", "cuda"], scope="session")
def gpu(request, make_backend):
    return make_backend(request.param)
