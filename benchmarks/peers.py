"""Other solvers, given a ddgpu model. Each is at its defaults, but for threads and a zero gap."""

from __future__ import annotations

import math
import select
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ddgpu.formulations.cliques import clique_model
from ddgpu.model import GraphModel, Model, UnsupportedError
from ddgpu.model.tolerances import decimal_scales

MAX_DENSE_VERTICES = 7000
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
    model: Model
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
    costs = model.c.astype(np.int64) if _is_whole(model.c) else model.c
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


def cliquer(task: Task) -> Solve:
    """Its whole process is timed, with the reading of its file."""
    assert isinstance(task.model, GraphModel)
    vertices, weights, compatible = _clique_problem(task.model)
    edges = np.argwhere(np.triu(compatible)) + 1
    path = task.folder / "graph.clq"
    lines = [f"p edge {len(vertices)} {len(edges)}"]
    is_weighted = len(set(weights)) > 1
    lines += [f"n {v} {w}" for v, w in enumerate(weights, 1) if is_weighted]
    path.write_text("\n".join([*lines, *(f"e {u} {v}" for u, v in edges.tolist()), ""]))
    command = ["cliquer", "-q", "-q", *["-u"] * (not is_weighted), str(path)]

    def answer(output: str, memory: float) -> Answer:
        summary, members = output.split(":")
        weight = int(summary.split("weight=")[1]) * (1 if is_weighted else weights[0])
        chosen = vertices[np.array(members.split(), int) - 1]
        objective, x = _from_clique(task.model, weight, chosen)
        return Answer("optimal", objective, objective, x, memory=memory)

    def run() -> Callable[[], Answer]:
        end, memory = time.perf_counter() + task.limit, math.nan
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout
            try:
                while not select.select([process.stdout], [], [], 0.02)[0]:
                    memory = np.fmax(memory, peak_memory(process.pid))
                    if time.perf_counter() > end:
                        return lambda: Answer("time_limit", memory=memory)
                output = process.communicate()[0]
            finally:
                process.kill()
        return lambda: answer(output, memory)

    return run


def didppy(task: Task) -> Solve:
    import didppy as dp

    model = task.model
    if isinstance(model, GraphModel):
        vertices, weights, compatible = _clique_problem(model)
        order = np.argsort(compatible.sum(axis=1), kind="stable")
        columns, weights = vertices[order], [weights[v] for v in order]
        later = np.triu(compatible[order][:, order])
        program = _clique_program(dp, weights, later, task.formulation == "jumps")
    else:
        columns, program = _knapsack_program(dp, model)
    search = dp.CAASDy if task.formulation == "A*" else dp.CABS

    def answer(found: Any) -> Answer:
        status = "optimal" if found.is_optimal else "time_limit"
        if found.cost is None:
            return Answer(status, nodes=found.expanded)
        names = enumerate(step.name for step in found.transitions)
        chosen = columns[
            [k if name == "take" else int(name) for k, name in names if name != "skip"]
        ]
        objective, x = _from_clique(model, found.cost, chosen)
        return Answer(status, objective, None, x, found.expanded)

    def run() -> Callable[[], Answer]:
        found = search(program, time_limit=task.limit, quiet=True).search()
        return lambda: answer(found)

    return run


def _clique_program(dp: Any, weights: list[int], later: np.ndarray, jumps: bool) -> Any:
    """The state is the candidates. A step takes any of them, or else decides the next vertex."""
    n, program = len(weights), dp.Model(maximize=True)
    vertex = program.add_object_type(number=n)
    free = program.add_set_var(object_type=vertex, target=list(range(n)))
    stage = None if jumps else program.add_int_var(target=0)
    cost = dp.IntExpr.state_cost()
    for v, weight in enumerate(weights):
        rest = program.create_set_const(vertex, np.flatnonzero(later[v]).tolist())
        due, step = ([], []) if jumps else ([stage == v], [(stage, v + 1)])
        take = [(free, free & rest), *step]
        program.add_transition(dp.Transition(str(v), weight + cost, [*due, free.contains(v)], take))
        if not jumps:
            program.add_transition(
                dp.Transition("skip", cost, due, [(free, free.remove(v)), *step])
            )
    program.add_base_case([free.is_empty()])
    program.add_dual_bound(program.add_int_table(weights)[free])
    return program


