"""How often the work on a GPU launches, waits and copies. docs/gpu.md states these limits."""

import numpy as np
import pytest

from ddgpu import bound_batch, build_diagram
from tests.device import profile

from .models import graph_with_knapsacks, knapsacks, random_nodes

slow = pytest.mark.slow_when_emulated


def bounding(gpu, model, count, **options):
    """The totals of a call that finds the model's tables on the device."""
    nodes = [gpu.put(side) for side in random_nodes(model, count)]
    for _ in range(2):
        with profile() as totals:
            bounds = bound_batch(model, *nodes, width=3, backend=gpu, **options)
    assert all(isinstance(array, gpu.xp.ndarray) for array in vars(bounds).values())
    return totals


@pytest.mark.parametrize(
    "name", ["conflict", pytest.param("rows", marks=slow), pytest.param("domains", marks=slow)]
)
def test_a_batch_of_bounds_takes_five_launches_at_any_size(simulated, name):
    for n, count in ((24, 4), (40, 8)):
        totals = bounding(simulated, graph_with_knapsacks(n, 0.15), count, substructure=name)
        assert totals.kernels["descend"].launches == 1
        assert totals.launches == 5 and totals.waits <= 7 and totals.sorts == 0
        assert totals.bytes_copied["to_host"] <= 96 * count


@slow
def test_a_narrow_diagram_takes_one_launch_to_compile_and_no_wait_per_layer(simulated):
    def building(n):
        with profile() as totals:
            build_diagram(knapsacks(n), width=4, backend=simulated)
        return totals

    short, long = building(8), building(24)
    assert long.kernels["compile_rows"].launches == 1
    assert long.waits == short.waits and long.launches - short.launches <= 2 * (24 - 8)


@slow
def test_a_wide_diagram_is_sorted_by_the_whole_device(simulated):
    model = knapsacks(8)
    root = model.lower[None], model.upper[None]
    with profile() as totals:
        found = bound_batch(model, *root, width=10**5, backend=simulated)
    assert totals.sorts >= 8 and "compile_rows" not in totals.kernels
    np.testing.assert_equal(vars(found), vars(bound_batch(model, *root, width=256)))
