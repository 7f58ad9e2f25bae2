"""Solvers for one kind of problem: cliques, dynamic programs, and knapsacks of one row."""

from __future__ import annotations

import math
import select
import subprocess
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ddgpu import DynamicProgram
from ddgpu.model import GraphModel, Model, UnsupportedError

from .peers import Answer, Solve, Task, is_whole, peak_memory

MAX_DENSE_VERTICES = 7000
MAX_TABLE_CAPACITY = 2 * 10**6
_SEARCHES = ("BreadthFirstSearch", "CAASDy", "CABS", "ACPS", "APPS", "CBFS", "DFBB", "Labeling")
DIDPPY_WAYS = (
    ("jumps", "layers"),
    ("CAASDy", "CABS"),
    (*_SEARCHES, *(f"{search}, no dominance" for search in _SEARCHES[:3])),
)
"""On graphs, on knapsacks and on dynamic programs."""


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

    model, search = task.model, task.formulation.partition(",")[0]
    if isinstance(model, DynamicProgram):
        program = task.model.in_didppy().get(task.formulation.removeprefix(search))
        if program is None:
            raise UnsupportedError("the problem has no such model")
    elif isinstance(model, GraphModel):
        vertices, weights, compatible = _clique_problem(model)
        order = np.argsort(compatible.sum(axis=1), kind="stable")
        columns, weights = vertices[order], [weights[v] for v in order]
        later = np.triu(compatible[order][:, order])
        program = _clique_program(dp, weights, later, task.formulation == "jumps")
        search = "CABS"
    else:
        columns, program = _knapsack_program(dp, model)

    def answer(found: Any) -> Answer:
        status = "optimal" if found.is_optimal else "time_limit"
        if found.cost is None or isinstance(model, DynamicProgram):
            return Answer(status, found.cost, nodes=found.expanded)
        names = enumerate(step.name for step in found.transitions)
        chosen = columns[
            [k if name == "take" else int(name) for k, name in names if name != "skip"]
        ]
        objective, x = _from_clique(model, found.cost, chosen)
        return Answer(status, objective, None, x, found.expanded)

    def run() -> Callable[[], Answer]:
        found = getattr(dp, search)(program, time_limit=task.limit, quiet=True).search()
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


def table(task: Task) -> Solve:
    """The textbook table by capacity. Its value is timed, and not the way back to the items."""
    sizes, profits, capacity = _knapsack(task.model)
    if capacity > MAX_TABLE_CAPACITY:
        raise UnsupportedError(f"the table takes capacities up to {MAX_TABLE_CAPACITY}")
    items = [k for k, size in enumerate(sizes) if size <= capacity]

    def fill(taken: list[np.ndarray] | None = None) -> int:
        best = np.zeros(capacity + 1, np.int64)
        for k in items:
            with_item = best[: len(best) - sizes[k]] + profits[k]
            if taken is not None:
                taken.append(np.packbits(with_item > best[sizes[k] :]))
            np.maximum(best[sizes[k] :], with_item, out=best[sizes[k] :])
        return int(best[-1])

    def answer(value: int) -> Answer:
        taken: list[np.ndarray] = []
        fill(taken)
        x, room = np.zeros(len(sizes)), capacity
        for k, bits in zip(items[::-1], taken[::-1], strict=True):
            if (left := room - sizes[k]) >= 0 and np.unpackbits(bits[left // 8])[left % 8]:
                x[k], room = 1, left
        objective = task.model.constant + (value if task.model.maximize else -value)
        return Answer("optimal", objective, objective, x)

    def run() -> Callable[[], Answer]:
        value = fill()
        return lambda: answer(value)

    return run


def _knapsack(model: Model) -> tuple[np.ndarray, np.ndarray, int]:
    """The sizes, the profits and the capacity."""
    sizes = model.A.toarray()[0] if model.A.shape[0] == 1 else np.zeros(1)
    profits = model.c if model.maximize else -model.c
    if not (
        (model.integer & (model.lower == 0) & (model.upper == 1)).all()
        and is_whole(np.r_[sizes, profits])
        and min(sizes.min(), profits.min()) > 0
        and max(sizes.sum(), profits.sum()) < 2**31
        and model.row_lower[0] <= 0 <= model.row_upper[0] < 2**31
    ):
        raise UnsupportedError("the model is not a 0-1 knapsack")
    return sizes.astype(int), profits.astype(int), int(model.row_upper[0])


def _knapsack_program(dp: Any, model: Model) -> tuple[np.ndarray, Any]:
    """Items by falling efficiency, with dominance on the room left.

    The bounds price that room at nothing, at the LP's multiplier, and at the next efficiency.
    """
    sizes, profits, capacity = _knapsack(model)
    order = np.argsort(-profits / sizes, kind="stable")
    sizes, profits = sizes[order], profits[order]
    n, program = len(order), dp.Model(maximize=True)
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
    if not 0 < len(vertices) <= MAX_DENSE_VERTICES or not is_whole(graph.c) or graph.c.min() < 0:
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
