"""Refinement (thesis 2.8): remove paths that break an inequality, and never one that meets it."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Array, spans
from ..model.memory import Allowance
from .graph import Graph
from .products import Children, distinct, emptied, product
from .queries import whole_lengths
from .weights import Inequality, centred


def holds(graph: Graph, row: Inequality) -> bool:
    """Whether every path meets the inequality."""
    return graph.nodes == 0 or whole_lengths(graph, row.weights)[1][0] <= row.limit


def filtered(graph: Graph, row: Inequality) -> Graph:
    """Without the arcs whose paths all break the inequality; `graph` itself if there are none."""
    if graph.nodes == 0:
        return graph
    above, below = whole_lengths(graph, -row.weights)
    if -below[0] > row.limit:
        return emptied(graph)
    useful = row.weights[graph.item] - above[graph.tail] - below[graph.head] <= row.limit
    return graph if useful.all() else graph.keeping(useful)


def split(
    graph: Graph, row: Inequality, width: int | None = None, memory_limit: float | None = None
) -> Graph:
    """Give each node a copy for each slack that its paths leave, and filter the copies' arcs.

    Without a `width` this is constraint separation: no path that breaks the inequality stays.
    With one, a layer grows no wider than that, and its nodes split where their slacks are furthest
    apart. A copy that stands for several slacks takes the largest.
    """
    if graph.nodes == 0:
        return graph
    most = whole_lengths(graph, row.weights)[1]
    if most[0] <= row.limit:
        return graph
    least, on_arcs = -whole_lengths(graph, -row.weights)[1], row.weights[graph.item]
    if least[0] > row.limit:
        return emptied(graph)

    def expand(states: Array, k: int) -> Children:
        parent, arc = spans(graph.first_arc[states[:, 0]], graph.first_arc[states[:, 0] + 1])
        head = graph.head[arc]
        slack = np.minimum(states[parent, 1] - on_arcs[arc], most[head])
        alive = slack >= least[head]
        head = head[alive]
        children = np.column_stack([head, slack[alive]])
        return Children(parent[alive], arc[alive], children, graph.layer[head])

    def unite(states: Array) -> tuple[Array, Array]:
        states, place = distinct(states)
        if width is None or len(states) <= width:
            return states, place
        last = np.append(states[1:, 0] != states[:-1, 0], True)
        inner = np.flatnonzero(~last)
        by_gap = np.argsort(states[inner, 1] - states[inner + 1, 1], kind="stable")
        last[inner[by_gap[: max(0, width - last.sum())]]] = True
        return states[last], (np.cumsum(last) - last)[place]

    allowance = Allowance(memory_limit, "split up to a width instead")
    return product([graph], [0, row.limit], expand, allowance, unite)


def without_point(graph: Graph, x: Array) -> Graph:
    """All paths but the one that spells `x`: the inequality that some variable differs from it."""
    domains = graph.domains
    agrees = (domains.item_value == x[domains.item_variable]).astype(np.int64)
    weights, constant = centred(agrees, domains)
    return split(graph, Inequality(weights, len(x) - 1 - int(constant)))
