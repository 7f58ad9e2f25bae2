"""From weighted paths to a flow on the arcs, and back (Theorem 4.1 and section 4.5)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..diagrams.graph import Graph
from ..model.arrays import Array
from .hull import Hull

_NO_FLOW = 1e-11  # of the largest flow on an arc

Longest = Callable[[Array], tuple[Array, Array]]
"""From a weight per item to the longest of the paths that still have flow: its arcs and its `x`."""


def flow_of(graph: Graph, x: Array, weights: Array) -> Array:
    """[arc]: the weight of those solutions `x[path, variable]` of the diagram that use each arc."""
    domains = graph.domains
    stride = domains.sizes.max()
    keys = graph.tail * stride + (graph.value - domains.low[graph.variable])  # rising
    flow, node = np.zeros(len(keys)), np.zeros(len(x), np.int64)
    path = np.arange(len(x))
    while len(path):
        variable = graph.order[graph.layer[node]]
        arc = np.searchsorted(keys, node * stride + (x[path, variable] - domains.low[variable]))
        np.add.at(flow, arc, weights[path])
        going = graph.head[arc] != graph.nodes - 1
        path, node = path[going], graph.head[arc[going]].astype(np.int64)
    return flow


def decompose(
    hull: Hull, flow: Array, choose: Callable[[Longest], Array] | None = None
) -> tuple[Array, Array]:
    """The standard decomposition: points and their weights. Each path empties an arc.

    `choose` gives the arcs of the next path; by default it is one with much flow.
    """
    least = _NO_FLOW * flow.max(initial=0)
    # As rewards, the flows stay with their arcs when others are dropped.
    graph = replace(hull.graph, reward=flow).keeping(flow > least)
    support, left = Hull(graph, hull.binarised), np.array(graph.reward)

    def solution(arcs: Array) -> Array:
        x = np.zeros(len(graph.order), np.int64)
        x[graph.variable[arcs]] = graph.value[arcs]
        return x

    def longest(weights: Array) -> tuple[Array, Array]:
        arcs = support.longest_arcs(np.where(left > least, weights[graph.item], -np.inf))
        return arcs, solution(arcs)

    solutions, weights = [], []
    while graph.nodes:
        arcs = support.longest_arcs(np.where(left > least, left, -np.inf))
        if arcs is None:
            break
        arcs = arcs if choose is None else choose(longest)
        solutions.append(solution(arcs))
        weights.append(left[arcs].min())
        left[arcs] -= weights[-1]
    x = np.array(solutions, np.int64).reshape(len(solutions), len(graph.order))
    return hull.points(x), np.array(weights)
