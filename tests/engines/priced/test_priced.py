import itertools
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from benchmarks.families import priced as families
from ddgpu import Model, bound_batch, solve
from ddgpu.api.bounding import root_bound
from ddgpu.backends import choose_backend
from ddgpu.bounds.batch import BoundOptions
from ddgpu.engines.priced import engine as engine_module
from ddgpu.engines.priced import plans
from ddgpu.engines.priced.brancher import BOUND, CLOSED, STATUS
from ddgpu.engines.priced.cutoffs import Cutoffs
from ddgpu.engines.priced.form import FREE
from ddgpu.engines.priced.thresholds import THRESHOLDS
from ddgpu.search.engine import Fit, Resources
from ddgpu.search.run import Limits, Run
from ddgpu.search.tactics import Tactics
from ddgpu.search.tree import Tree
from ddgpu.structure import analyse
from ddgpu.structure.groups import END, find_groups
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


@seeded(60)
def test_any_small_model_is_solved_with_blocks_and_without(seed):
    model = small_model(seed) if seed % 3 else random_model(seed)
    check_search(model, "native", optimum(model), Tactics(blocks=seed % 8 > 0), 1e-13)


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


def priced_on_every_row(model):
    """A judge that uses no diagram, and is much quicker than HiGHS."""
    engine = started(model, tactics=Tactics(blocks=False))
    engine.advance()
    return engine.run


def paths_of(groups, points):
    """Which points, by layer, are paths of all the diagrams."""
    arcs, is_path = np.vstack([groups.arcs, [[-2, -2], [-2, -2]]]), np.ones(len(points), bool)
    for first, last in zip(groups.start[:-1], groups.start[1:], strict=True):
        node = np.full(len(points), groups.layer_start[first])
        for layer in range(first, last):
            node = arcs[node, points[:, layer]]
        is_path &= node == END
    return is_path


@seeded(25)
def test_the_paths_of_groups_are_the_points_that_meet_their_rows(seed):
    form, rng = analyse(small_model(seed, "groups")).binaries, np.random.default_rng(seed)
    if (found := find_groups(form, rng.choice([8, 512]))) is None:
        return
    points = all_states(len(form.origin))
    loads = points @ form.A.T
    meets, own = (loads >= form.low) & (loads <= form.high), points[:, found.columns]
    is_path = paths_of(found.groups, own)
    assert is_path[meets.all(axis=1)].all()
    assert meets[is_path][:, found.rows].all()
    is_free, is_one = rng.random(len(found.columns)) < 0.7, own[rng.integers(len(own))] == 1
    is_free[found.groups.start[1:] - 1] = True
    inside = (own == is_one)[:, ~is_free].all(axis=1)
    smaller = found.groups.within(is_free, is_one)
    assert (paths_of(smaller, own[inside][:, is_free]) == is_path[inside]).all()


@pytest.mark.parametrize(("make", "size"), [(families.roster, 8), (families.two_resources, 14)])
def test_groups_are_found_in_any_wording_and_save_nodes(make, size):
    model = families.reworded(make(6, size, 0), 0)
    layout = analyse(model).layouts[-1]
    assert (layout.groups.count, layout.group_start[-1]) == (6, len(layout.is_switch))
    assert plans(analyse(model), Tactics())[0].fit == Fit.STRONG
    without = priced_on_every_row(model)
    assert 3 * check_search(model, "native", without.objective).run.nodes < without.nodes


def test_groups_that_were_too_wide_are_compiled_under_a_cutoff(monkeypatch):
    found = []

    def spy(*arguments):
        return found.append(find_groups(*arguments)) or found[-1]

    monkeypatch.setattr("ddgpu.structure.blocks.find_groups", lambda form: None)
    monkeypatch.setattr("ddgpu.engines.priced.engine.find_groups", spy)
    eager = replace(THRESHOLDS, regrouped_tree=0, regrouping_share=10)
    monkeypatch.setattr("ddgpu.engines.priced.engine.THRESHOLDS", eager)
    for seed in range(3):
        model = families.two_resources(4, 14, seed)
        check_search(model, "native", priced_on_every_row(model).objective)
    assert any(found)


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


