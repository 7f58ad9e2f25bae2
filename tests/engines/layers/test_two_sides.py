"""Searches that meet a diagram from the far end: tails, and the two lists of one row."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.families.classic import multiple_knapsack
from benchmarks.families.layers import halving_knapsack
from ddgpu.engines.layers import tails
from ddgpu.engines.layers.engine import RowLayers
from ddgpu.engines.layers.pareto import ParetoSearch
from ddgpu.model import Model
from ddgpu.search.engine import Resources
from ddgpu.search.run import Run
from ddgpu.search.tactics import Tactics
from ddgpu.structure import analyse
from tests.support import seeded

from ..support import stepped
from .support import EAGER_TAILS, after_nodes, few_rows, limited, optimum, small_knapsack


def by_tails(backend, seed):
    """Returns how many tails were made."""
    rng, made = np.random.default_rng(seed), []
    model, expected = small_knapsack(rng)
    limits = {"tail_ratio": rng.choice([1, 9, 999]), "tail_steps": rng.choice([9, 999, 999])}
    tactics = replace(Tactics(), heuristics=rng.random() < 0.3)
    with limited(**EAGER_TAILS | limits), pytest.MonkeyPatch.context() as patch:
        make = tails.Tails.make
        patch.setattr(tails.Tails, "make", lambda *given: made.append(make(*given)))
        patch.setattr("ddgpu.engines.layers.rows._PROBES", int(rng.choice([2, 128])))
        stepped(RowLayers(analyse(model), Run(model), Resources(backend, 1, tactics)), expected)
    return len(made)


def test_tails_give_the_optimum_of_enumeration(backend):
    assert sum(by_tails(backend, seed) > 0 for seed in range(14)) >= 7


def test_a_tail_spares_the_widest_layers_and_the_estimate_knows_it(make_backend):
    model, backend = multiple_knapsack(100, 5, seed=1), make_backend("native")
    engine = RowLayers(analyse(model), Run(model), Resources(backend))
    with limited(cores=((20, 6, 256),)):
        while engine._current is None or engine._current[0].brancher.beam:
            engine.advance(1.0)
        left, before = engine.work_left(), engine.spent
        engine.advance()
    assert engine.run.is_closed and engine.run.nodes < 300_000
    assert left / 5 < engine.spent - before < 5 * left
    with limited(tail_ratio=0):
        assert not after_nodes(model, backend, 300_000).is_closed


def by_two_lists(backend, seed):
    rng = np.random.default_rng(seed)
    rows = few_rows(rng, int(rng.integers(2, 12)), 1, largest=rng.choice([4, 10**3, 10**9]))
    side = rows.row_upper.clip(rows.A.minimum(0).sum() // 3, rows.A.maximum(0).sum() // 2)
    sides = (None, side) if rng.random() < 0.5 else (side, None)
    model = Model.from_arrays(
        rows.c, rows.A, *sides, rows.lower, rows.upper, maximize=rows.maximize
    )
    if len((structure := analyse(model)).program.rhs) == 1:
        run, x = Run(model), rng.integers(model.lower, model.upper + 1)
        if model.is_feasible(x):
            run.offer(x)
        stepped(ParetoSearch(structure, run, Resources(backend)), optimum(model))


@seeded(30)
def test_two_lists_give_the_optimum_of_enumeration(backend, seed):
    by_two_lists(backend, seed)


def test_items_of_like_size_keep_both_lists_short(backend):
    model = halving_knapsack(120, 5, 10**5, seed=0)
    best = np.zeros(10**5 + 1)
    for profit, size in zip(model.c, model.A.data.astype(int), strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + profit)
    engine = stepped(ParetoSearch(analyse(model), Run(model), Resources(backend)), best[-1])
    assert sum(sum(side.widths) for side in engine._sides) < 120 * 10**5 / 100


def test_lists_that_pass_the_memory_give_up_and_prove_nothing():
    sizes = np.random.default_rng(0).integers(1, 10**12, 40)
    model = Model.from_arrays(sizes, [sizes], None, sizes.sum() // 2, 0, 1, maximize=True)
    with limited(memory=2**16):
        (engine := ParetoSearch(analyse(model), Run(model), Resources())).advance()
    assert engine.is_finished and not engine.run.is_closed
