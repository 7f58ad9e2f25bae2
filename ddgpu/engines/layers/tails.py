"""The other side of a knapsack search: all the ways to set the last variables.

Layers are widest near their end, where prices no longer tell which nodes will fit. So the search
stops short of it. The last variables are enumerated backwards into a *tail*, and each node looks up
its best completion there. A good one fills every dear row almost exactly, so in a k-d tree over
what the completions use of the rows, few boxes can hold one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...formulations.choices import Choices
from ...formulations.slots import Kind, Slots
from ...formulations.stages import Demand
from ...model.arrays import Array, offsets
from ...model.tolerances import sum_error
from ...search.engine import MILLISECOND
from . import thresholds

FAN, MOST_ROWS = 8, 32  # boxes in a box, and the rows that a box spans, as in `open_rows.cu`
_SINGLE = 2.0**-23  # twice what one operation in single precision can lose
_SPLIT = 4  # parts at a time; fewer give better boxes, and more passes
_PROBES = 8  # entries of a box, from which its longest side is guessed
_ENTRY_BYTES, _ROW_BYTES = 80, 32  # that it takes to make an entry, and for each of its rows
_LAYER_WORK, _ENTRY_WORK, _ROW_WORK = 100e3, 120.0, 12.5
_LEAST_PRICE = 0.1  # of the dearest row's, for the shape of the boxes


class Tail(NamedTuple):
    """As `complete_rows` reads it."""

    boxes: Array  # [box, gain and least uses and most uses, child], level by level
    leaves: Array  # [box, gain and uses, entry]
    first_box: Array  # [level]
    levels: int
    columns: Array  # [row]: its word of the state, and whether it is hard
    price: Array  # [row]
    rows: int
    unit: float  # gains and prices are multiplied by it
    margin: float  # for rounding, after that
    first_link: Array  # [entry]
    links: Array  # [link]: a variable's value, and the link of the next one

    def path(self, entry: int, length: int) -> list[int]:
        values, link = [], self.first_link[entry]
        for _ in range(length):
            value, link = self.links[link].tolist()
            values.append(value)
        return values


class Tails:
    """Ever longer tails, as more nodes arrive. No price passes what a soft row's excess costs."""

    def __init__(self, slots: Slots, room: Array, is_hard: Array, prices: Array) -> None:
        program, self._room, self._is_hard, self._prices = slots.program, room, is_hard, prices
        self._A, self._weights = program.A[:, slots.order].tocsc(), program.weights[slots.order]
        self._fans, self._first = program.domains.sizes[slots.order], slots.first
        self._word = np.where(slots.kind == Kind.INTEGER, slots.place >> 6, -1)
        bits, n = np.log2(self._fans), len(slots.order)
        is_inside = np.zeros(n, bool)
        if choices := Choices.of(program):
            group, members = choices.group[slots.order], np.zeros(len(choices.at_most) + 1)
            for layer in np.flatnonzero(group >= 0)[::-1].tolist():
                before = members[own := group[layer]]
                members[own] += 1
                if layer > slots.first[choices.at_most[own]] or choices.at_least[own] < 0:
                    bits[layer] = np.log2((before + 2) / (before + 1))
                else:
                    bits[layer] = 0
            is_inside[1:] = (group[1:] == group[:-1]) & (group[1:] >= 0)
        # [depth]: at least the size of its tail, and of all layers on the way there. None begins
        # within a group.
        widths = 2 ** np.cumsum(bits[::-1]).clip(0, 99)
        self._sizes = np.where(is_inside, np.inf, widths[::-1])
        self._totals = np.cumsum(widths)[::-1]
        self._last, self._limits = slots.last, thresholds.THRESHOLDS
        self.made: dict[int, Tail | None] = {}  # None if the last variables have no setting at all

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"made": {}}

    def work_if_due(self, depth: int, demand: Demand) -> float:
        """What a tail from this depth costs, or 0 if it is not worth that."""
        limits, size = self._limits, float(self._sizes[depth])
        longest = self._sizes[min(self.made)] if self.made else 0
        least = max(limits.least_tail, limits.tail_growth * longest)
        if not least <= size <= limits.tail_ratio * demand.arrivals:
            return 0.0
        rows = np.count_nonzero((self._first < depth) & (self._last >= depth))
        work = _LAYER_WORK * (len(self._fans) - depth) + _ENTRY_WORK * size
        work += _ROW_WORK * rows * float(self._totals[depth])
        if work > limits.tail_work * MILLISECOND:
            return 0.0
        return work * (demand.memory(size * (_ENTRY_BYTES + _ROW_BYTES * rows)) >= 0)

    def make(self, depth: int) -> None:
        self.made[depth] = self._tail(depth)

    def _tail(self, depth: int) -> Tail | None:
        use, gain, rows, links = self._enumerated(depth)
        if not len(gain):
            return None
        seen = np.flatnonzero((self._first[rows] < depth) & (self._word[rows] >= 0))
        worth = self._prices[rows[seen]] * use[seen].max(axis=1)
        seen = seen[np.argsort(-worth, kind="stable")[:MOST_ROWS]]
        use, rows, price = use[seen].astype(np.float64), rows[seen], self._prices[rows[seen]]
        unit = 1 / (np.abs(gain).max() + 2 * worth.sum() or 1.0)
        points = np.vstack([(gain - price @ use) * unit, use]).astype(np.float32)
        spread = np.ptp(points[1:, :: -(-len(gain) // 256)], axis=1) + 1
        dearest = (price * spread).max(initial=0) * unit or 1.0
        order = _kd_order(
            points, np.append(1, np.maximum(price * unit, _LEAST_PRICE * dearest / spread))
        )
        leaves, levels = _boxes(points.take(order, axis=1))
        size = np.abs(self._weights) @ self._fans
        margin = _SINGLE * (len(rows) + 8) + 2 * sum_error(len(self._fans)) * size * unit
        return Tail(
            np.concatenate(levels), leaves, offsets(np.array([len(boxes) for boxes in levels])),
            len(levels), np.column_stack([self._word[rows], self._is_hard[rows]]),
            (price * unit).astype(np.float32), len(rows), unit, margin,
            (len(links) - len(gain) + order).astype(np.int32), links,
        )  # fmt: skip

    def _enumerated(self, depth: int) -> tuple[Array, Array, Array, Array]:
        """What each setting uses `[row, entry]` and gains, the rows that are open, and the links.

        A variable uses none of a row at its easier end, so uses only grow.
        """
        A, rows = self._A, np.zeros(0, np.int64)
        use, gain, links, start = np.zeros((0, 1), np.int64), np.zeros(1), [], 0
        for layer in range(len(self._fans) - 1, depth - 1, -1):
            own, fan = slice(*A.indptr[layer : layer + 2]), int(self._fans[layer])
            if len(new := np.setdiff1d(A.indices[own], rows, assume_unique=True)):
                rows, use = np.append(rows, new), np.pad(use, ((0, len(new)), (0, 0)))
            column, k, count = np.zeros(len(self._room), np.int64), np.arange(fan), len(gain)
            column[A.indices[own]] = A.data[own]
            a = column[rows, None]
            use = use[:, None] + (a * np.where(a > 0, k, k + 1 - fan))[..., None]
            use = use.reshape(len(rows), fan * count)
            gain = (gain + self._weights[layer] * k[:, None]).ravel()
            link = np.empty((fan, count, 2), np.int32)
            link[..., 0], link[..., 1] = k[:, None], np.arange(start - count, start)
            links.append(link.reshape(-1, 2))
            is_over = self._is_hard[rows] & (use.max(axis=1, initial=0) > self._room[rows])
            if is_over.any():
                fits = np.flatnonzero((use[is_over] <= self._room[rows[is_over], None]).all(axis=0))
                use, gain, links[-1] = use.take(fits, 1), gain[fits], links[-1].take(fits, 0)
            if not (is_open := self._first[rows] < layer).all():
                rows, use = rows[is_open], use[is_open]
            start += len(gain)
        return use, gain, rows, np.concatenate(links)


def _kd_order(points: Array, scale: Array) -> Array:
    """The points' numbers, with those of each box together. Some come twice, to fill up."""
    count = points.shape[1]
    size = max(FAN, 1 << max(count.bit_length() - 4, 0))
    order = np.resize(np.arange(count), -(-count // size) * size)
    scaled = (points - points.min(axis=1)[:, None]) * scale[:, None].astype(np.float32)
    grades = (scaled * (np.float32(2**30) / (scaled.max() + np.float32(1e-20)))).astype(np.int32)
    width = 1 << (len(order) - 1).bit_length()
    while width > FAN:
        whole = len(order) // width * width
        runs = [order[:whole].reshape(-1, width), order[None, whole:]]
        for boxes in (run for run in runs if run.size):
            probes = grades.take(boxes[:, :: -(-boxes.shape[1] // _PROBES)].T, axis=1)
            side = (probes.max(axis=1) - probes.min(axis=1)).argmax(axis=0)
            keys = grades.take(boxes + side[:, None] * count).astype(np.int64) << 32 | boxes
            keys.sort(axis=1)
            np.bitwise_and(keys, 2**32 - 1, out=boxes)
        width //= _SPLIT
    return order


def _boxes(points: Array) -> tuple[Array, list[Array]]:
    """The leaves, and the levels of boxes above them from the top down."""
    rows = len(points) - 1
    levels: list[Array] = []
    leaves = points.reshape(rows + 1, -1, FAN)
    low, high = leaves[1:], leaves
    while True:
        for _ in range(FAN.bit_length() - 1):
            low = np.minimum(low[..., ::2], low[..., 1::2])
            high = np.maximum(high[..., ::2], high[..., 1::2])
        count = high.shape[1]
        level = np.empty((2 * rows + 1, -(-count // FAN) * FAN), np.float32)
        level[:, :count] = np.concatenate([high[:1], low, high[1:]])[..., 0]
        level[:, count:], level[0, count:] = level[:, count - 1 : count], -np.inf
        level = level.reshape(len(level), -1, FAN)
        levels.insert(0, level.transpose(1, 0, 2).copy())
        if level.shape[1] == 1:
            return np.ascontiguousarray(leaves.transpose(1, 0, 2)), levels
        low, high = level[1 : rows + 1], np.concatenate([level[:1], level[rows + 1 :]])
