"""The twin of `priced_blocks.cuh`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...model.arrays import Array, owners, reduce_segments
from .priced_groups import IMPOSSIBLE, Diagrams
from .priced_node import EXCLUSIVE, NEVER, SWITCH, Node, sums

_NO_PATH = -(1 << 30)


class _Knapsack:
    def __init__(self, a: Any, node: Node, block: int, may_drop: bool) -> None:
        (first, last), self.shut, self._node = node.starts[block : block + 2], NEVER, node
        if node.flags[first] & SWITCH:
            self.shut, first = int(node.reduced[first]), first + 1
        self.profits, weights = node.reduced[first:last], node.weight[first:last]
        self.items, shift = np.flatnonzero(self.profits > 0), 0
        span = capacity = int(a.row_high[block] - node.fixed[block])
        if may_drop and span >= a.width:
            span = min(span, max(int(weights[self.items].sum()) - capacity, 0))
        while (span >> shift) + (shift > 0 and span < capacity) >= a.width:
            shift += 1
        self.first, self.members, self.capacity = first, np.arange(first, last), capacity >> shift
        self.weights = weights >> shift
        self.profit, self.weight = (int(v[self.items].sum()) for v in (self.profits, self.weights))
        self.shift = max(0, math.frexp(self.profit)[1] - 28)

    def table(self, last_state: int, drops: bool, order: int = 1) -> Array:
        width, items = (last_state + 8) & ~7, self.items[::order]
        table = np.zeros((len(items) + 1, width), np.int64)
        table[0, 1:] = _NO_PATH * drops
        gains = -((self.profits[items] if drops else -self.profits[items]) >> self.shift)
        for k, step in enumerate(np.minimum(self.weights[items], width)):
            table[k + 1, :step] = 0 if drops else _NO_PATH
            table[k + 1, step:] = table[k, : width - step]
            table[k + 1] = np.maximum(table[k], table[k + 1] + gains[k])
        self._node.cells += len(items) * (width + 64) * (1 if order > 0 else 3)
        return table

    def follow(self, path: Array) -> int:
        value = self.profit
        if value > self.shut and self.weight > self.capacity:
            drops = self.weight - self.capacity < self.capacity
            state = self.weight - self.capacity if drops else self.capacity
            table = self.table(state, drops)
            value = (int(table[-1, state]) << self.shift) + drops * self.profit
            for k, item in reversed(list(enumerate(self.items))):
                moves = table[k + 1, state] != table[k, state]
                path[self.first + item] = moves != drops
                state = max(0, state - moves * self.weights[item])
        if value <= self.shut:
            path[self.members] = 0
        if self.shut != NEVER:
            path[self.first - 1] = value <= self.shut
        return max(value, self.shut)

    def losses(self, loss: Array) -> int:
        profits, weights, capacity = self.profits, self.weights, self.capacity
        if self.weight + weights[profits <= 0].max(initial=0) <= capacity:
            whole = self.profit
            without, taken = whole - np.maximum(profits, 0), whole + np.minimum(profits, 0)
        else:
            above, below = self.table(capacity, False), self.table(capacity, False, -1)[::-1]
            whole = int(above[-1, capacity]) << self.shift
            without = np.full(len(profits), whole)
            taken = (above[-1, capacity - weights] << self.shift) + profits
            for k, item in enumerate(self.items):
                joins = [
                    (above[k, : room + 1] + below[k + 1, room::-1]).max()
                    for room in (capacity, capacity - weights[item])
                ]
                without[item] = joins[0] << self.shift
                taken[item] = (joins[1] - (-profits[item] >> self.shift)) << self.shift
        value = max(whole, self.shut)
        loss[:, self.members] = value - np.maximum(without, self.shut), value - taken
        if self.shut != NEVER:
            loss[:, self.first - 1] = value - whole, value - self.shut
        return value


def _knapsacks(a: Any, node: Node, may_drop: bool) -> list[_Knapsack]:
    filled = np.flatnonzero(np.diff(node.starts[: a.knapsacks + 1]))
    return [_Knapsack(a, node, block, may_drop) for block in filled.tolist()]


def _choices(a: Any, node: Node) -> tuple[slice, Array, Array, Array, Array]:
    """The slots of all choices, each one's group, whether it is chosen, and by group the best
    profit and that of taking none."""
    starts, rows = node.starts[a.knapsacks :], slice(a.knapsacks, a.blocks)
    slots, starts = slice(starts[0], starts[-1]), starts - starts[0]
    profits, group = node.reduced[slots], owners(starts)
    none = np.where(a.row_low[rows] > node.fixed[rows], NEVER, 0)
    best = np.maximum(reduce_segments(np.maximum, profits, starts, NEVER), none)
    tops = np.flatnonzero((profits == best[group]) & (profits > none[group]))
    is_chosen = np.zeros(len(group), bool)
    is_chosen[tops[np.diff(group[tops], prepend=-1) > 0]] = True
    return slots, group, is_chosen, best, none


def longest_path(a: Any, node: Node, groups: Diagrams, length: int) -> tuple[int, Array]:
    path = (node.reduced > 0).astype(np.int64)
    length += int(np.maximum(node.reduced[node.loose :], 0).sum()) + groups.follow(path)
    if a.blocks > a.knapsacks:
        slots, _, is_chosen, best, _ = _choices(a, node)
        path[slots], length = is_chosen, length + int(best.sum())
    return length + sum(block.follow(path) for block in _knapsacks(a, node, True)), path


def find_losses(a: Any, node: Node, groups: Diagrams, length: int) -> tuple[int, Array]:
    """The length of the longest path, and `loss[value, slot]`."""
    loss = np.maximum([node.reduced, -node.reduced], 0)
    slots, group, is_chosen, best, second = _choices(a, node)
    np.maximum.at(second, group[~is_chosen], node.reduced[slots][~is_chosen])
    loss[:, slots] = (best - second)[group] * is_chosen, best[group] - node.reduced[slots]
    length += int(loss[0, node.loose :].sum() + best.sum()) + groups.losses(loss)
    length += sum(block.losses(loss) for block in _knapsacks(a, node, False))
    is_exclusive = (a.row_flags[node.rows] & EXCLUSIVE > 0)[node.live.row]
    row, slot = node.live.row[is_exclusive], node.live.slot[is_exclusive]
    others, left = np.zeros(loss.shape[1], np.int64), loss[0, slot] % IMPOSSIBLE
    np.maximum.at(others, slot, sums(row, left, len(node.rows))[row] - left)
    loss[1] += others
    return length, loss
