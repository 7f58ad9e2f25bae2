import tracemalloc

import numpy as np
import pytest
from scipy.linalg import block_diag

from benchmarks.families import equalities
from benchmarks.families.equalities import equal_groups, invoices, market_split
from benchmarks.families.priced import assignment
from ddgpu import Model, solve
from ddgpu.engines.join import classes, plans
from ddgpu.presolve.simplification import simplify
from ddgpu.search.engine import MILLISECOND, Fit
from ddgpu.search.run import Limits
from ddgpu.search.tactics import Tactics
from ddgpu.structure import analyse
from tests.engines.support import stepped
from tests.support import optimum, random_model, seeded

from .models import INF, crowded, few_of, join_of, narrow_model, tiny


def fit_of(model):
    return plans(analyse(simplify(model, lambda: False).parts[0]), Tactics())[0].fit


@seeded(50)
def test_narrow_rows_in_any_wording_agree_with_enumeration(backend, seed):
    model, expected = narrow_model(seed)
    with tiny(seed):
        stepped(join_of(model, backend), expected)


@seeded(25)
def test_any_small_model_agrees_with_enumeration(backend, seed):
    model = random_model(seed)
    with tiny(seed):
        stepped(join_of(model, backend), optimum(model))


@pytest.mark.parametrize("seed", range(2))
def test_tasks_are_cut_to_fit_the_table_and_the_budget(backend, seed, monkeypatch):
    monkeypatch.setattr(classes, "_SPARE", 0.1)
    monkeypatch.setattr(classes, "_STEPS_PER_SLOT", 5)
    model, expected = crowded(15, seed)
    assert stepped(join_of(model, backend), expected).run.nodes > 10


def test_the_tasks_of_a_class_cover_each_pair_of_positions_once(monkeypatch):
    monkeypatch.setattr(classes, "_LEAST_BITS", 1)
    monkeypatch.setattr(classes, "_MOST_BITS", 2)
    follow, covered = classes.Classes._follow, {}

    def record(self, tasks, counts, leads):
        for (wanted, *ends), (left, right, steps) in zip(tasks, counts, strict=True):
            times = covered.setdefault((self, wanted), np.zeros((left, right), int))
            times[slice(*ends[:2]), slice(*ends[2:])] += steps <= self._budget
        follow(self, tasks, counts, leads)

    monkeypatch.setattr(classes.Classes, "_follow", record)
    model, expected = crowded(14)
    stepped(join_of(model, "numpy"), expected)
    assert max(min(times.shape) for times in covered.values()) > 32
    assert all((times == 1).all() for times in covered.values())


def test_a_planted_split_is_found(backend):
    rng = np.random.default_rng(0)
    A, x = rng.integers(0, 1000, (5, 34)), rng.integers(0, 2, 34)
    result = solve(Model.from_arrays(np.ones(34), A, A @ x, A @ x, 0, 1), backend=backend)
    assert (result.status, result.method, result.x.tolist()) == ("optimal", "dd", x.tolist())


def test_sets_by_rising_size_agree_with_enumeration():
    searched = 0
    for seed in range(60):
        with tiny(seed):
            search, expected = few_of(seed)
            searched += bool(search and stepped(search, expected))
    assert searched > 30


@pytest.mark.parametrize("wording", ["count", "fewest", "any", "left out"])
def test_five_of_two_hundred_invoices_are_found(wording):
    rng = np.random.default_rng(0)
    cents, x = rng.integers(10**9, 10**11, 200), rng.permutation(200) < 5
    x ^= wording == "left out"
    A = np.array([cents, np.ones(200)][: 1 + (wording in ("count", "left out"))])
    model = Model.from_arrays(np.full(200, 1.0 * (wording == "fewest")), A, A @ x, A @ x, 0, 1)
    result = solve(model, method="dd", node_limit=10**7)
    assert (result.status, result.x.tolist()) == ("optimal", x.tolist())
    assert "few items" in result.reason


def test_a_cent_tells_solutions_apart():
    cents = np.random.default_rng(1).integers(10**11, 10**12, 36) * 2
    cents[0] += 1
    paid = (cents[1:10].sum() + np.arange(2)) / 100
    results = [solve(Model.from_arrays(np.ones(36), [cents / 100], p, p, 0, 1)) for p in paid]
    assert [(r.status, r.objective) for r in results] == [("optimal", 9), ("infeasible", None)]


@pytest.mark.parametrize("slack", ["under", "both"])
def test_continuous_slacks_reach_the_join(slack):
    model = market_split(3, 15, 0, slack)
    points = np.indices([2] * 15).reshape(15, -1).T
    short = model.row_upper - points @ model.A.toarray()[:, :15].T
    expected = np.where((short < 0) & (slack == "under"), INF, abs(short)).sum(axis=1).min()
    result = solve(model, method="dd")
    assert (result.status, result.objective) == ("optimal", expected)
    assert "from each end" in result.reason


def test_many_items_are_split_evenly_from_a_sample(make_backend):
    model = equal_groups(90, 3, 10**4, 0)
    search = join_of(model, make_backend("native"))
    search.advance(100 * MILLISECOND)
    assert search.run.is_closed
    assert search.run.objective == np.ceil(model.upper[-1] / 3)


def test_a_sample_is_centred_on_a_target_far_from_the_mean(make_backend):
    given = invoices(300, 0)
    model = Model.from_arrays(np.zeros(300), given.A, given.row_lower, given.row_upper, 0, 1)
    (search := join_of(model, make_backend("native"))).advance(50 * MILLISECOND)
    assert search.run.x is not None


def test_the_estimate_of_an_infeasible_split_holds(make_backend):
    search = join_of(market_split(7, 42, 0), make_backend("native"))
    estimate = search.work_left()
    search.advance()
    assert search.run.is_closed and search.run.x is None
    assert estimate / 2 < search.spent < 2 * estimate


def test_lists_fit_the_memory_limit_and_steps_stay_short(make_backend, monkeypatch):
    monkeypatch.setattr("ddgpu.search.run.resident_bytes", lambda: 2**40 - 2**26)
    search = join_of(market_split(8, 56, 0), make_backend("native"), Limits(memory=2**40))
    tracemalloc.start()
    works = [work for work, _ in zip(search.steps(), range(60), strict=False)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert search.run.nodes > 0 and peak < 2**26 and max(works) < 30 * MILLISECOND


def test_the_fit_is_strong_only_where_narrow_rows_are_hard_to_hit():
    for family in equalities.FAMILIES.values():
        assert {fit_of(make(0)) for make in family.values()} == {Fit.STRONG}
    rng = np.random.default_rng(0)
    w, flags = rng.integers(1, 10**6, 50), rng.random((12, 50)) < 0.3
    loads = block_diag(*rng.integers(10, 100, (5, 40)))
    A = np.block([[np.tile(np.eye(40), 5), np.zeros((40, 1))], [loads, -np.ones((5, 1))]])
    sides, is_last = np.repeat([[1, -INF], [1, 0]], [40, 5], axis=1), np.arange(201) == 200
    makespan = Model.from_arrays(1.0 * is_last, A, *sides, 0, np.where(is_last, 4000, 1))
    for model in (
        Model.from_arrays(rng.integers(1, 999, 50), [w], None, w.sum() // 2, 0, 1, maximize=True),
        Model.from_arrays(w, flags, 1, 1, 0, 1),
        Model.from_arrays(w, [w % 30], 400, 400, 0, 1),
        assignment("c", 5, 30, 0),
        market_split(12, 110, 0),
        invoices(300, 0),
        makespan,
    ):
        assert fit_of(model) <= Fit.WEAK
