"""HiGHS, as SciPy ships it: highspy could not share a process with OR-Tools.

SciPy's solver object runs without the GIL and has callbacks, but is not public. Before SciPy 1.17
it takes no solution after the start, and shows its own only in a file. Where the object cannot be
had, `scipy.optimize.milp` does the work in one piece.
"""

from __future__ import annotations

import math
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...model import Model
from ...model.arrays import Array
from ...search.engine import MILLISECOND
from ...search.run import Run
from .stray import stray_lines_dropped
from .task import Answer, Task, Verdict
from .worker import Worker


@dataclass(frozen=True)
class Costs:
    """The work of what HiGHS lets us count: a fixed part, and one per entry of the matrix."""

    start: tuple[float, float] = (2 * MILLISECOND, 1000.0)
    root_call: tuple[float, float] = (2 * MILLISECOND, 500.0)  # a round of cuts
    tree_call: tuple[float, float] = (0.3 * MILLISECOND, 80.0)  # or any that leaves the bound alone
    unseen: float = 3.0  # times each call, for the heuristics and strong branching that make none
    unseen_columns: int = 200  # that factor grows by 1 with each so many columns
    calls_per_node: float = 2.5
    # A large LP may take this for each pair of rows, or far less. A solver that leads is charged it
    # only once, so that a wrong count takes few turns from the likeliest winner.
    row_pair: float = 40.0
    paired_rows: int = 4000  # each row pairs with at most so many


COSTS = Costs()
_FEW_COLUMNS = 50  # on so few, the fixed effort of these heuristics is most of the solve
_HEURISTICS = ("feasibility_jump", "rens", "rins", "root_reduced_cost")
_ROW_WISE, _MOST = 2, 2**31 - 1
_VERDICTS: dict[str, Verdict] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kObjectiveBound": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
    "kSolutionLimit": "limit",
    "kTimeLimit": "limit",
    "kInterrupt": "limit",
}


@cache
def library() -> Any:
    try:
        from scipy.optimize._highspy import _core
    except ImportError:
        return None
    needed = ("passModel", "setCallback", "startCallback", "stopCallback", "setSolution")
    is_known = hasattr(_core, "cb") and all(hasattr(getattr(_core, "_Highs", 0), n) for n in needed)
    return _core if is_known else None


class Highs:
    def __init__(self, worker: Worker, seed: int, run: Run, leads: bool = True) -> None:
        self._worker, self._seed, self._run = worker, seed % _MOST, run
        self._leads = leads

    def solve_lp(self, model: Model) -> Answer:
        """Of the model without integrality."""
        return self.solve(Task(model._replace(integer=False), presolve=False))

    def solve(self, task: Task) -> Answer:
        model = task.model
        lp_work = COSTS.row_pair * model.A.shape[0] * min(model.A.shape[0], COSTS.paired_rows)
        self._worker.count(COSTS.start[0] + COSTS.start[1] * model.A.nnz + lp_work)
        if library() is None:
            return self._solve_in_one_piece(task)
        highs, A = library()._Highs(), model.A
        sign = -1.0 if model.maximize else 1.0
        dives = self._leads and len(model.c) > _FEW_COLUMNS
        options = {
            "output_flag": False, "mip_rel_gap": 0.0, "random_seed": self._seed, "threads": 1,
            "time_limit": self._seconds, "mip_max_nodes": int(min(task.nodes, _MOST)),
            "presolve": "choose" if task.presolve else "off",
            "objective_bound": math.inf if task.cutoff is None else sign * task.cutoff,
            **{f"mip_heuristic_run_{name}": dives for name in _HEURISTICS},
        }  # fmt: skip
        for name, value in options.items():
            highs.setOptionValue(name, value)  # one that this release lacks is refused in silence
        status = highs.passModel(
            A.shape[1], A.shape[0], A.nnz, _ROW_WISE, 1, 0.0, sign * model.c, model.lower,
            model.upper, model.row_lower, model.row_upper, A.indptr, A.indices, A.data,
            model.integer,
        )  # fmt: skip
        if status.name == "kError":
            return Answer("failed", cause="HiGHS refuses the model's numbers")
        each_round = lp_work * (not self._leads)
        factor = min(COSTS.unseen, 1 + len(model.c) / COSTS.unseen_columns)
        return _Solve(highs, task, self._worker, each_round, factor).run()

    @property
    def _seconds(self) -> float:
        """Only for a solver that is left behind: the owner stops the run itself, and sooner."""
        return self._run.seconds_left + 0.01

    def _solve_in_one_piece(self, task: Task) -> Answer:
        from scipy.optimize import milp

        model, sign = task.model, -1.0 if task.model.maximize else 1.0
        options = {"mip_rel_gap": 0, "presolve": task.presolve, "time_limit": self._seconds}
        found = milp(
            sign * model.c,
            integrality=model.integer,
            bounds=(model.lower, model.upper),
            constraints=(model.A, model.row_lower, model.row_upper) if model.A.shape[0] else None,
            options=options | {"node_limit": int(min(task.nodes, _MOST))},
        )
        self._worker.count(0.0, int(min(found.mip_node_count or 0, task.nodes)))
        if found.x is not None:
            bound = found.mip_dual_bound if model.integer.any() else found.fun
            return Answer("limit" if found.status else "optimal", sign * bound, found.x)
        if "unbounded" in found.message:
            return Answer("unbounded")
        if "infeasible" in found.message:  # its status is also that of a refused model
            return Answer("infeasible")
        verdict: Verdict = "limit" if "limit" in found.message else "failed"
        return Answer(verdict, -sign * math.inf, cause=found.message)


