"""The extended struction of a weighted independent set problem, which takes meshes apart.

Some best set holds either a given vertex, or neighbours of it that together outweigh it. If few
sets of its neighbours do, then a clique with a vertex for each set takes the place of them all.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from .graph import Graph
from .neighbourhoods import Reducer

_MAX_DEGREE = 12  # of a centre; more neighbours nearly always have too many heavier sets
_MAX_STEPS = 64  # of the search for those sets
_FIRST_TRIES, _TRIES = 100, 3  # centres that may be tried, and more for each vertex that goes
_MOST_EDGES = 1 / 2  # the share that may be left; a graph that keeps more has become harder


class _Struction(NamedTuple):
    """Each new vertex stands for one set of the centre's neighbours, and none for the centre."""

    centre: int
    around: tuple[int, ...]
    sets: dict[int, tuple[int, ...]]  # by the number of the new vertex, which an old one had

    def restore(self, chosen: list[bool]) -> None:
        taken = next((own for new, own in self.sets.items() if chosen[new]), (self.centre,))
        for u in (self.centre, *self.around, *self.sets):
            chosen[u] = u in taken

    def project(self, chosen: list[bool]) -> None:
        taken = tuple(u for u in self.around if chosen[u])
        for new, own in self.sets.items():
            chosen[new] = own == taken


class StructionReducer(Reducer):
    """For a graph in which the other rules find no more. It changes only if it gets far smaller."""

    def __init__(self, graph: Graph, log: Counter[str]) -> None:
        super().__init__(graph, Counter())
        self._waiting, self._later = {}, self._waiting
        self._tries, self._outer_log = 0, log
        self._changed: set[int] = set()

    def _examine(self, v: int) -> None:
        self._changed.add(v)
        super()._examine(v)

    def _write_back(self) -> None:
        if sum(map(len, self._near.values())) <= _MOST_EDGES * len(self._graph.tails):
            super()._write_back()
            self._outer_log.update(self._log)

    def _examine_closely(self, v: int) -> None:
        near, weight = self._near, self._weight
        self._tries += 1
        if self._tries > _FIRST_TRIES + _TRIES * (self._graph.n - len(near)):
            self._later.clear()
        if v in self._changed:
            super()._examine_closely(v)
        if v not in near or len(near[v]) > _MAX_DEGREE:
            return
        around = sorted(near[v], key=weight.__getitem__, reverse=True)
        sets = self._heavier_sets(around, weight[v], len(around))
        if sets is None:
            return
        closed = near[v] | {v}
        beyond = [set().union(*(near[u] for u in own)) - closed for own, _ in sets]
        self._log["vertices replaced by sets of their neighbours"] += 1
        self._gain += (worth := weight[v])
        for u in closed:
            self._remove(u)
        numbers = [v, *around][: len(sets)]
        members = {u: own for u, (own, _) in zip(numbers, sets, strict=True)}
        self._moves.append(_Struction(v, tuple(around), members))
        for u, (_, total), others in zip(numbers, sets, beyond, strict=True):
            for w in others:
                near[w].add(u)
            near[u], weight[u], self._waiting[u] = others.union(numbers) - {u}, total - worth, None

    def _heavier_sets(
        self, around: list[int], least: float, most: int
    ) -> list[tuple[tuple[int, ...], float]] | None:
        """The independent sets among `around` that weigh more than `least`, with their weights.

        None if there are more than `most`.
        """
        near, weight = self._near, self._weight
        found: list[tuple[tuple[int, ...], float]] = []
        stack: list[tuple[tuple[int, ...], float, list[int]]] = [((), 0.0, around)]
        for _ in range(_MAX_STEPS):
            if not stack:
                return found
            own, total, free = stack.pop()
            for k, u in enumerate(free):
                if (more := total + weight[u]) > least:
                    found.append(((*own, u), more))
                if rest := [w for w in free[k + 1 :] if w not in near[u]]:
                    stack.append(((*own, u), more, rest))
            if len(found) > most:
                break
        return None
