"""A solver for Pyomo: importing this module makes `SolverFactory("ddgpu")` work."""

from __future__ import annotations

import math
import re
import sys
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.kernel.block import IBlock
from pyomo.network import Port
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Condition
from pyomo.repn import generate_standard_repn
from pyomo.repn.util import categorize_valid_components

from .._version import __version__
from ..model import Model, Result, Status, UnsupportedError
from .common import Rows, has_solution, solve_for_library, solve_options

__all__ = ["DDGPU"]

_ALIASES = {
    "timelimit": "time_limit",
    "mipgap": "gap_limit",
    "rel_gap": "gap_limit",
    "abs_gap": "absolute_gap",
}
# Arguments of `solve` about the files that other solvers are called through.
_WITHOUT_EFFECT = ("keepfiles", "symbolic_solver_labels", "report_timing")
_LINEAR_COMPONENTS = {
    pyo.Block, pyo.Constraint, pyo.Expression, pyo.ExternalFunction, pyo.Objective, pyo.Param,
    Port, pyo.RangeSet, pyo.Set, pyo.Suffix, pyo.Var,
}  # fmt: skip
_STATUSES = {
    Status.OPTIMAL: (SolverStatus.ok, Condition.optimal),
    Status.GAP_LIMIT: (SolverStatus.ok, Condition.optimal),
    Status.UNPROVED: (SolverStatus.warning, Condition.feasible),
    Status.INFEASIBLE: (SolverStatus.warning, Condition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, Condition.unbounded),
    Status.TIME_LIMIT: (SolverStatus.aborted, Condition.maxTimeLimit),
    Status.NODE_LIMIT: (SolverStatus.aborted, Condition.maxEvaluations),
    Status.MEMORY_LIMIT: (SolverStatus.aborted, Condition.resourceInterrupt),
    Status.INTERRUPTED: (SolverStatus.aborted, Condition.userInterrupt),
}


