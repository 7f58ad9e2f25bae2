"""The public face of a decision diagram.

A diagram never changes: each operation returns a new one, whose `kind` and `is_local` claim no
more than the operation has shown.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from ..backends import choose_backend
from ..model import InputError, Model, UnsupportedError, tolerances
from ..model.arrays import Array, floats, real_number, vector, whole_number
from . import drawing, listing, queries, refinement, weights
from .graph import Graph
from .products import emptied, intersection
from .queries import Longest
from .reduction import reduced, with_long_arcs, without_long_arcs
from .weights import Inequality


class Optimum(NamedTuple):
    """A best value and its point; for `k` objectives, arrays `[k]` and `[k, n]`.

    Without solutions the value is the worst infinity, and `x` is None.
    """

    value: Any
    x: Any


@dataclass(frozen=True, eq=False, repr=False)
class Diagram:
    """A set of integer points, as the paths of a layered graph. Make one with `build_diagram`.

    Where a method takes a *function* of the point, that is a vector of coefficients, a callable
    `f(j, v)`, or a table `f[j][v]` with one mapping for each variable.
    """

    _graph: Graph
    kind: str
    """`exact`, `relaxed` (every solution, and maybe more) or `restricted` (only solutions)."""
    _model: Model | None = None
    _maximize: bool = True
    is_local: bool = False
    """Whether fixings, a cutoff or a further constraint removed solutions of the model."""

    @property
    def width(self) -> int:
        """The most nodes in one layer."""
        return int(np.diff(self._graph.first_node).max())

    @property
    def nodes(self) -> int:
        """The number of nodes, with the root and the terminal."""
        return self._graph.nodes

    @property
    def arcs(self) -> int:
        return len(self._graph.head)

    @property
    def order(self) -> Array:
        """The variable that each layer decides."""
        return self._graph.order.copy()

    def __getstate__(self) -> dict[str, Any]:
        """Without the backend and its arrays, which the machine that loads it may not have."""
        graph = {field.name: getattr(self._graph, field.name) for field in fields(Graph)}
        return vars(self) | {"_graph": graph | {"backend": None}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        graph = state["_graph"]
        if not isinstance(graph, Graph):
            graph = replace(Graph(**graph), backend=choose_backend("auto"))
        vars(self).update(state, _graph=graph)

    def __repr__(self) -> str:
        return f"<Diagram: {self._summary()}>"

    def _summary(self) -> str:
        return (
            f"{self.kind}{', local' * self.is_local}, {len(self._graph.order):,} variables, "
            f"width {self.width:,}, {self.nodes:,} nodes, {self.arcs:,} arcs"
        )

    def count(self) -> int:
        """The exact number of points."""
        return queries.count_paths(self._graph)

    def solutions(self, *, best_first: bool = False) -> Iterator[Array]:
        """Each point in turn, as an integer array in the model's column order."""
        if not best_first:
            return queries.each_point(self._graph)
        gains, _, by_arc = self._objective(None)
        return listing.best_first(self._graph, self._sign(None) * gains, by_arc)

    def sample(self, size: int = 1, *, seed: int | None = None) -> Array:
        """`[size, n]`: independent draws, in which all points are equally likely."""
        return listing.sample(self._graph, size, seed)

    def fixed_values(self) -> dict[int, int]:
        """The columns that have one value in all points, and that value."""
        best = self.best_values(np.zeros(len(self._graph.order)))
        taken = ([v for v, value in values.items() if value == 0] for values in best)
        return {j: values[0] for j, values in enumerate(taken) if len(values) == 1}

    def __contains__(self, x: Any) -> bool:
        point, n = floats("x", x), len(self._graph.order)
        if point.shape != (n,):
            raise InputError(f"x has shape {point.shape}, expected ({n},)")
        return queries.path_of(self._graph, point) is not None

    def optimize(self, c: Any = None, *, maximize: bool | None = None) -> Optimum:
        """The best point for a function `c`, or for each row of `c[k, n]`.

        The objective, with its constant, and the sense default to the model's own.
        """
        graph, sign = self._graph, self._sign(maximize)
        if c is None or weights.is_separable(c):
            gains, constant, by_arc = self._objective(c)
            if graph.nodes == 0:
                return Optimum(-sign * math.inf, None)
            if by_arc:
                longest = Longest(graph, sign * gains, by_arc=True)
                return Optimum(float(sign * longest.below[0] + constant), longest.point())
            lengths, points = graph.longest(sign * gains[None])
            if c is None and self._model is not None:
                return Optimum(self._model.value(points[0]), points[0])
            return Optimum(float(sign * lengths[0] + constant), points[0])
        c = weights.coefficients("c", c, len(graph.order))
        lengths, points = graph.longest(graph.domains.linear(sign * np.atleast_2d(c)))
        values = sign * lengths + 0.0
        if c.ndim == 1:
            return Optimum(float(values[0]), points[0] if graph.nodes else None)
        return Optimum(values, points if graph.nodes else None)

    def best_values(self, c: Any = None, *, maximize: bool | None = None) -> list[dict[int, float]]:
        """`best[j][v]` is the best value of the function `c` among the points with `x[j] == v`.

        It is the worst infinity where there is no such point. Defaults are as in `optimize`.
        """
        graph, domains, sign = self._graph, self._graph.domains, self._sign(maximize)
        gains, constant, by_arc = self._objective(c)
        best = np.full(domains.items, -np.inf)
        if graph.nodes:
            best = Longest(graph, sign * gains, by_arc=by_arc).by_item()
        values, first = (sign * best + constant).tolist(), domains.first_item.tolist()
        return [
            dict(enumerate(values[first[j] : first[j + 1]], low))
            for j, low in enumerate(domains.low.tolist())
        ]

    def _sign(self, maximize: bool | None) -> int:
        return 1 if (self._maximize if maximize is None else maximize) else -1

    def _has_objective(self) -> bool:
        return self._model is not None or self._graph.reward is not None

    def _objective(self, c: Any) -> tuple[Array, float, bool]:
        """One objective: its centred weights, its constant, and whether the weights are by arc."""
        graph, domains = self._graph, self._graph.domains
        if c is None and graph.reward is not None:
            return self._sign(None) * graph.reward, 0.0, True
        if c is None and self._model is not None:
            return domains.linear(self._model.c), self._model.constant, False
        if c is None:
            raise InputError("this diagram has no objective of its own: pass one")
        if weights.is_separable(c):
            return *weights.centred(weights.tabulated("c", c, domains), domains), False
        c = weights.coefficients("c", c, len(domains))
        return domains.linear(vector("c", c, len(domains))), 0.0, False

    def reduce(self, *, long_arcs: bool | None = None) -> Diagram:
        """The smallest diagram of these points in this order; by default, in this style of arcs."""
        graph = self._graph
        if long_arcs is not None:
            graph = with_long_arcs(graph) if long_arcs else without_long_arcs(graph)
        return replace(self, _graph=reduced(graph))

    def intersect(self, *others: Diagram, memory_limit: float | None = None) -> Diagram:
        """The reduced diagram of the points that all hold. They must have one order.

        The first diagram with an objective gives the result its model; diagrams of anything else
        count as further constraints. `memory_limit` is as in `build_diagram`.
        """
        for place, other in enumerate(others, 1):
            self._check_partner(other, place)
        diagrams = sorted([self, *others], key=lambda d: not d._has_objective())
        main = diagrams[0]
        foreign = [d for d in diagrams[1:] if d._model is None or d._model is not main._model]
        own = [d for d in diagrams if d not in foreign]
        local = any(d.is_local for d in diagrams)
        has_all = all(d.kind != "restricted" for d in diagrams)
        has_only = any(d.kind != "relaxed" for d in own)
        if has_all:
            vouching = diagrams if local else foreign
            exact = has_only and all(d.kind == "exact" for d in vouching)
            kind = "exact" if exact else "relaxed"
        elif has_only:
            kind = "restricted"
        else:
            raise InputError(
                "a relaxed diagram and a restricted one of another model intersect to neither "
                "kind: make one of them exact"
            )
        graph = intersection([d._graph for d in diagrams], _bytes(memory_limit))
        return main._with(graph, kind, local or (bool(foreign) and main._has_objective()))

    def _check_partner(self, other: Any, place: int) -> None:
        if not isinstance(other, Diagram):
            raise InputError(f"argument {place} must be a Diagram, not {type(other).__name__}")
        mine, its = self._graph.order, other._graph.order
        if len(mine) != len(its):
            raise InputError(f"argument {place} has {len(its)} variables, expected {len(mine)}")
        if (mine != its).any():
            k = np.argmax(mine != its)
            raise InputError(
                f"argument {place} decides variable {its[k]} in layer {k}, not {mine[k]}: "
                "build it with order=diagram.order"
            )

    def filter(self, a: Any = None, rhs: Any = None) -> Diagram:
        """Remove each arc whose paths all break `a(x) <= rhs`. No node is added.

        `a` is a function, or a matrix with one row for each entry of `rhs`. Without arguments the
        rows are the model's. Several rows are taken in turn until none removes an arc.
        """
        return self._refined(a, rhs, refinement.filtered, repeat=True)

    def split(self, a: Any = None, rhs: Any = None, *, width: int) -> Diagram:
        """Split nodes, until a layer has `width` of them, and filter. Rows are as in `filter`."""
        width = whole_number("width", width)
        return self._refined(a, rhs, lambda graph, row: refinement.split(graph, row, width))

    def separate(
        self, a: Any = None, rhs: Any = None, *, memory_limit: float | None = None
    ) -> Diagram:
        """Remove every point that breaks a row. Rows are as in `filter`."""
        limit = _bytes(memory_limit)
        return self._refined(a, rhs, lambda graph, row: refinement.split(graph, row, None, limit))

    def prune(
        self,
        c: Any = None,
        *,
        primal: float | None = None,
        dual: float | None = None,
        maximize: bool | None = None,
    ) -> Diagram:
        """Remove each arc whose paths are all worse than `primal`, or all better than `dual`.

        Ties stay. `dual` must be a true bound on the solutions. Defaults are as in `optimize`.
        """
        if primal is None and dual is None:
            raise InputError("prune needs a bound: pass primal, dual or both")
        result, sign = self, self._sign(maximize)
        if dual is not None:
            graph, _ = self._no_worse(c, real_number("dual", dual), -sign)
            # Outside a relaxed diagram every path is a solution, so the bound was not true.
            lost = graph is not self._graph and self.kind != "relaxed"
            kind = "relaxed" if lost and self.kind == "exact" else self.kind
            result = self._with(graph, kind, lost)
        if primal is not None:
            graph, complete = result._no_worse(c, real_number("primal", primal), sign)
            result = result._narrowed(graph, complete)
        return result

    def _no_worse(self, c: Any, bound: float, sign: int) -> tuple[Graph, bool]:
        """Filter by `sign * c(x) >= sign * bound`, and say whether every path now meets it."""
        graph = self._graph
        gains, constant, by_arc = self._objective(c)
        if graph.nodes == 0:
            return graph, True
        if not by_arc:
            function = self._model.c if c is None and self._model is not None else c
            if c is None and constant and math.isfinite(bound):
                bound -= constant + sign * tolerances.ROUNDING * (abs(constant) + abs(bound))
            row = weights.at_least("c", function, bound, sign, graph.domains)
            graph = refinement.filtered(graph, row)
            return graph, refinement.holds(graph, row)
        noise = tolerances.ROUNDING * len(graph.order) ** 2 * np.abs(gains).max(initial=0)
        floor = sign * bound - noise * (gains != np.rint(gains)).any()
        useful = Longest(graph, sign * gains, by_arc=True).by_arc() >= floor
        if not useful.any():
            return emptied(graph), True
        graph = graph if useful.all() else graph.keeping(useful)
        return graph, sign * replace(self, _graph=graph).optimize(maximize=sign < 0).value >= floor

    def _refined(
        self, a: Any, rhs: Any, step: Callable[[Graph, Inequality], Graph], repeat: bool = False
    ) -> Diagram:
        rows, graph, before = self._rows(a, rhs), self._graph, None
        while graph is not before:
            before = graph
            for row in rows():
                graph = step(graph, row)
            before = before if repeat else graph
        complete = all(refinement.holds(graph, row) for row in rows())
        if a is not None:
            return self._narrowed(graph, complete)
        is_exact = complete and self.kind == "relaxed" and not self.is_local
        return self._with(graph, "exact" if is_exact else self.kind, False)

    def _rows(self, a: Any, rhs: Any) -> Callable[[], Iterator[Inequality]]:
        """The inequalities, made afresh for each pass: each is as large as the domains."""
        domains, model = self._graph.domains, self._model
        if (a is None) != (rhs is None):
            raise InputError("pass both a and rhs, or neither for the model's own rows")
        if a is None:
            if model is None:
                raise InputError("this diagram has no rows of its own: pass a and rhs")
            return lambda: weights.model_inequalities(model, domains)
        if weights.is_separable(a):
            row = weights.inequality("a", a, real_number("rhs", rhs), domains)
            return lambda: iter([row])
        A = np.atleast_2d(weights.coefficients("a", a, len(domains)))
        sides = vector("rhs", rhs, len(A))
        return lambda: (weights.inequality("a", A[i], sides[i], domains) for i in range(len(A)))

    def _narrowed(self, graph: Graph, complete: bool) -> Diagram:
        """The result of a further constraint, which every path meets if `complete`."""
        kind = "relaxed" if self.kind == "exact" and not complete else self.kind
        if graph is self._graph or queries.count_paths(graph) == self.count():
            return replace(self, _graph=graph)
        return self._with(graph, kind, True)

    def _with(self, graph: Graph, kind: str, local: bool) -> Diagram:
        if kind != "relaxed" and graph.merged.any():
            graph = replace(graph, merged=np.zeros(graph.nodes, bool))
        return replace(self, _graph=graph, kind=kind, is_local=self.is_local or local)

    def to_dot(self, c: Any = None, *, maximize: bool | None = None) -> str:
        """Graphviz text: 0-arcs are dashed, merged nodes are blue squares, a best path is orange.

        Defaults are as in `optimize`; without any objective no path is marked.
        """
        graph, caption, best = self._graph, f"{self.kind}, width {self.width}", None
        if graph.nodes and (c is not None or self._has_objective()):
            value, x = self.optimize(c, maximize=maximize)
            if x.ndim != 1:
                raise InputError("a picture marks the best path of one objective, not of several")
            caption, best = f"{caption}, best path {value:.10g}", queries.path_of(graph, x)
        names = self._model.names if self._model else [f"x{j}" for j in range(len(graph.order))]
        return drawing.dot_text(graph, names, set(best or ()), caption)

    def draw(
        self, path: str | os.PathLike[str], c: Any = None, *, maximize: bool | None = None
    ) -> None:
        """Write `to_dot` to a .dot file, or through Graphviz to a .svg, .png or .pdf file."""
        drawing.write_picture(lambda: self.to_dot(c, maximize=maximize), self.arcs, path)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        """What Jupyter shows: the picture, or a line that says why there is none."""
        try:
            image = drawing.rendered(self.to_dot, self.arcs, "svg", drawing.INLINE_ARCS)
        except UnsupportedError as error:
            return {"text/plain": f"{self!r}\nNot drawn: {error}"}
        return {"text/plain": repr(self), "image/svg+xml": image.decode()}


def _bytes(limit: float | None) -> float | None:
    return None if limit is None else real_number("memory_limit", limit, 0)
