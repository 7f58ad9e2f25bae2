"""Which plans enter a portfolio, and when."""

from __future__ import annotations

from dataclasses import replace

from ..engines import ENGINES, mip, plans_of
from ..model import UnsupportedError
from ..search.engine import MILLISECOND, Fit, Role
from ..search.run import Run
from ..search.tactics import Tactics
from ..structure import Structure
from .turns import Offers

GENERAL_SOLVERS = ("highs", "scip")  # on MIPLIB the first is the faster in the mean

# What the best plan so far gets before more are asked for, and before general solvers start.
_HEAD_START = {Fit.STRONG: 100 * MILLISECOND, Fit.FAIR: 0.0, Fit.WEAK: 0.0, Fit.NONE: 0.0}
_GENERAL_DELAY = {Fit.STRONG: 400 * MILLISECOND, Fit.FAIR: 30 * MILLISECOND}
_WORK_PER_ENTRY = 2000.0  # of the matrix: what analysing it, or starting a solver on it, costs


def offers(structure: Structure, run: Run, tactics: Tactics, general: Run | None) -> Offers:
    """General solvers take part if they get a run, which may be that of the original model."""
    best, reasons = Fit.NONE, []
    for engine in ENGINES:
        plans = plans_of(engine, structure, tactics)
        searches = [plan for plan in plans if plan.role == Role.DIAGRAMS]
        best = max([best, *(plan.fit for plan in searches)])
        reasons += [plan.reason for plan in searches]
        wait = _HEAD_START[best] and _HEAD_START[best] + _WORK_PER_ENTRY * structure.size
        yield wait, [(plan, run) for plan in plans]
    if general:
        delay = _GENERAL_DELAY.get(best, 0.0)
        yield 0.0, [(replace(mip.plan(name), delay=delay), general) for name in GENERAL_SOLVERS]
    elif best == Fit.NONE:
        raise UnsupportedError(structure.refusal or reasons[-1])
