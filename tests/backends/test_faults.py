"""Choosing a GPU, doing without one, and running out of its memory."""

import pickle
import sys
import warnings

import numpy as np
import pytest

from ddgpu import BackendError, InputError, MemoryLimitError, bound_batch, build_diagram, solve
from ddgpu.backends import choice, choose_backend, cuda, sorting
from ddgpu.search import tree_engine
from ddgpu.search.tree import Tree
from tests.device import CUDADriverError, CUDARuntimeError, SimulatedCupy, simulated_backend
from tests.support import random_graph

from .models import Knapsacks, graph_with_knapsacks, knapsacks, random_nodes
from .recording import recorded, replay


@pytest.fixture
def cupy():
    choice._say_once.cache_clear()
    with SimulatedCupy().installed() as module:
        yield module


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


BREAKAGES = {
    "CuPy is not installed; pip install 'ddgpu[cuda13]'": (
        lambda cupy: sys.modules.update(cupy=None)
    ),
    "CuPy 14.0.1 is older than 14.2; pip install": (
        lambda cupy: setattr(cupy, "__version__", "14.0.1")
    ),
    "no NVIDIA driver; install one, then pip install": (
        lambda cupy: setattr(cupy.cuda.runtime, "driverGetVersion", lambda: 0)
    ),
    "pip uninstall cupy-cuda13x and pip install 'ddgpu[cuda12]'": (
        lambda cupy: setattr(cupy.cuda.runtime, "driverGetVersion", lambda: 12040)
    ),
    "finds no GPU (CUDA error 100)": (
        lambda cupy: setattr(cupy.cuda.runtime, "getDeviceCount", raising(CUDARuntimeError(100)))
    ),
    "failed (libnvrtc.so.13 not found); pip install": (
        lambda cupy: setattr(
            cupy, "RawModule", raising(OSError("===\nlibnvrtc.so.13 not found\n."))
        )
    ),
    "no free memory": lambda cupy: setattr(cupy.machine, "memory", 0),
}


@pytest.mark.parametrize("cause", BREAKAGES)
def test_cuda_by_name_is_refused_with_the_cause_and_the_remedy(cupy, cause):
    BREAKAGES[cause](cupy)
    with pytest.raises(BackendError) as refusal:
        choose_backend("cuda")
    assert cause in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("cause", list(BREAKAGES)[1:])
def test_auto_takes_the_cpu_and_says_why_once(cupy, cause):
    BREAKAGES[cause](cupy)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert all(choose_backend("auto", work=1e12).xp is np for _ in range(3))
    assert sum(cause in str(warning.message) for warning in said) == 1


def test_auto_takes_a_gpu_only_for_large_work(cupy):
    assert choose_backend("auto", work=choice.GPU_WORK / 2).xp is np
    assert cupy.machine.counts.launches == 0
    assert choose_backend("auto", work=choice.GPU_WORK).xp is cupy


def hard_graph():
    rng = np.random.default_rng(0)
    return random_graph(rng, 90, 0.25, weights=rng.integers(8, 12, 90))


@pytest.fixture
def all_work_is_large(monkeypatch):
    monkeypatch.setattr(tree_engine, "_WORK_BEFORE_GPU", 20)
    monkeypatch.setattr(Tree, "nodes_left", lambda _: choice.GPU_WORK)


@pytest.mark.parametrize("model", [hard_graph(), knapsacks(24)])
def test_auto_moves_a_large_search_to_the_gpu(cupy, all_work_is_large, model):
    expected = solve(model, method="dd", backend="numpy").objective
    result = solve(model, method="dd")
    assert (result.status, result.objective, result.backend) == ("optimal", expected, "cuda")
    assert cupy.machine.counts.launches > 1


def test_auto_stays_on_the_cpu_if_the_search_does_not_fit_the_gpu(cupy, all_work_is_large):
    cupy.machine.memory = 1000
    result = solve(hard_graph(), method="dd")
    assert cupy.machine.refusals and cupy.machine.counts.launches == 1  # the backend's trial
    assert result.status == "optimal" and result.backend != "cuda"
    assert result.objective == solve(hard_graph(), method="dd", backend="numpy").objective


