"""Exact reductions of a sparse weighted independent set problem.

Each rule removes vertices and keeps the optimum, up to a known offset. They depend on one another
and touch a few neighbours each, so they run on the host, on sets.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..model.arrays import Array, offsets

_MAX_DEGREE = 40  # of a vertex whose neighbourhood is examined


class Reducer:
    def __init__(self, profit: Array, edges: sparse.csr_array) -> None:
        self._profit: list[int] = profit.tolist()
        heads, starts = edges.indices.tolist(), edges.indptr.tolist()
        self._near = {v: set(heads[starts[v] : starts[v + 1]]) for v in range(len(profit))}
        self._waiting = dict.fromkeys(np.argsort(-np.diff(edges.indptr), kind="stable").tolist())
        # (v, others, partner): undone last to first. Without a partner, v is chosen if none of the
        # others is. With one, v stands for the others and else the partner is chosen.
        self._log: list[tuple[int, tuple[int, ...], int | None]] = []
        self.offset = 0

    def steps(self) -> Iterator[None]:
        while self._waiting:
            for _ in range(min(len(self._waiting), 2000)):
                if self._waiting:
                    self._examine(self._waiting.popitem()[0])
            yield

    def _remove(self, v: int) -> None:
        self._waiting.pop(v, None)
        for u in self._near.pop(v):
            self._near[u].discard(v)
            self._waiting[u] = None

    def _examine(self, v: int) -> None:
        near, profit = self._near[v], self._profit
        if len(near) > _MAX_DEGREE:
            return
        if profit[v] >= sum(profit[u] for u in near):  # worth all of its neighbours
            for u in list(near):
                self._remove(u)
            self._transfer(v)
            return
        covering = [u for u in near if len(near - self._near[u]) == 1]
        if beaten := [u for u in covering if profit[u] <= profit[v]]:  # v can always replace these
            for u in beaten:
                self._remove(u)
        elif len(covering) == len(near):  # simplicial, among heavier neighbours
            self._transfer(v)
        elif len(near) == 2 and all(profit[v] >= profit[u] for u in near):
            self._fold(v)

    def _transfer(self, v: int) -> None:
        """Count `v` as chosen, and charge its neighbours, a clique, for displacing it."""
        self._log.append((v, tuple(self._near[v]), None))
        self.offset += self._profit[v]
        for u in self._near[v]:
            self._profit[u] -= self._profit[v]
        self._remove(v)

    def _fold(self, v: int) -> None:
        """Either `v` or both of its neighbours are chosen, so one vertex can stand for all."""
        a, b = sorted(self._near[v], key=lambda u: -len(self._near[u]))
        self._log.append((a, (b,), v))
        self.offset += self._profit[v]
        self._profit[a] += self._profit[b] - self._profit[v]
        self._remove(v)
        for u in self._near[b]:
            self._near[u].add(a)
        self._near[a] |= self._near[b]
        self._remove(b)
        self._waiting[a] = None

    def kernel(self) -> tuple[Array, sparse.csr_array]:
        """The profits and edges of what is left."""
        left = list(self._near)
        number = np.zeros(len(self._profit), np.int32)
        number[left] = np.arange(len(left))
        heads = number[[u for v in left for u in self._near[v]]]
        starts = offsets(np.array([len(self._near[v]) for v in left], np.int64))
        edges = sparse.csr_array((np.ones(len(heads), bool), heads, starts), shape=(len(left),) * 2)
        return np.array(self._profit, np.int64)[left], edges

    def lift(self, chosen: Array) -> Array:
        """From a solution of the kernel, one of the whole graph that is worth `offset` more."""
        whole = np.zeros(len(self._profit), bool)
        whole[list(self._near)] = chosen
        flags = whole.tolist()
        for v, others, partner in reversed(self._log):
            if partner is None:
                flags[v] = not any(flags[u] for u in others)
            else:
                flags[others[0]], flags[partner] = flags[v], not flags[v]
        return np.array(flags, bool)


def greedy_set(profit: Array, edges: sparse.csr_array) -> Array:
    """An independent set. In each round, every vertex that outranks its neighbours is chosen."""
    n = len(profit)
    jitter = np.random.default_rng(0).random(n)
    chosen, left = np.zeros(n, bool), np.ones(n, bool)
    tail, head = np.repeat(np.arange(n), np.diff(edges.indptr)), edges.indices
    for turn in range(n):
        # Slopes in the profits would let only one vertex go per round, so chance takes over.
        score = profit / (np.bincount(tail, minlength=n) + 1 + jitter / 2) if turn < 50 else jitter
        best = left.copy()
        best[tail[(score[head] > score[tail]) | ((score[head] == score[tail]) & (head < tail))]] = (
            False
        )
        chosen |= best
        left[best] = left[head[best[tail]]] = False
        if not left.any():
            break
        tail, head = tail[keep := left[tail] & left[head]], head[keep]
    return chosen


def clique_charges(profit: Array, edges: sparse.csr_array) -> Array:
    """Numbers whose sum over any component bounds its independent sets.

    The vertices are split into cliques greedily, and the heaviest of each is charged its profit.
    """
    heads, starts = edges.indices.tolist(), edges.indptr.tolist()
    charge, left = np.zeros_like(profit), set(range(len(profit)))
    for v in np.lexsort((np.diff(edges.indptr), -profit)).tolist():
        if v in left:
            charge[v] = profit[v]
            left.remove(v)
            fits = left.intersection(heads[starts[v] : starts[v + 1]])
            while fits:
                left.remove(u := min(fits))
                fits.intersection_update(heads[starts[u] : starts[u + 1]])
    return charge
