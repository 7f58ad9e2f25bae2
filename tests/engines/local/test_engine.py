"""The local engine alone, against enumeration and against what is known by construction."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.families import large
from ddgpu import Model
from ddgpu.engines.local import plans, programs
from ddgpu.engines.local.incumbent import Incumbent
from ddgpu.formulations.program import Scale
from ddgpu.model import GraphModel
from ddgpu.model.graph import PROBLEMS
from ddgpu.search.engine import MILLISECOND, Fit
from ddgpu.search.run import Limits, Run
from ddgpu.search.tactics import Tactics
from ddgpu.structure import analyse
from tests.support import milp_optimum, optimum, random_graph, random_model, seeded

from .support import mixed_model, searched, started


def small_graph(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 12))
    weights = rng.integers(-2, 9, n) * rng.choice([1, 0.1, np.pi]) + rng.random(n) * rng.integers(2)
    ends = rng.integers(n, size=(2, rng.integers(n * n)))  # with loops
    return GraphModel(PROBLEMS[seed % 3], n, *ends, weights)


@pytest.mark.parametrize("backend", ["numpy", "native", "cuda"], indirect=True)
@pytest.mark.parametrize("make", [random_model, mixed_model, small_graph])
@seeded(8)
def test_the_optimum_lies_between_the_incumbent_and_the_bound(backend, make, seed):
    model = make(seed)
    run, best = (
        searched(model, (10 if backend.name == "numpy" else 60) * MILLISECOND, backend),
        optimum(model),
    )
    assert run.sense * run.bound >= run.sense * best - 1e-12 * run.is_closed
    if np.isfinite(best) and backend.name != "numpy":  # which gets less done for the same work
        assert run.objective == pytest.approx(best)
    assert run.x is None or model.is_feasible(run.x)


@pytest.mark.parametrize(
    ("model", "gap"),
    [
        (large.knapsack(3000, 5, 0), 0.001),
        (large.assignment("d", 8, 120, 0), 0.01),
        (large.covering(100, 1000, 3, 100, 0), 0.02),
    ],
)
def test_a_reworded_model_gets_near_its_lp_from_both_sides(model, gap):
    sense, has_lower = 1 if model.maximize else -1, np.isfinite(model.row_lower)
    has_upper = np.isfinite(model.row_upper)
    A = sparse.vstack([model.A[has_upper], -model.A[has_lower]])
    b = np.append(model.row_upper[has_upper], -model.row_lower[has_lower])
    lp = -sense * linprog(-sense * model.c, A, b, bounds=(0, 1)).fun
    run = searched(large.reworded(model, 1), 450 * MILLISECOND)
    assert -1 < sense * (run.bound - lp) <= lp * gap / 10
    assert sense * (lp - run.objective) <= lp * gap


def planted_triangles(count):
    """Disjoint triangles with edges between them that spare each one's first corner."""
    rng, corner = np.random.default_rng(0), np.arange(3 * count)
    others = 3 * rng.integers(count, size=count) + rng.integers(1, 3, count)
    tails, heads = (
        np.append(corner, others),
        np.append(corner // 3 * 3 + (corner + 1) % 3, corner[::3]),
    )
    names = rng.permutation(3 * count)
    return GraphModel("independent-set", 3 * count, names[tails], names[heads])


@pytest.mark.parametrize("is_reworded", [False, True])
def test_annealing_finds_a_planted_set(is_reworded):
    graph = planted_triangles(2000)
    run = searched(large.reworded(graph, 0) if is_reworded else graph, 450 * MILLISECOND)
    assert run.objective == 2000 <= run.bound < 2400


def test_a_large_model_of_conflicts_alone_is_searched_as_a_graph(monkeypatch):
    monkeypatch.setattr(programs, "THRESHOLDS", replace(programs.THRESHOLDS, most_core=100))
    monkeypatch.delattr(programs, "into_choices")
    run = searched(large.reworded(planted_triangles(300), 0), 100 * MILLISECOND)
    assert run.objective == 300 <= run.bound < 360


@seeded(12)
def test_a_column_that_only_eases_rows_needs_no_bound(seed):
    rng = np.random.default_rng(seed)
    sign, A = rng.choice([-1, 1], 4), rng.integers(1, 5, (3, 4)) * (rng.random((3, 4)) < 0.8)
    A[:, 0], A[:, 3] = -A[:, 0], 2
    c, need = rng.integers(1, 9, 4) * [-1, 1, 1, 1], rng.integers(6, size=3)

    def within(most):
        bounds = np.sort(sign * np.array([[0] * 4, [1, most, most, most]]), axis=0)
        return Model.from_arrays(sign * c, sign * A, need, None, *bounds)

    run = searched(within(np.inf), 30 * MILLISECOND)
    assert -np.inf < run.bound <= optimum(within(10)) == run.objective


def test_side_rows_hold_on_an_annealed_graph():
    graph = large.triangulation(1500, 200, 0)
    free = searched(graph, 150 * MILLISECOND)
    run = searched(large.with_budgets(graph, 2, 0.9 * free.x.sum(), 0), 450 * MILLISECOND)
    assert 0.96 * free.objective < run.objective < free.objective


def test_a_clique_is_found_and_proved_in_a_sparse_graph_without_its_rows():
    rng, n = np.random.default_rng(0), 30_000
    members = rng.choice(n, 12, replace=False)
    pairs = np.append(rng.integers(n, size=(2, 3 * n)), members[np.argwhere(np.tri(12)).T], axis=1)
    model = GraphModel("clique", n, *pairs)
    run = searched(model, 300 * MILLISECOND)
    assert run.objective == run.bound == 12
    assert "_rows" not in vars(model)


def test_a_hidden_clique_is_annealed_out_of_its_surroundings():
    rng, n = np.random.default_rng(1), 4000
    dense = random_graph(rng, 60, 0.7, "clique")
    pairs = np.append(rng.integers(60, n, (2, n)), dense.adjacency.nonzero(), axis=1)
    expected = searched(dense, 90 * MILLISECOND).objective
    assert searched(GraphModel("clique", n, *pairs), 180 * MILLISECOND).objective == expected > 10


def test_wide_and_endless_domains_are_searched_and_a_made_up_bound_proves_nothing():
    rows = [[7, 11, 13], [5, -3, 2]], [100_003, -np.inf], [100_003, 4000]
    run = searched(Model.from_arrays([3, 5, 7], *rows, 0, None), 180 * MILLISECOND)
    assert 0.999 * run.objective < run.bound <= milp_optimum(run.model) <= run.objective
    endless = searched(Model.from_arrays([1, 1], [[1, -1]], 0, 0, 0, None, maximize=True), 1e7)
    assert endless.objective > 0 and endless.bound == np.inf


def test_a_row_that_holds_only_within_its_tolerance_is_not_priced_away():
    size = np.pi * np.array([1e-3, 1e-3, 1e-3])
    model = Model.from_arrays([1e9] * 3, [size], None, size[0] * 2 - 1e-12, 0, 1, maximize=True)
    assert model.is_feasible([1, 1, 0])
    assert searched(model, 60 * MILLISECOND).bound >= 2e9


def test_a_bound_on_decimals_is_not_beaten_by_the_rounding_of_a_solution():
    model = Model.from_arrays([0.1, 0.2], [[2, 3]], None, 5, 0, 1, maximize=True)
    weights, scale = Scale.of(model, np.ones(2))
    Incumbent(run := Run(model), weights, scale, np.zeros(2), 2, np.array, np.array).prove(3)
    assert 0.3 < model.value([1, 1]) <= run.bound < 0.3 + 1e-14


def test_a_seed_repeats_and_another_differs():
    model = large.assignment("d", 10, 100, 0)
    one, same, other = (searched(model, 90 * MILLISECOND, seed=seed).x for seed in (1, 1, 2))
    assert (one == same).all() and (one != other).any()


@pytest.mark.parametrize(
    "model", [large.assignment("d", 10, 200, 0), large.triangulation(9000, 9, 0)]
)
def test_it_goes_on_from_a_better_solution_that_the_run_gets_from_elsewhere(model):
    good = searched(model, 400 * MILLISECOND, seed=1)

    def worse_offers(start):
        engine, values = started(model), []
        engine.advance(20 * MILLISECOND)
        engine.run.offer(engine.run.x if start is None else start)
        engine.advance(30 * MILLISECOND)  # the round that had begun comes to its end
        engine.run.offer = lambda x, trusted: values.append(model.value(x))
        engine.advance(100 * MILLISECOND)
        return sum(good.sense * (value - good.objective) <= 0 for value in values)

    assert worse_offers(good.x) == 0 < worse_offers(None)


@pytest.mark.parametrize(
    ("make", "bytes_per_entry"),
    [
        (lambda: large.sparse_graph(100_000, 6, "vertex-cover", 0), 30),
        (lambda: large.knapsack(60_000, 5, 0), 70),
    ],
)
def test_a_first_solution_takes_linear_work_and_memory_in_short_steps(make, bytes_per_entry):
    model = make()
    engine, size, longest = started(model), analyse(model).size, 0
    tracemalloc.start()
    try:
        while engine.run.x is None:
            before = engine.spent
            engine.advance(1)
            longest = max(longest, engine.spent - before)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert engine.spent < 500 * size and longest < engine.spent / 3
    assert peak < bytes_per_entry * size


def test_it_makes_no_tables_that_would_pass_the_memory_limit(monkeypatch):
    model = large.knapsack(1000, 5, 0)
    monkeypatch.setattr("ddgpu.search.run.resident_bytes", lambda: 1e12)
    engine = started(model, run=Run(model, Limits(memory=1e12 + 1000)))
    engine.advance()
    assert engine.is_finished and engine.spent == 0


def test_it_declines_continuous_variables_and_obeys_the_tactics():
    mixed = Model.from_arrays([1, 1], [[1, 1]], 1, None, 0, 1, integer=[True, False])
    assert plans(analyse(mixed), Tactics())[0].fit == Fit.NONE
    assert plans(analyse(random_model(0)), Tactics(heuristics=False))[0].fit == Fit.NONE


@pytest.mark.slow_when_emulated
@pytest.mark.parametrize("model", [large.triangulation(40, 9, 0), large.assignment("d", 3, 12, 0)])
def test_short_rounds_run_on_the_emulated_gpu(simulated, monkeypatch, model):
    for name in ("launch", "first_round", "diagram_launch"):
        monkeypatch.setitem(vars(programs.THRESHOLDS), name, 1e5)
    monkeypatch.setattr(type(simulated), "walkers", lambda _: 2)
    run, best = searched(model, 25 * MILLISECOND, simulated), milp_optimum(model)
    assert run.sense * run.objective <= run.sense * best <= run.sense * run.bound
    assert run.objective == pytest.approx(best, rel=0.05)
