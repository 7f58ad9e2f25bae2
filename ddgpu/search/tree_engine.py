"""The base of engines that search trees of blocks, one after another."""

from __future__ import annotations

import math
from contextlib import suppress

from .engine import SECOND, Engine, Resources, Steps
from .reporter import Reporter
from .run import Run
from .tree import Brancher, Tree

_WORK_BEFORE_GPU = 0.3 * SECOND  # a shorter search is over before a GPU has started


def step_here(tree: Tree) -> Steps:
    while tree.stack:
        with tree.brancher.backend.active():
            work = tree.step()
        yield work


class TreeEngine(Engine):
    def __init__(self, run: Run, resources: Resources) -> None:
        super().__init__(run, resources)
        self.tactics = resources.tactics
        self._current: tuple[Tree, Reporter] | None = None
        self._stepper: Steps | None = None
        self._may_spread = True

    def spread(self, is_wanted: bool) -> None:
        if is_wanted != self._may_spread:
            self._may_spread = is_wanted
            self._close_stepper()

    def _close_stepper(self) -> None:
        if self._stepper:
            self._stepper.close()  # type: ignore[attr-defined]
        self._stepper = None

    def new_tree(self, brancher: Brancher, reporter: Reporter) -> Tree:
        with self.backend.active():
            return Tree(brancher.load(self.backend), reporter.to_beat())

    def search(self, tree: Tree, reporter: Reporter, nodes: float = math.inf) -> Steps:
        """Search until the tree is exhausted, or has had this many nodes.

        A search without such a limit may move to a GPU or to the cluster.
        """
        self._current = tree, reporter
        counted, offered, is_open = tree.nodes, None, nodes == math.inf
        cluster = self.resources.cluster if is_open else None
        next_look = _WORK_BEFORE_GPU if is_open and self.resources.may_take_gpu else math.inf
        try:
            while True:
                tree.raise_best(reporter.to_beat())
                self._stepper = self._stepper or ((self._may_spread and cluster) or step_here)(tree)
                work = next(self._stepper, None) if tree.nodes < nodes else None
                self.run.nodes += tree.nodes - counted
                counted = tree.nodes
                if tree.x is not None and tree.x is not offered:
                    reporter.offer(offered := tree.x)
                if work is None:
                    break
                if tree.work > next_look and self.backend is self.resources.backend:
                    next_look *= 4
                    self._move_if_faster(tree)
                yield work
        finally:
            self._close_stepper()
        self.report_bound()
        self._current = None

    def _move_if_faster(self, tree: Tree) -> None:
        backend = self.resources.backend_for(self.work_left() or 0)
        if backend is not self.backend:
            with suppress(MemoryError):
                tree.move(backend)
                self.backend = backend

    def report_bound(self) -> None:
        if self._current:
            tree, reporter = self._current
            with tree.brancher.backend.active():
                reporter.prove(tree.bound())

    def work_left(self) -> float | None:
        """An estimate for the current tree."""
        if self._current is None:
            return None
        tree, reporter = self._current
        tree.raise_best(reporter.to_beat())
        before = tree.work
        with tree.brancher.backend.active():
            left = tree.work_left()
        self.spent += tree.work - before
        if tree.x is not None:
            reporter.offer(tree.x)
        return left
