"""A linear program that gains and loses rows between solves, on SciPy's HiGHS.

`linprog` starts afresh at every call, which makes generating rows several times slower. So the
solver object inside SciPy is kept from solve to solve where it can be had. It is not public:
`linprog` takes over if it is missing, and gives a second opinion whenever it finds no optimum.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse

from ..model.arrays import Array, real_number

FEASIBILITY = 1e-9
_TOLERANCES = {"primal_feasibility_tolerance": FEASIBILITY, "dual_feasibility_tolerance": 1e-9}

Outcome = Literal["optimal", "infeasible", "unbounded", "time_limit", "failed"]


@dataclass(frozen=True)
class Answer:
    outcome: Outcome
    x: Array = None
    duals: Array = None  # [row]: how fast the optimum falls as the row's side rises


def deadline_after(time_limit: float | None) -> float:
    if time_limit is None:
        return math.inf
    return time.monotonic() + real_number("time_limit", time_limit, 0)


class Lp:
    """Rows `A @ x <= b`, of which some are equalities."""

    def __init__(self, columns: int, *, warm: bool = True, scaled: bool = True) -> None:
        """Without `warm`, every solve is by interior point and crossover, as suits a large LP."""
        self.A, self.b, self.equal = sparse.csr_array((0, columns)), np.zeros(0), np.zeros(0, bool)
        self._method = "highs-ds" if warm else "highs-ipm"
        self._highs = _solver(columns, scaled) if warm else None

    def add(self, rows: Any, side: Any, equal: Any = False) -> None:
        rows = sparse.csr_array(rows)
        side, equal = (np.broadcast_to(given, rows.shape[0]) for given in (side, equal))
        self.A = sparse.vstack([self.A, rows], format="csr")
        self.b, self.equal = np.append(self.b, side), np.append(self.equal, equal)
        if self._highs is not None:
            sides = (np.where(equal, side, -np.inf), side.astype(np.float64))
            entries = (rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
            self._highs.addRows(len(side), *sides, *entries)
            if self._highs.getNumRow() != len(self.b):  # refused, for the size of an entry
                self._highs = None

    def keep(self, rows: Array) -> None:
        """Delete the rows that are not flagged."""
        self.A, self.b, self.equal = self.A[rows], self.b[rows], self.equal[rows]
        if self._highs is not None:
            gone = np.flatnonzero(~rows).astype(np.int32)
            self._highs.deleteRows(len(gone), gone)

    def minimize(
        self, cost: Array, lower: Array, upper: Array, deadline: float, *, primal: bool = False
    ) -> Answer:
        """The `primal` simplex method is the quicker one when only the costs have changed."""
        if self._highs is not None:
            self._highs.setOptionValue("simplex_strategy", 4 if primal else 1)
        answer = self._resume(cost, lower, upper, deadline)
        return answer or self._restart(cost, lower, upper, deadline)

    def _resume(self, cost: Array, lower: Array, upper: Array, deadline: float) -> Answer | None:
        highs, left = self._highs, deadline - time.monotonic()
        if highs is None or left <= 0:
            return None
        columns = np.arange(len(cost), dtype=np.int32)
        highs.changeColsCost(len(cost), columns, cost)
        highs.changeColsBounds(len(cost), columns, lower, upper)
        highs.setOptionValue("time_limit", highs.getRunTime() + left)
        highs.run()
        if highs.getModelStatus().name != "kOptimal":
            highs.clearSolver()
            return None
        found = highs.getSolution()
        return Answer("optimal", np.array(found.col_value), -np.array(found.row_dual))

    def _restart(self, cost: Array, lower: Array, upper: Array, deadline: float) -> Answer:
        from scipy.optimize import linprog

        less, equal = ~self.equal, self.equal
        rows = (self.A[less], self.b[less], self.A[equal], self.b[equal])
        bounds = np.column_stack([lower, upper])
        for presolve in (True, False):  # presolve can mistake unbounded for infeasible
            left = deadline - time.monotonic()
            if left <= 0:
                return Answer("time_limit")
            options = {**_TOLERANCES, "time_limit": left, "presolve": presolve}
            found = linprog(cost, *rows, bounds, method=self._method, options=options)
            if found.status in (0, 1, 3):
                break
        if found.status == 0:
            duals = np.empty(len(self.b))
            duals[less], duals[equal] = -found.ineqlin.marginals, -found.eqlin.marginals
            return Answer("optimal", found.x, duals)
        if found.status == 1 and deadline < math.inf:
            return Answer("time_limit")
        if found.status == 2 and "infeasible" in found.message:  # 2 is also a refused model
            return Answer("infeasible")
        return Answer("unbounded" if found.status == 3 else "failed")


def _solver(columns: int, scaled: bool) -> Any:
    try:
        from scipy.optimize._highspy._core import _Highs
    except ImportError:
        return None
    highs = _Highs()
    for name, value in {"output_flag": False, **_TOLERANCES}.items():
        highs.setOptionValue(name, value)
    if not scaled:
        highs.setOptionValue("simplex_scale_strategy", 0)
    highs.addVars(columns, np.full(columns, -np.inf), np.full(columns, np.inf))
    return highs
