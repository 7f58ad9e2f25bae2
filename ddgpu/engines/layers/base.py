"""What the engines that search by layers share."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable

from ...backends import Backend
from ...formulations.program import Program, Scale
from ...formulations.stages import Stages
from ...model.arrays import Array
from ...search.engine import MILLISECOND, Resources, Steps
from ...search.reporter import Reporter
from ...search.run import Run
from ...search.tree import Tree
from ...search.tree_engine import TreeEngine
from ...structure import Structure
from . import thresholds
from .brancher import Layers
from .forms import RowForm, row_form
from .front import Front
from .pricing import Pool
from .rows import RowTables

_SAMPLED, _SAMPLING = 3, 1.05  # blocks at a time, until the work so far has grown by this factor
_SETUP_WORK, _ENTRY_WORK = 1.5 * MILLISECOND, 250.0  # of a tree's tables, and per entry of its rows


class LayerEngine(TreeEngine):
    def brancher(
        self, formulate: Callable[[Backend], Stages], scale: Scale, is_whole: bool = True
    ) -> Layers:
        memory, may_shelve = self.run.limits.memory, not self.resources.cluster
        return Layers(formulate, scale, self.tactics, memory, is_whole, may_shelve)

    def work_left(self) -> float | None:
        """Samples are not united with the rest, so they overrate layers that stay whole. Those
        are taken to go on growing for a while as they did over the last quarter of the way."""
        if self._current is None:
            return None
        tree = self._current[0]
        layers, front = tree.brancher, tree.stack[0] if len(tree.stack) == 1 else None
        assert isinstance(layers, Layers)
        if not (isinstance(front, Front) and front.is_whole):
            widths, until = layers.widths.copy(), _SAMPLING * self.spent
            left = super().work_left() or 0.0
            # The tree samples its lowest blocks, but those hold the least promising nodes here.
            for first in range(_SAMPLED, len(tree.stack), _SAMPLED):
                upper = Tree(layers, tree.best, tree.stack[first : first + _SAMPLED])
                if left < math.inf and self.spent < until:
                    with layers.backend.active():
                        left += upper.work_left()
                    self.spent += upper.work
            layers.widths = widths
            return left
        widths, left = layers.widths[: front.depth + 1], len(layers.widths) - 1 - front.depth
        window = max(1, front.depth // 4)
        width, earlier = widths[-window:].mean(), widths[-2 * window :][:window].mean()
        growth = math.log(max(width / max(earlier, 1), 1)) * min(left / 2 / window, 2)
        width = max(width * math.exp(growth), widths[-1] * (growth > 1))
        if not layers.can_hold(width):
            return math.inf
        layer_work = (tree.work - tree.heuristic_work) / (widths.sum() + len(widths))
        return left * (width + 1) * layer_work


class RowEngine(LayerEngine):
    """Makes the trees of a linear program, and counts what that costs."""

    def __init__(self, structure: Structure, run: Run, resources: Resources) -> None:
        super().__init__(run, resources)
        self.structure, self.thresholds = structure, thresholds.THRESHOLDS
        self.other_work = 0.0  # of the trees after the current one; inf while that cannot be told

    def work_left(self) -> float | None:
        if self.other_work == math.inf or (left := super().work_left()) is None:
            return None
        return left + self.other_work

    def form(
        self, reporter: Reporter, program: Program, order: Array, *, is_band: bool = False
    ) -> tuple[Reporter, RowForm]:
        return row_form(reporter, program, order, self.thresholds.widest_domain, is_band)

    def layers(self, form: RowForm, pool: Pool | None = None, *, is_band: bool = False) -> Layers:
        tables = self.tables(form, pool)
        is_whole = is_band or tables.words == 1 or tables.state_bits <= self.thresholds.whole_bits
        return self.brancher(tables, self.structure.scale, is_whole)

    def tables(self, form: RowForm, pool: Pool | None, is_reversed: bool = False) -> RowTables:
        self.spent += _SETUP_WORK + _ENTRY_WORK * form.program.A.nnz
        return RowTables(form, pool, is_reversed)

    def beam(self, reporter: Reporter, layers: Layers, width: int) -> Steps:
        """A restricted diagram, which offers its solution and proves nothing."""
        if self.tactics.heuristics:
            reporter = reporter.proving_nothing()
            tree = self.new_tree(layers.narrowed(width), reporter)
            yield from self.search(tree, reporter, sys.maxsize)
