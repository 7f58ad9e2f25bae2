import numpy as np
import pytest
from scipy.optimize import linprog

from ddgpu.engines.layers.duals import Dual, relaxation
from ddgpu.engines.layers.engine import RowLayers
from ddgpu.formulations.choices import Choices
from ddgpu.formulations.program import whole_program
from ddgpu.model import GraphModel, Model
from ddgpu.search.engine import Resources
from ddgpu.search.run import Run
from ddgpu.structure import analyse
from tests.support import milp_optimum, seeded

from .support import after_nodes, all_plans_agree, few_rows


def test_a_shuffled_band_goes_by_layers(backend):
    rng = np.random.default_rng(2)
    tails = rng.integers(0, 180, 2000)
    heads, weights = tails + rng.integers(1, 20, len(tails)), rng.integers(8, 12, 200)
    best = {0: 0}  # by the set of blocked vertices ahead
    for v in range(200):
        blocks, before, best = sum({1 << int(u - v) for u in heads[tails == v]}), best, {}
        for blocked, value in before.items():
            for state, gain in [(blocked, 0)] + [(blocked | blocks, weights[v])] * (~blocked & 1):
                best[state >> 1] = max(best.get(state >> 1, 0), value + gain)
    label = rng.permutation(200)
    model = GraphModel("independent-set", 200, label[tails], label[heads], weights[label.argsort()])
    run = after_nodes(model, backend, 100_000)
    assert run.is_closed and run.objective == best[0]
    assert analyse(model).band.is_thin


@seeded(5)
def test_knapsacks_with_cores_and_counts_agree_with_highs(backend, seed):
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(30, 60)), int(rng.integers(1, 3))
    A = rng.integers(1, 60, (m, n))
    c = [rng.integers(1, 60, n), A[0] + 10, A.mean(axis=0) + rng.random(n)][seed % 3]
    level = A.sum(axis=1) // rng.integers(3, 9)
    sides = (None, level) if (maximize := bool(rng.integers(2))) else (level, None)
    model = Model.from_arrays(c, A, *sides, 0, rng.choice([1, 1, 3]), maximize=maximize)
    assert all_plans_agree(model, backend, milp_optimum(model))


def test_a_few_variables_with_wide_domains_get_prices(backend):
    rng = np.random.default_rng(3)
    A = rng.integers(1, 200, (4, 20))
    model = Model.from_arrays(A[0] + 20, A, None, 2 * A.sum(axis=1), 0, 5, maximize=True)
    run = after_nodes(model, backend, 20_000)
    assert milp_optimum(model) <= run.bound <= 1.02 * milp_optimum(model)


def multiple_choice(rng, groups, rows):
    """Groups of any size, some with a forced choice, shuffled among loose items."""
    group = rng.permutation(np.repeat(np.arange(groups + 1), rng.integers(2, 7, groups + 1)))
    sizes = rng.integers(rng.choice([-10, 0, 0]), 60, (rows, len(group)))
    c = [rng.integers(-20, 60, len(group)), sizes[0] + 10, rng.random(len(group))][rng.integers(3)]
    forced = rng.random(groups) < rng.choice([0, 0.5, 1])
    A = np.vstack([group == np.arange(groups)[:, None], sizes])
    lower = np.append(np.where(forced, 1, -np.inf), [-np.inf] * rows)
    upper = np.append(np.ones(groups), rng.integers(12, 30, rows) * groups)
    return Model.from_arrays(c, A, lower, upper, 0, 1, maximize=rng.random() < 0.8)


@seeded(8)
def test_multiple_choice_knapsacks_agree_with_highs(backend, seed):
    rng = np.random.default_rng(seed)
    model = multiple_choice(rng, int(rng.integers(5, 22)), int(rng.integers(1, 3)))
    assert all_plans_agree(model, backend, milp_optimum(model))


@seeded(10)
def test_the_groups_prices_give_the_bound_of_choosing_each_groups_best(seed):
    rng = np.random.default_rng(seed)
    program, _ = whole_program(model := multiple_choice(rng, 8, 2))
    choices, prices = Choices.of(program), rng.random(len(program.rhs))
    others = choices.other_rows
    reduced = program.weights - prices[others] @ program.A[others]
    sides, box = (model.row_lower[:8], model.row_upper[:8]), program.domains
    groups = Model.from_arrays(reduced, model.A[:8], *sides, box.low, box.high, maximize=True)
    expected = milp_optimum(groups) + prices[others] @ program.rhs[others]
    for share in (0, 0.5, 1):
        assert Dual(program, choices.repriced(prices, share)).bound == pytest.approx(expected)


def test_a_long_multiple_choice_knapsack_takes_few_nodes(backend):
    model = multiple_choice(np.random.default_rng(1), 150, 1)
    run = after_nodes(model, backend, 200_000)
    assert run.is_closed
    assert run.objective == pytest.approx(milp_optimum(model))


@pytest.mark.parametrize(("share", "is_feasible"), [(0.48, False), (0.53, True)])
def test_rows_that_only_fail_together_are_refuted_without_a_search(backend, share, is_feasible):
    A = np.random.default_rng(4).integers(1, 99, (2, 60))
    A = np.vstack([A, -A.sum(axis=0)])
    upper = A.sum(axis=1) * [share, share, 0.5]
    model = Model.from_arrays(np.zeros(60), A, None, upper.round(), 0, 1, maximize=True)
    assert (run := after_nodes(model, backend, np.inf)).is_closed
    assert (run.x is not None, run.nodes > 0) == (is_feasible, is_feasible)


@seeded(20)
def test_the_prices_of_two_rows_give_the_value_of_their_lp(seed):
    program = whole_program(model := few_rows(np.random.default_rng(seed), 30, 2))[0]
    program = program.with_rows(np.arange(len(program.rhs))[:2])
    box = program.domains.low, program.domains.high
    expected = linprog(-program.weights, program.A, program.rhs, bounds=np.column_stack(box))
    lp = relaxation(RowLayers(analyse(model), Run(model), Resources()), program)
    assert lp.value == pytest.approx(-expected.fun if expected.success else -np.inf)
    assert lp.x is None or Dual(program, lp.duals).bound == pytest.approx(lp.value)


def test_domains_of_a_million_values_take_few_nodes(backend):
    A = np.random.default_rng(0).integers(10, 99, (4, 5))
    model = Model.from_arrays(A[0], A[1:], None, 500_001 * A[1:].sum(1), 0, 10**6, maximize=True)
    run = after_nodes(model, backend, 300_000)
    assert run.is_closed and run.objective == milp_optimum(model)
