"""A general solver as an engine.

The solver works in a thread of its own while the calling thread polls the run, so limits and
signals hold whatever it is doing: if it does not stop at once, it is left to wind down alone.
"""

from __future__ import annotations

import math
import time
import weakref
from collections.abc import Callable
from functools import partial

from ...formulations.cliques import clique_model
from ...model import GraphModel, Status
from ...search.engine import Engine, Resources, Steps
from ...search.run import Run
from .highs import Highs
from .objective import box_bound
from .proof import Proof, Tools
from .task import Solver
from .worker import Worker

_MOST_STRETCHES = 4  # a forecast from further away would take turns from a solver that has none
_POLL_SECONDS = 0.02
_RING_SECONDS = 0.1
_GRACE_SECONDS = 0.05  # for the solver's last bound, once the run has stopped


class GeneralSolver(Engine):
    def __init__(self, method: str, run: Run, resources: Resources, leads: bool = True) -> None:
        super().__init__(run, resources)
        self._method, self._worker, self._leads = method, Worker(method), leads
        self._is_started, self._nodes, self._rung = False, 0, -math.inf
        self._trail: list[tuple[float, float]] = []  # work and bound, after turns in the tree
        self._bound = [math.inf]  # the solver's own latest, times the sense
        weakref.finalize(self, self._worker.dismiss)

    def steps(self) -> Steps:
        worker = self._worker
        while not worker.is_done:
            worker.news.wait(_POLL_SECONDS)
            worker.news.clear()
            yield self._collect()

    def advance(self, work: float = math.inf) -> None:
        run, worker = self.run, self._worker
        if self.is_finished or run.is_settled:
            return
        if not run.poll():
            worker.allow(math.inf if worker.is_detached else self.spent + work)
            if not self._is_started:
                self._start()
            super().advance(min(work, 1.0) if worker.is_detached else work)
        if run.stopped or run.is_settled:
            self.close()
        self.is_finished = worker.is_done
        self.spent += self._collect()
        if worker.nodes > 1 and (not self._trail or self.spent > self._trail[-1][0]):
            self._trail.append((self.spent, self._bound[0]))
        if isinstance(worker.error, MemoryError):
            run.stop(Status.MEMORY_LIMIT)
        elif worker.error and not run.is_settled:
            raise worker.error

    def _start(self) -> None:
        run, worker, resources = self.run, self._worker, self.resources
        self._is_started = True
        run.prove(run.sense * box_bound(run.sense * run.model.c, run.model) + run.model.constant)
        highs = Highs(worker, resources.seed, run, self._leads)
        solver: Solver = highs.solve
        tidy: Callable[[], None] = lambda: None  # noqa: E731
        if self._method != "highs":
            from .scip import Scip

            scip = Scip(worker, resources, self._method == "hybrid")
            solver, tidy = scip.solve, scip.free_quietly
        tools = Tools(worker, solver, highs.solve_lp, run)
        worker.start(partial(_prove, run, tools, partial(self._bound.__setitem__, 0)), tidy)

    def _collect(self) -> float:
        """Pass the nodes on to the run. Returns the work that is not yet in `spent`."""
        run, worker = self.run, self._worker
        work, nodes = worker.work, worker.nodes
        run.nodes, self._nodes = run.nodes + nodes - self._nodes, nodes
        if worker.is_detached and run.seconds >= self._rung + _RING_SECONDS:
            self._rung = run.seconds
            worker.ring()
        return work - self.spent

    def detach(self, is_wanted: bool) -> bool:
        worker = self._worker
        if is_wanted != worker.is_detached:
            worker.detach(is_wanted)
            if is_wanted:
                self.advance(0.0)
        return is_wanted

    def work_left(self) -> float | None:
        """From how far the bound came in the later half of the work. A tree's bound slows down, so
        a gap of `k` such stretches is taken to need one more each time."""
        gap = self._bound[0] - self.run.sense * self.run.to_beat
        earlier = [point for point in self._trail if point[0] <= self.spent / 2]
        if not earlier or not math.isfinite(gap):
            return None
        work, bound = earlier[-1]
        if not 0 < bound - self._bound[0] < math.inf:
            return None
        stretches = max(gap, 0.0) / (bound - self._bound[0])
        if stretches > _MOST_STRETCHES:
            return None
        return (self.spent - work) * stretches * (1 + stretches)

    def close(self) -> None:
        worker, until = self._worker, time.perf_counter() + _GRACE_SECONDS
        is_working = not worker.is_waiting
        worker.interrupt()
        while is_working and worker.is_solving and not self.run.is_settled:
            if not worker.news.wait(until - time.perf_counter()):
                break
            worker.news.clear()
        worker.dismiss()


def _prove(run: Run, tools: Tools, tell: Callable[[float], None]) -> None:
    model = clique_model(run.model) if isinstance(run.model, GraphModel) else run.model
    Proof(run, model, tools, on_bound=tell).search()
