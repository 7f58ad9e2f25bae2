"""Independent sets, cliques and vertex covers of NetworkX graphs and adjacency matrices."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..model import GraphModel, InputError, Status
from ..model.arrays import Array, floats
from .solving import solve


class Vertices(set):
    """A set of the graph's own labels. It is proved best only if `status` is `optimal`."""

    weight: float
    bound: float
    status: Status

    def __repr__(self) -> str:
        status = getattr(self, "status", Status.OPTIMAL)
        return repr(set(self)) + ("" if status == Status.OPTIMAL else f" ({status}: not proved)")


def maximum_independent_set(
    graph: Any, weight: Any = None, *, labels: Sequence[Hashable] | None = None, **options: Any
) -> Vertices:
    """The vertices of most weight of which no two are adjacent.

    `graph` is a NetworkX graph or a square matrix, whose rows `labels` may name. An edge counts in
    either direction. `weight` is the name of a node attribute, a mapping from vertices, or a number
    per vertex. `options` are those of `solve`. If a limit ends the search there is a warning, and
    the set's `status` and `bound` say how far it got.
    """
    return _best("independent-set", graph, weight, labels, options)


def maximum_clique(
    graph: Any, weight: Any = None, *, labels: Sequence[Hashable] | None = None, **options: Any
) -> Vertices:
    """The vertices of most weight of which all are adjacent. See `maximum_independent_set`."""
    return _best("clique", graph, weight, labels, options)


def minimum_vertex_cover(
    graph: Any, weight: Any = None, *, labels: Sequence[Hashable] | None = None, **options: Any
) -> Vertices:
    """The vertices of least weight that touch every edge. See `maximum_independent_set`."""
    return _best("vertex-cover", graph, weight, labels, options)


def _best(problem: str, graph: Any, weight: Any, labels: Any, options: dict[str, Any]) -> Vertices:
    is_networkx = hasattr(graph, "nodes") and hasattr(graph, "edges")
    if is_networkx and labels is not None:
        raise InputError("labels are for a matrix: a NetworkX graph has its own")
    labels, tails, heads = _of_networkx(graph) if is_networkx else _of_matrix(graph, labels)
    if isinstance(weight, str):
        if not is_networkx:
            raise InputError(f"a matrix has no attribute {weight!r}: give a weight per vertex")
        weight = {v: data[weight] for v, data in graph.nodes(data=True) if weight in data}
    if isinstance(weight, Mapping):
        if missing := [v for v in labels if v not in weight]:
            raise InputError(f"vertex {missing[0]!r} has no weight")
        weight = [weight[v] for v in labels]
    model = GraphModel(problem, len(labels), tails, heads, 1.0 if weight is None else weight)
    start = model.lower if model.maximize else model.upper
    if (given := options.pop("start", None)) is not None:
        if strangers := (chosen := set(given)) - set(labels):
            raise InputError(f"start holds {strangers.pop()!r}, which is no vertex")
        start = np.array([v in chosen for v in labels], float)
    result = solve(model, start=start, **options)
    if result.status == Status.INTERRUPTED and options.get("callback") is None:
        raise KeyboardInterrupt
    assert result.x is not None and result.objective is not None
    found = Vertices(labels[j] for j in np.flatnonzero(result.x).tolist())
    found.weight, found.bound, found.status = result.objective, result.bound, result.status
    if result.status != Status.OPTIMAL:
        warnings.warn(
            f"{result.status}: this {problem.replace('-', ' ')} of weight {found.weight:g} is not "
            f"proved best; the bound is {found.bound:g}",
            RuntimeWarning, stacklevel=3,
        )  # fmt: skip
    return found


def _of_networkx(graph: Any) -> tuple[list[Hashable], Array, Array]:
    number = {vertex: j for j, vertex in enumerate(graph.nodes)}
    ends = np.fromiter((number[v] for edge in graph.edges() for v in edge), np.int32)
    return list(number), ends[::2], ends[1::2]


def _of_matrix(matrix: Any, labels: Any) -> tuple[list[Hashable], Array, Array]:
    if not sparse.issparse(matrix):
        matrix = floats("graph", matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"graph must be a NetworkX graph or a square matrix, not of shape {matrix.shape}"
        )
    entries, n = sparse.coo_array(matrix), matrix.shape[0]
    if (bad := np.flatnonzero(np.isnan(entries.data))).size:
        raise InputError(f"graph[{entries.row[bad[0]]}, {entries.col[bad[0]]}] is NaN")
    labels = list(range(n) if labels is None else labels)
    if len(labels) != n or len(set(labels)) != n:
        raise InputError(f"labels must be {n} different names, one for each row")
    return labels, *entries.nonzero()
