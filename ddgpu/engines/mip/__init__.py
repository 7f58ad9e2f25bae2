"""General solvers, whose answers are checked.

`engine` gives a solver its turns, in the thread of `worker`. `proof` decides what it is asked and
what is believed, on models that `conditioning` has put in numbers that it can handle. `highs` and
`scip` each carry out a `Task`, and know nothing else.
"""

from __future__ import annotations

from functools import partial

from ...search.engine import Engine, Fit, Plan, Resources, Role
from ...search.run import Run


def plan(method: str) -> Plan:
    """`method` is `highs`, `scip` or `hybrid`. Each takes any linear model: that of its run."""
    return Plan(method, Fit.FAIR, "a general solver", partial(_start, method), Role.GENERAL)


def _start(method: str, run: Run, resources: Resources) -> Engine:
    from .engine import GeneralSolver

    return GeneralSolver(method, run, resources)
