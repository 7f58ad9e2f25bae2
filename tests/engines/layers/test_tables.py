import numpy as np
import pytest

from benchmarks.families.layers import hard_knapsack
from ddgpu.engines.layers import plans
from ddgpu.engines.layers.bundles import bundled
from ddgpu.engines.layers.table_search import TableSearch
from ddgpu.formulations.program import whole_program
from ddgpu.model import Model
from ddgpu.search.engine import Resources
from ddgpu.search.run import Run
from ddgpu.search.tactics import Tactics
from ddgpu.structure import analyse
from tests.support import milp_optimum, seeded

from ..support import searched, stepped
from .support import NOTHING_IS_SMALL, all_plans_agree, few_rows, limited, optimum


def by_table(model, backend, expected):
    with limited(device_cells=1000):
        return stepped(TableSearch(analyse(model), Run(model), Resources(backend)), expected)


def textbook(profits, sizes, capacity):
    best = np.zeros(capacity + 1)
    for profit, size in zip(profits, sizes, strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + profit)
    return best[-1]


@seeded(20)
def test_a_few_rows_give_the_optimum_of_enumeration(backend, seed):
    rng = np.random.default_rng(seed)
    model = few_rows(rng, int(rng.integers(2, 11)), int(rng.integers(1, 4)), largest=5)
    assert all_plans_agree(model, backend, optimum(model), **NOTHING_IS_SMALL)


@seeded(8)
def test_many_rounds_with_trimming_agree_with_the_textbook_table(backend, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 300, n := int(rng.integers(33, 140)))
    profits = [sizes + 30, 3 * -(-sizes // 3), np.sqrt(sizes), rng.integers(1, 99, n)][seed % 4]
    capacity, sign = int(sizes.sum() * rng.uniform(0.1, 0.9)), rng.choice([1, -1], n)
    rest = capacity - sizes @ (sign < 0)
    model = Model.from_arrays(profits * sign, [sizes * sign], None, rest, 0, 1, maximize=True)
    by_table(model, backend, textbook(profits, sizes, capacity) - profits @ (sign < 0))


@seeded(4)
def test_many_rounds_of_two_rows_agree_with_highs(backend, seed):
    model = few_rows(np.random.default_rng(seed), 70, 2, largest=4)
    model = Model.from_arrays(
        np.rint(model.c * 7) % 50,
        model.A,
        model.row_lower,
        model.row_upper,
        model.lower,
        model.upper,
    )
    by_table(model, backend, milp_optimum(model))


def test_change_is_made_from_domains_too_wide_for_an_arc_per_value(backend):
    model = Model.from_arrays([1, 1, 1], [[1, 30, 41]], 70_020, 70_020, 0, 10**6)
    expected = min(a + sum(divmod(70_020 - 41 * a, 30)) for a in range(70_020 // 41 + 1))
    searched(model, backend, expected)


def test_bounds_spare_most_of_the_table_of_an_easy_knapsack(backend):
    profits, sizes = np.random.default_rng(0).integers(1, 200, (2, 600))
    model = Model.from_arrays(profits, [sizes], None, 25_000, 0, 1, maximize=True)
    engine = by_table(model, backend, textbook(profits, sizes, 25_000))
    assert engine.run.nodes * 128 < 600 * 25_000 / 20


def test_without_memory_for_the_table_sparse_layers_finish(make_backend):
    profits, sizes = np.random.default_rng(1).integers(1, 9000, (2, 40))
    model = Model.from_arrays(profits, [sizes], None, 80_000, 0, 1, maximize=True)
    with limited(memory=2**17):
        table = plans(analyse(model), Tactics())[0].start(run := Run(model), Resources("native"))
        table.advance()
        assert isinstance(table, TableSearch) and table.is_finished and not run.is_closed
        searched(model, make_backend("native"), textbook(profits, sizes, 80_000))


@pytest.mark.parametrize(
    ("rows", "largest", "has_table"), [(1, 10**4, 1), (1, 10**8, 0), (5, 99, 0)]
)
def test_only_small_sums_get_a_table(rows, largest, has_table):
    A = np.random.default_rng(0).integers(1, largest, (rows, 100))
    model = Model.from_arrays(A[0] + 1, A, None, A.sum(axis=1) // 2, 0, 1, maximize=True)
    assert sum("table" in plan.reason for plan in plans(analyse(model), Tactics())) == has_table


def test_items_that_all_tie_fill_the_row_within_a_few_rounds(backend):
    sizes = np.random.default_rng(0).integers(1, 500, 3000)
    model = Model.from_arrays(sizes, [sizes], None, 400_001, 0, 1, maximize=True)
    assert by_table(model, backend, 400_001).run.nodes < 20_000


@seeded(20)
def test_bundles_reach_the_sums_of_their_columns_and_no_others(seed):
    rng = np.random.default_rng(seed)
    factor, low = rng.choice([1, 1, -1, 2, 5], 7), rng.integers(-1, 2, 7)
    c, *A = rng.integers(-3, 4, (3, 2))[:, rng.integers(0, 2, 7)] * factor
    high = low + rng.choice([1, 1, 2], 7)
    model = Model.from_arrays(c * rng.choice([1, np.pi]), A, None, A @ (low + high) // 2, low, high)
    program, scale = whole_program(model)
    fewer, lift = bundled(program, scale.whole)

    def points(program):
        sizes = program.domains.sizes
        return np.indices(sizes).reshape(len(sizes), -1).T + program.domains.low

    def sums(program, x):
        return np.column_stack([x @ program.weights, x @ program.A.T - program.rhs])

    x = np.array([lift(y) for y in points(fewer)])
    assert ((x >= program.domains.low) & (x <= program.domains.high)).all()
    own, given = sums(program, x), sums(program, points(program))
    assert own - [x[0] @ program.weights, *0 * program.rhs] == pytest.approx(
        sums(fewer, points(fewer))
    )
    assert {*map(tuple, own.round(6))} == {*map(tuple, given.round(6))}


def test_items_that_are_multiples_of_two_become_two_variables(backend):
    model = hard_knapsack(400, "spanner", largest=200, seed=0)
    expected = textbook(model.c, model.A.data.astype(int), int(model.row_upper[0]))
    with limited(bundling=0):
        engine = TableSearch(analyse(model), Run(model), Resources(backend))
        assert stepped(engine, expected).run.nodes < 10_000
