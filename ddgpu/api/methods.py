"""The methods of `solve`, and how `auto` chooses: by structure and measured progress."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..backends import Backend, choose_backend
from ..model import GraphModel, Model, UnsupportedError
from ..search.explorer import Steps
from ..search.run import Run
from ..search.search import DiagramSearch
from ..search.tactics import Tactics
from ..search.tree import Tree

if TYPE_CHECKING:
    from ..scip.solving import ScipSearch

METHODS = ("auto", "dd", "hybrid", "scip")

_STEP_SECONDS = 0.05
_FIRST_SECONDS = {True: 0.45, False: 0.1}  # that diagrams get, at home or not, before SCIP does
_SLICE_SECONDS = 2.0  # SCIP's first turn; later ones double
_RACE_SECONDS = 60.0  # a shorter search is better served by every core
_NEAR_GAP, _PATIENT_SECONDS = 0.1, 10.0
_IN_REACH = 100  # times the run so far; diagrams expected to end within that get equal turns


class Choice(NamedTuple):
    method: str
    backend: str
    reason: str


@dataclass(frozen=True)
class Setup:
    run: Run
    backend: str | Backend
    threads: int
    tactics: Tactics
    stepper: Callable[[Tree], Steps]

    def diagrams(self) -> DiagramSearch:
        return DiagramSearch(self.run, self.backend, self.threads, self.tactics, self.stepper)

    def scip(self, hybrid: bool = False) -> ScipSearch:
        from ..scip.solving import ScipSearch

        return ScipSearch(self.run, hybrid=hybrid, backend=self.backend, threads=self.threads)

    def choice(self, method: str, reason: str, search: DiagramSearch | None = None) -> Choice:
        backend = search.explorer.backend if search else choose_backend(self.backend, self.threads)
        return Choice(method, backend.name, reason)


def run_method(method: str, setup: Setup) -> Choice:
    if method == "auto":
        return _auto(setup)
    if method == "dd":
        search = setup.diagrams()
        search.advance()
        return setup.choice("dd", search.explorer.style or "no search was needed", search)
    setup.scip(method == "hybrid").advance()
    return setup.choice(method, "as asked")


def _auto(setup: Setup) -> Choice:
    """Diagrams go first. SCIP then gets a share of the time that they are expected to need.

    That share is an eighth, and grows while SCIP is closing the gap. So a model that SCIP
    solves at once loses little, and so does one that it cannot touch.
    """
    run = setup.run
    try:
        search = setup.diagrams()
    except UnsupportedError as error:
        setup.scip().advance()
        return setup.choice("scip", str(error))
    explorer, scip, scip_seconds = search.explorer, None, 0.0
    estimate, least = math.inf, _least_turn(run.model)

    def is_over() -> bool:
        return run.is_closed or run.is_unbounded or run.stopped is not None

    search.advance(_STEP_SECONDS, hopeful=True)
    while not is_over() and not explorer.doubt:
        if run.seconds < _FIRST_SECONDS[explorer.is_at_home]:
            search.advance(_STEP_SECONDS, hopeful=True)  # the incumbent has not settled
            continue
        expected = explorer.seconds_left() if explorer.is_at_home else math.inf
        if scip and expected:  # one unlucky sample must not hand the run over
            expected = estimate = min(expected, 2 * estimate)
        is_near = scip is not None and run.progress().gap < _NEAR_GAP
        # Estimates of long searches run low, so those give way to a SCIP that has come near.
        gives_way = is_near and scip_seconds > _PATIENT_SECONDS and expected > _RACE_SECONDS
        owed = expected * (1 if gives_way else 1 / 2 if is_near else 1 / 8) - scip_seconds
        if owed < least:
            turn = min(expected, run.seconds, _PATIENT_SECONDS + run.seconds / 8)
            search.advance(_STEP_SECONDS + turn, hopeful=True)
            continue
        why = _expectation(expected) if explorer.is_at_home else "diagrams did not finish at once"
        scip, estimate = scip or setup.scip(), expected
        if setup.threads > 1 and expected > _RACE_SECONDS:
            explorer.leave_a_core()
            scip.advance_beside(lambda: search.advance(0.02))
            if not search.is_finished:
                return setup.choice("scip", f"{why}, so the two raced", search)
            break
        started = run.seconds
        scip.advance(min(owed, max(_SLICE_SECONDS, scip_seconds)))
        scip_seconds += run.seconds - started
        if is_over():
            return setup.choice("scip", why, search)
        share = 1 / 16 if expected >= _IN_REACH * run.seconds else 1 / 4 if gives_way else 1
        search.advance(share * (run.seconds - started), hopeful=True)
    if not is_over():
        (scip or setup.scip()).advance()
        return setup.choice("scip", explorer.doubt, search)
    return setup.choice("dd", explorer.style or "no search was needed", search)


def _least_turn(model: Model) -> float:
    """Roughly the seconds that SCIP takes to start, or to come to its next pause."""
    if not isinstance(model, GraphModel):
        return 0.15 + 1e-5 * model.A.nnz
    pairs = model.adjacency.nnz
    return 0.15 + 5e-6 * (len(model.c) ** 2 - pairs if model.problem == "clique" else pairs)


def _expectation(seconds: float) -> str:
    need = f"about {seconds:,.0f} s" if seconds < 1e5 else "days"
    return f"diagrams alone were expected to take {need}"
