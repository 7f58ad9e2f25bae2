import math
import pickle

import numpy as np
import pytest

from benchmarks.families import priced as families
from ddgpu import Model, bound_batch, solve
from ddgpu.api.bounding import root_bound
from ddgpu.backends import choose_backend
from ddgpu.bounds.batch import BoundOptions
from ddgpu.engines.priced import plans
from ddgpu.engines.priced.brancher import BOUND, CLOSED, STATUS
from ddgpu.engines.priced.form import FREE
from ddgpu.engines.priced.thresholds import THRESHOLDS
from ddgpu.search.engine import Fit, Resources
from ddgpu.search.run import Limits, Run
from ddgpu.search.tactics import Tactics
from ddgpu.search.tree import Tree
from ddgpu.structure import analyse
from tests.support import milp_optimum, optimum, random_model, seeded

from .models import all_states, small_model
from .workload import brancher_of, random_nodes


def started(model, backend="native", tactics=None, **limits):
    resources = Resources(backend, 1, tactics or Tactics())
    (plan,) = plans(analyse(model), resources.tactics)
    return plan.start(Run(model, Limits(**limits)), resources)


def check_search(model, backend, expected, tactics=None, tolerance=1e-12):
    """The bound holds at every pause, and the search ends at the optimum."""
    engine = started(model, backend, tactics)
    run, slack = engine.run, tolerance * np.abs(model.c).sum()
    while not (engine.is_finished or run.is_closed):
        engine.advance(1.0)
        engine.report_bound()
        assert run.sense * run.bound >= run.sense * expected - slack
    assert run.is_closed
    assert run.to_beat == pytest.approx(expected, rel=0, abs=slack)
    return engine


@seeded(12)
def test_the_search_finds_the_enumerated_optimum(backend, seed):
    model = small_model(seed)
    check_search(model, backend, optimum(model), tolerance=1e-13)


@seeded(80)
def test_any_small_model_is_solved_with_blocks_and_without(seed):
    model = small_model(seed) if seed % 3 else random_model(seed)
    check_search(model, "native", optimum(model), Tactics(blocks=seed % 7 > 0), 1e-13)


@seeded(20)
def test_continuous_columns_are_settled_at_the_leaves(seed):
    model = small_model(seed, mixed=True)
    if np.abs(model.A.data).max() < 1e4 and np.abs(model.c).max() < 1e4:  # else HiGHS is no judge
        check_search(model, "native", milp_optimum(model), tolerance=1e-6)


@seeded(12)
def test_bounds_fixings_and_marginals_keep_a_best_solution_of_each_node(backend, seed):
    model, rng = small_model(seed), np.random.default_rng(seed)
    with backend.active():
        brancher = brancher_of(model, backend)
        form, points = brancher.form, all_states(brancher.form.shape[1])
        own = form.layout.form
        x = own.base + (points * own.step) @ np.eye(len(model.c))[own.origin]
        is_solution = own.program.satisfied(x.astype(np.int64))
        points, values = points[is_solution], x[is_solution] @ own.weights
        best = np.sort(values)[-min(len(values), 4)] if len(values) else -math.inf
        nodes = random_nodes(form, rng, 6, backend)
        made = brancher.evaluate(nodes, best, THRESHOLDS.node._replace(iterations=6), True)
        given, states, marginals = map(backend.get, (nodes.states, made.states, made.marginals))

    def best_within(state):
        inside = ((points == state) | (state == FREE)).all(axis=1)
        return values[inside & (values > best + own.scale.tie)].max(initial=-math.inf)

    for before, after, report, forced in zip(given, states, made.reports, marginals, strict=True):
        if report[STATUS] == CLOSED:
            assert best_within(before) == -math.inf
            continue
        assert best_within(before) == best_within(after)
        assert best_within(after) <= form.value(report[BOUND]) + own.scale.tie
        for column in np.flatnonzero(after == FREE):
            for value in (0, 1):
                child = np.where(np.arange(len(after)) == column, value, after)
                assert best_within(child) <= form.value(forced[column, value]) + own.scale.tie


@pytest.mark.parametrize(
    ("make", "knapsacks", "priced", "fit"),
    [
        (lambda seed: families.assignment("c", 5, 40, seed), 5, 40, Fit.STRONG),
        (lambda seed: families.facility(8, 30, seed), 8, 31, Fit.STRONG),
        (lambda seed: families.median(20, 3, seed), 20, 21, Fit.STRONG),
        (lambda seed: families.covering(40, 200, 0.1, seed), 0, 40, Fit.STRONG),
        (lambda seed: families.bin_packing(20, seed), 10, 20, Fit.STRONG),
    ],
)
def test_blocks_are_found_in_any_wording_and_beside_side_rows(make, knapsacks, priced, fit):
    def crowded(seed):
        return families.with_side_rows(make, seed)

    for model, extra in ((make(0), 0), (families.reworded(make(0), 0), 0), (crowded(0), 7)):
        layout = (structure := analyse(model)).layouts[0]
        assert layout.knapsacks == knapsacks
        assert priced <= layout.form.A.shape[0] - knapsacks <= priced + extra
        assert plans(structure, Tactics())[0].fit == fit


