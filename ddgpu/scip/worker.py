"""The thread that builds and runs SCIP for a run.

SCIP never calls Python unless it has a solution or the owner has rung: ringing turns on a heuristic
that reports the bound, takes the run's incumbent, waits while the owner wants a pause, and turns
itself off. So a pause leaves SCIP's path as it was, which an interruption would not. Once the
worker is dismissed it no longer touches the run, and the owner need not wait for it.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_RESULT, Eventhdlr, Heur

from ..backends import Backend
from ..formulations.cliques import clique_model
from ..model import GraphModel, Model, SolverError, Status, tolerances
from ..model.arrays import Array
from ..search.run import Run
from . import library
from .building import build, repaired, submit, values_of
from .effort import Options
from .plugins import Host, Plugins
from .problem import Problem
from .scaling import Scaled, improving

_BELL = "heuristics/ddgpu_bell/freq"
_MANY_VARIABLES = 10_000
_TIGHT = {"numerics/feastol": 1e-9, "numerics/epsilon": 1e-11, "numerics/sumepsilon": 1e-9}
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"numerics/feastol": 1e-7},
    _TIGHT,
    _TIGHT | {"presolving/maxrounds": 0, "misc/allowstrongdualreds": False},
)


class _Dismissed(Exception):
    pass


class Worker:
    def __init__(self, run: Run, hybrid: bool, backend: str | Backend, threads: int | None) -> None:
        self._run, self._hybrid, self._backend, self._threads = run, hybrid, backend, threads
        self.nodes = 0
        self.error: BaseException | None = None
        self.is_done = self.is_paused = False
        self.news, self.may_go = threading.Event(), threading.Event()
        self.is_idle = threading.Event()  # SCIP's library is not in use
        self.thread = threading.Thread(target=self._work, name="ddgpu-scip", daemon=True)
        self._lock = threading.RLock()  # held to touch the run, or SCIP from another thread
        self._scip: Any = None
        self._spent: list[Any] = []  # every SCIP not yet freed
        self._is_dismissed = self._is_interrupted = False
        self._has_objective = True
        self._known: Array | None = None  # the run's incumbent, when SCIP last had it

    def ring(self) -> None:
        with self._lock:
            if self._scip is not None:
                self._scip.setIntParam(_BELL, 1)

    @property
    def is_solving(self) -> bool:
        return self._scip is not None

    @property
    def lacks_incumbent(self) -> bool:
        return self._run.x is not self._known

    def interrupt(self) -> None:
        """Ask SCIP to end for good."""
        with self._lock:
            self._is_interrupted = True
            self.may_go.set()
            if self._scip is not None:
                self._scip.setRealParam("limits/time", 0.0)
                self.ring()
                library.interrupt_lp(self._scip)

    def dismiss(self) -> None:
        with self._lock:
            self._is_dismissed = True
            self.interrupt()

    def _check(self) -> None:
        if not self.may_go.is_set():
            self.is_paused = True
            self.news.set()
            self.may_go.wait()
            self.is_paused = False
        if self._is_interrupted:
            raise _Dismissed

    def _work(self) -> None:
        try:
            self._solve()
        except _Dismissed:
            pass
        except BaseException as error:
            self.error = error
        with self._lock:
            self._scip, self.is_done = None, True
        self.news.set()
        if len(self._run.model.c) > _MANY_VARIABLES:
            # Freeing them holds the GIL, which the owner needs to return, and perhaps to exit.
            self.is_idle.set()
            time.sleep(1.0)
            self.is_idle.clear()
        self._free()
        self.is_idle.set()

    def _free(self) -> None:
        while self._spent:
            scip = self._spent.pop()
            library.free_problem(scip)
            if hasattr(scip, "free"):  # older releases leave it to the collector
                scip.free()

    def _solve(self) -> None:
        run = self._run
        model = clique_model(run.model) if isinstance(run.model, GraphModel) else run.model
        for attempt, settings in enumerate(_ATTEMPTS):
            self._has_objective = True
            status = self._optimize(model, attempt > 0, settings)
            while status == "optimal" and self._scaled.is_fine and self._is_feasible:
                # SCIP cannot tell the last digits of the objective, but can those of a row.
                better = improving(model, run.x, run.to_beat)
                status = self._optimize(better, True, settings)
            if status in ("unbounded", "inforunbd"):
                # There is an improving ray, so any solution at all proves the model unbounded.
                self._has_objective = False
                if run.x is None and not self._is_feasible:
                    status = self._optimize(model._replace(c=0 * model.c), attempt > 0, settings)
                if run.x is not None or self._is_feasible:
                    return self._tell(lambda: setattr(run, "is_unbounded", True))
            if status == "infeasible" or (status == "optimal" and self._is_matched()):
                return self._tell(lambda: run.prove(run.to_beat))
            if run.is_closed:
                return None
            if status == "totalnodelimit":
                return self._tell(lambda: run.stop(Status.NODE_LIMIT))
            self._check()
        raise SolverError(
            "SCIP's answers fail their check against the model even at its tightest tolerances: "
            "scale the model's numbers closer to 1"
        )

    def _is_matched(self) -> bool:
        """Whether SCIP's optimum is, within the tolerances, that of a checked solution."""
        run, scaled = self._run, self._scaled
        if not self._has_objective or scaled.is_fine or not math.isfinite(run.to_beat):
            return False
        optimum = self._scip.getDualbound()
        if run.x is None:
            return run.sense * (optimum - scaled.inner(run.to_beat)) <= 0
        terms = scaled.model.c[: len(run.x)] * run.x
        share = np.where(run.model.integer, 1e-10, tolerances.CONTINUOUS)
        allowed = 0.5 * scaled.step or 1e-7 + share @ np.abs(terms)
        return run.sense * (optimum - math.fsum(terms)) <= allowed

    def _optimize(self, model: Model, careful: bool, settings: dict[str, Any]) -> str:
        run = self._run
        with self._lock:
            self._scip = None
        self._free()
        self._check()
        self._model, self._scaled = model, Scaled(model, careful)
        self._spent.append(scip := pyscipopt.Model())
        self._variables = build(scip, self._scaled.model, self._check)
        self._nodes_before, self._known, self._is_feasible = self.nodes, None, False
        scip.setParams(settings)
        if run.limits.nodes < math.inf:
            scip.setParam(
                "limits/totalnodes", int(min(max(0, run.limits.nodes - run.nodes), 2**62))
            )
        if self._has_objective and run.x is None and math.isfinite(run.to_beat):
            scip.setObjlimit(self._scaled.inner(run.to_beat))
        self._bell = _Bell(self._guarded(self._answer))
        scip.includeHeur(self._bell, "ddgpu_bell", "", "d", 10**8, 1, timingmask=_Bell.TIMING)
        scip.includeEventhdlr(_Solutions(self._guarded(self._take)), "ddgpu_solutions", "")
        if self._hybrid:
            self._add_diagrams(scip)
        with self._lock:
            self._scip = scip
        self._check()
        try:
            scip.optimizeNogil()
        except Exception as error:
            if self.error or isinstance(error, MemoryError):
                raise self.error or error from None
            return "error"
        if self.error:
            raise self.error
        status = str(scip.getStatus())
        if status not in ("unbounded", "inforunbd"):
            self._report()
        if scip.getNSols():
            self._take()
        return status

    def _add_diagrams(self, scip: Any) -> None:
        options = Options(backend=self._backend, threads=self._threads)
        problem = Problem(scip, self._scaled.model._replace(constant=0.0), self._variables)
        Plugins(scip, options, Host(problem, self._check, self._prove, self._fail))

    def _guarded(self, action: Callable[[], None]) -> Callable[[], None]:
        def guarded() -> None:
            try:
                action()
            except BaseException as error:
                self._fail(error)

        return guarded

    def _fail(self, error: BaseException) -> None:
        if not isinstance(error, _Dismissed):
            self.error = self.error or error
        self._scip.setRealParam("limits/time", 0.0)

    def _tell(self, action: Callable[[], object]) -> None:
        with self._lock:
            if not self._is_dismissed:
                action()
        self.news.set()

    def _take(self) -> None:
        """Offer SCIP's best solution to the run."""
        run = self._run
        x = values_of(self._scip.getBestSol(), self._variables)
        checked = repaired(self._model, self._scaled.model, x)
        if checked is not None:
            self._is_feasible = True

            def offer() -> None:
                if run.offer(checked):
                    self._known = run.x

            self._tell(offer)

    def _report(self) -> None:
        scip = self._scip
        self.nodes = self._nodes_before + scip.getNTotalNodes()
        self._prove(scip.getDualbound())

    def _prove(self, bound: float) -> None:
        if self._has_objective:
            self._tell(lambda: self._run.prove(self._scaled.bound(bound)))

    def _answer(self) -> None:
        self._scip.setIntParam(_BELL, -1)
        self._report()
        self._check()
        x = self._run.x
        if x is not None and x is not self._known:
            self._known = x
            submit(self._scip, self._variables, self._scaled.lift(x), self._bell)


class _Bell(Heur):
    TIMING = (
        SCIP_HEURTIMING.BEFOREPRESOL
        | SCIP_HEURTIMING.DURINGPRESOLLOOP
        | SCIP_HEURTIMING.BEFORENODE
        | SCIP_HEURTIMING.DURINGLPLOOP
        | SCIP_HEURTIMING.AFTERLPLOOP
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
