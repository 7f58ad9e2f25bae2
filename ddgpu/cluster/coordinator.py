"""The search of one tree by a cluster.

Every solution better than the tree's best lies under a block that is on its stack, waiting, or in a
task. A task ends only when its last report brings back what is left of it. So a lost task loses
nothing, and the largest bound among the three is valid whenever the stepper pauses.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from ..backends import Backend
from ..search.engine import MILLISECOND, SECOND, Steps
from ..search.run import Run
from ..search.tree import Block, Outcome, Tree
from ..search.tree_engine import step_here
from .connection import connect
from .job import Job
from .waiting import Load, WaitingBlocks
from .worker import Report, Searcher, Slice, is_divisible

_HEAD_START = 0.4 * SECOND  # the work for which a tree is searched here, heuristic and all
_SLICE_SECONDS = 5.0  # up to `_SLICE_SLOTS`, and past that in proportion
_SLICE_SLOTS = 128
_TELL_SECONDS = 0.05  # between broadcasts
_IDLE_SECONDS = 0.15  # seconds for which a slot may stand idle while a task waits at another worker
_HEURISTIC_SHARE = 0.02  # of the coordinator's time, once workers have the tree
_WAITING_BYTES = 1 << 28


@contextmanager
def cluster_stepper(
    cluster: Any, run: Run, backend: str | Backend, threads: int | None
) -> Iterator[Callable[[Tree], Steps]]:
    """A stepper that hands large trees to a cluster. On exit no task is left running."""
    with connect(cluster) as connection, ExitStack() as jobs:

        def stepper(tree: Tree) -> Steps:
            least = tree.brancher.least_share()
            for work in step_here(tree):
                yield work
                is_large = tree.stack and tree.work >= _HEAD_START and is_divisible(tree, least)
                if is_large and (client := connection.client()):
                    choice = connection.backend_choice(backend, threads)
                    job = closing(Job(client, Searcher(tree.brancher, choice, least)))
                    with jobs.enter_context(ExitStack()) as own:
                        yield from Coordinator(tree, own.enter_context(job), run).steps()

        yield stepper


@dataclass
class Task:
    load: Load
    seconds: float  # of its slice
    nodes: int = 0  # that are counted already
    has_started: bool = False
    is_recalled: bool = False


class Coordinator:
    def __init__(self, tree: Tree, job: Job, run: Run) -> None:
        self._tree, self._job, self._run = tree, job, run
        self._waiting = WaitingBlocks(
            tree.brancher.least_share(), min(_WAITING_BYTES, run.limits.memory / 4)
        )
        self._tasks: dict[int, Task] = {}
        self._numbers = itertools.count()
        self._began = self._changed = self._told = time.perf_counter()
        self._told_best, self._heuristic_seconds = tree.best, 0.0

    def steps(self) -> Steps:
        tree, waiting, backend = self._tree, self._waiting, self._tree.brancher.backend
        stack: list[Block] = []
        for block in tree.stack:
            with backend.active():
                stack.append(block.moved(backend, None))
            yield MILLISECOND
        waiting.add(stack)
        del stack, tree.stack[:]
        tree.lent = lambda: waiting.shallowest() + [load.blocks[0] for load in self._loads()]
        try:
            while waiting or self._tasks:
                before = tree.work
                self._hand_out()
                self._tell()
                self._seek()
                for report in self._job.receive():
                    self._take(report)
                tree.elsewhere = max([waiting.bound(), *(load.bound for load in self._loads())])
                yield tree.work - before + MILLISECOND
        except GeneratorExit:
            if not (self._run.stopped or self._run.is_settled):  # another tree gets the cluster
                blocks = waiting.blocks() + [b for load in self._loads() for b in load.blocks]
                with backend.active():
                    tree.stack[:] = [block.moved(None, backend) for block in blocks]
                tree.elsewhere = -math.inf
            raise
        finally:
            tree.lent = list

    def _loads(self) -> list[Load]:
        return [task.load for task in self._tasks.values()]

    def _hand_out(self) -> None:
        """Give each slot a task to run and one to start on next."""
        slots, run = self._job.slots, self._run
        while self._waiting and len(self._tasks) < 2 * slots:
            load = self._waiting.take(slots)
            if load.bound <= self._tree.best:
                continue
            self._changed = time.perf_counter()
            # Slices shrink before a time limit, so that their work still counts for the bound.
            seconds = min(_SLICE_SECONDS * max(1, slots / _SLICE_SLOTS), 0.1 + run.seconds_left / 2)
            nodes = (run.limits.nodes - run.nodes) / slots
            number = next(self._numbers)
            self._tasks[number] = Task(load, seconds)
            self._job.submit(Slice(number, load.blocks, self._tree.best, seconds, nodes))

    def _take(self, report: Report) -> None:
        if report.x is not None:
            self._tree.take(Outcome(0, None, report.value, report.x))
        if (task := self._tasks.get(report.number)) is None:
            return  # news that its task's last report has overtaken
        self._tree.nodes += (nodes := max(0, report.nodes - task.nodes))
        self._tree.work += nodes * self._tree.brancher.node_work
        task.nodes, task.has_started = max(task.nodes, report.nodes), True
        if report.left is not None:
            self._waiting.add(report.left)
            del self._tasks[report.number]
            self._changed = time.perf_counter()
            if not report.left:
                task.load.learn(report.seconds / task.seconds)
            elif report.seconds >= task.seconds:
                task.load.learn(math.inf)

    def _tell(self) -> None:
        now, best = time.perf_counter(), self._tree.best
        if now - self._told < _TELL_SECONDS:
            return
        recalled = self._recall(now)
        if recalled or best > self._told_best:
            self._job.tell(best, recalled)
            self._told, self._told_best = now, best

    def _recall(self, now: float) -> list[int]:
        """For each idle slot, one of the oldest tasks is to end early and share what it has."""
        running = {number: f for number, f in self._tasks.items() if f.has_started}
        busy = running if now - self._changed > _IDLE_SECONDS else self._tasks
        wanted = self._job.slots - len(busy) - sum(f.is_recalled for f in running.values())
        numbers = [number for number, f in running.items() if not f.is_recalled][: max(0, wanted)]
        for number in numbers:
            running[number].is_recalled = True
        return numbers

    def _seek(self) -> None:
        now = time.perf_counter()
        if self._heuristic_seconds < _HEURISTIC_SHARE * (now - self._began):
            with self._tree.brancher.backend.active():
                self._tree.seek()
            self._heuristic_seconds += time.perf_counter() - now
