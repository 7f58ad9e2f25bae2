"""The public functions on a GPU, real or, with `pytest --simulated`, emulated."""

import numpy as np
import pytest

from ddgpu import bound_batch, build_diagram, solve, target_cut
from tests.device import checking
from tests.support import FAMILIES, milp_optimum, optimum, random_model, solutions

from .models import Knapsacks, graph_with_knapsacks, knapsacks, random_nodes


@pytest.mark.parametrize("family", FAMILIES)
def test_small_models_are_solved(gpu, family):
    for seed in range(3):
        model = random_model(seed, family)
        result = solve(model, method="dd", backend=gpu)
        assert result.bound == pytest.approx(optimum(model))
        assert result.backend == "cuda"


def test_conflicts_with_knapsacks_are_solved(gpu):
    model = graph_with_knapsacks(70, 0.5)
    assert solve(model, method="dd", backend=gpu).objective == milp_optimum(model)


def test_device_arrays_in_give_device_arrays_out(gpu):
    model = graph_with_knapsacks(11, 0.2)
    nodes = random_nodes(model, 8)
    bounds = bound_batch(model, *map(gpu.put, nodes), width=2, backend=gpu)
    best = np.array([optimum(model, *node) for node in zip(*nodes, strict=True)])
    assert (bounds.primal.get() <= best).all()
    assert (best <= bounds.dual.get()).all()


def test_a_batch_is_bounded_as_on_the_host_with_every_access_checked(simulated):
    model = graph_with_knapsacks(12, 0.3)
    given = (model, *random_nodes(model, 3))
    with checking():
        found = bound_batch(*given, width=3, backend=simulated)
    expected = bound_batch(*given, width=3, backend="numpy")
    np.testing.assert_equal(vars(found), vars(expected))


def test_a_target_cut_separates_the_point_from_the_solutions(gpu):
    model, point = knapsacks(10), np.full(10, 0.6)
    cut = target_cut(build_diagram(model, backend=gpu), point)
    assert cut.coefficients @ point > cut.rhs
    assert (solutions(model) @ cut.coefficients).max() == pytest.approx(cut.rhs, abs=1e-6)


def test_a_dynamic_program_runs_on_device_arrays(gpu):
    model = knapsacks(12)
    assert solve(Knapsacks(model), backend=gpu).objective == optimum(model)
    relaxed, reference = (
        build_diagram(Knapsacks(model), width=3, backend=b) for b in (gpu, "numpy")
    )
    assert relaxed.count() == reference.count() > len(solutions(model))
