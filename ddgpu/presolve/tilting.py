"""Coefficient strengthening over a diagram (Proposition 5.3), in whole numbers.

A row `a @ x <= b` turns about a *hinge*, its points with `x[j]` at a bound, until it meets a point
of the diagram. With `slack[v]` the least slack among the points with `x[j] == v`, it can turn by
the least `slack[v] / |v - bound|`. That is the proposition with `U_v = b - slack[v] - a[j] * v`,
which leaves out the term of `x[j]`. Within the bounds the new row implies the old one.
"""

from __future__ import annotations

import numpy as np

from ..diagrams.graph import Graph
from ..diagrams.queries import Longest
from ..model.arrays import Array

_NO_LIMIT = 2**62


def value_ranges(graph: Graph) -> tuple[Array, Array]:
    """The least and the largest value of each variable, in a diagram without long arcs."""
    low, high = graph.domains.high.copy(), graph.domains.low.copy()
    np.minimum.at(low, graph.variable, graph.value)
    np.maximum.at(high, graph.variable, graph.value)
    return low, high


def tilted(graph: Graph, a: Array, b: int) -> tuple[Array, int] | None:
    """One step to a tighter row, or None if the diagram allows none.

    The hinges are the ends of `value_ranges`, which must become the variables' bounds. A lower
    right-hand side comes first, then a smaller coefficient, then a larger one. Zeros stay zero.
    """
    domains = graph.domains
    best = Longest(graph, domains.linear(a)).by_item()
    if best.max() < b:
        return a, int(best.max())
    taken = best > -np.inf
    variable, value = domains.item_variable[taken], domains.item_value[taken]
    slack, first = b - best[taken].astype(np.int64), np.searchsorted(variable, np.arange(len(a)))
    hinges = np.array([np.minimum.reduceat(value, first), np.maximum.reduceat(value, first)])
    distance = np.abs(value - hinges[:, variable])
    allowed = np.where(distance > 0, slack // np.maximum(distance, 1), _NO_LIMIT)
    turn = np.minimum.reduceat(allowed, first, axis=1)
    change = np.where((turn > 0) & (turn < _NO_LIMIT) & (a != 0), turn, 0) * [[1], [-1]]
    if not change.any():
        return None
    shrinks = change * np.sign(a) < 0
    j, side = np.argwhere((shrinks if shrinks.any() else change).T)[0]
    a = a.copy()
    a[j] += change[side, j]
    return a, b + int(change[side, j]) * int(hinges[side, j])
