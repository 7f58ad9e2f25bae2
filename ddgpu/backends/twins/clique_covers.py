"""Twin of `cover.cuh`. All nodes advance together, one item or one forcing at a time."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array
from ...model.bits import bit, pack


def _lowest(sets: Array) -> Array:
    """The first element of each `sets[:, node]`, or 64 times the number of words if it is empty."""
    zeros = np.bitwise_count((sets - np.uint64(1)) & ~sets).astype(np.int16)
    first = zeros[-1]
    for word in zeros[-2::-1]:
        first = word + (word >> 6) * first
    return first.astype(np.intp)


class Covers:
    """Sets are held as `[word, node]`, so that each word of all nodes is one vector."""

    def __init__(self, conflicts: Array, left: Array, unpaid: Array | None) -> None:
        items, words = conflicts.shape
        self.near = np.zeros((words, 64 * words + 1), np.uint64)
        self.near[:, :items] = conflicts.T
        self.single = np.ascontiguousarray(pack(np.eye(64 * words + 1, 64 * words, dtype=bool)).T)
        self.left, self.unpaid = left, unpaid
        self.kept: list[tuple[Array, Array, Array]] = []

    def spend(self, node: Array, budget: Array, keeps: bool = False) -> Array:
        spent = np.zeros(self.left.shape[1], np.int64)
        while len(node := node[(spent[node] < budget[node]) & self.left[:, node].any(axis=0)]):
            before = self.left.take(node, axis=1)
            fits, clique, weight = before.copy(), np.zeros_like(before), (budget - spent)[node]
            taken = []
            while fits.any():
                v = _lowest(fits)
                clique |= self.single.take(v, axis=1)
                fits &= self.near.take(v, axis=1)
                taken.append(v)
            if self.unpaid is None:
                weight, paid = np.ones_like(weight), clique
            else:
                members = np.array(taken)
                turn, owner = np.nonzero(members < 64 * len(before))
                item = members[turn, owner]
                owed = self.unpaid[node[owner], item]
                np.minimum.at(weight, owner, owed)
                self.unpaid[node[owner], item] = owed = owed - weight[owner]
                paid, item, owner = np.zeros_like(before), item[owed == 0], owner[owed == 0]
                np.bitwise_or.at(paid, (item >> 6, owner), bit(item))
            self.left[:, node] = before & ~paid
            spent[node] += weight
            if keeps:
                self.kept.append((node, clique, weight))
        return spent

    def reason(self, node: Array, state: Array, most_failures: int) -> None:
        words, count = self.left.shape
        cliques = np.zeros((words, count, len(self.kept) + 1), np.uint64)
        carried = np.zeros(cliques.shape[1:], np.int64)
        for k, (owner, clique, weight) in enumerate(reversed(self.kept)):
            cliques[:, owner, k], carried[owner, k] = clique, weight
        untried, failures = self.left.copy(), np.zeros(count, np.int64)
        while len(node := node[untried[:, node].any(axis=0) & (failures[node] < most_failures)]):
            v = _lowest(untried[:, node])
            untried[:, node] &= ~self.single[:, v]
            owed = np.ones_like(v) if self.unpaid is None else self.unpaid[node, v]
            trying = np.arange(len(node))
            while len(trying):
                possible = state[:, node[trying]] & ~self.near[:, v[trying]]
                weights = carried[node[trying]]
                involved = self._refute(cliques[:, node[trying]], weights > 0, possible)
                least = np.where(involved, weights, owed[trying, None]).min(axis=1)
                paid = np.minimum(least, owed[trying]) * involved.any(axis=1)
                carried[node[trying]] = weights - involved * paid[:, None]
                owed[trying] -= paid
                trying = trying[(paid > 0) & (owed[trying] > 0)]
            failures[node] += owed > 0
            self.left[:, node[owed == 0]] &= ~self.single[:, v[owed == 0]]

    def _refute(self, cliques: Array, waiting: Array, possible: Array) -> Array:
        """Which cliques `[node, clique]` unit propagation shows to be inconsistent."""
        involved, needed = np.zeros_like(waiting), np.zeros_like(possible)
        node, last = np.arange(len(waiting)), np.full(len(waiting), -1)
        forcings, count = [], waiting.shape[1]
        while len(node):
            left = cliques[:, node] & possible[:, node, None]
            sizes = np.bitwise_count(left).sum(axis=0)
            turn = np.where(
                waiting[node] & (sizes < 2),
                (np.arange(count) - last[node, None] - 1) % count,
                count,
            )
            place, k = np.arange(len(node)), turn.argmin(axis=1)
            found, emptied = turn[place, k] < count, sizes[place, k] == 0
            ended, at = node[found & emptied], k[found & emptied]
            involved[ended, at], needed[:, ended] = True, cliques[:, ended, at]
            forced = found & ~emptied
            node, k = node[forced], k[forced]
            struck = possible[:, node] & self.near[:, _lowest(left[:, place[forced], k])]
            possible[:, node] ^= struck
            waiting[node, k], last[node] = False, k
            forcings.append((node, k, struck))
        for node, k, struck in reversed(forcings):
            explains = (struck & needed[:, node]).any(axis=0)
            node, k = node[explains], k[explains]
            involved[node, k] = True
            needed[:, node] |= cliques[:, node, k]
        return involved
