"""Depth-first compilation of one inequality, with equivalence intervals (thesis 2.7.1).

A node's state is the slack that is left. Once its children are known, so is the interval of all
slacks with the same completions (Lemma 2.3), and a later state in that interval is the same node.
No two nodes are equivalent, so the diagram comes out reduced. The search is sequential by nature.

Arc pruning (2.8.2) postpones an arc whose completion bound cannot lift the path that is being
walked to the cutoff. Each node keeps its *hope*, a bound on its completions through postponed
arcs, and serves only the paths for which that is not enough; a better path explores it again.
Once more nodes have been explored again than afresh, pruning has stopped paying and is given up.
"""

from __future__ import annotations

import math
from array import array
from bisect import bisect_right
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..backends import Backend, choose_backend
from ..model import InputError, UnsupportedError
from ..model.arrays import Array, floats, real_number, vector
from ..model.limits import MAX_ASSIGNMENTS, MAX_DOMAIN
from ..model.memory import Allowance
from . import refinement, weights
from .diagram import Diagram
from .domains import Domains
from .graph import Graph, assemble
from .reduction import reduced, with_long_arcs
from .weights import Inequality

_NODE_BYTES, _ARC_BYTES = 250, 80
_NO_NODE = -1


def inequality_diagram(
    a: Any,
    rhs: float,
    lower: Any = 0,
    upper: Any = 1,
    *,
    order: Any = None,
    long_arcs: bool = False,
    c: Any = None,
    cutoff: float | None = None,
    maximize: bool = True,
    memory_limit: float | None = None,
    backend: str | Backend = "auto",
) -> Diagram:
    """The reduced diagram of the integer points with `a(x) <= rhs` and `lower <= x <= upper`.

    `a` is a vector of coefficients, a table `a[j][v]` of mappings, or a callable `a(j, v)`; then
    `lower` or `upper` must have an entry for each variable. With such a function `c` and a
    `cutoff`, arcs that lie on no path as good as the cutoff are left out, and the diagram is local.
    `memory_limit` is in bytes, by default 4 GB or half of what is free.
    """
    if (c is None) != (cutoff is None):
        raise InputError("arc pruning needs both c and cutoff")
    domains = _domains(a, lower, upper)
    order = _permutation(order, len(domains))
    row = weights.inequality("a", a, real_number("rhs", rhs), domains)
    objective = None
    if cutoff is not None:
        sign = 1 if maximize else -1
        objective = weights.at_least("c", c, real_number("cutoff", cutoff), sign, domains)
    limit = None if memory_limit is None else real_number("memory_limit", memory_limit, 0)
    allowance = Allowance(limit, "use build_diagram with a width")
    graph = depth_first(choose_backend(backend), domains, order, row, objective, allowance)
    kind = "exact"
    if objective is not None:
        graph = reduced(refinement.filtered(graph, objective))
        kind = "exact" if refinement.holds(graph, objective) else "relaxed"
    graph = with_long_arcs(graph) if long_arcs else graph
    return Diagram(graph, kind, None, bool(maximize), objective is not None)


class _Class(NamedTuple):
    """What the slacks from `low` to `high` in one layer share."""

    low: float
    high: float
    node: int
    bound: float  # on the gain of any completion
    hope: float  # on the gain of a completion that the node lacks


class _Layer:
    """The classes of one layer: disjoint, in rising order."""

    def __init__(self, first: _Class) -> None:
        self.lows, self.classes = [first.low], [first]

    def add(self, new: _Class, slack: int) -> bool:
        """Let a class take the slacks round `slack` that have no class, or one with more hope.

        Returns whether `slack` had a class before.
        """
        lows, classes = self.lows, self.classes
        begin = end = bisect_right(lows, slack)
        again = classes[begin - 1].high >= slack
        while begin and classes[begin - 1].high >= new.low and classes[begin - 1].hope >= new.hope:
            begin -= 1
        while end < len(lows) and lows[end] <= new.high and classes[end].hope >= new.hope:
            end += 1
        low = max(new.low, classes[begin - 1].high + 1) if begin else new.low
        high = min(new.high, lows[end] - 1) if end < len(lows) else new.high
        pieces = [_Class(low, high, *new[2:])]
        if begin < end and lows[begin] < low:
            pieces.insert(0, classes[begin]._replace(high=low - 1))
        if begin < end and classes[end - 1].high > high:
            pieces.append(classes[end - 1]._replace(low=high + 1))
        classes[begin:end], lows[begin:end] = pieces, [piece.low for piece in pieces]
        return again


