"""Between a diagram and its points: best first, at random, in batches, and back to a diagram."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse

from ..backends import Backend
from ..model import InputError
from ..model.arrays import Array, whole_number
from .domains import Domains
from .graph import Graph, assemble
from .queries import Longest, _layers_upward


def best_first(graph: Graph, weights: Array, by_arc: bool) -> Iterator[Array]:
    """Every path's point, the longest first. `weights` are as in `Longest`.

    Each path is an earlier one up to some node, another arc there, and then the longest way down.
    """
    if graph.nodes == 0:
        return
    below = Longest(graph, weights, by_arc=by_arc).below
    onward = (weights if by_arc else weights[graph.item]) + below[graph.head]
    ranked = np.lexsort((-onward, graph.tail))
    loss = (onward[ranked[graph.first_arc[graph.tail]]] - onward).tolist()
    arcs, first, head = ranked.tolist(), graph.first_arc.tolist(), graph.head.tolist()
    ticket = count()
    waiting: list[tuple[float, int, int, Any]] = [(0.0, next(ticket), 0, None)]
    while waiting:
        lost, _, node, path = heapq.heappop(waiting)  # a path is `(last arc, path before)`
        while node < graph.nodes - 1:
            best, *others = arcs[first[node] : first[node + 1]]
            for arc in others:
                heapq.heappush(waiting, (lost + loss[arc], next(ticket), head[arc], (arc, path)))
            node, path = head[best], (best, path)
        taken = []
        while path:
            arc, path = path
            taken.append(arc)
        x = np.zeros(len(graph.order), np.int64)
        x[graph.variable[taken]] = graph.value[taken]
        yield x


def sample(graph: Graph, size: int, seed: int | None) -> Array:
    """`[size, variable]`: independent draws, in which all paths are equally likely."""
    size = whole_number("size", size, 0)
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
    if graph.nodes == 0:
        raise InputError("this diagram has no point to draw")
    logs = np.zeros(graph.nodes)  # of the number of paths onward, which can pass any float
    for nodes, arcs, starts in _layers_upward(graph):
        logs[nodes] = np.logaddexp.reduceat(logs[graph.head[arcs]], starts)
    ends = np.cumsum(np.exp(logs[graph.head] - logs[graph.tail]))

    def choose(_: Array, nodes: Array) -> Array:
        first, last = graph.first_arc[nodes], graph.first_arc[nodes + 1] - 1
        return np.searchsorted(ends, ends[last] - rng.random(len(nodes))).clip(first, last)

    return _walks(graph, size, choose)


def in_batches(graph: Graph, size: int) -> Iterator[Array]:
    """All points, `size` at a time. There must be fewer than 2^63 over the number of arcs."""
    paths = np.ones(graph.nodes, np.int64)
    for nodes, arcs, starts in _layers_upward(graph):
        paths[nodes] = np.add.reduceat(paths[graph.head[arcs]], starts)
    before = np.cumsum(paths[graph.head]) - paths[graph.head]

    def batch(ranks: Array) -> Array:
        def choose(walks: Array, nodes: Array) -> Array:
            place = before[graph.first_arc[nodes]] + ranks[walks]
            arcs = np.searchsorted(before, place, side="right") - 1
            ranks[walks] = place - before[arcs]
            return arcs

        return _walks(graph, len(ranks), choose)

    total = int(paths[0]) if graph.nodes else 0
    for start in range(0, total, size):
        yield batch(np.arange(start, min(start + size, total)))


def _walks(graph: Graph, size: int, choose: Callable[[Array, Array], Array]) -> Array:
    """The points of paths from the root. `choose(walks, nodes)` gives their next arcs."""
    x, node = np.zeros((size, len(graph.order)), np.int64), np.zeros(size, np.int64)
    while len(walks := np.flatnonzero(node < graph.nodes - 1)):
        arcs = choose(walks, node[walks])
        x[walks, graph.variable[arcs]], node[walks] = graph.value[arcs], graph.head[arcs]
    return x


def of_points(backend: Backend, domains: Domains, batches: list[sparse.csr_array]) -> Graph:
    """The tree, with long arcs and in the given order, of points that may repeat.

    A *prefix* is the first few non-zeros of some point. It has a node for each variable at which
    one of its points goes on, and 0-arcs join those in a chain that ends at the terminal if the
    prefix is a point itself. Batches have sorted columns.
    """
    n = len(domains)
    points = sparse.vstack([sparse.csr_array((0, n), dtype=np.int64), *batches], format="csr")
    lengths = np.diff(points.indptr)
    item = domains.item(points.indices, points.data)
    prefix, made = np.zeros(len(lengths), np.int64), 1
    keys = [np.zeros(0, np.int64)]  # of the prefixes from 1 on: the parent, and the last item
    going = np.arange(len(lengths))
    for depth in range(lengths.max(initial=0)):
        going = going[lengths[going] > depth]
        own = prefix[going] * domains.items + item[points.indptr[going] + depth]
        distinct, group = np.unique(own, return_inverse=True)
        prefix[going], made = made + group, made + len(distinct)
        keys.append(distinct)
    parent, last = np.divmod(np.concatenate(keys), max(domains.items, 1))
    branches = parent * (n + 1) + domains.item_variable[last]
    places = np.unique(np.concatenate([[0], branches, prefix * (n + 1) + n]))
    owner, layer = np.divmod(places, n + 1)
    is_inner = layer < n
    inner = int(is_inner.sum())
    node = np.where(is_inner, np.cumsum(is_inner) - 1, inner)
    chained = np.flatnonzero(owner[1:] == owner[:-1])
    entries = np.searchsorted(owner, np.arange(1, made))
    return assemble(
        backend, domains, np.arange(n), np.append(layer[is_inner], n), np.zeros(inner + 1, bool),
        node[np.append(chained, np.searchsorted(places, branches))],
        node[np.append(chained + 1, entries)],
        np.append(np.zeros(len(chained), np.int64), domains.item_value[last]),
    )  # fmt: skip