class _SolutionFile:
    """HiGHS appends each better solution: a header, and then a line per column."""

    def __init__(self, highs: Any, folder: str, columns: int) -> None:
        self._path, self._columns, self._read = Path(folder, "solutions"), columns, 0
        self._objective = math.inf
        highs.setOptionValue("mip_improving_solution_save", True)
        highs.setOptionValue("mip_improving_solution_file", str(self._path))

    def latest(self, objective: float) -> Array | None:
        if objective >= self._objective or not self._path.exists():
            return None
        with self._path.open("rb") as file:
            file.seek(self._read)
            lines, self._read = file.read().splitlines(), file.tell()
        if len(lines) <= self._columns:
            return None
        self._objective = objective
        return np.array([float(line.split()[-1]) for line in lines[-self._columns :]])


class _Solve:
    def __init__(
        self, highs: Any, task: Task, worker: Worker, lp_work: float, factor: float
    ) -> None:
        self._highs, self._task, self._worker = highs, task, worker
        self._sign = -1.0 if task.model.maximize else 1.0
        self._error: BaseException | None = None
        self._nodes, self._bound = 0, -math.inf
        self._file: _SolutionFile | None = None
        self._kinds, entries = library().cb, task.model.A.nnz
        self._solution = int(self._kinds.kCallbackMipImprovingSolution)
        self._offer = getattr(self._kinds, "kCallbackMipUserSolution", None)
        self._root_call = factor * (COSTS.root_call[0] + COSTS.root_call[1] * entries) + lp_work
        self._tree_call = factor * (COSTS.tree_call[0] + COSTS.tree_call[1] * entries)

    def run(self) -> Answer:
        model = self._task.model
        with ExitStack() as stack:
            if self._offer is None and model.integer.any():
                with suppress(OSError):  # solutions then come only at the end
                    folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
                    self._file = _SolutionFile(self._highs, folder, len(model.c))
            return self._run()

    def _run(self) -> Answer:
        highs, kinds, task = self._highs, self._kinds, self._task
        is_mip = bool(task.model.integer.any())
        highs.setCallback(self._on_callback, None)
        if is_mip:
            self._ring()
            if self._offer is not None:
                highs.startCallback(kinds.kCallbackMipImprovingSolution)
                highs.startCallback(self._offer)
            if (start := task.incumbent()) is not None:
                highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        try:
            with self._worker.steering(self._ring, self._stop), stray_lines_dropped():
                if highs.run().name == "kError" and highs.getModelStatus().name == "kNotset":
                    highs.setOptionValue(
                        "threads", 0
                    )  # this thread has run HiGHS with another count
                    highs.run()
        finally:
            self._highs = None  # it holds our callback, out of the collector's sight
        status, info = highs.getModelStatus().name, highs.getInfo()
        verdict = _VERDICTS.get(status, "failed")
        has_point = info.primal_solution_status == 2 or verdict == "optimal"
        x = np.array(highs.getSolution().col_value) if has_point else None
        bound = info.objective_function_value if verdict == "optimal" else -math.inf
        if is_mip:
            bound = info.mip_dual_bound
            self._worker.nodes += max(0, int(min(info.mip_node_count, task.nodes)) - self._nodes)
        if self._error:
            if x is not None and self._offer is None:
                task.found(x)
            raise self._error
        return Answer(verdict, self._sign * bound, x, f"HiGHS ended with {status}")

    def _ring(self) -> None:
        self._highs.startCallback(self._kinds.kCallbackMipInterrupt)

    def _mute(self) -> None:
        self._highs.stopCallback(self._kinds.kCallbackMipInterrupt)

    def _stop(self) -> None:
        self._highs.startCallback(self._kinds.kCallbackSimplexInterrupt)

    def _on_callback(self, kind: int, message: str, told: Any, reply: Any, data: None) -> None:
        may_stop = kind != self._solution and (self._offer is None or kind != int(self._offer))
        try:
            if self._error:
                pass
            elif may_stop:
                self._count(told)
            elif kind == self._solution:
                self._task.found(np.array(told.mip_solution))
            elif (x := self._task.incumbent()) is not None:
                reply.setSolution(x)
        except BaseException as error:
            self._error = error
            self._ring()
        if self._error and may_stop:
            reply.user_interrupt = True

    def _count(self, told: Any) -> None:
        worker, bound = self._worker, told.mip_dual_bound
        worker.mute(self._mute)
        if self._file and (x := self._file.latest(told.mip_primal_bound)) is not None:
            self._task.found(x)
        is_round = bound > self._bound and not self._nodes
        if bound > self._bound and self._task.model.integer.any():
            self._bound = bound
            self._task.proved(self._sign * bound)
        nodes = max(0, int(min(told.mip_node_count, self._task.nodes)) - self._nodes)
        self._nodes += nodes
        calls = max(1.0, nodes * COSTS.calls_per_node) if worker.is_detached else 1.0
        worker.count(self._root_call if is_round else calls * self._tree_call, nodes)
