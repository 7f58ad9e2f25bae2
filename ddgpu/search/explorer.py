"""Runs one tree after another for a run, a step at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.util import find_spec

from ..backends import Backend, choose_backend
from ..model import Model
from .goal import Goal
from .run import Run
from .tactics import Tactics
from .tree import Brancher, Tree

Steps = Iterator[None]
"""Work that pauses every few milliseconds, so that its caller can stop it or do something else."""

_STACK_BYTES = 1 << 28
_NODES_BEFORE_GPU = 1 << 20


def step_here(tree: Tree) -> Steps:
    while tree.stack:
        with tree.brancher.backend.active():
            tree.step()
        yield


class Explorer:
    def __init__(
        self, run: Run, backend: str | Backend, threads: int | None, tactics: Tactics,
        stepper: Callable[[Tree], Steps],
    ) -> None:  # fmt: skip
        self.run, self.tactics, self._stepper = run, tactics, stepper
        self.backend = choose_backend(backend, threads)
        self._owns_backend, self.is_alone = isinstance(backend, str), stepper is step_here
        # A user's dynamic program may hold NumPy arrays, so it gets a GPU only by name.
        is_model = isinstance(run.model, Model)
        self._may_take_gpu = backend == "auto" and self.is_alone and is_model
        self.stack_bytes = min(_STACK_BYTES, run.limits.memory / 4)
        self.style = ""  # how the latest tree branches, in words
        self.doubt = ""  # why the structure does not suit diagrams, if it does not
        self.is_at_home = True  # packings, bands and dense 0-1 knapsacks are where they shine
        self._current: tuple[Tree, Goal] | None = None

    def plant(self, brancher: Brancher, goal: Goal) -> Tree:
        with self.backend.active():
            return Tree(brancher.load(self.backend), goal.to_beat())

    def explore(self, tree: Tree, goal: Goal, nodes: float = math.inf) -> Steps:
        """Search until the tree is exhausted, or has had this many nodes."""
        self._current = tree, goal
        counted, offered = tree.nodes, None
        steps = (self._stepper if nodes == math.inf else step_here)(tree)
        is_going = True
        while is_going:
            is_going = tree.nodes < nodes and next(steps, True) is None
            self.run.nodes += tree.nodes - counted
            counted = tree.nodes
            if tree.x is not None and tree.x is not offered:
                goal.offer(offered := tree.x)
            tree.raise_best(goal.to_beat())
            if self._may_take_gpu and tree.nodes > _NODES_BEFORE_GPU:
                self._take_gpu(tree)
            yield
        self.refresh()
        self._current = None

    def _take_gpu(self, tree: Tree) -> None:
        """`auto` starts on the CPU, and moves once a tree proves large enough."""
        self._may_take_gpu = False
        if find_spec("cupy"):
            backend = choose_backend("auto", self.backend.threads, tree.nodes_left())
            if backend.name != self.backend.name:
                with suppress(MemoryError):
                    tree.move(backend)
                    self.backend = backend

    def leave_a_core(self) -> None:
        if self._owns_backend:
            self.backend.threads = max(1, self.backend.threads - 1)

    def refresh(self) -> None:
        """Pass on the current tree's bound, which is too dear to work out at every step."""
        if self._current:
            tree, goal = self._current
            with tree.brancher.backend.active():
                goal.prove(tree.bound())

    def seconds_left(self) -> float:
        """An estimate for the current tree; 0 before there is anything to go by."""
        if self._current is None:
            return 0.0
        with self._current[0].brancher.backend.active():
            return self._current[0].seconds_left()
