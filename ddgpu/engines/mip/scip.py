"""SCIP, alone or with diagrams inside it.

A heuristic that finds nothing, the bell, is where SCIP counts its work, reports its bound, takes
the run's incumbent and waits for its turn.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_RESULT, SCIP_STAGE, Eventhdlr, Heur

from ...scip import library
from ...scip.building import build, submit, values_of
from ...scip.effort import Options
from ...scip.plugins import Host, Plugins
from ...scip.problem import Problem
from ...search.engine import MILLISECOND, Resources
from .task import Answer, Task, Verdict
from .worker import Worker


@dataclass(frozen=True)
class Costs:
    """The work of what SCIP lets us count: a fixed part, and one per entry of the matrix."""

    start: tuple[float, float] = (8 * MILLISECOND, 5000.0)
    root_call: tuple[float, float] = (1 * MILLISECOND, 1000.0)  # a round of presolve or of cuts
    tree_call: float = 0.1  # as a share of that
    node: tuple[float, float] = (0.3 * MILLISECOND, 100.0)
    iteration: tuple[float, float] = (0.025 * MILLISECOND, 8.0)  # in strong branching too
    report: float = 1 * MILLISECOND  # between reports of the bound


COSTS = Costs()
_BELL = "heuristics/ddgpu_bell/freq"
_MANY_VARIABLES = 10_000
_NO_PRESOLVE = {"presolving/maxrounds": 0, "presolving/maxrestarts": 0}
_NO_CUTS = {"separating/maxrounds": 0, "separating/maxroundsroot": 0}
_VERDICTS: dict[str, Verdict] = {
    "optimal": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
    "totalnodelimit": "limit",
    "timelimit": "limit",
}


class Scip:
    def __init__(self, worker: Worker, resources: Resources, is_hybrid: bool) -> None:
        self._worker, self._resources, self._is_hybrid = worker, resources, is_hybrid
        self._scip: Any = None
        self._variables: list[Any] = []

    def solve(self, task: Task) -> Answer:
        worker, entries = self._worker, task.model.A.nnz
        self._free()
        worker.count(COSTS.start[0] + COSTS.start[1] * entries)
        self._task, self._scip = task, pyscipopt.Model()
        self._error: BaseException | None = None
        self._nodes, self._iterations, self._reported = 0, 0, -math.inf
        self._costs = [a + b * entries for a, b in (COSTS.root_call, COSTS.node, COSTS.iteration)]
        scip = self._prepare(task)
        with worker.steering(self._ring, self._stop), library.errors_silenced():
            try:
                scip.optimizeNogil()
            except MemoryError:
                raise
            except Exception as error:  # SCIP's own trouble, unless a callback raised
                if self._error is None:
                    return Answer("failed", cause=str(error))
        worker.nodes += scip.getNTotalNodes() - self._nodes
        if self._error:
            raise self._error
        status = str(scip.getStatus())
        x = values_of(scip.getBestSol(), self._variables) if scip.getNSols() else None
        bound = _finite_or_not(scip.getDualbound())
        return Answer(_VERDICTS.get(status, "failed"), bound, x, f"SCIP ended with {status}")

    def _prepare(self, task: Task) -> Any:
        scip, resources = self._scip, self._resources
        self._variables = build(scip, task.model, self._worker.count)
        scip.setParams({} if task.presolve else _NO_PRESOLVE)
        scip.setParams({} if task.cuts else _NO_CUTS)
        scip.setParam("randomization/randomseedshift", resources.seed % 2**31)
        if task.nodes < math.inf:
            scip.setParam("limits/totalnodes", int(min(task.nodes, 2**62)))
        if task.cutoff is not None:
            scip.setObjlimit(task.cutoff)
        self._bell = _Bell(self._guarded(self._answer))
        scip.includeHeur(self._bell, "ddgpu_bell", "", "d", 10**8, 1, timingmask=_Bell.TIMING)
        scip.includeEventhdlr(_Solutions(self._guarded(self._take)), "ddgpu_solutions", "")
        if self._is_hybrid:
            options = Options(backend=resources.requested, threads=resources.threads)
            problem = Problem(scip, task.model, self._variables)
            Plugins(scip, options, Host(problem, self._worker.count, task.proved, self._fail))
        return scip

    def free_quietly(self) -> None:
        """Freeing many variables holds the GIL, which the owner needs to return or to exit."""
        if len(self._variables) > _MANY_VARIABLES:
            self._worker.is_idle.set()
            time.sleep(1.0)
            self._worker.is_idle.clear()
        self._free()

    def _free(self) -> None:
        scip, self._scip = self._scip, None
        if scip is not None:
            library.free_problem(scip)
            if hasattr(scip, "free"):  # older releases leave it to the collector
                scip.free()

    def _ring(self) -> None:
        self._scip.setIntParam(_BELL, 1)

    def _stop(self) -> None:
        self._scip.setRealParam("limits/time", 0.0)
        library.interrupt_lp(self._scip)

    def _guarded(self, action: Callable[[], None]) -> Callable[[], None]:
        def guarded() -> None:
            try:
                action()
            except BaseException as error:
                self._fail(error)

        return guarded

    def _fail(self, error: BaseException) -> None:
        self._error = self._error or error
        self._scip.setRealParam("limits/time", 0.0)

    def _take(self) -> None:
        self._task.found(values_of(self._scip.getBestSol(), self._variables))

    def _answer(self) -> None:
        scip, worker, task = self._scip, self._worker, self._task
        worker.mute(lambda: scip.setIntParam(_BELL, -1))
        if worker.work >= self._reported + COSTS.report or worker.is_interrupted:
            self._reported = worker.work
            task.proved(_finite_or_not(scip.getDualbound()))
        per_call, per_node, per_iteration = self._costs
        nodes, iterations = scip.getNTotalNodes() - self._nodes, 0
        if scip.getStage() == SCIP_STAGE.SOLVING:
            iterations = scip.getNLPIterations() + scip.getNStrongbranchLPIterations()
            iterations -= self._iterations
        self._nodes, self._iterations = self._nodes + nodes, self._iterations + iterations
        work = per_call * (self._nodes <= 1 or COSTS.tree_call)
        work += per_node * nodes + per_iteration * iterations
        worker.count(work, nodes)
        if (x := task.incumbent()) is not None:
            submit(scip, self._variables, x, self._bell)


def _finite_or_not(bound: float) -> float:
    return math.copysign(math.inf, bound) if abs(bound) >= 1e20 else bound


class _Bell(Heur):
    TIMING = (
        SCIP_HEURTIMING.BEFOREPRESOL
        | SCIP_HEURTIMING.DURINGPRESOLLOOP
        | SCIP_HEURTIMING.BEFORENODE
        | SCIP_HEURTIMING.DURINGLPLOOP
    )

    def __init__(self, answer: Callable[[], None]) -> None:
        self._answer = answer

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        self._answer()
        return {"result": SCIP_RESULT.DIDNOTRUN}


class _Solutions(Eventhdlr):
    def __init__(self, take: Callable[[], None]) -> None:
        self._take = take

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)

    def eventexec(self, event: Any) -> None:
        self._take()
