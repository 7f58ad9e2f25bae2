"""The search of one packing program in one order."""

from __future__ import annotations

import math

import numpy as np

from ...formulations.covers import clique_order
from ...model.arrays import Array
from ...search.engine import Resources, Steps
from ...search.reporter import Reporter
from ...search.run import Run
from ...search.tree_engine import TreeEngine
from ...structure import Structure
from .long_arcs import LongArcs


class PackingSearch(TreeEngine):
    def __init__(self, structure: Structure, order: str, run: Run, resources: Resources) -> None:
        super().__init__(run, resources)
        self._structure, self._order = structure, order

    def steps(self) -> Steps:
        form = self._structure.packing
        assert form

        def lift(flags: Array) -> Array:
            x = form.empty.astype(np.float64)
            x[form.items] += form.signs * flags
            return x

        reporter = Reporter.of(self.run, form.weights, form.scale)
        reporter = reporter.part(lift, math.fsum(form.weights * form.empty))
        reporter, packing = reporter.in_quanta(form.quantum, form.scale.tie), form.packing
        reporter.offer(np.zeros(len(form.items), bool))
        reporter.prove(packing.profit.sum())
        if len(form.items):
            order = None if self._order == "degree" else np.arange(len(form.items))
            order = clique_order(packing) if self._order == "cliques" else order
            tree = self.new_tree(LongArcs(packing, self.tactics, order=order), reporter)
            yield from self.search(tree, reporter)
        self.run.close()
