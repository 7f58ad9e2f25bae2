"""Programs whose few rows have small sums, by dense layers.

Variables become 0-1 items, and the least certain come first. The later ones are taken to be where
the LP has them, so every round gives solutions, and the search ends as soon as no later item can
pay for leaving that place. This is the expanding core of knapsack codes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...backends import Backend
from ...bounds.linear import LpSolution
from ...formulations.program import Program
from ...model.arrays import Array
from ...model.tolerances import sum_error
from ...search.engine import MILLISECOND, Engine, Resources, Steps
from ...search.reporter import Reporter
from ...search.run import Run
from ...structure import Structure
from . import thresholds
from .budgets import Memory
from .bundles import bundled
from .duals import Dual, by_certainty, is_refuted, relaxation, with_counts
from .forms import digits
from .table import ROUND, WHOLE_LIMIT, Box, Table

_CELL_WORK = 0.025  # for each item and each byte of a cell
_LINE_WORK, _ITEM_WORK, _ROUND_WORK = 25.0, 8e3, 0.5 * MILLISECOND
_CELL_BYTES = 12  # with whole values
_SETUP_WORK = 400.0  # per item
_TIE = 1e-9  # a reduced gain below this share of the gain is rounding
_COUNT_WAIT = 8  # times the set-up: a longer search is worth an LP with a row on how many items fit
_TRACE_WAIT = 20e3  # per item so far, between two solutions: some twenty times what tracing costs
_CELLS_PER_NODE = 128  # so many take about as long as a node of a sparse layer, and count as one
_EXTRA_ITEMS = 12  # making and trimming a round's table costs as much as so many items
_SPREAD = np.geomspace(1e-4, 1, 12)  # how far other prices lie from the LP's, relative to them


@dataclass(frozen=True, eq=False)
class Sums:
    """A program's rows as a box for `rows @ (x - start)`. Multiples of one row are one row."""

    rows: Array  # [dimension, variable]
    box: Box
    start: Array  # each variable at an end of its domain
    factor: Array  # [row of the program, dimension]: it is this multiple

    @classmethod
    def of(cls, program: Program) -> Sums:
        A, (low, high) = program.A.toarray(), (program.domains.low, program.domains.high)
        unit = np.maximum(np.gcd.reduce(A, axis=1), 1)
        unit *= np.where(A[np.arange(len(A)), (A != 0).argmax(axis=1)] < 0, -1, 1)
        distinct = {row.tobytes(): row for row in A // unit[:, None]}
        rows = np.array(sorted(distinct.values(), key=lambda row: np.abs(row) @ (high - low)))
        factor = unit[:, None] * (rows == (A // unit[:, None])[:, None]).all(axis=2)
        start = np.where(rows[-1] < 0, high, low)
        ends = rows * (low + high - 2 * start)
        box = Box(np.minimum(ends, 0).sum(axis=1), np.maximum(ends, 0).sum(axis=1))
        rhs, dimension = program.rhs - A @ start, np.abs(factor).argmax(axis=1)
        np.minimum.at(box.high, dimension[unit > 0], (rhs // unit)[unit > 0])
        np.maximum.at(box.low, dimension[unit < 0], -(rhs // -unit)[unit < 0])
        return cls(rows, box, start, factor)


class TableSearch(Engine):
    """It gives up, and leaves the model to sparse layers, if memory runs out."""

    def __init__(self, structure: Structure, run: Run, resources: Resources) -> None:
        super().__init__(run, resources)
        self._structure, self._limits = structure, thresholds.THRESHOLDS
        self._left: float | None = None
        self._is_long = False  # the first round has not settled it, nor will a few more
        self._offer: Callable[[], object] | None = None  # of a solution that is not yet traced

    def work_left(self) -> float | None:
        return self._left

    def report_bound(self) -> None:
        if offer := self._offer:
            self._offer = None
            offer()

    def steps(self) -> Steps:
        program = self._structure.program
        reporter = Reporter.of(self.run, program.weights, self._structure.scale)
        yield from self._solve(*reporter.on_free(program))

    def _solve(self, reporter: Reporter, program: Program, may_bundle: bool = True) -> Steps:
        sums, lp = Sums.of(program), relaxation(self, program)
        if not sums.box.cells or (lp.value == -math.inf and is_refuted(self, program)):
            self.run.close()
        elif lp.x is not None:
            items, counted = _Items(program, sums, lp), with_counts(program, lp.x)
            reporter.prove(Dual(program, lp.duals).bound)
            yield items.work
            inner = reporter.part(items.lift, math.fsum(program.weights * sums.start))
            with suppress(MemoryError):
                for work in self._search(inner, items):
                    if counted is not program and self.spent > _COUNT_WAIT * items.work:
                        reporter.prove(Dual(counted, relaxation(self, counted).duals).bound)
                        counted = program
                    yield work
                    if may_bundle and self._is_long:
                        may_bundle = False
                        if fewer := self._in_bundles(reporter, program, sums.box):
                            self.report_bound()
                            yield from self._solve(*fewer, may_bundle=False)
                            return
                self.report_bound()
                self.run.close()
            self.report_bound()

    def _in_bundles(
        self, reporter: Reporter, program: Program, box: Box
    ) -> tuple[Reporter, Program] | None:
        """Bundles are few items, but large ones. They pay if even the whole box is then quicker."""
        work = _CELL_WORK * _CELL_BYTES * box.cells + _ITEM_WORK
        if work * _EXTRA_ITEMS > (left := self._left or 0) / 2:
            return None
        self.spent += _SETUP_WORK * len(program.weights)
        fewer, lift = bundled(program, self._structure.scale.whole)
        if work * np.frexp(fewer.domains.high)[1].sum() > left / 2:
            return None
        return reporter.part(lift, math.fsum(program.weights * lift(fewer.domains.low))), fewer

    def _search(self, reporter: Reporter, items: _Items) -> Steps:
        scale, best, traced = self._structure.scale, -math.inf, -math.inf
        is_whole = scale.whole and np.abs(items.gains).sum() < WHOLE_LIMIT
        table = Table(self.backend, len(items.box.low), is_whole)
        limits, memory = self._limits, Memory(self.run.limits.memory, self._limits)

        def offer(turn: int, cell: Array) -> None:
            reporter.offer(np.append(table.path(turn, cell), items.is_chosen[ROUND * turn :]))

        for turn, first in enumerate(range(0, len(items.gains) + ROUND, ROUND)):
            value, cell = table.best(items.completed_by_lp(turn))
            if (value := value + items.lp_gain[turn]) > (best := max(best, reporter.to_beat())):
                best, self._offer = value, partial(offer, turn, cell)
            if self._offer and self.spent > traced + _TRACE_WAIT * first:
                traced = self.spent
                self.report_bound()
            cutoff = float(scale.cutoff(best))
            if first >= (needed := items.needed(cutoff)):
                return
            bound = table.trim(items.prices, items.constants[turn], cutoff)
            if bound <= cutoff or not (box := items.next_box(turn, table.box)).cells:
                return
            reporter.prove(bound)
            if memory.spare(table.held_bytes + 2 * table.cell_bytes * (cells := box.cells)) < 0:
                raise MemoryError
            if cells > self._limits.most_cells:
                raise MemoryError
            work = _CELL_WORK * table.cell_bytes * cells + _LINE_WORK * cells / box.shape[-1]
            self._left = (work * (ROUND + _EXTRA_ITEMS) + _ROUND_WORK) * (needed - first) / ROUND
            self._is_long = turn > 0 and self._left > self._limits.bundling * MILLISECOND
            part = slice(first, first + ROUND)
            moves, gains = items.moves[part], items.gains[part]
            is_small = cells < limits.device_cells
            for count in table.add(self._backend_for(cells), box, moves, gains, is_small):
                self.run.nodes += count * (cells // _CELLS_PER_NODE + 1)
                yield count * work + _ITEM_WORK
            yield _EXTRA_ITEMS * work + _ROUND_WORK

    def _backend_for(self, cells: int) -> Backend:
        if cells < self._limits.device_cells:
            return self.backend.host()
        if self.backend is self.resources.backend:
            self.backend = self.resources.backend_for(self._left or 0)
        return self.backend


class _Items:
    """The items in their order, and for each round what those from there on can do."""

    def __init__(self, program: Program, sums: Sums, lp: LpSolution) -> None:
        self._start, self.box, low = sums.start, sums.box, program.domains.low
        column, unit, _ = digits(program.domains.sizes - 1, 2)
        unit = np.where(sums.start == low, 1, -1)[column] * unit
        moves, gains = (sums.rows[:, column] * unit).T, program.weights[column] * unit
        price = lp.duals @ sums.factor
        reduced = gains - moves @ price
        is_tied = np.abs(reduced) <= _TIE * np.abs(gains)
        is_far = (2 * np.abs(lp.x - sums.start) >= program.domains.sizes)[column]
        is_chosen, certainty = np.where(is_tied, is_far, reduced > 0), np.abs(reduced) * ~is_tied
        order = by_certainty(certainty)
        self._column, self._unit = column[order], unit[order]
        self.moves, self.gains = np.ascontiguousarray(moves[order]), gains[order]
        self.is_chosen, self._certainty = is_chosen[order], certainty[order]
        self._starts = np.arange(0, len(order), ROUND)

        self._least, self._most = (self._later(f(self.moves, 0)) for f in (np.minimum, np.maximum))
        self._lp_move = self._later(self.moves * self.is_chosen[:, None])
        self.lp_gain = self._later(self.gains * self.is_chosen)
        self.prices = _around(price, np.abs(gains).sum() / np.maximum(np.abs(moves).sum(axis=0), 1))
        self.constants = np.column_stack([self._constant(vector) for vector in self.prices])
        self.work = MILLISECOND + len(order) * (_SETUP_WORK + 5.0 * self.prices.size)

    def _later(self, values: Array) -> Array:
        """[round + 1]: the sum over the items from that round on."""
        by_round = np.add.reduceat(values, self._starts)
        return np.concatenate([np.cumsum(by_round[::-1], axis=0)[::-1], 0 * by_round[:1]])

    def _constant(self, price: Array) -> Array:
        side = np.where(price > 0, self.box.high, self.box.low)
        size = np.abs(self.gains).sum() + np.abs(price) @ (self._most[0] - self._least[0])
        rounding = 4 * sum_error(len(self.gains)) * size
        return self._later(np.maximum(self.gains - self.moves @ price, 0)) + price @ side + rounding

    def needed(self, cutoff: float) -> int:
        """How many items can be anywhere but where the LP has them, in a solution above this."""
        return int(np.searchsorted(self._certainty, self.constants[0, 0] - cutoff, side="right"))

    def completed_by_lp(self, turn: int) -> Box:
        """The cells that the later items make solutions of, if they are where the LP has them."""
        return Box(self.box.low - self._lp_move[turn], self.box.high - self._lp_move[turn])

    def next_box(self, turn: int, box: Box) -> Box:
        """The cells that a round can reach from a box, and from which the rows can still be met."""
        least, most = self._least, self._most
        reached = Box(
            box.low + least[turn] - least[turn + 1], box.high + most[turn] - most[turn + 1]
        )
        return reached.meet(Box(self.box.low - most[turn], self.box.high - least[turn]))

    def lift(self, chosen: Array) -> Array:
        x = self._start.copy()
        np.add.at(x, self._column, self._unit * chosen)
        return x


def _around(price: Array, usual: Array) -> Array:
    """The LP's prices, then others: all scaled together, and each moved on its own."""
    steps = np.append(_SPREAD, -_SPREAD)[:, None]
    if len(price) == 1:
        return np.vstack([price, price + steps * (np.abs(price) if price[0] else usual), 8 * price])
    alone = (steps[7::2, None] * np.diag(usual)).reshape(-1, len(price))
    return np.vstack([price, price * (1 + steps[1::2]), price + alone])
