"""Choosing a GPU, doing without one, and running out of its memory."""

import pickle
import sys
import warnings
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.families.priced import covering
from ddgpu import BackendError, InputError, MemoryLimitError, bound_batch, build_diagram, solve
from ddgpu.backends import choice, choose_backend, cuda, wide_layers
from ddgpu.engines.priced import brancher as priced
from ddgpu.search import tree_engine
from ddgpu.search.engine import Resources
from tests.device import profile
from tests.device.memory import DEVICE_MEMORY
from tests.device.model import PROCESSORS, RESIDENT_THREADS
from tests.support import random_graph

from .models import Knapsacks, graph_with_knapsacks, knapsacks, random_nodes
from .recording import recorded, replay


@pytest.fixture
def cupy(simulated):
    choice._said.clear()
    return simulated.xp


@contextmanager
def memory_of(cupy, limit):
    """Arrays beyond `limit` bytes are refused. Yields the bytes in use at each request."""
    pool, requests = cupy.cuda.MemoryPool(), []

    def allocate(size):
        requests.append(pool.used_bytes() + size)
        if requests[-1] > limit:
            raise cupy.cuda.memory.OutOfMemoryError(size, pool.used_bytes(), limit)
        return pool.malloc(size)

    with cupy.cuda.using_allocator(allocate):
        yield requests


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


BREAKAGES = {  # a name in CuPy, and what takes its place
    "CuPy 14.0.1 is older than 14.2; pip install": ("__version__", "14.0.1"),
    "no NVIDIA driver; install one, then pip install": ("cuda.runtime.driverGetVersion", lambda: 0),
    "pip uninstall cupy-cuda13x and pip install 'ddgpu[cuda12]'": (
        "cuda.runtime.driverGetVersion",
        lambda: 12040,
    ),
    "finds no GPU (no device)": ("cuda.runtime.getDeviceCount", raising(RuntimeError("no device"))),
    "failed (libnvrtc.so.13 not found); pip install": (
        "RawModule",
        raising(OSError("===\nlibnvrtc.so.13 not found\n.")),
    ),
    "no free memory": ("empty", raising(MemoryError())),
}


def test_cuda_without_cupy_is_refused_with_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(BackendError, match=r"CuPy is not installed; pip install 'ddgpu\[cuda13"):
        choose_backend("cuda")


@pytest.mark.parametrize("cause", BREAKAGES)
def test_cuda_by_name_is_refused_with_the_cause_and_the_remedy(cupy, monkeypatch, cause):
    name, broken = BREAKAGES[cause]
    monkeypatch.setattr(f"cupy.{name}", broken)
    with pytest.raises(BackendError) as refusal:
        choose_backend("cuda")
    assert cause in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("cause", BREAKAGES)
def test_auto_takes_the_cpu_and_says_why_once(cupy, monkeypatch, cause):
    name, broken = BREAKAGES[cause]
    monkeypatch.setattr(f"cupy.{name}", broken)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        monkeypatch.setattr(choice, "gpu_work", lambda _: 1e7)
        assert choose_backend("auto", 1, work=1e9).xp is np and not said  # a second is not missed
        assert all(choose_backend("auto", 1, work=1e12).xp is np for _ in range(3))
        monkeypatch.setattr("cupy.__version__", "13.0")  # nor does another cause get a warning
        assert choose_backend("auto", 1, work=1e12).xp is np
    assert [cause in str(warning.message) for warning in said] == [True]


def test_auto_takes_a_gpu_only_for_large_work(cupy):
    with profile() as totals:
        assert choose_backend("auto", work=choice.gpu_work() / 2).xp is np
    assert totals.launches == 0
    assert choose_backend("auto", work=choice.gpu_work()).xp is cupy


def hard_graph():
    rng = np.random.default_rng(0)
    return random_graph(rng, 90, 0.25, weights=rng.integers(8, 12, 90))


@pytest.fixture
def all_work_is_large(monkeypatch):
    backend_for = Resources.backend_for
    monkeypatch.setattr(tree_engine, "_WORK_BEFORE_GPU", 20)
    monkeypatch.setattr(Resources, "backend_for", lambda own, _: backend_for(own, 1e12))


@pytest.mark.slow_when_emulated
@pytest.mark.parametrize("model", [hard_graph(), covering(100, 400, 0.05, seed=1)])
def test_auto_moves_a_large_search_to_the_gpu(cupy, all_work_is_large, monkeypatch, model):
    monkeypatch.setattr(priced, "THRESHOLDS", replace(priced.THRESHOLDS, least_gpu_nodes=0))
    expected = solve(model, method="dd", backend="native").objective
    with profile() as totals:
        result = solve(model, method="dd")
    assert (result.status, result.objective, result.backend) == ("optimal", expected, "cuda")
    assert {"branch_packing", "bound_priced"} & set(totals.kernels)


@pytest.mark.slow_when_emulated
def test_auto_stays_on_the_cpu_if_the_search_does_not_fit_the_gpu(cupy, all_work_is_large):
    limit = 4096  # enough for the backend's trial
    with memory_of(cupy, limit) as requests:
        result = solve(hard_graph(), method="dd")
    assert max(requests) > limit
    assert result.status == "optimal" and result.backend != "cuda"
    assert result.objective == solve(hard_graph(), method="dd", backend="numpy").objective


