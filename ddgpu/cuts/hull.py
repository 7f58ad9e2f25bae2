"""The convex hull of a diagram's points, as linear functions see it.

A point has a column per variable, or in the binarised space one per item (Corollary 4.12). Inside
this package points are measured from `offset`, where every variable takes its value nearest to 0.
So a variable that a long arc skips adds nothing, and bounds far from 0 cost no precision.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ..diagrams.diagram import Diagram
from ..diagrams.graph import Graph
from ..model import InputError
from ..model.arrays import Array, vector
from .centre import item_shares

_HULLS: WeakKeyDictionary[Diagram, dict[bool, Hull]] = WeakKeyDictionary()


class Hull:
    """All but `columns`, `offset` and `measured` need a diagram that has a path."""

    def __init__(self, graph: Graph, binarised: bool) -> None:
        self.graph, self.binarised = graph, binarised
        domains = graph.domains
        self.base = np.clip(0, domains.low, domains.high)
        variable, items = domains.item_variable, np.arange(domains.items)
        if binarised:
            base_item = domains.item(np.arange(len(domains)), self.base)
            shape = (len(items), len(items))
            ones = np.ones(len(items))
            steps = sparse.csr_array((ones, (items, items)), shape)
            steps -= sparse.csr_array((ones, (items, base_item[variable])), shape)
            self.offset = np.bincount(base_item, minlength=len(items))
            self.reach = ones
        else:
            step = (domains.item_value - self.base[variable]).astype(np.float64)
            steps = sparse.csr_array((step, (items, variable)), (len(items), len(domains)))
            steps.eliminate_zeros()
            self.offset = self.base
            self.reach = np.maximum(domains.high - self.base, self.base - domains.low)
        self.steps = steps
        """[item, column]: what an arc adds to a point."""
        self.columns = len(self.offset)
        self.paths = sparse.csr_array((0, self.columns))
        """The points that mattered most to the last cuts: the first rows of the next LP."""
        self.checked_origin: Array = None

    def measured(self, name: str, point: Any) -> Array:
        """A user's point, checked, and measured from the offset."""
        return vector(name, point, self.columns, finite=True) - self.offset

    def points(self, x: Array) -> Array:
        """The points of the solutions `x[path, variable]`."""
        if not self.binarised:
            return (x - self.base).astype(np.float64)
        y = np.zeros((len(x), self.columns))
        np.put_along_axis(y, self.graph.domains.item(np.arange(x.shape[1]), x), 1.0, axis=1)
        return y - self.offset

    def solutions(self, points: Array) -> Array:
        """The inverse of `points`."""
        y = np.rint(points).astype(np.int64) + self.offset
        if not self.binarised:
            return y
        return self.graph.domains.item_value[y.nonzero()[1]].reshape(len(y), len(self.base))

    @cached_property
    def centre(self) -> Array:
        return item_shares(self.graph) @ self.steps

    def longest(self, u: Array) -> tuple[Array, Array]:
        """For each row of `u`, the most that `u @ point` can be, and a point that attains it."""
        lengths, x = self.graph.longest((self.steps @ u.T).T)
        return lengths, self.points(x)

    def best_paths(self, u: Array, most: int, above: float = -np.inf) -> tuple[float, Array]:
        """The longest path's length, and the best point through each item: distinct, best first.

        Of these it gives up to `most`, and only those longer than `above`.
        """
        graph, backend = self.graph, self.graph.backend
        if len(graph.tail) == 0:
            return 0.0, np.zeros((int(above < 0), self.columns))
        with backend.active():
            weights, from_root, to_end, through = self._passes(u)
            top = float(to_end[0, 0])
            arcs = backend.xp.flatnonzero(through > above)
            arcs, lengths = backend.get(arcs), backend.get(through[arcs])
            item, best = graph.item[arcs], np.full(graph.domains.items, -np.inf)
            np.maximum.at(best, item, lengths)
            winners, choice = lengths == best[item], np.full(len(best), -1)
            choice[item[winners]] = arcs[winners]
            arcs = choice[np.argsort(-best, kind="stable")[: 4 * most]]
            arcs = arcs[arcs >= 0]

            x = backend.xp.zeros((len(arcs), len(self.base)), np.int64)
            objective = backend.xp.zeros(len(arcs), np.int64)
            tails, heads = (backend.put(end[arcs], np.int64) for end in (graph.tail, graph.head))
            graph.up.follow(weights, from_root, tails, objective, x)
            graph.down.follow(weights, to_end, heads, objective, x)
            x = backend.get(x)
        x[np.arange(len(arcs)), graph.variable[arcs]] = graph.value[arcs]
        first = np.unique(x.view(f"V{8 * x.shape[1]}").ravel(), return_index=True)[1]
        return top, self.points(x[np.sort(first)[:most]])

    def face(self, u: Array, slack: float) -> tuple[Hull, Array]:
        """The hull of the paths within `slack` of the longest (Corollary 4.4), and their arcs."""
        backend = self.graph.backend
        with backend.active():
            _, _, to_end, through = self._passes(u)
            tight = backend.get(through >= to_end[0, 0] - slack)
        return Hull(self.graph.keeping(tight), self.binarised), tight

    def _passes(self, u: Array) -> tuple[Array, Array, Array, Array]:
        """The weights, each node's longest path up and down, and the longest through each arc."""
        graph = self.graph
        weights = graph.backend.put((self.steps @ u)[:, None], np.float64)
        from_root, to_end = graph.up.lengths(weights), graph.down.lengths(weights)
        tail, item, head = self._arcs
        through = from_root.take(tail) + weights.take(item) + to_end.take(head)
        return weights, from_root, to_end, through

    @cached_property
    def _arcs(self) -> list[Array]:
        graph = self.graph
        return [graph.backend.put(part, np.intp) for part in (graph.tail, graph.item, graph.head)]

    def longest_arcs(self, weights: Array) -> Array | None:
        """The arcs of the longest path under a weight per arc; None if that is -inf."""
        backend, arcs = self.graph.backend, self._numbered_arcs
        with backend.active():
            column = backend.put(weights[:, None], np.float64)
            length, root = arcs.lengths(column), backend.xp.zeros(1, np.int64)
            if float(length[0, 0]) == -np.inf:
                return None
            taken = backend.xp.full((1, len(self.base)), -1, np.int64)
            arcs.follow(column, length, root, root, taken)
            taken = backend.get(taken)[0]
        return taken[taken >= 0]

    @cached_property
    def _numbered_arcs(self) -> Any:
        """The arcs with each as an item of its own, whose value is its number."""
        put, number = self.graph.backend.put, np.arange(len(self.graph.tail))
        with self.graph.backend.active():
            labels = {"item_variable": put(self.graph.variable), "item_value": put(number)}
            return replace(self.graph.down, item=put(number, np.int32), **labels)


def hull_of(diagram: Any, binarised: bool = False) -> Hull:
    """The diagram's hull, which lives as long as the diagram and keeps what cuts learn of it."""
    if not isinstance(diagram, Diagram):
        raise InputError(f"expected a Diagram from build_diagram, not {type(diagram).__name__}")
    hulls = _HULLS.setdefault(diagram, {})
    if bool(binarised) not in hulls:
        hulls[bool(binarised)] = Hull(diagram._graph, bool(binarised))
    return hulls[bool(binarised)]
