"""The searches of a packing program: whole, in one order, or a sparse clique by neighbourhoods."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from ...model import GraphModel
from ...model.arrays import Array
from ...search.engine import MILLISECOND, Resources, Steps
from ...search.reporter import Reporter
from ...search.run import Run
from ...search.tree_engine import TreeEngine
from ...structure.packing import Packing, PackingForm, graph_items
from .covers import clique_order
from .long_arcs import LongArcs
from .prices import efficiency, price_pool
from .thresholds import THRESHOLDS

Arrangement = Callable[[Packing], tuple[Array | None, Array | None] | None]
"""From a packing to its prices and its order, or None if it has nothing to add."""


def by_degree(packing: Packing) -> tuple[None, None]:
    return None, None


def by_cliques(packing: Packing) -> tuple[None, Array]:
    return None, clique_order(packing)


def by_prices(packing: Packing) -> tuple[Array, Array] | None:
    """Efficient items go last: they get the arcs, and the rest is covered the more cheaply."""
    if not (pool := price_pool(packing)).any():
        return None
    return pool, np.argsort(efficiency(packing, pool[0]), kind="stable")


def reporter_of(run: Run, form: PackingForm) -> Reporter:
    """It speaks of the form's items and whole profits."""
    reporter = Reporter.of(run, form.weights, form.scale)
    reporter = reporter.part(form.points, math.fsum(form.weights * form.empty))
    reporter = reporter.in_quanta(form.quantum, form.scale.tie)
    reporter.prove(np.maximum(form.packing.profit, 0).sum())
    return reporter


def setup_work(packing: Packing) -> float:
    return MILLISECOND + THRESHOLDS.setup_work * len(packing.profit) ** 2


class PackingSearch(TreeEngine):
    def __init__(
        self, form: PackingForm, arrange: Arrangement, run: Run, resources: Resources
    ) -> None:
        super().__init__(run, resources)
        self._form, self._arrange = form, arrange

    def steps(self) -> Steps:
        packing, reporter = self._form.packing, reporter_of(self.run, self._form)
        if not len(packing.profit):
            self.run.offer(self._form.empty, trusted=False)
            self.run.close()
            return
        if (arrangement := self._arrange(packing)) is None:
            return
        brancher = LongArcs(packing, self.tactics, *arrangement, self.resources.seed)
        if self.run.poll():
            yield 0.0
        tree = self.new_tree(brancher, reporter)
        tree.work += setup_work(packing)
        yield from self.search(tree, reporter)
        self.run.close()


class NeighbourhoodSearch(TreeEngine):
    """A clique lies among the later neighbours of its first vertex, by rising degree."""

    def __init__(self, graph: GraphModel, run: Run, resources: Resources) -> None:
        super().__init__(run, resources)
        self._graph, self._share_left = graph, 1.0

    def steps(self) -> Steps:
        form, edges = graph_items(self._graph)
        reporter, n = reporter_of(self.run, form), len(form.column)
        reporter.offer(np.zeros(n, bool))
        for bound, part, packing, self._share_left in neighbourhoods(
            form.packing.profit, edges, reporter.to_beat
        ):
            reporter.prove(bound)
            inner = reporter.part(lambda y, at=part: np.bincount(at[y], minlength=n) > 0, 0)  # type: ignore[misc]
            inner = inner.proving_nothing()
            brancher = LongArcs(packing, self.tactics, seed=self.resources.seed)
            yield setup_work(packing) + n
            yield from self.search(self.new_tree(brancher, inner), inner)
        self.run.close()

    def work_left(self) -> float:
        return self.spent * self._share_left / max(1 - self._share_left, 1e-6)


def neighbourhoods(
    profit: Array, edges: sparse.csr_array, to_beat: Callable[[], float]
) -> Iterator[tuple[float, Array, Packing, float]]:
    """Sets of vertices that hold every better clique, the most promising first.

    With each come a bound on it and all later ones, its packing, and the share that is left.
    """
    order, size = np.argsort(np.diff(edges.indptr), kind="stable"), THRESHOLDS.neighbourhood
    profit, edges = profit[order], edges[order][:, order]
    later = sparse.csr_array(sparse.triu(edges, 1))
    most = profit + later @ np.maximum(profit, 0)
    waiting, done = np.argsort(-most, kind="stable"), 0
    falling = -most[waiting]
    while (end := int(np.searchsorted(falling, -to_beat()))) > done:
        sizes = np.cumsum(np.diff(later.indptr)[waiting[done : min(end, done + size)]] + 1)
        firsts = waiting[done : done + max(1, int(np.searchsorted(sizes, size)))]
        part, done = np.union1d(firsts, later[firsts].indices), done + len(firsts)
        packing = Packing.of_profits(profit[part]).with_edges(edges[part][:, part], complement=True)
        yield most[firsts[0]], order[part], packing, 1 - done / end
