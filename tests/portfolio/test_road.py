import dataclasses

import numpy as np
import pytest
from scipy import sparse

import ddgpu
from ddgpu.model import Model
from ddgpu.portfolio import Road, road
from ddgpu.presolve.simplification import simplify
from ddgpu.search.engine import Resources
from ddgpu.search.run import Run
from tests.engines.support import stepped
from tests.support import milp_optimum, optimum, random_graph, random_model, seeded, solutions


def side_by_side(models):
    def joined(name):
        return np.concatenate([getattr(model, name) for model in models])

    c = np.concatenate([model.c * (1 if model.maximize else -1) for model in models])
    sides = map(joined, ("row_lower", "row_upper", "lower", "upper"))
    return Model.from_arrays(c, sparse.block_diag([m.A for m in models]), *sides, maximize=True)


@seeded(15)
def test_independent_parts_add_up(seed):
    models = [
        random_model(seed + k, ("knapsack", "packing", "covering")[k % 3], 11) for k in range(8)
    ]
    best = sum((optimum(m) - m.constant) * (1 if m.maximize else -1) for m in models)
    stepped(Road(Run(side_by_side(models)), Resources()), best)


@seeded(40)
def test_a_start_or_a_cutoff_changes_no_optimum(seed):
    model = random_model(seed)
    if len(points := solutions(model)):
        started, best = Run(model), optimum(model)
        started.offer(points[seed % len(points)])
        stepped(Road(started, Resources()), best)
        for shift in (-0.05, 0.05):
            run = Run(model, cutoff=best + started.sense * shift)
            stepped_to = Road(run, Resources())
            stepped_to.advance()
            assert run.is_closed
            assert run.objective == (None if shift > 0 else pytest.approx(best))


def test_a_way_back_that_fails_its_check_is_not_believed(monkeypatch):
    def faulty(model, should_stop):
        without_rows = Model.from_arrays(model.c, [[1, 0, 0]], None, 1, 0, 1, maximize=True)
        return dataclasses.replace(simplify(without_rows), log={"rows forgotten": 1})

    monkeypatch.setattr(road, "simplify", faulty)
    model = Model.from_arrays([3, 4, 5], [[2, 3, 4]], None, 6, 0, 1, maximize=True)
    result = ddgpu.solve(model, method="dd")
    assert (result.status, result.objective) == ("optimal", 8)


def test_an_unbounded_part_beside_an_infeasible_one_is_infeasible():
    unbounded = Model.from_arrays(np.ones(40), [np.tile([1, -1], 20)], 0, 0, 0, None, maximize=True)
    odd = np.eye(41) + np.roll(np.eye(41), 1, axis=1)
    for rows, status in ((odd, "infeasible"), (odd[1:], "unbounded")):
        other = Model.from_arrays(np.ones(41), rows, 1, 1, 0, 1, maximize=True)
        assert ddgpu.solve(side_by_side([unbounded, other]), threads=1).status == status


def tied_packing():
    rng = np.random.default_rng(5)
    return random_graph(rng, 130, 0.12)


def general_model():
    rng = np.random.default_rng(1)
    A = rng.integers(-9, 30, (12, 40)) * (rng.random((12, 40)) < 0.4)
    return Model.from_arrays(
        rng.integers(1, 4, 40), A, None, 60, 0, 3, maximize=True, integer=np.arange(40) < 30
    )


@pytest.mark.parametrize(("make", "method"), [(tied_packing, "dd"), (general_model, "auto")])
def test_a_run_with_the_same_seed_repeats(make, method):
    first, second = (ddgpu.solve(make(), method=method, threads=1, seed=7) for _ in range(2))
    assert first.status == "optimal"
    assert first.x.tolist() == second.x.tolist()
    assert method == "auto" or first.nodes == second.nodes > 0


def test_general_solvers_on_cores_of_their_own_agree_with_one_thread():
    model = general_model()
    assert ddgpu.solve(model, threads=3).objective == pytest.approx(milp_optimum(model))


def test_a_solution_that_passes_a_bound_withdraws_it():
    run = Run(Model.from_arrays([3, 4], [[1, 1]], None, 2, 0, 1, maximize=True))
    run.prove(3.5)
    assert run.offer([0, 1]) and not run.is_closed


def large_graph():
    tails, heads = np.random.default_rng(0).integers(0, 30_000, (2, 120_000))
    return ddgpu.model.GraphModel("independent-set", 30_000, tails, heads)


def test_a_large_model_has_a_solution_before_it_is_simplified(monkeypatch):
    def stop(model, should_stop):
        raise KeyError(run.objective)

    monkeypatch.setattr(road, "simplify", stop)
    with pytest.raises(KeyError) as caught:
        Road(run := Run(large_graph()), Resources()).advance()
    assert caught.value.args[0] > 9000
