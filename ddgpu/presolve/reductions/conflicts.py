"""From a model whose rows are sparse conflicts to a graph, its reduction, and the models left."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import sparse

from ...model import GraphModel, tolerances
from ...model.arrays import Array, owners
from ...model.tolerances import EXACT
from .graph import Graph, reduce_in_rounds, sorted_edges
from .neighbourhoods import Reducer
from .problem import Problem, Stopped
from .steps import Rescaled, Step
from .struction import StructionReducer

_SPARSE_DEGREE = 12  # on average; the reductions find next to nothing in denser graphs,
_FRINGE = (3, 0.05)  # unless this degree or less is that of such a share of the vertices
_NEAR_STEPS = 4  # a dense graph is nearly always connected by paths this short
_FEW = 2000  # vertices, below which rounds over arrays save nothing
_SEARCHED = 200  # vertices, which a search settles in about the time that structions take
_SET_ENTRIES = 1_000_000  # vertices and ends of edges; as Python sets, each takes about 100 bytes


class Conflicts:
    """Binaries that each gain from one of their values, and the pairs that cannot both have it."""

    def __init__(self, columns: Array, cost: Array, tails: Array, heads: Array) -> None:
        """`cost` is to be minimised. Edges come in both directions, and count within `columns`."""
        self.steps: list[Step] = []
        self._constant = 0.0
        self._scale = tolerances.decimal_scales(cost, np.array([0, len(cost)]))[0]
        weight = np.rint(np.abs(cost) * self._scale) if self._scale else np.abs(cost)
        self.is_exact = not self._scale or weight.sum() < EXACT
        """False if sums of the weights would round though the weights are whole."""
        self._scale = self._scale or 1.0
        self.graph = Graph(columns, weight, tails, heads, self.steps)

    def complement(self, vertices: Array) -> None:
        """These columns are 0 where the vertex is in the set."""
        self.steps.append(Rescaled(self.graph.columns[vertices], 1.0, -1.0))
        self._constant += self.graph.weight[vertices].sum()

    def reduce(self, log: Counter[str], poll: Callable[[], None]) -> None:
        graph = self.graph
        if not _is_promising(np.bincount(graph.tails, minlength=graph.n)):
            return
        with suppress(Stopped):
            if graph.n > _FEW:
                reduce_in_rounds(graph, log, poll)
            if 0 < graph.n + len(graph.tails) <= _SET_ENTRIES:
                poll()
                Reducer(graph, log).run(poll)
                if graph.n > _SEARCHED:
                    StructionReducer(graph, log).run(poll)

    def models(self, members: list[Array], maximize: bool) -> tuple[list[GraphModel], float]:
        """A model for each union of components, and the cost that they leave out."""
        graph, models = self.graph, []
        if not maximize:
            self.complement(slice(None))
            self._constant -= 2 * graph.weight.sum()
        part, number = np.zeros(graph.n, np.int8), np.zeros(graph.n, np.int32)
        for k, vertices in enumerate(members):
            part[vertices], number[vertices] = k, np.arange(len(vertices))
        once = graph.tails < graph.heads
        tails, heads = graph.tails[once], graph.heads[once]
        problem, home = "independent-set" if maximize else "vertex-cover", part[tails]
        for k, vertices in enumerate(members):
            edges, weights = np.flatnonzero(home == k), graph.weight[vertices] / self._scale
            ends = number[tails[edges]], number[heads[edges]]
            models.append(GraphModel(problem, len(vertices), *ends, weights))
        return models, float(self._constant - graph.gain) / self._scale


def of_graph(model: GraphModel) -> Conflicts | None:
    """None if the graph is unlikely to shrink or to fall apart."""
    n = len(model.c)
    if model.problem == "clique" and n * (n - 1) - model.adjacency.nnz > _SPARSE_DEGREE * n:
        return None
    edges = model.conflicts()
    if not _is_promising(np.diff(edges.indptr)) and _is_compact(edges):
        return None
    found = Conflicts(np.arange(n), model.c, owners(edges.indptr).astype(np.int32), edges.indices)
    if not found.is_exact:
        return None
    found.graph.weight *= np.sign(model.c)
    if not model.maximize:
        found.complement(slice(None))
    found.graph.weight[model.lower == model.upper] = 0
    return found


def conflict_rows(p: Problem) -> Array | None:
    """The rows that let at most one of their binaries have the value that it gains from.

    None if there are none, or too many for a graph that shrinks.
    """
    if not _is_promising(p.counts[p.alive]):
        return None
    sign = np.where(np.isinf(p.row_lower), 1.0, np.where(np.isinf(p.row_upper), -1.0, 0.0))
    value = p.value * sign[p.row]
    fits = p.binary[p.column] & (value == -np.sign(p.cost[p.column])) & (value != 0)
    side = np.where(sign > 0, p.row_upper, -p.row_lower)
    rows = (p.count(~fits) == 0) & (side == 1 - p.count(value < 0))
    return rows if rows.any() else None


def of_rows(p: Problem, columns: Array, rows: Array) -> Conflicts | None:
    """The graph of some `conflict_rows`, whose columns are in no other row."""
    lengths = p.lengths[rows]
    if lengths @ (lengths - 1) > max(_SPARSE_DEGREE * len(columns), 2 * lengths.sum()):
        return None
    number = np.zeros(p.n, np.int32)
    number[columns] = np.arange(len(columns))
    found = Conflicts(columns, p.cost[columns], *sorted_edges(*_pairs(p, rows, number)))
    found.complement(p.cost[columns] > 0)
    return found if found.is_exact else None


def _pairs(p: Problem, rows: Array, number: Array) -> tuple[Array, Array]:
    """The `number`s of every two columns that share one of the rows, in both orders."""
    tails, heads, lengths = [], [], p.lengths[rows]
    for length in np.flatnonzero(np.bincount(lengths)).tolist():
        members = number[p.column[p.starts[rows[lengths == length], None] + np.arange(length)]]
        one, other = np.nonzero(~np.eye(length, dtype=bool))
        tails.append(members[:, one].ravel())
        heads.append(members[:, other].ravel())
    return np.concatenate(tails), np.concatenate(heads)


def _is_promising(degrees: Array) -> bool:
    n, (low, share) = len(degrees), _FRINGE
    return bool(degrees.sum() <= _SPARSE_DEGREE * n or np.count_nonzero(degrees <= low) > share * n)


def _is_compact(edges: sparse.csr_array) -> bool:
    """Whether all vertices are near the first."""
    reached = np.arange(edges.shape[0]) == 0
    for _ in range(_NEAR_STEPS):
        reached |= edges @ reached
        if reached.all():
            return True
    return False
