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
from ..backends.choice import GPU_WORK
from ..bounds.batch import BoundOptions, bound_nodes
from ..model import Bounds, Model
from ..model.arrays import Array
from ..search.layers import Layers
from ..search.tree import Block, Brancher, Tree

# A slice is stretched until its stack is small for the time spent, which bounds the traffic.
_BYTES_PER_SECOND, _RECALLED_BYTES_PER_SECOND = 1 << 19, 1 << 25
_LONGEST_SECONDS = 30.0
_SOON_SECONDS = 0.05  # before a better solution is posted, or a recall is heeded
_NEWS_SECONDS = 1.0


class Engine(NamedTuple):
    """The user's choice of backend, which each worker resolves for itself."""

    name: str
    threads: int  # per task: Dask runs as many tasks on a worker as that has threads
    may_own_gpu: bool

    def backend(self) -> Backend:
        given = os.environ.get("CUDA_VISIBLE_DEVICES", "") not in ("", "-1", "NoDevFiles")
        return choose_backend(self.name, self.threads, GPU_WORK * (given and self.may_own_gpu))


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


def grain(brancher: Brancher) -> int:
    """The least work to hand out.

    The parts of a layer no longer share their equal states, and cutting them again and again
    multiplies the work. So a layer is cut no finer than one machine would cut it.
    """
    return brancher.block_work(0) if isinstance(brancher, Layers) else 1


def is_divisible(tree: Tree, least: int) -> bool:
    return len(tree.stack) > 1 or tree.stack[0].work > least


@dataclass
class Searcher:
    brancher: Brancher
    engine: Engine
    grain: int
    pace: float  # carried from task to task, since a timid first step would cut a layer

    @cached_property
    def _loaded(self) -> Brancher:
        backend = self.engine.backend()
        with backend.active():
            return self.brancher.load(backend)

    def __call__(self, envoy: Any, task: Slice) -> Report:
        started, backend = time.perf_counter(), self._loaded.backend
        envoy.post(Report(task.number, 0.0, 0, -math.inf, None))
        envoy.best = max(envoy.best, task.best)  # a worker that came late missed the broadcasts
        value, x, posted, is_new, seconds = -math.inf, None, 0.0, False, 0.0
        with backend.active():
            tree = Tree(self._loaded, task.best, [b.moved(None, backend) for b in task.blocks])
            tree.pace = self.pace
            while tree.stack and not envoy.is_over:
                tree.raise_best(envoy.best)
                tree.step()
                seconds = time.perf_counter() - started
                if tree.x is not None and tree.best > value:
                    value, x, is_new = tree.best, tree.x, True
                if seconds - posted > (_SOON_SECONDS if is_new else _NEWS_SECONDS):
                    envoy.post(
                        Report(task.number, seconds, tree.nodes, value, x if is_new else None)
                    )
                    posted, is_new = seconds, False
                if tree.stack and self._is_due(tree, task, seconds, task.number in envoy.recalled):
                    break
            self.pace = tree.pace
            left = [] if envoy.is_over else [b.moved(backend, None) for b in tree.stack]
        return Report(task.number, time.perf_counter() - started, tree.nodes, value, x, left)

    def _is_due(self, tree: Tree, task: Slice, seconds: float, is_recalled: bool) -> bool:
        if tree.nodes >= task.nodes or seconds >= _LONGEST_SECONDS:
            return True
        is_wanted = is_recalled and seconds >= _SOON_SECONDS and is_divisible(tree, self.grain)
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
    engine: Engine

    @cached_property
    def _backend(self) -> Backend:
        return self.engine.backend()

    def __call__(self, envoy: Any, request: tuple[int, Array, Array, Array]) -> Part:
        started, (first, lower, upper, cutoff) = time.perf_counter(), request
        bounds = bound_nodes(self.model, lower, upper, cutoff, self.options, self._backend)
        return Part(first, time.perf_counter() - started, bounds)