def test_auto_leaves_a_users_program_on_the_cpu(cupy, all_work_is_large):
    model = knapsacks(18)
    assert solve(Knapsacks(model)).objective == solve(model, method="dd", backend="numpy").objective
    assert cupy.machine.counts.launches == 0


def test_a_device_is_chosen_by_its_number(cupy):
    backend = pickle.loads(pickle.dumps(choose_backend("cuda:1")))
    assert backend.put([1.0])._allocation.device == 1
    assert cupy.machine.current == 0
    assert backend.identity() == choose_backend("cuda:1").identity()
    assert backend.identity() != choose_backend("cuda").identity()
    with pytest.raises(BackendError, match="no GPU 2; CUDA sees 2"):
        choose_backend("cuda:2")
    with pytest.raises(InputError, match="unknown backend"):
        choose_backend("cuda:-1")


def test_blocks_are_sized_from_free_memory():
    small, large = (simulated_backend(memory=size) for size in (1 << 22, 1 << 32))
    assert large.block_bytes() == 1024 * small.block_bytes()
    assert small.lanes(10**6, 1 << 16) << 16 <= 1 << 22
    assert large.lanes(10**6, 1 << 16) == 2 * 128  # as many threads as the device holds


def with_half_the_memory(work):
    """Someone else takes the memory after the backend has sized its blocks."""
    roomy, crowded = simulated_backend(), simulated_backend()
    work(roomy)
    crowded.xp.machine.memory = roomy.xp.machine.peak // 2
    result = work(crowded)
    assert crowded.xp.machine.refusals
    return result


@pytest.mark.parametrize("model", [hard_graph(), knapsacks(40)])
def test_a_search_out_of_memory_halves_its_blocks_and_goes_on(model):
    result = with_half_the_memory(lambda backend: solve(model, method="dd", backend=backend))
    assert result.status == "optimal"
    assert result.objective == solve(model, method="dd", backend="numpy").objective


def test_a_batch_out_of_memory_is_halved():
    model = graph_with_knapsacks(30, 0.2)

    def work(backend):
        nodes = random_nodes(model, 64)
        return vars(bound_batch(model, *nodes, width=20, lagrangian=False, backend=backend))

    np.testing.assert_equal(with_half_the_memory(work), work("numpy"))


@pytest.mark.parametrize("kind", [CUDARuntimeError, CUDADriverError])
@pytest.mark.parametrize(("status", "arrives_as"), [(2, MemoryError), (700, RuntimeError)])
def test_the_drivers_lack_of_memory_is_a_memory_error(cupy, kind, status, arrives_as):
    backend = choose_backend("cuda")
    cupy.RawModule = raising(kind(status))
    with pytest.raises(arrives_as):
        replay(recorded()["hash_states"][0], backend)


def test_a_launch_beyond_the_grid_limit_is_split(gpu, monkeypatch):
    monkeypatch.setattr(cuda, "_MAX_BLOCKS", 1)
    launch = recorded()["hash_states"][0]
    assert launch.ranges[0, 1] > 128
    replay(launch, gpu)


def test_a_layer_beyond_32_bit_indices_is_refused(gpu, monkeypatch):
    monkeypatch.setattr(sorting, "_MAX_CANDIDATES", 8)
    with pytest.raises(MemoryLimitError, match="2\\^31 candidates"):
        build_diagram(knapsacks(14), backend=gpu)


def test_the_backend_refuses_what_cupy_would_pass_to_a_kernel(gpu):
    first, best = gpu.put([0, 2], np.int64), gpu.put([0], np.int64)
    for value in (np.ones(2), gpu.put([1, 2], np.float32), gpu.put(np.ones(4))[::2]):
        with pytest.raises(TypeError, match="value of best_entries must be a contiguous device"):
            gpu.launch("best_entries", 1, first, value, best)
