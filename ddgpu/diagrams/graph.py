"""The nodes and arcs of one diagram, on the host.

Layer `k` decides variable `order[k]`. Node 0 is the root, alone in layer 0, and the last node is
the terminal, alone in layer `n`. Nodes are numbered layer by layer, arcs by tail and then by value.
Every node lies on a path from root to terminal, and no node has two arcs with one value, so paths
and solutions correspond one to one. An arc may skip layers: the variables that it skips are 0.
A diagram without solutions has no nodes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backends import Backend
from ..model.arrays import Array, offsets
from .domains import Domains
from .paths import Arcs


@dataclass(frozen=True, eq=False)
class Graph:
    backend: Backend
    domains: Domains
    order: Array  # [layer]
    layer: Array  # [node], rising
    merged: Array  # [node]: made by relaxation
    tail: Array  # [arc], rising
    head: Array  # [arc]
    value: Array  # [arc]
    reward: Array | None = None  # [arc], to maximise; only where it depends on the state

    @property
    def nodes(self) -> int:
        return len(self.layer)

    @cached_property
    def first_node(self) -> Array:
        """[layer + 1], with the terminal's layer."""
        return np.searchsorted(self.layer, np.arange(len(self.order) + 2))

    @cached_property
    def first_arc(self) -> Array:
        """[node + 1]"""
        return offsets(np.bincount(self.tail, minlength=self.nodes))

    def layer_arcs(self, k: int) -> slice:
        """The arcs that leave layer `k`."""
        return slice(*self.first_arc[self.first_node[k : k + 2]])

    @cached_property
    def variable(self) -> Array:
        """[arc]"""
        return self.order[self.layer[self.tail]]

    @cached_property
    def item(self) -> Array:
        """[arc]"""
        return self.domains.item(self.variable, self.value)

    @cached_property
    def has_long_arcs(self) -> bool:
        return bool((self.layer[self.head] - self.layer[self.tail] > 1).any())

    @cached_property
    def down(self) -> Arcs:
        """The arcs on the backend, for paths from a node to the terminal."""
        ranges = np.column_stack([self.first_node[:-2], self.first_node[1:-1]])[::-1]
        return self._arcs(ranges, self.first_arc, self.head, self.item)

    @cached_property
    def up(self) -> Arcs:
        """The reversed arcs on the backend, for paths from a node to the root."""
        by_head = np.argsort(self.head, kind="stable")
        first_arc = offsets(np.bincount(self.head, minlength=self.nodes))
        ranges = np.column_stack([self.first_node[1:-1], self.first_node[2:]])
        return self._arcs(ranges, first_arc, self.tail[by_head], self.item[by_head])

    def _arcs(self, ranges: Array, first_arc: Array, head: Array, item: Array) -> Arcs:
        put, domains = self.backend.put, self.domains
        with self.backend.active():
            arcs = (put(first_arc, np.int64), put(head, np.int32), put(item, np.int32))
            labels = (put(domains.item_variable), put(domains.item_value))
        return Arcs(self.backend, np.ascontiguousarray(ranges, np.int64), *arcs, *labels)

    def longest(self, weights: Array) -> tuple[Array, Array]:
        """The longest path for each row of `weights[objective, item]`: its length and its `x`.

        A skipped variable adds nothing, so the items of value 0 must weigh 0 if arcs are long.
        Without solutions the length is -inf. Arrays are on the host.
        """
        count, backend = len(weights), self.backend
        lengths, points = np.full(count, -np.inf), np.zeros((count, len(self.order)), np.int64)
        if self.nodes == 0:
            return lengths, points
        step = max(1, backend.store_bytes() // (32 * self.nodes))
        with backend.active():
            xp = backend.xp
            for start in range(0, count, step):
                part = slice(start, start + step)
                columns = backend.put(weights[part].T, np.float64)
                length, objective = self.down.lengths(columns), xp.arange(columns.shape[1])
                x = xp.zeros(points[part].shape, xp.int64)
                self.down.follow(columns, length, xp.zeros_like(objective), objective, x)
                lengths[part], points[part] = backend.get(length[0]), backend.get(x)
        return lengths, points

    def with_arcs(
        self, layer: Array, merged: Array, tail: Array, head: Array, value: Array,
        reward: Array | None = None,
    ) -> Graph:  # fmt: skip
        """A diagram over the same variables; see `assemble`."""
        given = (layer, merged, tail, head, value, reward)
        return assemble(self.backend, self.domains, self.order, *given)

    def keeping(self, arcs: Array) -> Graph:
        """The diagram with only the flagged arcs."""
        reward = None if self.reward is None else self.reward[arcs]
        kept = (self.tail[arcs], self.head[arcs], self.value[arcs], reward)
        return self.with_arcs(self.layer, self.merged, *kept)


def assemble(
    backend: Backend, domains: Domains, order: Array, layer: Array, merged: Array, tail: Array,
    head: Array, value: Array, reward: Array | None = None,
) -> Graph:  # fmt: skip
    """Make a `Graph` from nodes and arcs in any order, leaving out what is on no path.

    Layers 0 and `n` hold at most one node each.
    """
    n = len(order)
    position = np.argsort(layer, kind="stable")
    rank = np.empty(len(layer), np.int32)
    rank[position] = np.arange(len(layer))
    layer, merged, tail, head = layer[position], merged[position], rank[tail], rank[head]
    step = np.diff(tail)
    arcs = np.arange(len(tail))
    if ((step < 0) | ((step == 0) & (np.diff(value) < 0))).any():
        arcs = np.lexsort((value, tail))
        tail, head = tail[arcs], head[arcs]

    edges = np.searchsorted(layer[tail], np.arange(n + 1)).tolist()
    layers = [slice(edges[k], edges[k + 1]) for k in range(n)]
    finishes, reached = layer == n, layer == 0
    for part in reversed(layers):
        finishes[tail[part][finishes[head[part]]]] = True
    for part in layers:
        reached[head[part][reached[tail[part]]]] = True
    alive = finishes & reached
    used = alive[tail] & alive[head]
    number, arcs = np.cumsum(alive, dtype=np.int32) - 1, arcs[used]
    return Graph(
        backend, domains, np.asarray(order, np.int64), layer[alive].astype(np.int32),
        merged[alive], number[tail[used]], number[head[used]], value[arcs].astype(np.int64),
        None if reward is None else reward[arcs],
    )  # fmt: skip
