"""From a general program to its tree: its order, and the prices of its rows."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...formulations.packing import greedy_point
from ...formulations.program import Scale
from ...formulations.rows import priced_rows
from ...model.arrays import Array
from ...search.engine import Resources, Steps
from ...search.reporter import Reporter
from ...search.run import Run
from ...search.tree import Tree
from ...search.tree_engine import TreeEngine
from ...structure import Structure
from ...structure.band import Band
from .brancher import Layers
from .duals import Dual, is_refuted, relaxation
from .knapsacks import search_knapsacks

_FEW_BITS = 20  # in a point of the box; up to here, even enumeration is faster than an LP
_NARROW = 4096  # candidates per layer


class RowLayers(TreeEngine):
    """Exact layers whose states are the open rows."""

    def __init__(self, structure: Structure, run: Run, resources: Resources) -> None:
        super().__init__(run, resources)
        self._structure = structure

    def steps(self) -> Steps:
        program, scale = self._structure.program, self._structure.scale
        reporter = Reporter.of(self.run, program.weights, scale)
        reporter.prove(Dual(program, np.zeros(len(program.rhs))).bound)
        reporter = reporter.on_free(program)[0]
        yield from _search_rows(self, reporter, self._structure.band, scale)
        self.run.close()


def _search_rows(engine: TreeEngine, reporter: Reporter, band: Band, scale: Scale) -> Steps:
    slots, program, is_thin, is_knapsack = (
        band.slots,
        band.slots.program,
        band.is_thin,
        band.is_knapsack,
    )
    n, m = len(program.weights), len(program.rhs)
    tactics = engine.tactics

    def new_tree(prices: Array | None, is_exact_first: bool = False) -> Tree:
        formulate = partial(priced_rows, slots, prices)
        return engine.new_tree(
            Layers(
                formulate,
                scale,
                tactics,
                engine.run.limits.memory,
            ),
            reporter,
        )

    tree = None
    if is_thin:  # one pass over a narrow diagram is faster than the LP or a heuristic
        if tactics.heuristics and (x := greedy_point(program)) is not None:
            reporter.offer(x)
        tree = new_tree(None, reporter.to_beat() > -math.inf)
        yield from engine.search(tree, reporter, _NARROW * n)
        if not tree.stack:
            return
    is_small = np.log2(program.domains.sizes).sum() <= _FEW_BITS
    if tactics.lagrangian and not is_small and m and engine.run.seconds_left > 0.1:
        lp = relaxation(engine, program)
        reporter.prove(Dual(program, lp.duals).bound)
        if lp.value == -math.inf and is_refuted(engine, program):
            return
        yield 1000.0 * program.A.nnz
        if lp.x is not None and is_knapsack:
            yield from search_knapsacks(engine, reporter, program, scale, lp)
            return
        if lp.duals.any() and (tree is None or len(tree.stack) > 1):
            tree = new_tree(lp.duals[None])
    yield from engine.search(tree or new_tree(None), reporter)