def depth_first(
    backend: Backend, domains: Domains, order: Array, row: Inequality, objective: Inequality | None,
    allowance: Allowance,
) -> Graph:  # fmt: skip
    """The diagram of `row`. It may lack points that break the row `objective`."""
    n, inf = len(order), math.inf
    gains = np.zeros(domains.items, np.int64) if objective is None else -objective.weights
    items = list(
        zip(row.weights.tolist(), gains.tolist(), domains.item_value.tolist(), strict=True)
    )
    by_variable = [items[begin:end] for begin, end in pairwise(domains.first_item.tolist())]
    # The best gain first, so that few nodes are reached again by a better path.
    choices = [sorted(by_variable[j], key=lambda item: -item[1]) for j in order.tolist()]
    least = list(accumulate((min(items)[0] for items in reversed(choices)), initial=0))[::-1]
    box_bound = list(accumulate((items[0][1] for items in reversed(choices)), initial=0))[::-1]
    layers = [_Layer(_Class(-inf, slack - 1, _NO_NODE, -inf, -inf)) for slack in least]
    layers[n].add(_Class(0, inf, 0, 0, -inf), 0)
    layer, arcs = array("q", [n]), array("q")

    def known(k: int, slack: int, need: float) -> _Class | None:
        """The class of a state whose completions matter only if they gain `need`."""
        classes = layers[k].classes
        at = bisect_right(layers[k].lows, slack) - 1
        if slack > classes[at].high:
            at += 1
        elif classes[at].hope < need or classes[at].hope == -inf:
            return classes[at]
        if box_bound[k] < need:
            return _Class(-inf, inf, _NO_NODE, box_bound[k], box_bound[k])
        # More slack allows more completions, so the next class's bound holds here too.
        if at < len(classes) and (bound := classes[at].bound) < need:
            return _Class(-inf, classes[at].high, _NO_NODE, bound, bound)
        return None

    def finish(k: int, children: list[_Class]) -> _Class:
        low, high, node, bound, hope = -inf, inf, _NO_NODE, -inf, -inf
        for (weight, gain, value), child in zip(choices[k], children, strict=True):
            low, high = max(low, child.low + weight), min(high, child.high + weight)
            bound, hope = max(bound, child.bound + gain), max(hope, child.hope + gain)
            if child.node != _NO_NODE:
                node = len(layer)
                arcs.extend((node, child.node, value))
        if node != _NO_NODE:
            layer.append(k)
        return _Class(low, high, node, bound, hope)

    need = -inf if objective is None else -objective.limit
    root, explored, again, gave_up = known(0, row.limit, need), 0, 0, False
    path: list[tuple[int, float, list[_Class]]] = [] if root else [(row.limit, need, [])]
    while path:
        k, (slack, need, children) = len(path) - 1, path[-1]
        need = -inf if gave_up else need
        for weight, gain, _ in choices[k][len(children) :]:
            child = known(k + 1, slack - weight, need - gain)
            if child is None:
                path.append((slack - weight, need - gain, []))
                break
            children.append(child)
        else:
            root, explored = finish(k, children), explored + 1
            again += layers[k].add(root, slack)
            gave_up = gave_up or 2 * again > explored
            allowance.check(explored * _NODE_BYTES + len(arcs) // 3 * _ARC_BYTES)
            path.pop()
            if path:
                path[-1][2].append(root)
    found = root is not None and root.node != _NO_NODE
    nodes, columns = np.array(layer[: len(layer) * found]), np.array(arcs[: len(arcs) * found])
    return assemble(backend, domains, order, nodes, nodes < 0, *columns.reshape(-1, 3).T)


def _domains(a: Any, lower: Any, upper: Any) -> Domains:
    if callable(a):
        lengths = [
            len(side) for side in (floats("lower", lower), floats("upper", upper)) if side.ndim
        ]
        if not lengths:
            raise InputError("with a callable a, give lower or upper an entry for each variable")
        n = lengths[0]
    else:
        shape = (len(a),) if weights.is_separable(a) else floats("a", a).shape
        if len(shape) != 1:
            raise InputError(f"a has shape {shape}, expected one entry per variable")
        n = shape[0]
    low = np.ceil(vector("lower", lower, n, finite=True))
    high = np.floor(vector("upper", upper, n, finite=True))
    if (low > high).any():
        raise InputError(f"variable {np.argmax(low > high)} has no integer between its bounds")
    wide = (high - low >= MAX_DOMAIN) | (np.maximum(-low, high) > 2.0**53)
    if wide.any():
        raise UnsupportedError(
            f"variable {wide.argmax()} has over {MAX_DOMAIN:,} values, or values past 2^53"
        )
    if (high - low + 1).sum() > MAX_ASSIGNMENTS:
        raise UnsupportedError(f"the variables have over {MAX_ASSIGNMENTS:,} values in all")
    return Domains(low.astype(np.int64), high.astype(np.int64))


def _permutation(order: Any, n: int) -> Array:
    given = np.arange(n) if order is None else floats("order", order)
    if given.shape != (n,) or (np.sort(given) != np.arange(n)).any():
        raise InputError(f"order must hold each variable from 0 to {n - 1} once")
    return given.astype(np.int64)
