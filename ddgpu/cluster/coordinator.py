"""The search of one tree by a cluster.

Every solution better than the tree's best lies under a block on its stack, in the stock, or in a
flight. A flight ends only when its task's last report brings back what is left of it. So a lost
task loses nothing, and the largest bound among the three is valid whenever the stepper pauses.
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
from ..search.explorer import Steps, step_here
from ..search.run import Run
from ..search.tree import Block, Outcome, Tree
from .connection import connect
from .job import Job
from .stock import Load, Stock
from .worker import Report, Searcher, Slice, grain, is_divisible

_HEAD_START = 0.4  # seconds for which a tree is searched here, heuristic and all
_SLICE_SECONDS = 5.0  # up to `_SLICE_SLOTS`, and past that in proportion
_SLICE_SLOTS = 128
_TELL_SECONDS = 0.05  # between broadcasts
_PATIENCE = 0.15  # seconds for which a slot may stand idle while a task waits at another worker
_HEURISTIC_SHARE = 0.02  # of the coordinator's time, once workers have the tree
_STOCK_BYTES = 1 << 28


@contextmanager
def cluster_stepper(
    cluster: Any, run: Run, backend: str | Backend, threads: int | None
) -> Iterator[Callable[[Tree], Steps]]:
    """A stepper that hands large trees to a cluster. On exit no task is left running."""
    with connect(cluster) as connection, ExitStack() as jobs:

        def stepper(tree: Tree) -> Steps:
            due, least = time.perf_counter() + _HEAD_START, grain(tree.brancher)
            for _ in step_here(tree):
                yield
                is_large = tree.stack and time.perf_counter() >= due and is_divisible(tree, least)
                if is_large and (client := connection.client()):
                    engine = connection.engine(backend, threads)
                    searcher = Searcher(tree.brancher, engine, least, tree.pace)
                    job = jobs.enter_context(closing(Job(client, searcher)))
                    yield from Coordinator(tree, job, run).steps()
                    jobs.close()

        yield stepper


@dataclass
class Flight:
    load: Load
    seconds: float  # of its slice
    nodes: int = 0  # that are counted already
    has_started: bool = False
    is_recalled: bool = False


class Coordinator:
    def __init__(self, tree: Tree, job: Job, run: Run) -> None:
        self._tree, self._job, self._run = tree, job, run
        self._stock = Stock(grain(tree.brancher), min(_STOCK_BYTES, run.limits.memory / 4))
        self._flights: dict[int, Flight] = {}
        self._numbers = itertools.count()
        self._began = self._stirred = self._told = time.perf_counter()
        self._told_best, self._heuristic_seconds = tree.best, 0.0

    def steps(self) -> Steps:
        tree, stock, backend = self._tree, self._stock, self._tree.brancher.backend
        stack: list[Block] = []
        for block in tree.stack:
            with backend.active():
                stack.append(block.moved(backend, None))
            yield
        stock.add(stack)
        del stack, tree.stack[:]
        while stock or self._flights:
            self._hand_out()
            self._tell()
            self._seek()
            for report in self._job.receive():
                self._take(report)
            tree.elsewhere = max([stock.bound(), *(f.load.bound for f in self._flights.values())])
            yield

    def _hand_out(self) -> None:
        """Give each slot a task to run and one to start on next."""
        slots, run = self._job.slots, self._run
        while self._stock and len(self._flights) < 2 * slots:
            load = self._stock.take(slots)
            if load.bound <= self._tree.best:
                continue
            self._stirred = time.perf_counter()
            # Slices shrink before a time limit, so that their work still counts for the bound.
            seconds = min(_SLICE_SECONDS * max(1, slots / _SLICE_SLOTS), 0.1 + run.seconds_left / 2)
            nodes = (run.limits.nodes - run.nodes) / slots
            number = next(self._numbers)
            self._flights[number] = Flight(load, seconds)
            self._job.submit(Slice(number, load.blocks, self._tree.best, seconds, nodes))

    def _take(self, report: Report) -> None:
        if report.x is not None:
            self._tree.take(Outcome(0, None, report.value, report.x))
        if (flight := self._flights.get(report.number)) is None:
            return  # news that its task's last report has overtaken
        self._tree.nodes += max(0, report.nodes - flight.nodes)
        flight.nodes, flight.has_started = max(flight.nodes, report.nodes), True
        if report.left is not None:
            self._stock.add(report.left)
            del self._flights[report.number]
            self._stirred = time.perf_counter()
            if not report.left:
                flight.load.learn(report.seconds / flight.seconds)
            elif report.seconds >= flight.seconds:
                flight.load.learn(math.inf)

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
        running = {number: f for number, f in self._flights.items() if f.has_started}
        busy = running if now - self._stirred > _PATIENCE else self._flights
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