def with_slacks(model, rows, entry, cost, most):
    """Each of these rows gets a whole variable of its own."""
    count = len(rows)
    slacks = sparse.csr_array(
        (np.full(count, entry), (rows, range(count))), (len(model.row_upper), count)
    )
    return Model.from_arrays(
        np.append(model.c, np.full(count, cost)), sparse.hstack([model.A, slacks]),
        model.row_lower, model.row_upper, 0, np.append(model.upper, np.full(count, most)),
    )  # fmt: skip


def test_penalties_and_overtime_leave_an_assignment_as_easy():
    plain = families.assignment("c", 5, 40, 0)
    # Each job that is left out pays a penalty.
    unmet = plain._replace(c=plain.c - 1e6, row_lower=np.full(45, -np.inf))
    first = check_search(plain, "native", best := priced_on_every_row(plain).objective)
    assert check_search(unmet, "native", best - 40e6).spent < 4 * first.spent
    overtime = with_slacks(plain, range(40, 45), -1, 3, 3000)
    assert plans(analyse(overtime), Tactics())[0].fit == Fit.STRONG
    best = priced_on_every_row(overtime).objective
    assert check_search(overtime, "native", best).spent < 8 * first.spent


def test_a_soft_row_s_slack_is_settled_and_not_branched_on():
    cover, weights = families.covering(25, 80, 0.15, 0), np.arange(80) % 29 + 1
    sides = np.append(cover.row_lower, -np.inf), np.append(cover.row_upper, 30)
    hard = Model.from_arrays(cover.c, sparse.vstack([cover.A, weights[None]]), *sides, 0, 1)
    model = with_slacks(hard, [25], -1, 1, 1000)
    form = analyse(model).layouts[0].form
    assert set(form.origin[form.continuous]) == {80}
    assert check_search(model, "native", milp_optimum(model)).run.x[80] > 0


def test_the_search_starts_again_from_the_duals_if_the_prices_stalled(monkeypatch):
    starts, solve_root = [], engine_module.solve_root

    def stall_at_first(form, complete, backend, to_beat, descent, prices):
        starts.append(prices)
        descent = descent._replace(iterations=1, stall_limit=0) if prices is None else descent
        return itertools.islice(solve_root(form, complete, backend, to_beat, descent, prices), 1)

    monkeypatch.setattr(engine_module, "solve_root", stall_at_first)
    monkeypatch.setattr(engine_module, "THRESHOLDS", replace(THRESHOLDS, lp_share=1e3))
    model = families.covering(40, 200, 0.1, 1)
    check_search(model, "native", milp_optimum(model))
    assert [prices is None for prices in starts] == [True, False]


def test_a_cutoff_steps_back_once_from_a_tree_that_is_far_too_large():
    cutoffs = Cutoffs(100, 8, 1000, True, -1000)
    assert cutoffs.lower(-math.inf, False) == 92
    assert not cutoffs.has_overshot(1e6)
    assert cutoffs.has_overshot(1e9)
    cutoffs.step_back()
    assert cutoffs.lower(-math.inf, False) == 96
    assert not cutoffs.has_overshot(1e9)
    cutoffs.learn(1e9)
    assert cutoffs.lower(-math.inf, False) == 92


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


def test_a_batch_of_an_assignment_model_gets_the_priced_bounds_alone(monkeypatch):
    model = families.reworded(families.assignment("c", 5, 16, 0), 0)
    rng, best = np.random.default_rng(0), solve(model, method="dd").x
    fixed = rng.random((5, 80)) < 0.3
    values = np.where(rng.random((5, 80)) < 0.06, 1 - best, best)
    lower, upper = np.where(fixed, values, 0), np.where(fixed, values, 1)
    lower[0], upper[0] = best, best
    optima = np.array(
        [milp_optimum(model._replace(lower=a, upper=b)) for a, b in zip(lower, upper, strict=True)]
    )
    merged = bound_batch(model, lower, upper, width=8, order="given").dual
    found = bound_batch(model, lower, upper)
    priced, has_point = found.dual, np.isfinite(found.primal)
    assert found.exact[0]
    assert (priced == optima)[found.exact].all()
    assert ((lower <= found.x) & (found.x <= upper))[has_point].all()
    assert [model.value(x) for x in found.x[has_point]] == found.primal[has_point].tolist()
    monkeypatch.setattr("ddgpu.api.bounding.bound_nodes", None)
    lower[1, 0], upper[1, 0] = 0.3, 0.7
    assert bound_batch(model, lower, upper).dual[1] == math.inf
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
