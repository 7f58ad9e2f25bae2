"""Products of a diagram with further state: other diagrams, or the slack of an inequality.

A node of the product is a row of int64 that starts with a node of the diagram. The product grows
from the top, one layer at a time; the head of a long arc waits in a pool until its layer comes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array, spans
from ..model.memory import Allowance
from .graph import Graph
from .reduction import reduced

_ARC_BYTES = 160  # at the peak, while the product is assembled and reduced


class Children(NamedTuple):
    """The arcs that leave some nodes of a product."""

    parent: Array
    arc: Array  # the first diagram's arc, or -1 where that diagram skips the layer
    states: Array
    layer: Array


def distinct(states: Array) -> tuple[Array, Array]:
    """The different rows in rising order, and each given row's place among them."""
    order = np.lexsort(states.T[::-1])
    states = states[order]
    new = np.ones(len(states), bool)
    new[1:] = (states[1:] != states[:-1]).any(axis=1)
    place = np.empty(len(states), np.int64)
    place[order] = np.cumsum(new) - 1
    return states[new], place


def product(
    graphs: Sequence[Graph],
    root: Sequence[int],
    expand: Callable[[Array, int], Children],
    allowance: Allowance,
    unite: Callable[[Array], tuple[Array, Array]] = distinct,
) -> Graph:
    """The reduced diagram of the states that `expand(states, layer)` reaches from `root`.

    A state starts with a node of each of `graphs`, and `unite` makes nodes of a layer's states.
    Rewards are the first graph's.
    """
    graph, n = graphs[0], len(graphs[0].order)
    degree = np.maximum(np.diff(graph.first_arc), 1)
    # The pool: states, their layers and the arcs that lead to them. Arc 0 enters the root.
    pool, due_at, waiting = np.array([root], np.int64), np.zeros(1, int), np.zeros(1, int)
    made, tails, sources, entered, heads = [], [], [], [], []
    sizes, nodes, arcs = np.zeros(n + 1, np.int64), 0, 1
    while len(pool) and (k := int(due_at.min())) < n:
        due = due_at == k
        states, place = unite(pool[due])
        allowance.check((arcs + degree[states[:, 0]].sum()) * (_ARC_BYTES + 24 * len(root)))
        children = expand(states, k)
        made.append(states[:, : len(graphs)])
        entered.append(waiting[due])
        heads.append(nodes + place)
        tails.append(nodes + children.parent)
        sources.append(children.arc)
        pool = np.concatenate([pool[~due], children.states])
        due_at = np.concatenate([due_at[~due], children.layer])
        waiting = np.concatenate([waiting[~due], np.arange(arcs, arcs + len(children.arc))])
        sizes[k], nodes, arcs = len(states), nodes + len(states), arcs + len(children.arc)
    if not made:
        return graph
    sizes[n] = 1
    head = np.full(arcs, nodes)
    head[np.concatenate(entered)] = np.concatenate(heads)
    members, source = np.concatenate(made), np.concatenate(sources)
    merged = np.any([g.merged[members[:, i]] for i, g in enumerate(graphs)], axis=0)
    value = np.where(source < 0, 0, graph.value[source])
    reward = None if graph.reward is None else np.where(source < 0, 0.0, graph.reward[source])
    layer, tail = np.repeat(np.arange(n + 1), sizes), np.concatenate(tails)
    return reduced(graph.with_arcs(layer, np.append(merged, False), tail, head[1:], value, reward))


def emptied(graph: Graph) -> Graph:
    nothing = np.zeros(0, np.int64)
    reward = None if graph.reward is None else np.zeros(0)
    return graph.with_arcs(nothing, nothing > 0, nothing, nothing, nothing, reward)


def intersection(graphs: Sequence[Graph], memory_limit: float | None = None) -> Graph:
    """The points that all of `graphs`, which have one order, hold (thesis 2.7.2)."""
    first = graphs[0]
    if any(g.nodes == 0 for g in graphs):
        return emptied(first)
    keys = [g.tail.astype(np.int64) * g.domains.items + g.item for g in graphs[1:]]

    def expand(states: Array, k: int) -> Children:
        node, j = states[:, 0], first.order[k]
        here = first.layer[node] == k
        begin, end = first.first_arc[node], first.first_arc[node + here]
        parent, arc = spans(np.where(here, begin, -1), np.where(here, end, 0))
        value, children = np.where(arc < 0, 0, first.value[arc]), states[parent]
        children[arc >= 0, 0] = first.head[arc[arc >= 0]]
        alive, layer = np.ones(len(arc), bool), first.layer[children[:, 0]]
        for i, (other, known) in enumerate(zip(graphs[1:], keys, strict=True), 1):
            node, domains = children[:, i], other.domains
            key = node * domains.items + domains.item(j, value)
            its = np.minimum(np.searchsorted(known, key), len(known) - 1)
            here = other.layer[node] == k
            found = (other.tail[its] == node) & (other.value[its] == value)
            alive &= np.where(here, found, value == 0)
            children[:, i] = np.where(here, other.head[its], node)
            layer = np.minimum(layer, other.layer[children[:, i]])
        return Children(parent[alive], arc[alive], children[alive], layer[alive])

    allowance = Allowance(memory_limit, "intersect diagrams of a smaller width")
    return product(graphs, [0] * len(graphs), expand, allowance)
