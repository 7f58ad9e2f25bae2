"""General solvers, given a ddgpu model. Each is at its defaults, but for threads and a zero gap."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ddgpu.formulations.cliques import clique_model
from ddgpu.model import GraphModel, Model, UnsupportedError
from ddgpu.model.tolerances import decimal_scales

_STATUSES = {
    "timelimit": "time_limit",
    "time limit reached": "time_limit",
    "memlimit": "memory_limit",
    "userinterrupt": "interrupted",
    "inforunbd": "infeasible or unbounded",
    "primal infeasible or unbounded": "infeasible or unbounded",
}


@dataclass(frozen=True)
class Task:
    model: Any
    """A `Model`, or a `DynamicProgram` for the solvers that take one."""
    formulation: str
    limit: float
    folder: Path
    """For scratch files."""
    mps: str | None = None
    """The file that holds just this model, if it is in MPS format."""

    def rows(self) -> Model:
        if isinstance(self.model, GraphModel):
            return clique_model(self.model, maximal=self.formulation != "each edge once")
        return self.model


@dataclass(frozen=True)
class Answer:
    status: str
    objective: float | None = None
    bound: float | None = None
    x: Any = None
    nodes: int | None = None
    note: str = ""
    memory: float | None = None
    """Peak bytes, of a solver that has a process of its own; NaN if it ended before a look."""


Solve = Callable[[], Callable[[], Answer]]


def peak_memory(process: int | str = "self") -> float:
    """Bytes, or NaN without `/proc`. (`ru_maxrss` would count what the parent held as well.)"""
    try:
        return 1024.0 * int(
            Path(f"/proc/{process}/status").read_text().split("VmHWM:")[1].split()[0]
        )
    except (OSError, IndexError):
        return math.nan


def scip_model(model: Model, mps: str | None = None) -> tuple[Any, list[Any]]:
    """A silent PySCIPOpt model, and its variables in the order of the columns."""
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    if mps:
        solver.readProblem(mps)
        by_name = {variable.name: variable for variable in solver.getVars()}
        return solver, [by_name[name] for name in model.names]
    binary = model.integer & (model.lower >= 0) & (model.upper <= 1)
    kinds = np.where(binary, "B", np.where(model.integer, "I", "C")).tolist()
    columns = zip(kinds, model.lower, model.upper, model.c, strict=True)
    x = [solver.addVar("", kind, _finite(low), _finite(up), c) for kind, low, up, c in columns]
    for row, low, up in _rows(model):
        activity = pyscipopt.quicksum(a * x[j] for j, a in zip(*row, strict=True))
        solver.addCons(pyscipopt.ExprCons(activity, _finite(low), _finite(up)))
    solver.addObjoffset(model.constant)
    if model.maximize:
        solver.setMaximize()
    return solver, x


def scip_answer(solver: Any, x: list[Any]) -> Answer:
    status = _STATUSES.get(solver.getStatus(), solver.getStatus())
    if not solver.getNSols() or "unbounded" in status:
        return Answer(status, nodes=solver.getNTotalNodes())
    best = solver.getBestSol()
    point = np.array([best[variable] for variable in x])
    return Answer(status, solver.getObjVal(), solver.getDualbound(), point, solver.getNTotalNodes())


def scip(task: Task, attach: Callable[[Any], object] | None = None) -> Solve:
    solver, x = scip_model(task.rows(), task.mps)
    solver.setParam("limits/time", task.limit)

    def run() -> Callable[[], Answer]:
        if attach:
            attach(solver)
        solver.optimize()
        return lambda: scip_answer(solver, x)

    return run


def highs(task: Task) -> Solve:
    import highspy

    model, lp, solver = task.rows(), highspy.HighsLp(), highspy.Highs()
    lp.num_row_, lp.num_col_ = model.A.shape
    lp.col_cost_, lp.offset_ = model.c, model.constant
    lp.col_lower_, lp.col_upper_ = model.lower, model.upper
    lp.row_lower_, lp.row_upper_ = model.row_lower, model.row_upper
    lp.sense_ = highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize
    lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in model.integer]
    A = model.A.tocsc()
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    options = {"output_flag": False, "threads": 1, "time_limit": task.limit, "mip_rel_gap": 0.0}
    for option in options.items():
        solver.setOptionValue(*option)
    solver.passModel(lp)

    def answer() -> Answer:
        status = solver.modelStatusToString(solver.getModelStatus()).lower()
        status, info = _STATUSES.get(status, status), solver.getInfo()
        if info.primal_solution_status != highspy.kSolutionStatusFeasible or status == "unbounded":
            return Answer(status)
        bound = info.mip_dual_bound if model.integer.any() else None
        x = np.array(solver.getSolution().col_value)
        return Answer(status, info.objective_function_value, bound, x, info.mip_node_count)

    def run() -> Callable[[], Answer]:
        solver.run()
        return answer

    return run


def cpsat(task: Task, workers: int) -> Solve:
    from ortools.sat.python import cp_model

    model = task.rows()
    scales = decimal_scales(model.A.data, model.A.indptr)
    if not (model.integer.all() and np.isfinite([model.lower, model.upper]).all() and scales.all()):
        raise UnsupportedError("CP-SAT takes bounded integer variables and decimal coefficients")
    problem, solver, total = (
        cp_model.CpModel(),
        cp_model.CpSolver(),
        cp_model.LinearExpr.weighted_sum,
    )
    sides = zip(model.lower, model.upper, strict=True)
    x = [problem.new_int_var(math.ceil(low), math.floor(up), "") for low, up in sides]
    for ((columns, values), low, up), scale in zip(_rows(model), scales.tolist(), strict=True):
        problem.add_linear_constraint(
            total([x[j] for j in columns], [round(a * scale) for a in values]),
            math.ceil(low * scale - 1e-6) if low > -math.inf else cp_model.INT_MIN,
            math.floor(up * scale + 1e-6) if up < math.inf else cp_model.INT_MAX,
        )
    costs = model.c.astype(np.int64) if is_whole(model.c) else model.c
    (problem.maximize if model.maximize else problem.minimize)(total(x, costs.tolist()))
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = workers, task.limit
    solver.parameters.absolute_gap_limit = 1e-9
    solver.parameters.catch_sigint_signal = False  # else Ctrl-C would pass for the time limit

    def answer(code: Any) -> Answer:
        name = solver.status_name(code).lower()
        status = "time_limit" if name in ("feasible", "unknown") else name
        if name not in ("optimal", "feasible"):
            return Answer(status)
        point, constant = np.array([solver.value(v) for v in x], float), model.constant
        return Answer(
            status, solver.objective_value + constant, solver.best_objective_bound + constant, point
        )

    def run() -> Callable[[], Answer]:
        code = solver.solve(problem)
        return lambda: answer(code)

    return run


def _rows(model: Model) -> list[tuple[tuple[list[int], list[float]], float, float]]:
    """Each row as its columns and values, and its two sides."""
    A, ends = model.A, model.A.indptr[1:-1]
    entries = zip(np.split(A.indices, ends), np.split(A.data, ends), strict=True)
    rows = [(columns.tolist(), values.tolist()) for columns, values in entries][: A.shape[0]]
    return list(zip(rows, model.row_lower.tolist(), model.row_upper.tolist(), strict=True))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def is_whole(values: np.ndarray) -> bool:
    return bool((values == np.rint(values)).all())