def _knapsack_program(dp: Any, model: Model) -> tuple[np.ndarray, Any]:
    """Items by falling efficiency, with dominance on the room left.

    The bounds price that room at nothing, at the LP's multiplier, and at the next efficiency.
    """
    sizes = model.A.toarray()[0] if model.A.shape[0] == 1 else np.zeros(1)
    profits = model.c if model.maximize else -model.c
    if not (
        (model.integer & (model.lower == 0) & (model.upper == 1)).all()
        and _is_whole(np.r_[sizes, profits])
        and min(sizes.min(), profits.min()) > 0
        and max(sizes.sum(), profits.sum()) < 2**31
        and model.row_lower[0] <= 0 <= model.row_upper[0] < 2**31
    ):
        raise UnsupportedError("DIDPPy is given only graphs and 0-1 knapsacks")
    order = np.argsort(-profits / sizes, kind="stable")
    sizes, profits = sizes[order].astype(int), profits[order].astype(int)
    n, capacity, program = len(order), int(model.row_upper[0]), dp.Model(maximize=True)
    stage = program.add_element_var(object_type=program.add_object_type(number=n + 1), target=0)
    room = program.add_int_resource_var(target=capacity, less_is_better=False)
    size, profit = (program.add_int_table([*v.tolist(), 0]) for v in (sizes, profits))
    cost, step = dp.IntExpr.state_cost(), (stage, stage + 1)
    program.add_transition(dp.Transition("skip", cost, [], [step]))
    take = [step, (room, room - size[stage])]
    program.add_transition(dp.Transition("take", profit[stage] + cost, [room >= size[stage]], take))
    program.add_base_case([stage == n])
    efficiency = profits / sizes
    critical = efficiency[min(np.searchsorted(sizes.cumsum(), capacity, side="right"), n - 1)]
    for price in (0.0, critical):
        gains = np.maximum(profits - price * sizes, 0)
        rest = program.add_float_table([*gains[::-1].cumsum()[::-1].tolist(), 0.0])
        program.add_dual_bound(math.floor(rest[stage] + room * float(price) + 1e-6))
    best = program.add_float_table([*efficiency.tolist(), 0.0])
    program.add_dual_bound(math.floor(room * best[stage] + 1e-6))
    return order, program


def _clique_problem(graph: GraphModel) -> tuple[np.ndarray, list[int], np.ndarray]:
    """Any graph problem as a clique problem: the free vertices, their weights, the joined pairs."""
    vertices = np.flatnonzero((graph.lower < graph.upper) & (graph.c > 0))
    if not 0 < len(vertices) <= MAX_DENSE_VERTICES or not _is_whole(graph.c) or graph.c.min() < 0:
        raise UnsupportedError(
            f"it takes 1 to {MAX_DENSE_VERTICES} vertices, with whole weights that are not negative"
        )
    joined = sparse.csr_array(graph.adjacency[vertices][:, vertices]).toarray()
    compatible = joined if graph.problem == "clique" else ~joined
    np.fill_diagonal(compatible, False)
    return vertices, graph.c[vertices].astype(int).tolist(), compatible


def _from_clique(model: Model, weight: float, chosen: np.ndarray) -> tuple[float, np.ndarray]:
    x = np.zeros(len(model.c))
    x[chosen] = 1
    return (weight, x) if model.maximize else (model.c.sum() - weight, 1 - x)


def _rows(model: Model) -> list[tuple[tuple[list[int], list[float]], float, float]]:
    """Each row as its columns and values, and its two sides."""
    A, ends = model.A, model.A.indptr[1:-1]
    entries = zip(np.split(A.indices, ends), np.split(A.data, ends), strict=True)
    rows = [(columns.tolist(), values.tolist()) for columns, values in entries][: A.shape[0]]
    return list(zip(rows, model.row_lower.tolist(), model.row_upper.tolist(), strict=True))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _is_whole(values: np.ndarray) -> bool:
    return bool((values == np.rint(values)).all())
