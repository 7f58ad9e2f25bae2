"""A solver for CVXPY: `problem.solve(solver=DDGPU())`."""

from __future__ import annotations

import sys
from typing import Any

import cvxpy
import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from ..model import DdgpuError, Model, Result, Status
from .common import has_solution, solve_for_library, solve_options

__all__ = ["DDGPU"]

_ALIASES = {"mip_rel_gap": "gap_limit", "mip_abs_gap": "absolute_gap"}
_FOR_CVXPY = ("use_quad_obj",)  # options that CVXPY reads and then passes on
_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.GAP_LIMIT: settings.OPTIMAL,
    Status.UNPROVED: settings.OPTIMAL_INACCURATE,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
}


class DDGPU(ConicSolver):
    """Solves whatever CVXPY reduces to a mixed-integer linear program.

    The options of `ddgpu.solve` may be given here or to `problem.solve`. Afterwards
    `problem.solver_stats.extra_stats` is ddgpu's `Result`, for the minimisation that CVXPY made.
    """

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True
    MI_SUPPORTED_CONSTRAINTS = ConicSolver.SUPPORTED_CONSTRAINTS

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = solve_options(options, _ALIASES)

    def name(self) -> str:
        return "DDGPU"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return "@misc{ddgpu, title = {ddgpu: integer programming with batched decision diagrams}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = super().apply(problem)
        data[settings.OFFSET] = inverse_data[settings.OFFSET]
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        given = {k: v for k, v in (solver_opts or {}).items() if k not in _FOR_CVXPY}
        options = {**self._options, **solve_options(given, _ALIASES)}
        cache = {} if solver_cache is None else solver_cache
        try:
            model = _model(data)
            start = _start(data, model, cache.get(self.name())) if warm_start else None
            result = solve_for_library(model, options, start, [sys.stdout] if verbose else [])
        except DdgpuError as error:
            raise cvxpy.SolverError(str(error)) from error
        cache[self.name()] = result.x
        if result.x is None and result.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
            if result.status == Status.INTERRUPTED and "callback" not in options:
                raise KeyboardInterrupt
            raise cvxpy.SolverError(f"ddgpu stopped before it found a solution: {result.status}")
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        status = _STATUSES.get(solution.status, settings.USER_LIMIT)
        statistics = {
            settings.SOLVE_TIME: solution.seconds,
            settings.NUM_ITERS: solution.nodes,
            settings.EXTRA_STATS: solution,
        }
        if not has_solution(solution):
            return failure_solution(status, statistics)
        values = {inverse_data[self.VAR_ID]: solution.x}
        return Solution(status, solution.objective, values, None, statistics)


def _model(data: dict[str, Any]) -> Model:
    """CVXPY's form is `A x = b` in the first rows and `A x <= b` in the rest."""
    program, c, b = data[settings.PARAM_PROB], data[settings.C], data[settings.B]
    lower, upper = (
        np.full(len(c), absent) if side is None else np.array(side, float)
        for side, absent in ((program.lower_bounds, -np.inf), (program.upper_bounds, np.inf))
    )
    boolean, whole = (
        np.array([place[0] for place in places], np.int64)
        for places in (program.x.boolean_idx, program.x.integer_idx)
    )
    lower[boolean], upper[boolean] = lower[boolean].clip(min=0), upper[boolean].clip(max=1)
    integer = np.zeros(len(c), bool)
    integer[boolean] = integer[whole] = True
    row_lower = np.where(np.arange(len(b)) < program.cone_dims.zero, b, -np.inf)
    return Model.from_arrays(
        c, data[settings.A], row_lower, b, lower, upper,
        integer=integer, constant=float(data[settings.OFFSET]),
    )  # fmt: skip


def _start(data: dict[str, Any], model: Model, last: Any) -> dict[int, float]:
    """The variables' values, and the last solution for the variables that CVXPY has added."""
    if not model.integer.any():
        return {}
    program = data[settings.PARAM_PROB]
    start = dict(enumerate(last.tolist())) if np.shape(last) == model.c.shape else {}
    for variable in program.variables:
        if variable.value is not None:
            values = np.ravel(variable.value, order="F").tolist()
            start.update(enumerate(values, program.var_id_to_col[variable.id]))
    return start
