"""General solvers, whose answers are checked."""

from __future__ import annotations

from functools import partial

from ...search.engine import SECOND, Engine, Fit, Plan, Resources, Role, Steps
from ...search.run import Run


def plan(method: str) -> Plan:
    """`method` is `highs`, `scip` or `hybrid`. Each takes any linear model: that of its run."""
    return Plan(method, Fit.FAIR, "a general solver", partial(_Scip, method), Role.GENERAL)


class _Scip(Engine):
    def __init__(self, method: str, run: Run, resources: Resources) -> None:
        super().__init__(run, resources)
        self._method = method

    def steps(self) -> Steps:
        from ...scip.solving import ScipSearch

        resources, is_hybrid = self.resources, self._method == "hybrid"
        search = ScipSearch(
            self.run, hybrid=is_hybrid, backend=resources.requested, threads=resources.threads
        )
        while not search.advance(0.2):
            yield 0.2 * SECOND
