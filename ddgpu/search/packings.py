"""From a packing problem to its trees: reductions, components and the choice of brancher."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..diagrams.domains import Domains
from ..formulations.literals import MAX_VARIABLES
from ..formulations.orders import narrow_order
from ..formulations.packing import Packing
from ..formulations.program import Program, Scale
from ..formulations.slots import Slots
from ..model.arrays import Array, offsets
from .explorer import Explorer, Steps
from .goal import Goal
from .programs import search_layers
from .reductions import Reducer, clique_charges, greedy_set
from .rivals import RIVAL_ITEMS, search_whole

_SPARSE_DEGREE = 12  # on average; reductions find next to nothing in denser graphs
_CHUNK = 384  # vertices of a sparse clique problem that are searched together
WHOLE = Scale(1.0, 0.0, True, 0.0)


def search_packing(explorer: Explorer, goal: Goal, packing: Packing) -> Steps:
    """A packing program that comes with its square matrix of conflicts."""
    n, degrees = len(packing.profit), packing.degrees()
    is_sparse = degrees.sum() <= _SPARSE_DEGREE * n or _may_be_band(n, degrees)
    if is_sparse and not len(packing.capacity):
        yield from search_graph(explorer, goal, packing.profit, packing.graph())
    else:
        yield from search_whole(explorer, goal, packing)


def search_graph(explorer: Explorer, goal: Goal, profit: Array, edges: sparse.csr_array) -> Steps:
    """An independent set problem."""
    if edges.nnz <= _SPARSE_DEGREE * len(profit) or len(profit) > RIVAL_ITEMS:
        yield from _search_components(explorer, goal, profit, edges)
    else:
        yield from _search_connected(explorer, goal, profit, edges)


def _search_components(
    explorer: Explorer, goal: Goal, profit: Array, edges: sparse.csr_array
) -> Steps:
    goal.prove(profit.sum())
    if len(profit) > 2000:  # the reductions will take a while
        goal.offer(greedy_set(profit, edges))
        yield
    if explorer.tactics.reductions and edges.nnz <= _SPARSE_DEGREE * len(profit):
        reducer = Reducer(profit, edges)
        yield from reducer.steps()
        (profit, edges), goal = reducer.kernel(), goal.part(reducer.lift, reducer.offset)
    chosen, charge = greedy_set(profit, edges), clique_charges(profit, edges)
    goal.offer(chosen)
    goal.prove(charge.sum())
    yield
    label = _components(edges)
    by_label = np.argsort(label, kind="stable")
    starts, edges = offsets(np.bincount(label)), edges[by_label][:, by_label]
    total = int(charge.sum())
    for k in np.argsort(np.diff(starts), kind="stable"):
        span = slice(starts[k], starts[k + 1])
        part = _Component(
            goal, chosen, by_label[span], profit, total - int(charge[by_label[span]].sum())
        )
        if total > goal.to_beat() and total - part.others > part.to_beat():
            inner = Goal(part.offer, part.to_beat, part.prove)
            yield from _search_connected(explorer, inner, profit[part.vertices], edges[span, span])
            total = part.others + int(part.to_beat())
    goal.offer(chosen)
    goal.prove(total)


class _Component:
    """The goal of one component, while the `others` are worth at most so much."""

    def __init__(
        self, goal: Goal, chosen: Array, vertices: Array, profit: Array, others: int
    ) -> None:
        self._goal, self._chosen, self._profit = goal, chosen, profit[vertices]
        self.vertices, self.others = vertices, others
        self._value = int(self._profit @ chosen[vertices])

    def offer(self, x: Array) -> None:
        if (value := int(self._profit @ x)) > self._value:
            self._value, self._chosen[self.vertices] = value, x
            if 100 * len(x) >= len(self._chosen):  # else checking the whole costs too much
                self._goal.offer(self._chosen)

    def to_beat(self) -> float:
        return max(self._value, self._goal.to_beat() - self.others)

    def prove(self, bound: float) -> None:
        self._goal.prove(self.others + max(bound, self.to_beat()))


def _components(edges: sparse.csr_array) -> Array:
    if _reached(edges, 12):
        return np.zeros(edges.shape[0], np.int64)
    from scipy.sparse import csgraph

    return csgraph.connected_components(edges, directed=False)[1]


def _reached(edges: sparse.csr_array, steps: int) -> bool:
    """Whether all vertices are this near the first."""
    reached = np.arange(edges.shape[0]) == 0
    for _ in range(steps):
        reached |= edges @ reached
    return bool(reached.all())


def _search_connected(
    explorer: Explorer, goal: Goal, profit: Array, edges: sparse.csr_array
) -> Steps:
    n = len(profit)
    if n > MAX_VARIABLES:
        yield from search_layers(explorer, goal, _edge_program(profit, edges), WHOLE)
        return
    if _may_be_band(n, np.diff(edges.indptr)) and not _reached(edges, 3):
        program = _edge_program(profit, edges)
        slots = Slots(program, narrow_order(program.A))
        if slots.bits <= min(64, n // 4, 16 + 4 * edges.nnz / n):
            yield from search_layers(explorer, goal, program, WHOLE, slots)
            return
        yield
    yield from search_whole(explorer, goal, Packing.of_graph(profit, edges))


def _may_be_band(n: int, degrees: Array) -> bool:
    return n > 96 and degrees.max() < min(n // 4, 128)


def _edge_program(profit: Array, edges: sparse.csr_array) -> Program:
    pairs, n = sparse.triu(edges, format="coo"), len(profit)
    ends, ones = np.column_stack([pairs.row, pairs.col]).ravel(), np.ones(pairs.nnz, np.int64)
    A = sparse.csr_array((ones.repeat(2), ends, offsets(2 * ones)), shape=(pairs.nnz, n))
    domains = Domains(np.zeros(n, np.int64), np.ones(n, np.int64))
    return Program(profit.astype(np.float64), A, ones, domains, -ones)


def search_clique(explorer: Explorer, goal: Goal, profit: Array, edges: sparse.csr_array) -> Steps:
    """A clique problem. A sparse one is searched by neighbourhoods, never as an n-by-n matrix."""
    n = len(profit)
    if n <= 2 * _CHUNK or (n <= MAX_VARIABLES and edges.nnz > n * n // 20):
        yield from search_packing(explorer, goal, Packing.of_graph(profit, edges, complement=True))
        return
    # A clique lies among the later neighbours of its first vertex, by rising degree.
    by_degree = np.argsort(np.diff(edges.indptr), kind="stable")
    profit, edges = profit[by_degree], edges[by_degree][:, by_degree]
    later = sparse.csr_array(sparse.triu(edges, 1))
    most = profit + later @ profit
    waiting = np.argsort(-most, kind="stable")
    while len(waiting := waiting[most[waiting] > goal.to_beat()]):
        goal.prove(most[waiting[0]])
        sizes = np.cumsum(np.diff(later.indptr)[waiting[:_CHUNK]] + 1)
        firsts, waiting = np.split(waiting, [max(1, int(np.searchsorted(sizes, _CHUNK)))])
        part = np.union1d(firsts, later[firsts].indices)
        inner = goal.part(lambda y, at=by_degree[part]: np.bincount(at[y], minlength=n) > 0, 0)  # type: ignore[misc]
        packing = Packing.of_graph(profit[part], edges[part][:, part], complement=True)
        yield from search_whole(explorer, inner.proving_nothing(), packing)
