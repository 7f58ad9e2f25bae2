"""From the integer columns of a point to a solution, if it has one."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ...bounds.linear import solve_lp
from ...formulations.program import Program
from ...model import Model, SolverError
from ...model.arrays import Array
from ...model.tolerances import violated_rows
from ...search.engine import MILLISECOND
from ...structure.binaries import Binaries

_LP_WORK = 2 * MILLISECOND  # besides its entries
_LP_ENTRY_WORK = 1000.0


class Completion:
    """Checks a point exactly. Slacks and continuous columns get their best values: each on its
    own if no row holds two, and else from an LP."""

    def __init__(self, model: Model, form: Binaries) -> None:
        self._weights, self._program, self.work = form.weights, form.program, 2e4 + form.A.nnz
        self.needs_lp, self._slacks = False, form.slacks
        if form.program is not None and len(form.slacks):
            entries = form.program.A[:, form.slacks].tocsc()
            entries.eliminate_zeros()
            self._rows, self._entries = entries.indices, entries.data
        if form.program is None:
            self._model, self._columns = model, np.flatnonzero(~model.integer)
            A = model.A[:, self._columns]
            self._rows = np.flatnonzero(np.diff(A.indptr))
            self._A = A[self._rows]
            self.needs_lp = self._A.nnz > len(self._rows)
            self.work = self._check_work = self.work + 1e5 + 20 * A.nnz

    def __call__(self, x: Array) -> tuple[float, Array]:
        """The value of the best solution with the integer columns of `x`, and that solution."""
        if self._program is not None:
            if len(self._slacks):
                x[self._slacks] = self._best_slacks(self._program, x.astype(np.int64))
            is_solution = self._program.satisfied(x.astype(np.int64))
            return float(self._weights @ x) if is_solution else -math.inf, x
        model, columns, rows = self._model, self._columns, self._rows
        x[columns] = 0
        taken = (model.A @ x)[rows]
        sides = model.row_lower[rows] - taken, model.row_upper[rows] - taken
        box = model.lower[columns], model.upper[columns]
        best = (self._by_lp if self.needs_lp else self._one_by_one)(*sides, *box)
        if best is None:
            return -math.inf, x
        x[columns] = np.clip(best, *box)
        if not model._violation(x):
            return float(self._weights @ x), x
        broken = violated_rows(model.A, model.row_lower, model.row_upper, x, model.integer)
        if self.needs_lp and np.isin(broken, self._lp_rows).all():
            raise SolverError(f"the LP of a leaf gave a point that breaks {model._violation(x)}")
        return -math.inf, x

    def _best_slacks(self, program: Program, x: Array) -> Array:
        slacks, entries, domains = self._slacks, self._entries, program.domains
        room = (program.rhs - program.A @ x)[self._rows]
        edge = x[slacks] + np.sign(entries) * (room // np.abs(entries))
        low, high, weights = domains.low[slacks], domains.high[slacks], self._weights[slacks]
        is_drawn = weights * entries > 0  # towards the row's side
        return np.clip(np.where(is_drawn, edge, np.where(entries > 0, low, high)), low, high)

    def _by_lp(self, low: Array, high: Array, lower: Array, upper: Array) -> Array:
        """Closed switches fix most columns, so the LP is only on the others."""
        A, weights = self._A, self._weights[self._columns]
        is_single = np.diff(A.indptr) == 1
        lower, upper = _box(A[is_single], low[is_single], high[is_single], lower, upper)
        is_free = lower < upper
        x = np.where(is_free, 0.0, upper)
        taken, A = A @ x, A[:, is_free]
        rows = np.flatnonzero(~is_single & (np.diff(A.indptr) > 0))
        self.work = self._check_work + _LP_WORK + _LP_ENTRY_WORK * A.nnz
        self._lp_rows = self._rows[rows]
        if is_free.any():
            sides = (low - taken)[rows], (high - taken)[rows]
            lp = solve_lp(weights[is_free], A[rows], *sides, lower[is_free], upper[is_free])
            if lp.x is None and lp.value != -math.inf:
                raise SolverError("the LP of a leaf was not solved")
            if lp.x is None:
                return None
            x[is_free] = lp.x
        return x

    def _one_by_one(self, low: Array, high: Array, lower: Array, upper: Array) -> Array:
        lower, upper = _box(self._A, low, high, lower, upper)
        weights = self._weights[self._columns]
        idle = np.minimum(np.maximum(0.0, lower), upper)
        return np.where(weights > 0, upper, np.where(weights < 0, lower, idle))


def _box(
    A: sparse.csr_array, low: Array, high: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """The bounds, tightened by rows of one entry."""
    lower, upper, ends = lower.copy(), upper.copy(), np.array([low, high]) / A.data
    np.maximum.at(lower, A.indices, ends.min(axis=0))
    np.minimum.at(upper, A.indices, ends.max(axis=0))
    return lower, upper
