"""General solvers, whose answers are checked.

`engine` gives a solver its turns, in the thread of `worker`. `proof` decides what it is asked and
what is believed, on models that `conditioning` has put in numbers that it can handle. `highs` and
`scip` each carry out a `Task`, and know nothing else.
"""

from __future__ import annotations

from functools import partial

from ...search.engine import Engine, Fit, Plan, Resources, Role
from ...search.run import Run


def plan(method: str, leads: bool = True) -> Plan:
    """`method` is `highs`, `scip` or `hybrid`. Each takes any linear model: that of its run.

    Unless it `leads`, HiGHS leaves out the heuristics that solve a smaller model. They cannot pause
    for seconds on end, and the engine that leads finds solutions anyway.
    """
    return Plan(method, Fit.FAIR, "a general solver", partial(_start, method, leads), Role.GENERAL)


def _start(method: str, leads: bool, run: Run, resources: Resources) -> Engine:
    from .engine import GeneralSolver

    return GeneralSolver(method, run, resources, leads)
