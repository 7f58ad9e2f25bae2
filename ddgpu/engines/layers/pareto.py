"""One knapsack row with large numbers, from both ends.

Where profits follow sizes closely, bounds prune little and only dominance keeps a layer narrow. It
does so best among items of like size. So one list of undominated states grows from the heaviest
items and one from the lightest, always the shorter, and at last the two are joined.
"""

from __future__ import annotations

import math

import numpy as np

from ...backends import Backend
from ...model.arrays import Array
from ...model.tolerances import sum_error
from ...search.engine import MILLISECOND, Engine, Resources, Steps
from ...search.reporter import Reporter
from ...search.run import Run
from ...structure import Structure
from . import thresholds
from .budgets import Memory
from .duals import Dual, relaxation
from .forms import digits

_ITEM_WORK, _MERGE_WORK, _JOIN_WORK = 20e3, 5.0, 30.0  # an item; a state that it meets; the end
_GREEDY_WORK = 300.0  # per item
_STATE_BYTES = 64  # while an item is added
_STATES_PER_NODE = 16  # so many take about as long as a node of a sparse layer, and count as one


def _greedy(sizes: Array, profits: Array, room: int) -> Array:
    """The items that fit, by falling profit for their size."""
    taken, order = [], np.argsort(sizes / profits, kind="stable")
    for item, size in zip(order.tolist(), sizes[order].tolist(), strict=True):
        if size <= room:
            room -= size
            taken.append(item)
    return np.array(taken, np.int64)