def test_rows_of_many_kinds_get_a_try_on_whole_numbers_and_unbounded_columns_not_at_all():
    rng = np.random.default_rng(0)
    model = Model.from_arrays(rng.random(30), rng.integers(-5, 9, (20, 30)), 5, 40, 0, 3)
    assert plans(analyse(model), Tactics())[0].fit == Fit.FAIR
    assert plans(analyse(model._replace(integer=np.arange(30) > 9)), Tactics())[0].fit == Fit.WEAK
    demands = Model.from_arrays(rng.random(60), rng.random((10, 60)) < 0.2, 2, None, 0, 1)
    assert plans(analyse(demands), Tactics())[0].fit == Fit.STRONG
    free = Model.from_arrays([1, 1], [[1, -1]], 0, 0, 0, None, maximize=True, integer=[1, 0])
    (plan,) = plans(analyse(free), Tactics())
    assert plan.fit == Fit.NONE
    assert "no finite bounds" in plan.reason


def test_diagrams_need_fewer_nodes_than_prices_on_every_row():
    model = families.assignment("c", 5, 30, 0)
    expected = milp_optimum(model)
    with_blocks, without = (
        check_search(model, "native", expected, Tactics(blocks=blocks)).run.nodes
        for blocks in (True, False)
    )
    assert 3 * with_blocks < without


def test_a_run_that_is_stopped_has_a_close_incumbent_and_bound():
    engine = started(families.assignment("d", 10, 100, 0))
    engine.advance(2e8)
    engine.report_bound()
    assert not engine.run.is_closed
    assert engine.run.bound < engine.run.objective < 1.01 * engine.run.bound


def test_the_method_dd_solves_a_covering_model_with_it():
    model = families.covering(60, 400, 0.06, 0)
    result = solve(model, method="dd")
    assert result.objective == milp_optimum(model)
    assert "priced" in result.reason


@pytest.mark.parametrize("seed", range(2))
def test_the_root_bound_lies_between_the_lp_and_the_optimum(seed):
    model = families.reworded(families.assignment("c", 5, 16, seed), seed)
    found = root_bound(model, BoundOptions(1000), "native")
    assert found.lp_bound + 1 < found.bound <= milp_optimum(model)
    assert (found.formulation, found.captured.sum(), found.implied.sum()) == ("priced", 5, 0)


def test_a_batch_of_an_assignment_model_gets_the_priced_bounds():
    model = families.reworded(families.assignment("c", 5, 16, 0), 0)
    rng, best = np.random.default_rng(0), solve(model, method="dd").x
    fixed = rng.random((5, 80)) < 0.3
    values = np.where(rng.random((5, 80)) < 0.06, 1 - best, best)
    lower, upper = np.where(fixed, values, 0), np.where(fixed, values, 1)
    optima = np.array(
        [milp_optimum(model._replace(lower=a, upper=b)) for a, b in zip(lower, upper, strict=True)]
    )
    merged = bound_batch(model, lower, upper, width=8, order="given").dual
    priced = bound_batch(model, lower, upper).dual
    assert (priced <= optima).all()
    assert (priced >= 0.98 * optima).all()
    assert (priced > merged).any()


def test_a_tree_goes_on_after_it_is_sent_to_a_worker(backend):
    model = families.assignment("d", 4, 14, 0)
    home = brancher_of(model, choose_backend("native", 1))
    tree = Tree(home)
    for _ in range(3):
        tree.step()
    blocks = [block.moved(home.backend, None) for block in tree.stack]
    brancher, blocks = pickle.loads(pickle.dumps((home, blocks)))
    assert blocks
    best = milp_optimum(model)
    with backend.active():
        blocks = [block.moved(None, backend) for block in blocks]
        tree = Tree(brancher.load(backend), max(tree.best, -best - 1), blocks)
        while tree.stack:
            tree.step()
    assert tree.best == -best


def test_split_demand_stands_behind_its_switches():
    model = families.facility(12, 15, 2, splits=True)
    structure = analyse(model)
    assert structure.layouts[0].is_switch.sum() == 12
    assert not structure.binaries.is_rounded.any()
    assert plans(structure, Tactics())[0].fit == Fit.STRONG
    check_search(model, "native", milp_optimum(model), tolerance=1e-9)
