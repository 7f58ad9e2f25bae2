"""A solver for PuLP: `problem.solve(DDGPU())`."""

from __future__ import annotations

import math
import sys
from contextlib import ExitStack
from typing import Any

import pulp

from ..model import DdgpuError, Model, Result, Status, UnsupportedError
from .common import Rows, has_solution, solve_for_library, solve_options

__all__ = ["DDGPU"]

_ALIASES = {
    "timeLimit": "time_limit",
    "gapRel": "gap_limit",
    "gapAbs": "absolute_gap",
    "maxNodes": "node_limit",
}
_STATUSES = {
    Status.OPTIMAL: (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    Status.GAP_LIMIT: (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    Status.INFEASIBLE: (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    Status.UNBOUNDED: (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
}
_NOT_PROVED = pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible
_NOT_SOLVED = pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound


class DDGPU(pulp.LpSolver):
    """Takes PuLP's usual arguments, and those of `ddgpu.solve`, such as `method` and `backend`.

    As with PuLP's own solvers, a run that a limit stops with a solution has the status `Optimal`,
    and `problem.sol_status` tells it from a proof. `problem.solverModel` is ddgpu's `Result`.
    """

    name = "DDGPU"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        gapRel: float | None = None,
        gapAbs: float | None = None,
        threads: int | None = None,
        maxNodes: int | None = None,
        warmStart: bool | None = None,
        logPath: str | None = None,
        **options: Any,
    ) -> None:
        super().__init__(
            mip=mip, msg=msg, timeLimit=timeLimit, gapRel=gapRel, gapAbs=gapAbs, threads=threads,
            maxNodes=maxNodes, warmStart=warmStart, logPath=logPath, **options,
        )  # fmt: skip

    def available(self) -> bool:
        return True

    def copy(self) -> DDGPU:
        return type(self)(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: pulp.LpProblem, **options: Any) -> int:
        given = {"timeLimit": self.timeLimit, **self.optionsDict, **options}
        is_warm, log_path = given.pop("warmStart", False), given.pop("logPath", None)
        variables = lp.variables()
        start = {j: v.varValue for j, v in enumerate(variables) if v.varValue is not None}
        try:
            if self.options:
                raise UnsupportedError(f"give ddgpu's options by keyword, not as {self.options!r}")
            chosen, model = solve_options(given, _ALIASES), _model(lp, variables, self.mip)
            with ExitStack() as stack:
                streams = [sys.stdout] if self.msg else []
                if log_path:
                    streams.append(stack.enter_context(open(log_path, "w", encoding="utf-8")))
                result = solve_for_library(model, chosen, start if is_warm else None, streams)
        except DdgpuError as error:
            raise pulp.PulpSolverError(str(error)) from error
        _store(lp, variables, model, result)
        if result.status == Status.INTERRUPTED and "callback" not in chosen:
            raise KeyboardInterrupt  # PuLP has no status for it; the variables keep the incumbent
        return int(lp.status)

    def actualResolve(self, lp: pulp.LpProblem, **options: Any) -> int:
        return self.actualSolve(lp, **options)


def _constraints(lp: pulp.LpProblem) -> list[pulp.LpConstraint]:
    """`constraints` is a dictionary in PuLP 2, and a method from late in PuLP 3."""
    return list(lp.constraints() if callable(lp.constraints) else lp.constraints.values())


def _model(lp: pulp.LpProblem, variables: list[pulp.LpVariable], is_mip: bool) -> Model:
    if lp.sos1 or lp.sos2:
        raise UnsupportedError("ddgpu takes no SOS constraints")
    column = {id(variable): j for j, variable in enumerate(variables)}
    rows, c = Rows(), [0.0] * len(variables)
    for row in _constraints(lp):
        terms = row.items()
        columns = (column[id(variable)] for variable, _ in terms)
        rows.add(columns, (value for _, value in terms), row.getLb(), row.getUb())
    objective = pulp.LpAffineExpression() if lp.objective is None else lp.objective
    for variable, value in objective.items():
        c[column[id(variable)]] = value
    return Model.from_arrays(
        c, rows.matrix(len(c)), rows.lower, rows.upper,
        [-math.inf if v.lowBound is None else v.lowBound for v in variables],
        [math.inf if v.upBound is None else v.upBound for v in variables],
        # The variable that PuLP adds to an empty objective is fixed, and no reason for an LP.
        integer=[bool(is_mip) and (v.cat == pulp.LpInteger or v is lp.dummyVar) for v in variables],
        maximize=lp.sense == pulp.LpMaximize, constant=float(objective.constant),
    )  # fmt: skip


def _store(
    lp: pulp.LpProblem, variables: list[pulp.LpVariable], model: Model, result: Result
) -> None:
    """Without a solution the values become None, so that none is left from an earlier solve."""
    x = result.x if has_solution(result) else None
    for j, variable in enumerate(variables):
        variable.varValue, variable.dj = None if x is None else float(x[j]), None
    activity = None if x is None else (model.A @ x).tolist()
    for i, row in enumerate(_constraints(lp)):
        row.slack, row.pi = None if activity is None else -float(row.constant) - activity[i], None
    lp.solverModel = result
    lp.assignStatus(*_STATUSES.get(result.status, _NOT_SOLVED if x is None else _NOT_PROVED))


pulp.apis._all_solvers.append(DDGPU)  # for `pulp.getSolver("DDGPU")` and solvers saved as JSON
