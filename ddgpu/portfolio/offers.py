"""Which plans enter a portfolio, and when."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ..engines import ENGINES, HEURISTICS, mip, plans_of
from ..model import Status, UnsupportedError
from ..search.engine import MILLISECOND, SECOND, Fit, Plan, Resources, Role
from ..search.run import Run
from ..search.tactics import Tactics
from ..structure import Structure
from .turns import Offers

GENERAL_SOLVERS = ("highs", "scip")


@dataclass(frozen=True)
class Thresholds:
    # What a strong plan gets before more are asked for, and a plan before general solvers start.
    head_start: float = 100 * MILLISECOND
    strong_delay: float = 400 * MILLISECOND
    fair_delay: float = 30 * MILLISECOND
    # Without a core of its own the second solver waits longer, since its first turn can be long.
    second_solver_delay: float = 2 * SECOND
    second_solver_factor: float = 32

    # A large model gets a solution first, since simplifying and analysing it takes a while.
    large_variables: int = 2048
    large_entries: int = 10_000
    first_work: float = 500.0  # at most, for each entry of the matrix, like those below
    huge_entries: int = 100_000  # past this, heuristics also get the work for a bound, at once
    huge_work: float = 1200.0

    # Simplifying, analysing, or starting a general solver. Under a limit each must fit.
    setup_work: float = 2000.0
    setup_bytes: int = 200
    setup_share: float = 1 / 4  # of the time that is left
    least_setup: float = 0.2  # in seconds: a model that is set up so soon loses little by it


THRESHOLDS = Thresholds()


def is_large(structure: Structure) -> bool:
    is_wide = len(structure.model.c) > THRESHOLDS.large_variables
    return is_wide and structure.stored > THRESHOLDS.large_entries


def first_work(structure: Structure) -> tuple[float, float]:
    """The least and the most that heuristics get on a large model before anything else runs."""
    size = structure.stored
    least = THRESHOLDS.huge_work * size * (size > THRESHOLDS.huge_entries)
    return least, max(least, THRESHOLDS.first_work * size)


def can_set_up(structure: Structure, run: Run) -> bool:
    """Whether the limits leave room for work on a large model that cannot pause."""
    if not is_large(structure):
        return True
    if THRESHOLDS.setup_bytes * structure.stored > run.memory_left:
        return False
    seconds = THRESHOLDS.setup_work * structure.stored / SECOND
    return seconds <= THRESHOLDS.setup_share * run.seconds_left


def simplifying_seconds(run: Run) -> float:
    """How long simplifying may go on."""
    return max(THRESHOLDS.least_setup, THRESHOLDS.setup_share * run.seconds_left)


def general_solvers(searches: list[Plan]) -> list[str]:
    """The one that the best plan names comes first."""
    best = max(searches, key=lambda plan: plan.fit, default=None)
    return sorted(GENERAL_SOLVERS, key=lambda name: best is not None and name != best.general)


def heuristic_offers(structure: Structure, run: Run, tactics: Tactics) -> Offers:
    for engine in HEURISTICS:
        yield 0.0, [(plan, run) for plan in plans_of(engine, structure, tactics)]


def offers(structure: Structure, run: Run, resources: Resources, general: Run | None) -> Offers:
    """General solvers take part if they get a run, which may be that of the original model."""
    searches: list[Plan] = []
    best, tactics = Fit.NONE, resources.tactics
    setup = THRESHOLDS.setup_work * structure.stored
    if is_large(structure):
        yield from heuristic_offers(structure, run, tactics)
    for engine in ENGINES:
        if not can_set_up(structure, run):
            if run.limits.seconds == math.inf and best == Fit.NONE:
                run.stop(Status.MEMORY_LIMIT)
            return
        plans = plans_of(engine, structure, tactics)
        searches += [plan for plan in plans if plan.role == Role.DIAGRAMS]
        best = max((plan.fit for plan in searches), default=Fit.NONE)
        wait = THRESHOLDS.head_start + setup if best == Fit.STRONG else 0.0
        yield wait, [(plan, run) for plan in plans]
    if not is_large(structure):
        yield from heuristic_offers(structure, run, tactics)
    if general:
        delay = {Fit.STRONG: THRESHOLDS.strong_delay, Fit.FAIR: THRESHOLDS.fair_delay}.get(best, 0)
        delay += setup * is_large(structure)
        first, second = (mip.plan(name, best < Fit.STRONG) for name in general_solvers(searches))
        later = max(THRESHOLDS.second_solver_delay, THRESHOLDS.second_solver_factor * delay)
        later = delay if resources.threads > 1 and best < Fit.STRONG else later
        yield 0.0, [(replace(first, delay=delay), general), (replace(second, delay=later), general)]
    elif best == Fit.NONE and not (run.x is not None and run.limits.seconds < math.inf):
        raise UnsupportedError(structure.refusal or searches[-1].reason)
