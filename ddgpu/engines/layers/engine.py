"""From a linear program to its trees."""

from __future__ import annotations

import numpy as np

from ...formulations.program import Program
from ...search.engine import Steps
from ...search.reporter import Reporter
from .bands import BandSearch
from .base import RowEngine
from .duals import Dual, is_refuted, relaxation
from .knapsacks import KnapsackSearch
from .pricing import Pool

_ANALYSIS_WORK = 200.0  # per entry of the rows, for what `plans` has left undone


def box_bits(program: Program) -> float:
    return float(np.log2(program.domains.sizes).sum())


class RowLayers(RowEngine):
    """Exact layers whose states are the open rows."""

    def steps(self) -> Steps:
        program = self.structure.program
        reporter = Reporter.of(self.run, program.weights, self.structure.scale)
        reporter.prove(Dual(program, np.zeros(len(program.rhs))).bound)
        yield from self._search_rows(*reporter.on_free(program))
        self.run.close()

    def _search_rows(self, reporter: Reporter, program: Program) -> Steps:
        limits, n = self.thresholds, len(program.weights)
        if box_bits(program) <= limits.small_bits:
            inner, form = self.form(reporter, program, np.arange(n))
            tree = self.new_tree(self.layers(form), inner)
            yield from self.search(tree, inner, limits.small_nodes)
            if not tree.stack:
                return
        band = self.structure.band
        if band.is_thin:  # one pass over a narrow diagram is faster than the LP
            inner, form = self.form(reporter, program, band.order, is_band=True)
            if band.is_side.any() and (yield from BandSearch(self, inner, form, band).steps()):
                return
            tree = self.new_tree(self.layers(form, is_band=True), inner)
            yield from self.search(tree, inner, limits.unpriced_nodes * n)
            if not tree.stack:
                return
        yield _ANALYSIS_WORK * program.A.nnz

        pool = None
        if self.tactics.lagrangian and len(program.rhs):
            lp = relaxation(self, program)
            reporter.prove(Dual(program, lp.duals).bound)
            if lp.value == -np.inf and is_refuted(self, program):
                return
            yield 0.0
            if lp.x is not None and band.is_knapsack:
                yield from KnapsackSearch(self, reporter, program).steps(lp)
                return
            pool = Pool(lp.duals[None]) if lp.duals.any() else None
        if not band.is_thin:
            inner, form = self.form(reporter, program, band.order)
            tree = self.new_tree(self.layers(form, pool), inner)
        elif pool:  # prices do not change the states, so the search goes on where it is
            tree.brancher.formulate = self.layers(form, pool).formulate  # type: ignore[attr-defined]
            tree.move(self.backend)
        yield from self.search(tree, inner)
