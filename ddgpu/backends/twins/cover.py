"""Twin of `cover.cu`."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...model.arrays import Array, spans
from ...model.bits import bit, pack, unpack
from .clique_covers import Covers
from .side_rows import NO_VALUE, SideRows

_VALUE, _BOUND, _SETS = range(3)


class _Children:
    """Views of the fields of the records `a.children`."""

    def __init__(self, a: Any) -> None:
        self._a, records, slack = a, a.children, _SETS + 3 * a.words
        self.value, self.bound = records[:, _VALUE], records[:, _BOUND]
        self.state, self.left, self.chosen = np.split(records[:, _SETS:slack].view(np.uint64), 3, 1)
        self.slack, self.side_slack, self.worths = np.split(
            records[:, slack:], [a.rows, a.rows + a.side_rows], axis=1
        )
        self.alive = self.bound > a.best

    def choose(self, node: Array, v: Array) -> None:
        a = self._a
        self.value[node] += a.profit[v]
        self.worths[node] += a.weight[:, v].T
        self.side_slack[node] -= a.side_size[v]
        self.chosen[node, v >> 6] |= bit(v)
        self.state[node] &= ~a.conflicts[v]
        self.state[node, v >> 6] &= ~bit(v)
        if not a.rows:
            return
        owner, use = spans(a.first_use[v], a.first_use[v + 1])
        owner, row = node[owner], a.use_row[use]
        self.slack[owner, row] = room = self.slack[owner, row] - a.use_size[use]
        self.alive[owner[room < 0]] = False
        bites = a.level[a.first_level[row]] > room
        owner, row, room = owner[bites], row[bites], room[bites]
        place, span = a.first_level[row], np.diff(a.first_level)[row]
        while (span > 1).any():
            place += np.where(a.level[place + span // 2] > room, span // 2, 0)
            span -= span // 2
        owner, starts = np.unique(owner, return_index=True)
        self.state[owner] &= ~np.bitwise_or.reduceat(a.too_large[place], starts, axis=0)

    def propagate(self, side: SideRows) -> None:
        a, node = self._a, np.flatnonzero(self.alive)
        while len(node):
            before = self.state[node]
            room = self.side_slack[node] + side.relief(before) + side.most_excess
            self.alive[node[(room < 0).any(axis=1)]] = False
            if not a.propagates:
                return
            dropped, forced = np.zeros((2, len(node), a.items), bool)
            for r, sizes in enumerate(side.sizes.T):
                items = np.flatnonzero(sizes)
                dropped[:, items] |= sizes[items] > room[:, r, None]
                forced[:, items] |= -sizes[items] > room[:, r, None]
            self.state[node] = state = before & ~pack(dropped, a.words)
            forced &= unpack(state, a.items)
            forces = forced.any(axis=1) & self.alive[node]
            self.choose(node[forces], forced[forces].argmax(axis=1))
            node = node[self.alive[node] & (self.state[node] != before).any(axis=1)]


def _arcs(a: Any) -> tuple[Array, Array]:
    """The parent and the item of each of the arcs `first:last`."""
    low, high = np.searchsorted(a.ends, [a.first, a.last - 1], side="right")
    left = a.parents[low : high + 1, _SETS + a.words : _SETS + 2 * a.words]
    parent, item = np.nonzero(unpack(left))
    begins = np.append(0, a.ends)[low + parent]
    number = begins + np.arange(len(parent)) - np.searchsorted(parent, parent)
    wanted = (a.first <= number) & (number < np.minimum(a.last, a.ends[low + parent]))
    return low + parent[wanted], item[wanted]


def branch_packing(teams: int, a: Any) -> None:
    parent, v = _arcs(a)
    a.parents.take(parent, axis=0, out=a.children)
    made, side, arcs, reached = _Children(a), SideRows(a), a.arcs, a.reached
    position = np.arange(a.words) - (v >> 6)[:, None]
    from_v = np.where(
        position > 0, ~np.uint64(0), (position == 0) * ~(bit(v) - np.uint64(1))[:, None]
    )
    made.state &= ~(made.left & from_v)
    made.choose(np.arange(len(v)), v)
    arcs[:], reached[:], a.effort[:] = a.items + 1, made.value, 0
    if a.side_rows:
        made.propagate(side)
        reached[:] = side.charged(made.value, made.side_slack)
        side.fewest_relievers(made.side_slack, made.state, made.left, arcs)
    arcs[~made.alive], reached[~made.alive] = 0, NO_VALUE

    for k in range(a.pool):
        node = np.flatnonzero(arcs)
        own, every = made.state[node], np.arange(len(node))
        charge = side.sure_charge(made.side_slack[node], own, a.side_prices[k])
        worth = made.worths[node, k] - charge
        budget = (a.best if a.lists else np.maximum(a.best, reached[node])) - worth
        a.effort[node] += np.bitwise_count(own & a.weighty[k]).sum(axis=1, dtype=np.int64)
        unpaid = None if a.unit else np.tile(a.weight[k], (len(node), 1))
        covers = Covers(a.conflicts, np.ascontiguousarray((own & a.weighty[k]).T), unpaid)
        spent = covers.spend(every, budget, a.failures > 0)
        if a.failures:
            covers.reason(every[budget >= 0], np.ascontiguousarray(own.T), a.failures)
        left = np.where(budget[:, None] < 0, own, covers.left.T)
        over = np.bitwise_count(left).sum(axis=1, dtype=np.int64)
        fewer = over < arcs[node]
        made.left[node[fewer]], arcs[node[fewer]] = left[fewer], over[fewer]
        if a.finishes:
            kept = every[(over > 0) | (reached[node] > a.best)]
            spent += covers.spend(kept, np.full(len(node), 1 << 62))
            made.bound[node] = np.minimum(made.bound[node], worth + spent)
