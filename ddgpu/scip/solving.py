"""SCIP as a method of `solve`.

SCIP works in a thread of its own while the calling thread polls the run, so limits and signals
hold whatever SCIP is doing: if it does not stop at once, it is left to wind down alone.
"""

from __future__ import annotations

import atexit
import math
import time
import weakref
from collections.abc import Callable

import numpy as np

from ..backends import Backend
from ..model import Model, Status
from ..search.run import Run
from .worker import Worker

_POLL_SECONDS = 0.02
_RING_SECONDS = 0.1
_GRACE_SECONDS = 0.05  # for SCIP's last bound, once the run has stopped
_EXIT_SECONDS = 0.4

_workers: weakref.WeakSet[Worker] = weakref.WeakSet()


class ScipSearch:
    """Reports to its run, and can be advanced in slices. With `hybrid`, diagrams work inside it."""

    def __init__(
        self, run: Run, *, hybrid: bool = False, backend: str | Backend = "auto",
        threads: int | None = None,
    ) -> None:  # fmt: skip
        self.run, self._worker = run, Worker(run, hybrid, backend, threads)
        self._counted, self._rung = 0, -math.inf
        run.prove(_box_bound(run.model))
        _workers.add(self._worker)
        weakref.finalize(self, self._worker.dismiss)

    def advance(self, seconds: float = math.inf) -> bool:
        """Search on until the run stops, or SCIP's first chance to pause after this much more.

        True once the run is closed or unbounded.
        """
        return self._attend(self._wait, seconds)

    def advance_beside(self, work: Callable[[], object]) -> bool:
        """Search to the end, while this thread calls `work` again and again."""
        return self._attend(work, math.inf)

    def _wait(self) -> None:
        self._worker.news.wait(_POLL_SECONDS)
        self._worker.news.clear()

    def _attend(self, work: Callable[[], object], seconds: float) -> bool:
        run, worker, is_paused = self.run, self._worker, False
        pause_at = run.seconds + seconds
        try:
            if not self._is_settled() and not run.poll():
                worker.is_paused = False
                worker.may_go.set()
                if worker.thread.ident is None:
                    worker.thread.start()
            while not (is_paused or worker.is_done or self._is_settled() or run.poll()):
                if run.seconds >= pause_at:
                    worker.may_go.clear()
                if (
                    run.seconds >= min(pause_at, self._rung + _RING_SECONDS)
                    or worker.lacks_incumbent
                ):
                    self._rung = run.seconds
                    worker.ring()
                work()
                self._count()
                is_paused = worker.is_paused
        finally:
            if not is_paused:
                self._end()
        if isinstance(worker.error, MemoryError):
            run.stop(Status.MEMORY_LIMIT)
        elif worker.error and not self._is_settled():
            raise worker.error
        return self._is_settled()

    def _is_settled(self) -> bool:
        return self.run.is_closed or self.run.is_unbounded

    def _count(self) -> None:
        nodes = self._worker.nodes
        self.run.nodes += nodes - self._counted
        self._counted = nodes

    def _end(self) -> None:
        worker, until = self._worker, time.perf_counter() + _GRACE_SECONDS
        worker.interrupt()
        while worker.is_solving and not self._is_settled():
            if time.perf_counter() >= until:
                break
            self._wait()
        worker.dismiss()
        self._count()


def _box_bound(model: Model) -> float:
    """A bound for a run that stops before SCIP has one."""
    best = np.where((model.c > 0) == model.maximize, model.upper, model.lower)
    terms = model.c * np.where(model.c == 0, 0, best)
    return math.fsum([*terms.tolist(), model.constant])


@atexit.register
def _wind_down() -> None:
    """Give SCIP a moment to leave its library before the process unloads it."""
    until = time.perf_counter() + _EXIT_SECONDS
    workers = [worker for worker in _workers if worker.thread.is_alive()]
    for worker in workers:
        worker.dismiss()
    for worker in workers:
        worker.is_idle.wait(max(0.0, until - time.perf_counter()))
