import logging

import pytest

from ddgpu.engines.layers.thresholds import Thresholds

from .support import Pool


@pytest.fixture(scope="package")
def running_pool(tmp_path_factory):
    pytest.importorskip("distributed")
    with Pool(tmp_path_factory.mktemp("dask")) as pool:
        yield pool


@pytest.fixture
def pool(running_pool):
    """Two workers. Every test must leave them idle, with nothing of ddgpu's."""
    running_pool.resize(2)
    yield running_pool
    running_pool.wait_until_clean()


@pytest.fixture
def eager(monkeypatch):
    """Trees leave at once and in short slices, so that small models make many tasks."""
    monkeypatch.setattr("ddgpu.cluster.coordinator._HEAD_START", 0)
    monkeypatch.setattr("ddgpu.cluster.coordinator._SLICE_SECONDS", 0.05)
    monkeypatch.setattr("ddgpu.engines.layers.thresholds.THRESHOLDS", Thresholds(memory=1 << 19))


@pytest.fixture
def tasks(caplog):
    """A function that gives (seconds, bytes out, bytes back) for each task so far."""
    caplog.set_level(logging.DEBUG, "ddgpu.cluster")
    return lambda: [record.args for record in caplog.records if record.name == "ddgpu.cluster"]
