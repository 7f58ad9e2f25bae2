"""A weighted independent set problem, and its reductions by rounds over whole arrays.

A vertex is a column of the model, and is 1 where it is in the set. The rules for vertices of low
degree shrink a large sparse graph until the stronger rules of `neighbourhoods` can afford it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array, first_of_each, offsets
from ...model.bits import fingerprints
from .steps import Fixed, Step

MAX_DEGREE = 40  # of a vertex whose neighbourhood is examined
_CHUNK = 1 << 18  # edges between two polls
_PROGRESS = 0.02  # the share of the vertices that a round must remove to earn another


@dataclass(frozen=True)
class Pendants(Step):
    """Each vertex is chosen unless its only neighbour is."""

    vertices: Array
    neighbours: Array

    def restore(self, x: Array) -> None:
        x[self.vertices] = 1 - x[self.neighbours]


@dataclass(frozen=True)
class Folded(Step):
    """Either the middle of a path of three is chosen or both ends are, and `kept` says which."""

    middle: Array
    kept: Array
    gone: Array

    def restore(self, x: Array) -> None:
        x[self.gone], x[self.middle] = x[self.kept], 1 - x[self.kept]

    def project(self, x: Array) -> None:
        x[self.kept] *= x[self.gone]


class Graph:
    """Each edge is there in both directions, sorted. Vertices are renumbered as they go."""

    def __init__(
        self, columns: Array, weight: Array, tails: Array, heads: Array, steps: list[Step]
    ) -> None:
        self.columns, self.weight, self.tails, self.heads = columns, weight, tails, heads
        self.steps = steps
        self.gain = 0.0
        """The weight that the way back adds to a set."""

    @property
    def n(self) -> int:
        return len(self.columns)

    def remove(self, gone: Array) -> None:
        number = (np.cumsum(~gone) - 1).astype(np.int32)
        kept = ~(gone[self.tails] | gone[self.heads])
        self.tails, self.heads = number[self.tails[kept]], number[self.heads[kept]]
        self.columns, self.weight = self.columns[~gone], self.weight[~gone]

    def drop_worthless(self) -> int:
        """Leave out the vertices without positive weight."""
        gone = self.weight <= 0
        if gone.any():
            self.steps.append(Fixed(self.columns[gone], 0.0))
            self.remove(gone)
        return int(np.count_nonzero(gone))


def sorted_edges(tails: Array, heads: Array) -> tuple[Array, Array]:
    """From edges in any order and with repeats."""
    keys = tails.astype(np.int64) << 32 | heads
    keys.sort()
    keys = keys[first_of_each(keys)]
    return (keys >> 32).astype(np.int32), keys.astype(np.int32)


def reduce_in_rounds(graph: Graph, log: Counter[str], poll: Callable[[], None]) -> None:
    while before := graph.n:
        for name, rule in _RULES:
            poll()
            log[name] += rule(graph)
            graph.drop_worthless()
        if graph.n > before * (1 - _PROGRESS):
            graph.weight[_dominated(graph, poll)] = 0
            log["vertices that a neighbour can replace"] += graph.drop_worthless()
        if graph.n > before * (1 - _PROGRESS):
            break


def _heavy(g: Graph) -> int:
    """Choose vertices that are worth all of their neighbours."""
    chosen = g.weight >= np.bincount(g.tails, g.weight[g.heads], g.n)
    if not chosen.any():
        return 0
    chosen[g.tails[chosen[g.heads] & (g.heads < g.tails)]] = False
    gone = chosen.copy()
    gone[g.heads[chosen[g.tails]]] = True
    g.steps.append(Fixed(g.columns[gone], chosen[gone]))
    g.gain += g.weight[chosen].sum()
    g.remove(gone)
    return int(np.count_nonzero(chosen))


def _pendants(g: Graph) -> int:
    """Count a vertex of one neighbour as chosen, and charge that one for displacing it."""
    single = np.bincount(g.tails, minlength=g.n) == 1
    edges = single[g.tails] & (~single[g.heads] | (g.tails < g.heads))
    leaves, stems = g.tails[edges], g.heads[edges]
    if len(leaves):
        g.steps.append(Pendants(g.columns[leaves], g.columns[stems]))
        g.gain += g.weight[leaves].sum()
        g.weight = g.weight - np.bincount(stems, g.weight[leaves], g.n)
        g.remove(np.bincount(leaves, minlength=g.n) > 0)
    return len(leaves)


def _folds(g: Graph) -> int:
    """Fold paths of three vertices that share none, whose middle outweighs either end."""
    edges = np.flatnonzero((np.bincount(g.tails, minlength=g.n) == 2)[g.tails])[::2]
    paths = np.stack([g.tails[edges], g.heads[edges], g.heads[edges + 1]])
    paths = paths[:, g.weight[paths[0]] >= g.weight[paths[1:]].max(axis=0)]
    if paths.size == 0:
        return 0
    rank, first = np.argsort(fingerprints(paths.shape[1])), np.full(g.n, g.n)
    for vertices in paths:
        np.minimum.at(first, vertices, rank)
    middle, kept, gone = paths[:, (first[paths] == rank).all(axis=0)]
    g.steps.append(Folded(g.columns[middle], g.columns[kept], g.columns[gone]))
    g.gain += g.weight[middle].sum()
    g.weight[kept] += g.weight[gone] - g.weight[middle]
    replacement = np.arange(g.n, dtype=np.int32)
    replacement[gone] = kept
    tails, heads = replacement[g.tails], replacement[g.heads]
    g.weight[tails[tails == heads]] = 0  # the ends of a triangle cannot both be chosen
    g.tails, g.heads = sorted_edges(tails[tails != heads], heads[tails != heads])
    g.remove(np.bincount(np.concatenate([middle, gone]), minlength=g.n) > 0)
    return len(middle)


def _dominated(g: Graph, poll: Callable[[], None]) -> Array:
    """The vertices with a neighbour that is no lighter and has no neighbour that they lack."""
    degree, found = np.bincount(g.tails, minlength=g.n), np.zeros(g.n, bool)
    starts, keys = offsets(degree), g.tails.astype(np.int64) << 32 | g.heads
    rank = np.empty(g.n, np.int32)  # of two that could replace each other, the first stays
    rank[np.lexsort((-g.weight, degree))] = np.arange(g.n)
    for first in range(0, len(keys), _CHUNK):
        poll()
        v, u = g.tails[first : first + _CHUNK], g.heads[first : first + _CHUNK]
        fits = (degree[v] <= MAX_DEGREE) & (rank[v] < rank[u]) & (g.weight[v] >= g.weight[u])
        v, u, seen = v[fits], u[fits], 0
        while len(v):
            w = g.heads[starts[v] + seen]
            wanted, seen = w.astype(np.int64) << 32 | u, seen + 1
            fits = (w == u) | (keys.take(keys.searchsorted(wanted), mode="clip") == wanted)
            found[u[fits & (degree[v] == seen)]] = True
            fits &= degree[v] > seen
            v, u = v[fits], u[fits]
    return found


_RULES = (
    ("vertices worth all their neighbours", _heavy),
    ("vertices whose neighbours are a clique", _pendants),
    ("vertices folded with their neighbours", _folds),
)
