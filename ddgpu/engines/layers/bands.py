"""A band with side rows: they are checked, then carried, and at last priced too.

The band is first solved alone, from its far end. That gives a bound, perhaps a solution, and for
each layer the most that the later variables can add. Side rows that the solution breaks join the
state, and so on until none is broken. If that takes long, more passes over the band alone find
prices for the side rows, by Kelley's cutting planes, and each pass gives bounds of the same kind.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...formulations.program import Scale
from ...formulations.rows import suffix_sums
from ...model.arrays import Array, reduce_segments
from ...model.tolerances import sum_error
from ...search.engine import Steps
from ...search.reporter import Reporter
from ...structure.band import Band
from .base import RowEngine
from .brancher import Layers
from .duals import counted_lp
from .forms import RowForm
from .pricing import POOL_STEP, Pool

_NO_CUTOFF = Scale(1.0, 0.0, False, -math.inf)  # a pass must see the best value of every layer
_CLOSE = 1e-5  # share of the bound; once prices can gain no more, they are good enough


class _Pass(NamedTuple):
    prices: Array  # [row]
    bound: float
    y: Array  # the band's best point at these prices, or None if it has none
    discount: Array  # [layer + 1]
    nodes: int


class BandSearch:
    def __init__(self, engine: RowEngine, reporter: Reporter, form: RowForm, band: Band) -> None:
        self._engine, self._reporter, self._form = engine, reporter, form
        self._is_side, self._limits = band.is_side, engine.thresholds
        self._alone = form.with_rows(np.flatnonzero(~band.is_side))
        self._passes: list[_Pass] = []

    def steps(self) -> Generator[float, None, bool]:
        """Returns whether the search is finished; if not, the band alone is too wide."""
        engine, reporter, form, limits = self._engine, self._reporter, self._form, self._limits
        yield from self._solve_alone(np.zeros(len(self._is_side)))
        if not self._passes:
            return False
        y, is_carried = self._passes[0].y, ~self._is_side
        nodes = max(limits.least_carrying, limits.carrying * self._passes[0].nodes)
        budget = nodes if engine.tactics.lagrangian else math.inf
        for turn in itertools.count():
            if y is None or not (is_broken := (form.excess(y) > 0) & ~is_carried).any():
                break
            if turn == 0:
                yield from self._beam(limits.side_beams[0])
            is_carried = is_carried | is_broken | (turn >= limits.lazy_rounds)
            tree = engine.new_tree(self._layers(is_carried), reporter)
            yield from engine.search(tree, reporter, budget)
            if tree.stack:
                yield from self._find_prices()
                yield from self._beam(limits.side_beams[1])
                is_carried, budget = is_carried | self._pool().prices.any(axis=0), math.inf
                tree = engine.new_tree(self._layers(is_carried), reporter)
                yield from engine.search(tree, reporter)
            y = tree.x
        return True

    def _pool(self) -> Pool:
        best = sorted(self._passes, key=lambda done: done.bound)[: POOL_STEP - 1]
        return Pool(np.array([p.prices for p in best]), np.array([p.discount for p in best]).T)

    def _layers(self, is_carried: Array) -> Layers:
        """Every row that has a price must be carried."""
        rows, pool = np.flatnonzero(is_carried), self._pool()
        pool = pool._replace(prices=pool.prices[:, rows])
        return self._engine.layers(self._form.with_rows(rows), pool, is_band=True)

    def _beam(self, width: int) -> Steps:
        return self._engine.beam(self._reporter, self._layers(self._is_side | True), width)

    def _solve_alone(self, prices: Array) -> Steps:
        engine, program, n = self._engine, self._form.program, len(self._form.program.weights)
        weights, high = program.weights - prices @ program.A, program.domains.high
        size = (np.abs(program.weights) + prices @ abs(program.A)) @ high + prices @ abs(
            program.rhs
        )
        rounding = 2 * sum_error(n + len(prices)) * size
        constant = prices @ program.rhs + rounding * prices.any()
        reporter = Reporter(
            self._reporter.offer, lambda: -math.inf, lambda b: self._reporter.prove(b + constant)
        )
        form = replace(self._alone, program=replace(self._alone.program, weights=weights))
        tactics = replace(engine.tactics, heuristics=False)
        tables, memory = engine.tables(form, None, True), engine.run.limits.memory
        layers = Layers(tables, _NO_CUTOFF, tactics, memory, may_shelve=False)
        layers.longest = longest = np.full(n + 1, -math.inf)
        tree = engine.new_tree(layers, reporter)
        yield from engine.search(tree, reporter, self._limits.band_nodes * n)
        if tree.stack:
            return
        discount = np.zeros(n + 1)
        if tree.x is not None and not form.step.any():  # else both halves could pay for one excess
            discount = suffix_sums(np.maximum(weights * high, 0)) - longest[::-1] - rounding
        self._passes.append(_Pass(prices, tree.best + constant, tree.x, discount, tree.nodes))

    def _find_prices(self) -> Steps:
        """Each pass gives a plane below the bound as a function of the prices."""
        form, program, side = self._form, self._form.program, np.flatnonzero(self._is_side)
        mean = reduce_segments(np.add, np.abs(program.A.data), program.A.indptr, 1)
        mean = mean / np.maximum(np.diff(program.A.indptr), 1)
        top = ((np.abs(program.weights).mean() or 1.0) / mean)[side]
        for _ in range(self._limits.passes):
            slopes = np.array([form.excess(done.y)[side] for done in self._passes], np.float64)
            prices = np.array([done.prices[side] for done in self._passes])
            bounds = np.array([done.bound for done in self._passes])
            most = np.minimum(top, form.most_price[side]) * (slopes > 0).any(axis=0)
            price, lowest = self._lowest(slopes, bounds + (prices * slopes).sum(axis=1), most)
            if price is None or bounds.min() - lowest <= _CLOSE * abs(bounds.min()):
                return
            chosen = np.zeros(len(program.rhs))
            chosen[side] = np.clip(price, 0, most)
            top[chosen[side] >= top] *= 2
            yield from self._solve_alone(chosen)
            if len(self._passes) == len(bounds):
                return

    def _lowest(self, slopes: Array, heights: Array, most: Array) -> tuple[Array, float]:
        """The prices up to `most` where the highest plane is lowest, or None, and its height."""
        if np.count_nonzero(most) == 1:  # at an end, or where two lines cross
            slope = slopes[:, most.argmax()]
            apart = slope[:, None] - slope
            crossings = (heights[:, None] - heights)[apart > 0] / apart[apart > 0]
            tried = np.append(crossings, [0, most.max()]).clip(0, most.max())
            highest = (heights - tried[:, None] * slope).max(axis=1)
            return tried[highest.argmin()] * (most > 0), float(highest.min())
        planes = sparse.csr_array(np.column_stack([-slopes, -np.ones(len(slopes))]))
        box = np.append(0 * most, -math.inf), np.append(most, math.inf)
        lp = counted_lp(self._engine, np.append(0 * most, -1), planes, -heights, box)
        return None if lp.x is None else lp.x[:-1], -lp.value
