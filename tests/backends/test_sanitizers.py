"""The kernels under AddressSanitizer, and with real threads under ThreadSanitizer."""

import numpy as np
import pytest

from ddgpu import bound_batch, solve
from ddgpu.backends import sources
from tests.device import DeviceFault, SimulatedCupy, simulated_backend
from tests.support import milp_optimum

from .models import graph_with_knapsacks, knapsacks, random_nodes
from .recording import recorded, replay

PLANTED = (
    (sources.folder() / "kernel.cuh").read_text()
    + """
KERNEL(shifted, (i64, by)(i64*, out)) { out[i + by] = i; }
KERNEL(summed, (i64, by)(i64*, out)) { out[i * by] += i; }
"""
)


def planted(kernel, by, sanitizer=None, first=0):
    cupy = SimulatedCupy(sanitizer=sanitizer)
    function = cupy.RawModule(code=PLANTED, options=sources.OPTIONS).get_function(kernel)
    out = cupy.zeros(200, np.int64)
    function((2,), (128,), (np.int64(first), np.int64(first + 200), np.int64(by), out))
    return out.tolist()


@pytest.mark.parametrize(
    ("sanitizer", "kernel", "sound", "fault"),
    [("address", "shifted", 0, "heap-buffer-overflow"), ("thread", "summed", 1, "data race")],
)
def test_a_planted_fault_is_caught(sanitizer, kernel, sound, fault):
    assert planted(kernel, sound, sanitizer) == list(range(200))
    with pytest.raises(DeviceFault, match=fault):
        planted(kernel, 1 - sound, sanitizer)


def test_a_kernels_index_has_64_bits():
    assert planted("shifted", -(2**40), first=2**40) == list(range(2**40, 2**40 + 200))


@pytest.fixture(params=["address", "thread"], scope="module")
def sanitized(request):
    return simulated_backend(sanitizer=request.param)


@pytest.mark.parametrize("kernel", sources.kernels())
def test_a_kernel_stays_in_its_arrays_and_has_no_race(sanitized, kernel):
    for launch in recorded()[kernel]:
        replay(launch, sanitized)


@pytest.mark.parametrize("model", [graph_with_knapsacks(40, 0.3), knapsacks(14)])
def test_whole_runs_are_clean(sanitized, model):
    best = milp_optimum(model)
    assert solve(model, method="dd", backend=sanitized).objective == best
    bounds = bound_batch(model, *random_nodes(model, 3), lagrangian=False, backend=sanitized)
    assert (bounds.primal <= np.minimum(bounds.dual, best)).all()