def test_auto_leaves_a_users_program_on_the_cpu(cupy, all_work_is_large):
    model = knapsacks(18)
    with profile() as totals:
        found = solve(Knapsacks(model)).objective
    assert found == solve(model, method="dd", backend="numpy").objective
    assert totals.launches == 0


def test_a_device_is_chosen_by_its_number(cupy):
    backend = pickle.loads(pickle.dumps(choose_backend("cuda:1")))
    assert backend.put([1.0]).device.id == 1
    assert cupy.cuda.Device().id == 0
    assert backend.identity() == choose_backend("cuda:1").identity()
    assert backend.identity() != choose_backend("cuda").identity()
    with pytest.raises(BackendError, match="no GPU 2; CUDA sees 2"):
        choose_backend("cuda:2")
    with pytest.raises(InputError, match="unknown backend"):
        choose_backend("cuda:-1")


def test_blocks_are_sized_from_free_memory(cupy, monkeypatch):
    def with_free(size):
        monkeypatch.setattr(cupy, "get_default_memory_pool", cupy.cuda.MemoryPool)
        monkeypatch.setattr(DEVICE_MEMORY, "free_bytes", size)
        return choose_backend("cuda")

    small, large = with_free(1 << 22), with_free(1 << 32)
    assert large.block_bytes() == pytest.approx(1024 * small.block_bytes(), rel=0.01)
    assert small.lanes(10**6, 1 << 16) << 16 <= 1 << 22
    assert large.lanes(10**6, 8) == PROCESSORS * RESIDENT_THREADS


def with_half_the_memory(backend, work):
    """Someone else takes the memory after the backend has sized its blocks."""
    with memory_of(backend.xp, np.inf) as requests:
        work(backend)
    limit = max(requests) // 2
    with memory_of(backend.xp, limit) as requests:
        result = work(backend)
    assert max(requests) > limit
    return result


@pytest.mark.slow_when_emulated
@pytest.mark.parametrize("model", [hard_graph(), knapsacks(40)])
def test_a_search_out_of_memory_halves_its_blocks_and_goes_on(simulated, model):
    result = with_half_the_memory(simulated, lambda gpu: solve(model, method="dd", backend=gpu))
    assert result.status == "optimal"
    assert result.objective == solve(model, method="dd", backend="numpy").objective


@pytest.mark.slow_when_emulated
def test_a_batch_out_of_memory_is_halved(simulated):
    model = graph_with_knapsacks(30, 0.2)

    def work(backend):
        nodes = random_nodes(model, 64)
        return vars(bound_batch(model, *nodes, width=20, lagrangian=False, backend=backend))

    np.testing.assert_equal(with_half_the_memory(simulated, work), work("numpy"))


@pytest.mark.parametrize("kind", ["runtime", "driver"])
@pytest.mark.parametrize(("status", "arrives_as"), [(2, MemoryError), (700, RuntimeError)])
def test_the_drivers_lack_of_memory_is_a_memory_error(cupy, monkeypatch, kind, status, arrives_as):
    backend = choose_backend("cuda")
    module, name = (
        (cupy.cuda.runtime, "CUDARuntimeError")
        if kind == "runtime"
        else (cupy.cuda.driver, "CUDADriverError")
    )
    # CuPy's own errors ask the real driver for their messages.
    failure = type(name, (RuntimeError,), {"status": status})
    monkeypatch.setattr(module, name, failure)
    monkeypatch.setattr(cupy, "RawModule", raising(failure()))
    with pytest.raises(arrives_as):
        build_diagram(knapsacks(4), backend=backend)


def longest_launch():
    plain = (each for launches in recorded().values() for each in launches if not each.team)
    return max(plain, key=lambda launch: np.diff(launch.ranges).max())


def test_a_launch_beyond_the_grid_limit_is_split(gpu, monkeypatch):
    monkeypatch.setattr(cuda, "_MAX_BLOCKS", 1)
    monkeypatch.setattr(cuda, "_THREADS_PER_BLOCK", 8)
    launch = longest_launch()
    assert np.diff(launch.ranges).max() > 8
    replay(launch, gpu)


def test_a_layer_beyond_32_bit_indices_is_refused(gpu, monkeypatch):
    monkeypatch.setattr(wide_layers, "_MAX_CANDIDATES", 8)
    with pytest.raises(MemoryLimitError, match="2\\^31 candidates"):
        build_diagram(knapsacks(14), backend=gpu)


def test_the_backend_refuses_what_cupy_would_pass_to_a_kernel(gpu):
    first, best = gpu.put([0, 2], np.int64), gpu.put([0], np.int64)
    for value in (np.ones(2), gpu.put([1, 2], np.float32), gpu.put(np.ones(4))[::2]):
        with pytest.raises(TypeError, match="value of best_entries must be a contiguous device"):
            gpu.launch("best_entries", 1, first, value, best)