class _Side:
    """States by rising use of the row, and so by rising gain."""

    def __init__(self) -> None:
        self.use, self.gain = np.zeros(1, np.int64), np.zeros(1)
        self.widths, self.held_bytes = [1], 0
        self._marks: list[tuple[int, Array]] = []

    def add(
        self, backend: Backend, item: int, size: int, profit: float, room: int, *bounds: float
    ) -> int:
        """`bounds` are as `merge_states` takes them. Returns how many states were looked at."""
        count = len(self.use)
        total = count + int(self.use.searchsorted(room - size, side="right"))
        use, gain, kept = np.empty(total, np.int64), np.empty(total), np.empty(1, np.int64)
        marks = np.empty((-(-total // 64), 2), np.uint64)
        given = (self.use, self.gain, count, total, size, profit, *bounds)
        backend.launch("merge_states", 1, *given, use, gain, marks, kept)
        self.use, self.gain = use[: kept[0]], gain[: kept[0]]
        self.widths.append(len(self.use))
        self._marks.append((item, marks))
        self.held_bytes += marks.nbytes
        return total

    def items(self, state: int) -> list[int]:
        """Those that a state has taken."""
        taken = []
        for item, marks in reversed(self._marks):
            counts = np.bitwise_count(marks).cumsum(axis=0, dtype=np.int64)
            word = int(counts[:, 0].searchsorted(state, side="right"))
            kept, with_item = marks[word].tolist()
            for _ in range(int(counts[word, 0]) - state - 1):
                kept ^= 1 << (kept.bit_length() - 1)
            place = kept.bit_length() - 1
            state = int(counts[word, 1]) - (with_item >> place).bit_count()
            if with_item >> place & 1:
                taken.append(item)
            else:
                state = 64 * word + place - state
        return taken

    @property
    def pace(self) -> float:
        """How many items it has lately taken to grow by a factor of e."""
        window = max(1, len(self.widths) // 4)
        growth = self.widths[-1] / self.widths[max(-1 - window, -len(self.widths))]
        return window / math.log(max(growth, 1.05))


class ParetoSearch(Engine):
    """It runs on the host, and gives up if memory runs out."""

    def __init__(self, structure: Structure, run: Run, resources: Resources) -> None:
        super().__init__(run, resources)
        self._structure, self._limits = structure, thresholds.THRESHOLDS
        self._sides, self._items_left, self._room = (_Side(), _Side()), 0, 0

    def work_left(self) -> float | None:
        """Both sides are taken to grow as they lately did, up to a state for each unit of room."""
        width, left = max(float(side.widths[-1]) for side in self._sides), self._items_left
        if not (left and all(side.widths[-1] for side in self._sides)):
            return None
        pace = sum(side.pace for side in self._sides)
        growth = min(left / pace, math.log(max((self._room + 1) / width, 1)))
        width, widest_items = width * math.exp(growth), left - (growth - 1) * pace
        if width > self._limits.most_cells:
            return math.inf
        return left * _ITEM_WORK + width * (2 * _MERGE_WORK * min(left, widest_items) + _JOIN_WORK)

    def steps(self) -> Steps:
        program, scale = self._structure.program, self._structure.scale
        reporter, program = Reporter.of(self.run, program.weights, scale).on_free(program)
        row, (low, high) = program.A.toarray()[0], (program.domains.low, program.domains.high)
        is_falling = np.where(row == 0, program.weights > 0, row < 0)
        start: Array = np.where(is_falling, high, low)
        room = self._room = int(program.rhs[0] - row @ start)
        if room < 0:
            self.run.close()
            return
        column, unit, _ = digits(high - low, 2)
        unit = np.where(is_falling[column], -unit, unit)
        sizes, profits = row[column] * unit, program.weights[column] * unit
        order = np.flatnonzero((profits > 0) & (sizes <= room))
        order = order[np.argsort(-sizes[order], kind="stable")]

        def lift(items: Array) -> Array:
            x = start.copy()
            np.add.at(x, column[order[items]], unit[order[items]])
            return x

        prices = relaxation(self, program).duals
        reporter.prove((dual := Dual(program, prices)).bound)
        inner = reporter.part(lift, math.fsum(program.weights * start))
        if self.resources.tactics.heuristics:
            inner.offer(_greedy(sizes[order], profits[order], room))
        yield MILLISECOND + _GREEDY_WORK * len(order)
        least, most = dual.domains_above(float(scale.cutoff(reporter.to_beat())))
        reach = np.where(is_falling, start - least, most - start)
        order = order[np.abs(unit[order]) <= reach[column[order]]]  # `lift` follows it
        try:
            yield from self._search(inner, sizes[order], profits[order], float(prices[0]))
        except MemoryError:
            self._sides, self._items_left = (_Side(), _Side()), 0
        else:
            self.run.close()

    def _search(self, reporter: Reporter, sizes: Array, profits: Array, price: float) -> Steps:
        room, sides, backend = self._room, self._sides, self.backend.host()
        memory, n = Memory(self.run.limits.memory, self._limits), len(sizes)
        rounding = 4 * sum_error(n) * (profits.sum() + price * (room + sizes.sum()))
        # [side, its items so far]: what all other items can add, with the price and without it
        both = np.column_stack([np.maximum(profits - price * sizes, 0), profits])
        rest = [
            np.cumsum(items, axis=0)[::-1] - items[::-1] + rounding for items in (both[::-1], both)
        ]
        for left in range(n, 0, -1):
            self._items_left = left
            end = int(len(sides[1].use) < len(sides[0].use))
            side, done = sides[end], len(sides[end].widths) - 1
            item, width = n - 1 - done if end else done, len(side.use)
            held = sum(side.held_bytes + _STATE_BYTES * len(side.use) for side in sides)
            if width > self._limits.most_cells or memory.spare(held) < 0:
                raise MemoryError
            cutoff = float(self._structure.scale.cutoff(reporter.to_beat()))
            priced, plain = rest[end][done].tolist()
            bounds = price, cutoff - priced - price * room, cutoff - plain
            count = side.add(backend, item, int(sizes[item]), float(profits[item]), room, *bounds)
            self.run.nodes += count // _STATES_PER_NODE + 1
            if not len(side.use):
                return
            yield _ITEM_WORK + _MERGE_WORK * count
        heavy, light = sides
        partner = light.use.searchsorted(room - heavy.use[::-1], side="right")[::-1] - 1
        best = int(np.where(partner >= 0, heavy.gain + light.gain[partner], -math.inf).argmax())
        if partner[best] >= 0:
            reporter.offer(np.array(heavy.items(best) + light.items(int(partner[best])), np.int64))
        self.spent += n * _ITEM_WORK + _JOIN_WORK * len(partner)
