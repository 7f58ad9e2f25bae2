"""Questions about the paths of a diagram: how many, which, and how long."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from .graph import Graph
from .paths import Arcs


def count_paths(graph: Graph) -> int:
    if graph.nodes == 0:
        return 0
    paths = np.ones(graph.nodes, np.int64)
    safe = 2**62 // int(graph.domains.sizes.max(initial=1))
    for nodes, arcs, starts in _layers_upward(graph):
        paths[nodes] = np.add.reduceat(paths[graph.head[arcs]], starts)
        if paths.dtype != object and paths[nodes].max() > safe:
            paths = paths.astype(object)
    return int(paths[0])


def each_point(graph: Graph) -> Iterator[Array]:
    """Every path's point, in lexicographic order of the layers."""
    if graph.nodes == 0:
        return
    first_arc, head, variable, value = graph.first_arc, graph.head, graph.variable, graph.value
    x, node = np.zeros(len(graph.order), np.int64), 0
    path: list[int] = []
    while True:
        if node < graph.nodes - 1:
            arc = first_arc[node]
        else:
            yield x.copy()
            while path and path[-1] + 1 == first_arc[graph.tail[path[-1]] + 1]:
                x[variable[path.pop()]] = 0
            if not path:
                return
            arc = path.pop() + 1
        path.append(arc)
        x[variable[arc]], node = value[arc], head[arc]


def path_of(graph: Graph, x: Array) -> list[int] | None:
    """The arcs of the path that spells `x`, if there is one."""
    if graph.nodes == 0:
        return None
    values, path, node = x[graph.order], [], 0
    while node < graph.nodes - 1:
        k, (first, last) = graph.layer[node], graph.first_arc[node : node + 2]
        arc = int(first + np.searchsorted(graph.value[first:last], values[k]))
        if arc == last or graph.value[arc] != values[k]:
            return None
        node = graph.head[arc]
        if values[k + 1 : graph.layer[node]].any():
            return None
        path.append(arc)
    return path


class Longest:
    """The longest paths of a diagram with solutions, through each of its nodes, arcs and items.

    `weights` are centred and by item, or else by arc. Sums are in float64, on the backend.
    """

    def __init__(self, graph: Graph, weights: Array, *, by_arc: bool = False) -> None:
        self.graph, backend = graph, graph.backend
        self._arc_weights = weights if by_arc else weights[graph.item]
        with backend.active():
            self._down, self._up = _labelled_by_arc(graph) if by_arc else (graph.down, graph.up)
            self._weights = backend.put(weights[:, None], np.float64)
            self._below = self._down.lengths(self._weights)
            self._above = self._up.lengths(self._weights)
            self.below = backend.get(self._below)[:, 0]
            self.above = backend.get(self._above)[:, 0]

    def by_arc(self) -> Array:
        return self.above[self.graph.tail] + self._arc_weights + self.below[self.graph.head]

    def by_item(self) -> Array:
        """The longest path that assigns each item, or -inf."""
        graph, through = self.graph, self.by_arc()
        best = np.full(graph.domains.items, -np.inf)
        np.maximum.at(best, graph.item, through)
        if graph.has_long_arcs:
            first, last = graph.layer[graph.tail] + 1, graph.layer[graph.head]
            long = first < last
            skipping = _covering_maxima(first[long], last[long], through[long], len(graph.order))
            skipped = np.flatnonzero(skipping > -np.inf)
            zeros = graph.domains.item(graph.order[skipped], 0)
            best[zeros] = np.maximum(best[zeros], skipping[skipped])
        return best

    def point(self) -> Array:
        """The point of a longest path."""
        root = np.zeros(1, np.int64)
        return self._joined(root, root)[0]

    def points_through(self, arcs: Array) -> Array:
        """For each of some arcs, the point of a longest path that takes it: [arc, variable]."""
        graph = self.graph
        x = self._joined(graph.tail[arcs], graph.head[arcs])
        x[np.arange(len(arcs)), graph.variable[arcs]] = graph.value[arcs]
        return x

    def _joined(self, tails: Array, heads: Array) -> Array:
        backend = self.graph.backend
        with backend.active():
            x = backend.xp.zeros((len(tails), len(self.graph.order)), np.int64)
            only = backend.xp.zeros(len(tails), np.int64)
            self._up.follow(self._weights, self._above, backend.put(tails, np.int64), only, x)
            self._down.follow(self._weights, self._below, backend.put(heads, np.int64), only, x)
            return backend.get(x)


def whole_lengths(graph: Graph, weights: Array) -> tuple[Array, Array]:
    """For int64 `weights[item]`, exactly: each node's longest path from the root, and onward."""
    if np.abs(weights).sum(dtype=np.float64) < 2.0**52:
        longest = Longest(graph, weights)
        return longest.above.astype(np.int64), longest.below.astype(np.int64)
    on_arcs, layers = weights[graph.item], list(_layers_upward(graph))
    above, below = np.full(graph.nodes, np.iinfo(np.int64).min), np.zeros(graph.nodes, np.int64)
    above[0] = 0
    for nodes, arcs, starts in layers:
        below[nodes] = np.maximum.reduceat(on_arcs[arcs] + below[graph.head[arcs]], starts)
    for _, arcs, _ in reversed(layers):
        np.maximum.at(above, graph.head[arcs], above[graph.tail[arcs]] + on_arcs[arcs])
    return above, below


def _layers_upward(graph: Graph) -> Iterator[tuple[slice, slice, Array]]:
    """Each layer with arcs: its nodes, its arcs, and where among those each node's start."""
    first = graph.first_node.tolist()
    for k in reversed(range(len(graph.order))):
        if first[k] < first[k + 1]:
            nodes, arcs = slice(first[k], first[k + 1]), graph.layer_arcs(k)
            yield nodes, arcs, graph.first_arc[nodes] - arcs.start


def _labelled_by_arc(graph: Graph) -> tuple[Arcs, Arcs]:
    """`graph.down` and `graph.up`, with each arc an item of its own."""
    put = graph.backend.put
    labels = {"item_variable": put(graph.variable), "item_value": put(graph.value)}
    down, up = np.arange(len(graph.head)), np.argsort(graph.head, kind="stable")
    return (
        replace(graph.down, item=put(down, np.int32), **labels),
        replace(graph.up, item=put(up, np.int32), **labels),
    )


def _covering_maxima(first: Array, last: Array, values: Array, length: int) -> Array:
    """At each position, the largest value among the ranges `first:last` that hold it.

    A range is two blocks whose size is a power of two; each size hands its maxima to its halves.
    """
    level = np.frexp(last - first)[1] - 1
    best = np.full(length, -np.inf)
    for power in range(int(level.max()), -1, -1):
        size, here = 1 << power, level == power
        best[size:] = np.maximum(best[size:], best[:-size])
        np.maximum.at(best, first[here], values[here])
        np.maximum.at(best, last[here] - size, values[here])
    return best
