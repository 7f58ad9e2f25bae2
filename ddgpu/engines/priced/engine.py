"""The search of a priced diagram: its root, then a tree for each cutoff from the bound down.

A cutoff near the bound fixes most columns, so its tree is small. Each tree that holds no solution
proves a tighter bound, and the first that holds one is searched to the optimum.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Any

from ...model.arrays import Array
from ...search.engine import Resources, Steps
from ...search.reporter import Reporter
from ...search.run import Run
from ...search.tree import Outcome, Tree
from ...search.tree_engine import TreeEngine
from ...structure import Structure
from ...structure.blocks import on_groups, without_blocks
from ...structure.groups import find_groups
from .brancher import PricedBrancher
from .cutoffs import Cutoffs
from .form import Form
from .heuristics import Heuristics
from .points import Completion
from .root import Solved, lp_prices, solve_root
from .thresholds import THRESHOLDS

_SET_UP_WORK, _ENTRY_WORK = 5e5, 30.0  # of a form
_LP_WORK, _LP_ENTRY_WORK = 5e6, 4000.0  # of its LP
_GROUPED_WORK = 100.0  # of compiling a group, for each column and unit of its greatest width


class PricedSearch(TreeEngine):
    def __init__(self, structure: Structure, run: Run, resources: Resources) -> None:
        super().__init__(run, resources)
        self._structure = structure
        self._heuristic: Iterator[Outcome] = iter(())
        self._heuristic_work = self._improved_at = 0.0
        self._credit = self._seen = 0.0  # the heuristics' due, as of this much of the engine's work
        self._cutoffs: Cutoffs | None = None
        self._has_tried_duals = False

    def steps(self) -> Steps:
        structure = self._structure
        form = structure.binaries
        self._reporter = Reporter.of(self.run, form.weights, form.scale)
        self._complete = Completion(structure.model, form)
        root = yield from self._best_root()
        while root:
            root = yield from self._search_below(root)
        self.run.close()

    def _take(self, outcome: Outcome) -> float:
        if outcome.x is not None:
            self._reporter.offer(outcome.x)
        return outcome.work or 0.0

    def _solved(
        self, form: Form, to_beat: Callable[[], float], prices: Array | None = None
    ) -> Generator[float, None, Solved | None]:
        """A form's root; None if it holds nothing better than `to_beat`."""
        yield _SET_UP_WORK + _ENTRY_WORK * form.layout.form.A.nnz
        root, host = None, self.backend.host()
        for root, outcome in solve_root(
            form, self._complete, host, to_beat, THRESHOLDS.root, prices
        ):
            work = self._take(outcome)
            if root:
                self._reporter.prove(max(root.rounded_bound, to_beat()))
            yield work
        return root

    def _best_root(self) -> Generator[float, None, Solved | None]:
        """The root of the layout with the tightest bound; None if nothing better is left."""
        structure, roots = self._structure, []
        layouts = structure.layouts if self.tactics.blocks else [without_blocks(structure.binaries)]
        for layout in layouts:
            if (root := (yield from self._solved(Form.of(layout), self._reporter.to_beat))) is None:
                return None
            roots.append(root)
        self.run.nodes += 1
        return min(roots, key=lambda root: root.bound)

    def _regrouped(
        self, root: Solved, to_beat: Callable[[], float], expected: float
    ) -> Generator[float, None, Solved | None]:
        """The root for a tree that is expected to take this much work. Groups that were too wide
        are often narrow on the columns that a cutoff leaves free."""
        if expected < THRESHOLDS.regrouped_tree or not self.tactics.blocks:
            return root
        if (state := root.state_above(to_beat())) is None:
            return None
        layout = root.form.within(state)[0].layout
        columns = max(layout.form.A.shape[1], 1)
        width = int(THRESHOLDS.regrouping_share * expected / _GROUPED_WORK / columns)
        grouping = find_groups(layout.form, width)
        yield _SET_UP_WORK + _ENTRY_WORK * layout.form.A.nnz
        if grouping is None:
            return root
        yield THRESHOLDS.regrouping_share * expected
        if len(grouping.rows) <= layout.is_grouped.sum():
            return root
        plain = yield from self._solved(Form.of(layout), to_beat)
        form = Form.of(on_groups(layout.form, grouping))
        grouped = plain and (yield from self._solved(form, to_beat))
        return plain and grouped and min(plain, grouped, key=lambda root: root.bound)

    def _from_duals(self, root: Solved, tree: Tree) -> Generator[float, None, Solved | None]:
        """The root from the LP's duals if that beats the tree's bound, as where the prices stalled;
        else the same, since a vertex fixes less. The LP is solved once, when it is cheap enough."""
        work = _LP_WORK + _LP_ENTRY_WORK * root.form.layout.form.A.nnz
        if self._has_tried_duals or work > THRESHOLDS.lp_share * self.spent:
            return root
        self._has_tried_duals = True
        prices = lp_prices(root.form, self.spent, self.run.seconds_left)
        yield work
        if prices is None:
            return root
        other = yield from self._solved(root.form, self._reporter.to_beat, prices)
        return root if other and other.rounded_bound >= tree.bound() else other

    def _search_below(self, root: Solved) -> Generator[float, None, Solved | None]:
        """Returns a better root to start again from, or None when the search is over."""
        reporter, form = self._reporter, root.form
        self._seen = self.spent
        self._cutoffs = cutoffs = Cutoffs.below(root)
        if self.tactics.heuristics:
            self._heuristic = Heuristics(
                root, self._complete, self.backend.host(), root.usual_loss, self.resources.seed,
                lambda: (reporter.to_beat(), self.run.x),
            ).outcomes()  # fmt: skip
        while True:
            cutoff = cutoffs.lower(reporter.to_beat(), self._is_stale())
            raised = _raised(reporter, cutoff)
            if tree := (yield from self._tree(root, raised, cutoffs)):
                with closing(self.search(tree, raised)) as steps:  # type: ignore[type-var]
                    for work in steps:
                        yield work + self._seek(root)
                        if (other := (yield from self._from_duals(root, tree))) is not root:
                            self._current = None
                            return other
                        if reporter.to_beat() < cutoff and cutoffs.has_overshot(tree.work):
                            break
                if self._current:  # which a finished search clears
                    self._current = None
                    cutoffs.step_back()
                    continue
            if reporter.to_beat() >= cutoff:
                return None
            reporter.prove(cutoff + form.layout.form.scale.tie)
            cutoffs.learn(tree.work if tree else 0.0)
            yield self._seek(root)

    def _tree(
        self, root: Solved, raised: Reporter, cutoffs: Cutoffs
    ) -> Generator[float, None, Tree | None]:
        """That of the present cutoff; None if the root shows that it is empty."""
        expected = THRESHOLDS.tree_growth * cutoffs.work
        top = yield from self._regrouped(root, raised.to_beat, expected)
        if top is None or (state := top.state_above(cutoffs.cutoff)) is None:
            return None
        reach = min(top.bound - cutoffs.cutoff, cutoffs.span)
        tree = self.new_tree(top.brancher(state, self._complete, reach, expected), raised)
        yield _SET_UP_WORK + _ENTRY_WORK * root.form.layout.form.A.nnz / 4
        return tree

    def _is_stale(self) -> bool:
        return self._heuristic_work > 3 * self._improved_at + THRESHOLDS.heuristic_delay

    def _seek(self, root: Solved) -> float:
        """Give the heuristics a turn if they have had less than their share. They run on one core,
        so beside a faster backend their work counts for more."""
        share, speed = THRESHOLDS.heuristic_share, max(self.backend.speed(), 1)
        if self.run.x is not None and self._is_stale():
            share = THRESHOLDS.stale_share
        elif root.is_far_above(self._reporter.to_beat()):
            share = THRESHOLDS.first_share
        spent, self._seen = self.spent - self._seen, self.spent
        self._credit += share * spent / speed * (self.spent > THRESHOLDS.heuristic_delay)
        work, due = 0.0, min(self._credit, 4 * THRESHOLDS.step_work)
        while work < due and (outcome := next(self._heuristic, None)):
            before = self._reporter.to_beat()
            work += self._take(outcome) + PricedBrancher.step_work
            if self._reporter.to_beat() > before:
                self._improved_at = self._heuristic_work + work
        self._heuristic_work, self._credit = self._heuristic_work + work, self._credit - work
        return work * speed

    def work_left(self) -> float | None:
        """The rest of this tree, and trees that grow as the last ones did down to the incumbent."""
        best = self._reporter.to_beat() if self._current else -math.inf
        if best == -math.inf or not (self._current and self._cutoffs):
            return None
        tree = self._current[0]
        left = _rest_of(tree)
        if left is None:
            return None
        later = self._cutoffs.work_down_to(best, tree.work + left)
        return None if later is None else (left + later) * (1 + THRESHOLDS.heuristic_share)


def _raised(reporter: Reporter, cutoff: float) -> Reporter:
    """For a search that looks only for solutions above the cutoff."""
    return Reporter(
        reporter.offer,
        lambda: max(reporter.to_beat(), cutoff),
        lambda bound: reporter.prove(max(bound, cutoff)),
    )


def _rest_of(tree: Tree) -> float | None:
    """From the share of the tree that is closed. It costs nothing, where a sample is dear."""
    blocks: list[Any] = [*tree.stack, *tree.lent()]
    done = 1 - sum(float(block.shares.sum()) for block in blocks)
    return tree.work * (1 - done) / done if done > THRESHOLDS.least_progress else None
