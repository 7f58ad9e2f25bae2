"""Reductions of a weighted independent set problem that examine one vertex at a time.

They depend on one another and touch a few neighbours each, so they run on Python's sets.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np

from ...model.arrays import Array, offsets
from .graph import MAX_DEGREE, Graph, sorted_edges
from .steps import Step

_MAX_CONFINING = 8  # vertices in the set that tries to confine one; longer proofs are rare
_VISITS = 30  # per vertex, on average, after which the rest is left to the search
_POLL = 500  # vertices between two polls


class Move(Protocol):
    """Like a `Step`, on the flags of a set."""

    def restore(self, chosen: list[bool]) -> None: ...

    def project(self, chosen: list[bool]) -> None: ...


class _Fold(NamedTuple):
    """Without `kept`, the inner vertices are chosen if no outer one is. With it, `kept` stands for
    all the outer ones, and the inner ones are chosen if it is not."""

    inner: tuple[int, ...]
    outer: tuple[int, ...]
    kept: int | None

    def restore(self, chosen: list[bool]) -> None:
        if self.kept is not None:
            for u in self.outer:
                chosen[u] = chosen[self.kept]
        free = not any(chosen[u] for u in self.outer)
        for v in self.inner:
            chosen[v] = free

    def project(self, chosen: list[bool]) -> None:
        if self.kept is not None:
            chosen[self.kept] = all(chosen[u] for u in self.outer)


@dataclass(frozen=True)
class _Undo(Step):
    """Moves on the vertices `columns`, undone last to first. Other removed vertices are 0."""

    columns: Array
    left: Array
    moves: list[Move]

    def restore(self, x: Array) -> None:
        chosen = ((x[self.columns] > 0) & self.left).tolist()
        for move in reversed(self.moves):
            move.restore(chosen)
        x[self.columns] = chosen

    def project(self, x: Array) -> None:
        chosen = (x[self.columns] > 0).tolist()
        for move in self.moves:
            move.project(chosen)
        x[self.columns] = chosen


class Reducer:
    def __init__(self, graph: Graph, log: Counter[str]) -> None:
        self._graph, self._log = graph, log
        self._weight: list[float] = graph.weight.tolist()
        degrees = np.bincount(graph.tails, minlength=graph.n)
        heads, starts = graph.heads.tolist(), offsets(degrees).tolist()
        self._near = {v: set(heads[starts[v] : starts[v + 1]]) for v in range(graph.n)}
        self._waiting = dict.fromkeys(np.argsort(-degrees, kind="stable").tolist())
        self._later: dict[int, None] = {}  # the dear rule waits until the cheap ones are done
        self._gain = 0.0
        self._moves: list[Move] = []

    def run(self, poll: Callable[[], None]) -> None:
        """Reduce the graph in place, as far as it gets before `poll` raises."""
        try:
            for visit in range(_VISITS * self._graph.n):
                if visit % _POLL == 0:
                    poll()
                if self._waiting:
                    v = self._waiting.popitem()[0]
                    self._later[v] = None
                    self._examine(v)
                elif not self._later:
                    break
                elif (v := self._later.popitem()[0]) in self._near:
                    self._examine_closely(v)
        finally:
            self._write_back()

    def _remove(self, v: int) -> None:
        self._waiting.pop(v, None)
        for u in self._near.pop(v):
            self._near[u].discard(v)
            self._waiting[u] = None

    def _examine(self, v: int) -> None:
        near, weight = self._near[v], self._weight
        if weight[v] <= 0:
            return self._remove(v)
        if len(near) > MAX_DEGREE:
            return None
        around = [weight[u] for u in near]
        if weight[v] >= sum(around):
            self._log["vertices worth all their neighbours"] += 1
            for u in list(near):
                self._remove(u)
            return self._transfer(v)
        covering = [u for u in near if len(near - self._near[u]) == 1]
        if beaten := [u for u in covering if weight[u] <= weight[v]]:
            self._log["vertices that a neighbour can replace"] += len(beaten)
            for u in beaten:
                self._remove(u)
        elif len(covering) == len(near):
            self._log["vertices whose neighbours are a clique"] += 1
            self._transfer(v)
        else:
            self._fold(v, sum(around) - min(around))
        return None

    def _examine_closely(self, v: int) -> None:
        if self._is_unconfined(v):
            self._log["vertices that a neighbour can replace"] += 1
            self._remove(v)

    def _transfer(self, v: int) -> None:
        """Count `v` as chosen, and charge its neighbours, a clique, for displacing it."""
        self._moves.append(_Fold((v,), tuple(self._near[v]), None))
        self._gain += self._weight[v]
        for u in self._near[v]:
            self._weight[u] -= self._weight[v]
        self._remove(v)

    def _fold(self, v: int, all_but_one: float) -> None:
        """If `v` and its twins are worth all their neighbours but one, it is they or all those."""
        near, weight = self._near, self._weight
        inner = [v]
        if weight[v] < all_but_one:
            fewest = min((near[u] for u in near[v]), key=len)
            if len(fewest) > MAX_DEGREE:
                return
            inner = [u for u in fewest if near[u] == near[v]]
        worth = sum(weight[u] for u in inner)
        if worth < all_but_one:
            return
        self._log["vertices folded with their neighbours"] += len(inner)
        outer = sorted(near[v], key=lambda u: -len(near[u]))
        kept, is_independent = outer[0], all(near[v].isdisjoint(near[u]) for u in outer)
        self._moves.append(_Fold(tuple(inner), tuple(outer), kept))
        self._gain += worth
        weight[kept] = sum(weight[u] for u in outer) - worth if is_independent else 0
        for u in inner:
            self._remove(u)
        for u in outer[1:]:
            if is_independent:
                for w in near[u]:
                    near[w].add(kept)
                near[kept] |= near[u]
            self._remove(u)
        self._waiting[kept] = None
        if weight[kept] <= 0:
            self._remove(kept)

    def _is_unconfined(self, v: int) -> bool:
        """Whether assuming that every best set holds `v` leads to a contradiction.

        All best sets then hold `inside`. A neighbour of just one of those, and no lighter, could
        replace it unless a further neighbour is chosen. If it has one such, that joins `inside`.
        """
        near, weight = self._near, self._weight
        if len(near[v]) > MAX_DEGREE:
            return False
        inside, closed = {v}, near[v] | {v}
        while len(inside) <= _MAX_CONFINING:
            forced = None
            for s in inside:
                for u in near[s]:
                    if weight[u] < weight[s] or len(near[u]) > len(closed) + 1:
                        continue
                    beyond = near[u] - closed
                    if len(beyond) <= 1 and len(near[u] & inside) == 1:
                        if not beyond:
                            return True
                        forced = beyond.pop()
            if forced is None or len(near[forced]) > MAX_DEGREE:
                break
            inside.add(forced)
            closed |= near[forced] | {forced}
        return False

    def _write_back(self) -> None:
        graph, near = self._graph, self._near
        if len(near) == graph.n:
            return
        left = np.zeros(graph.n, bool)
        left[list(near)] = True
        graph.steps.append(_Undo(graph.columns, left, self._moves))
        graph.weight, graph.gain = np.array(self._weight), graph.gain + self._gain
        tails = np.repeat(np.array(list(near), np.int32), [len(s) for s in near.values()] or 0)
        heads = np.fromiter(chain.from_iterable(near.values()), np.int32)
        graph.tails, graph.heads = sorted_edges(tails, heads)
        graph.remove(~left)