@pyo.SolverFactory.register("ddgpu", doc="Integer programming with decision diagrams")
class DDGPU(OptSolver):
    """Solves linear models. `options` holds arguments of `ddgpu.solve`."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**{"type": "ddgpu", **arguments})
        self._capabilities.linear = self._capabilities.integer = True

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", __version__)))

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        logfile: str | None = None,
        timelimit: float | None = None,
        warmstart: bool = False,
        load_solutions: bool = True,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        **others: Any,
    ) -> SolverResults:
        if unknown := [k for k, value in others.items() if value and k not in _WITHOUT_EFFECT]:
            raise UnsupportedError(f"ddgpu's solve takes no argument {unknown[0]!r}")
        chosen: dict[str, Any] = {}
        in_string = self._options_string_to_dict(options_string)
        for given in (self.options, options or {}, in_string, {"timelimit": timelimit}):
            chosen |= solve_options(given, _ALIASES)
        linear, variables = _linear_model(model)
        start = {j: v.value for j, v in enumerate(variables) if v.value is not None}
        with ExitStack() as stack:
            streams = [sys.stdout] if tee else []
            if logfile:
                streams.append(stack.enter_context(open(logfile, "w", encoding="utf-8")))
            result = solve_for_library(linear, chosen, start if warmstart else None, streams)
        results = _results(model.name, linear, result)
        if has_solution(result):
            _attach_solution(results, model, variables, result)
            if load_solutions:
                _load(results, model)
        return results


def _linear_model(block: Any) -> tuple[Model, list[Any]]:
    """The active part of a Pyomo model, and the free variables in it, in column order."""
    _refuse_other_components(block)
    variables: list[Any] = []
    column: dict[int, int] = {}

    def terms(owner: Any, expression: Any) -> tuple[list[int], Any, float]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise UnsupportedError(f"{owner.name} is not linear, and ddgpu takes linear models")
        for variable in form.linear_vars:
            if column.setdefault(id(variable), len(variables)) == len(variables):
                variables.append(variable)
        return [column[id(v)] for v in form.linear_vars], form.linear_coefs, float(form.constant)

    objectives = list(block.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = " and ".join(objective.name for objective in objectives[:2])
        raise UnsupportedError(f"ddgpu takes one objective, but {names} are both active")
    places, costs, constant = (
        terms(objectives[0], objectives[0].expr) if objectives else ([], [], 0)
    )
    rows = Rows()
    for row in _bounded_rows(block):
        columns, values, shift = terms(row, row.body)
        rows.add(columns, values, *(None if s is None else s - shift for s in (row.lb, row.ub)))
    c = [0.0] * len(variables)
    for j, cost in zip(places, costs, strict=True):
        c[j] = cost
    integer = [v.is_integer() for v in variables]
    for variable, is_integer in zip(variables, integer, strict=True):
        if not is_integer and not variable.is_continuous():
            raise UnsupportedError(f"the domain of {variable.name} is no interval")
    bounds = [v.bounds for v in variables]
    model = Model.from_arrays(
        c, rows.matrix(len(c)), rows.lower, rows.upper,
        [-math.inf if lower is None else lower for lower, _ in bounds],
        [math.inf if upper is None else upper for _, upper in bounds],
        integer=integer, constant=constant,
        maximize=bool(objectives) and objectives[0].sense == pyo.maximize,
    )  # fmt: skip
    return model, variables


def _bounded_rows(block: Any) -> list[Any]:
    rows = block.component_data_objects(pyo.Constraint, active=True)
    return [row for row in rows if row.has_lb() or row.has_ub()]


def _refuse_other_components(block: Any) -> None:
    if not isinstance(block, IBlock) and not block.is_constructed():
        raise UnsupportedError(f"{block.name} is abstract: solve its create_instance()")
    _, others = categorize_valid_components(block, active=True, valid=_LINEAR_COMPONENTS)
    for kind, components in others.items():
        raise UnsupportedError(f"ddgpu takes no {kind.__name__}, such as {components[0].name}")
    for suffix in block.component_objects(pyo.Suffix, active=True):
        if suffix.local_name in ("sosno", "ref") and len(suffix):
            raise UnsupportedError(f"ddgpu takes no SOS constraints, as in suffix {suffix.name}")
        if suffix.local_name in ("dual", "rc", "slack"):
            warnings.warn(f"ddgpu does not fill the suffix {suffix.name}", stacklevel=4)


def _results(name: str, model: Model, result: Result) -> SolverResults:
    results = SolverResults()
    solver, problem = results.solver, results.problem
    solver.name, solver.wallclock_time = f"ddgpu {__version__}", result.seconds
    solver.status, solver.termination_condition = _STATUSES[result.status]
    if result.status == Status.UNPROVED and result.x is None:
        solver.termination_condition = Condition.other
    solver.termination_message = f"{result.status}, by {result.method}: {result.reason}"
    solver.statistics.branch_and_bound.number_of_bounded_subproblems = result.nodes
    problem.name, problem.sense = name, pyo.maximize if model.maximize else pyo.minimize
    problem.number_of_constraints, problem.number_of_variables = model.A.shape
    problem.number_of_nonzeros, problem.number_of_objectives = model.A.nnz, 1
    problem.number_of_integer_variables = int(model.integer.sum())
    problem.number_of_continuous_variables = int((~model.integer).sum())
    worst = -math.inf if model.maximize else math.inf
    ends = worst if result.objective is None else result.objective, result.bound
    problem.lower_bound, problem.upper_bound = ends if model.maximize else ends[::-1]
    return results


def _attach_solution(
    results: SolverResults, block: Any, variables: list[Any], result: Result
) -> None:
    assert result.x is not None and result.objective is not None
    solution, symbols = Solution(), SymbolMap()
    is_optimal = results.solver.termination_condition == Condition.optimal
    solution.status = SolutionStatus.optimal if is_optimal else SolutionStatus.feasible
    solution.gap = abs(result.bound - result.objective)
    for j, (variable, value) in enumerate(zip(variables, result.x.tolist(), strict=True)):
        symbols.addSymbol(variable, f"x{j}")
        solution.variable[f"x{j}"] = {"Value": value}
    for objective in block.component_data_objects(pyo.Objective, active=True):
        symbols.addSymbol(objective, "objective")
        solution.objective["objective"] = {"Value": result.objective}
    for i, row in enumerate(_bounded_rows(block)):
        symbols.addSymbol(row, f"r{i}")
    results.solution.insert(solution)
    if isinstance(block, IBlock):
        solution.symbol_map, solution.default_variable_value = symbols, None
    else:
        results._smap, results._smap_id = symbols, None


def _load(results: SolverResults, block: Any) -> None:
    if isinstance(block, IBlock):
        block.load_solution(results.solution(0))
    else:
        block.solutions.load_from(results)
        results.solution.clear()
