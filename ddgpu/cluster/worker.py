"""What a worker does with a request: search some blocks for a time slice, or bound some nodes.

A task prunes only with its own solutions and those that the coordinator holds. So nothing that
other tasks have proved rests on a solution that can be lost with a worker.
"""

from __future__ import annotations

import math
import os
import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..backends import Backend, choose_backend
from ..bounds.batch import BoundOptions, bound_nodes
from ..model import Bounds, Model
from ..model.arrays import Array
from ..search.tree import Block, Brancher, Tree

# A slice is stretched until its stack is small for the time spent, which bounds the traffic.
_BYTES_PER_SECOND, _RECALLED_BYTES_PER_SECOND = 1 << 19, 1 << 25
_LONGEST_SECONDS = 30.0
_SOON_SECONDS = 0.05  # before a better solution is posted, or a recall is heeded
_NEWS_SECONDS = 1.0


class BackendChoice(NamedTuple):
    """The user's choice of backend, which each worker resolves for itself."""

    name: str
    threads: int  # per task: Dask runs as many tasks on a worker as that has threads
    may_own_gpu: bool

    def backend(self) -> Backend:
        given = os.environ.get("CUDA_VISIBLE_DEVICES", "") not in ("", "-1", "NoDevFiles")
        return choose_backend(
            self.name, self.threads, math.inf if given and self.may_own_gpu else 0
        )


class Slice(NamedTuple):
    number: int
    blocks: list[Block]
    best: float
    seconds: float
    nodes: float  # at most


class Report(NamedTuple):
    """On a slice so far. The last one has what is `left`."""

    number: int
    seconds: float
    nodes: int
    value: float
    x: Array | None
    left: list[Block] | None = None


def is_divisible(tree: Tree, least: int) -> bool:
    return len(tree.stack) > 1 or tree.stack[0].size > least


@dataclass
class Searcher:
    brancher: Brancher
    backend_choice: BackendChoice
    least_share: int

    @cached_property
    def _loaded(self) -> Brancher:
        backend = self.backend_choice.backend()
        with backend.active():
            return self.brancher.load(backend)

    def __call__(self, plugin: Any, task: Slice) -> Report:
        started, backend = time.perf_counter(), self._loaded.backend
        plugin.post(Report(task.number, 0.0, 0, -math.inf, None))
        plugin.best = max(plugin.best, task.best)  # a worker that came late missed the broadcasts
        value, x, posted, is_new, seconds = -math.inf, None, 0.0, False, 0.0
        with backend.active():
            tree = Tree(self._loaded, task.best, [b.moved(None, backend) for b in task.blocks])
            while tree.stack and not plugin.is_over:
                tree.raise_best(plugin.best)
                tree.step()
                seconds = time.perf_counter() - started
                if tree.x is not None and tree.best > value:
                    value, x, is_new = tree.best, tree.x, True
                if seconds - posted > (_SOON_SECONDS if is_new else _NEWS_SECONDS):
                    plugin.post(
                        Report(task.number, seconds, tree.nodes, value, x if is_new else None)
                    )
                    posted, is_new = seconds, False
                if tree.stack and self._is_due(tree, task, seconds, task.number in plugin.recalled):
                    break
            left = [] if plugin.is_over else [b.moved(backend, None) for b in tree.stack]
        return Report(task.number, time.perf_counter() - started, tree.nodes, value, x, left)

    def _is_due(self, tree: Tree, task: Slice, seconds: float, is_recalled: bool) -> bool:
        if tree.nodes >= task.nodes or seconds >= _LONGEST_SECONDS:
            return True
        is_wanted = (
            is_recalled and seconds >= _SOON_SECONDS and is_divisible(tree, self.least_share)
        )
        if not is_wanted and seconds < task.seconds:
            return False
        rate = _RECALLED_BYTES_PER_SECOND if is_wanted else _BYTES_PER_SECOND
        return sum(block.nbytes for block in tree.stack) <= rate * seconds


class Part(NamedTuple):
    """The bounds of a batch's nodes from `first` on."""

    first: int
    seconds: float
    bounds: Bounds


@dataclass
class Bounder:
    model: Model
    options: BoundOptions
    backend_choice: BackendChoice

    @cached_property
    def _backend(self) -> Backend:
        return self.backend_choice.backend()

    def __call__(self, plugin: Any, request: tuple[int, Array, Array, Array]) -> Part:
        started, (first, lower, upper, cutoff) = time.perf_counter(), request
        bounds = bound_nodes(self.model, lower, upper, cutoff, self.options, self._backend)
        return Part(first, time.perf_counter() - started, bounds)
