"""Presolve: the box first, then a diagram round each promising row while the budget lasts.

Every diagram holds all solutions, with no cutoff, and a row only ever gives way to one that implies
it within the new bounds. So the solutions stay the same. A diagram that was built from a row
satisfies it, which is no reason to drop it: no row is dropped.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from scipy import sparse

from ..backends import Backend, choose_backend
from ..formulations.program import one_sided
from ..model import Model, tolerances
from ..model.arrays import Array, real_number, reduce_segments
from ..model.matrices import row_sums
from ..model.model import checked_model
from . import box
from .report import PresolveReport, compared
from .tilting import value_ranges
from .window import Budget, Window

_WORK = 1e7  # arcs handled at effort 1
_VALUES = 256  # of a column in a window
_ROW_COLUMNS = 400  # longer rows get no window
_NEIGHBOURS = 8  # columns of a window beyond its row's
_SHARED_COLUMNS = 20  # up to this many, one window holds them all
_MOST_IDLE = 25  # rows of one sort that may yield nothing one after another, at effort 1


def strengthen(model: Model) -> Model:
    """The model with tighter rows and bounds, the same columns and the same solutions."""
    return presolve(model)[0]


def presolve(
    model: Model, *, effort: float = 1.0, backend: str | Backend = "auto"
) -> tuple[Model, PresolveReport]:
    """`strengthen`, with a report of what changed.

    `effort` scales the work spent on diagrams, which is counted, not timed, so the result does not
    depend on the machine. At 0 only the bounds serve as the relaxation.
    """
    model, effort = checked_model(model), real_number("effort", effort, 0)
    engine = choose_backend(backend)
    try:
        result = box.clipped(box.propagated(model))
        if effort:
            result = box.clipped(box.propagated(_Sweep(result, engine, effort).run()))
    except box.Infeasible:
        return model, PresolveReport(infeasible=True)
    report = compared(model, result)
    return (model if report == PresolveReport() else result), report


class _Sweep:
    """One visit to each row. The bounds tighten as it goes; the windows read the old rows."""

    def __init__(self, model: Model, backend: Backend, effort: float) -> None:
        self.model, self.backend, self.most_idle = model, backend, _MOST_IDLE * max(effort, 1)
        self.budget, self.rewrite = Budget(_WORK * effort), box.Rewrite(model)
        self.lower, self.upper = model.lower.copy(), model.upper.copy()
        self.sign, self.side = box.binding_sides(model)
        self.A, self.rhs, self.origin = one_sided(model)
        self.by_column = self.A.T.tocsr()
        span, reach = self.upper - self.lower, np.maximum(-self.lower, self.upper)
        self.fits = model.integer & (span > 0) & (span < _VALUES) & (reach <= 1e9)
        self.window: Window | None = None
        self.implied: list[tuple[sparse.csr_array, Array]] = []

    def run(self) -> Model:
        for rows in self._sorts():
            idle = 0
            for i in rows.tolist():
                if self.budget.left <= 0 or idle >= self.most_idle:
                    break
                idle = 0 if self._visit(i) else idle + 1
        self._close_window()
        result = self.rewrite.model(self.lower, self.upper)
        if not self.implied:
            return result
        A, rhs = zip(*self.implied, strict=True)
        rows = {"A": sparse.vstack(A), "row_lower": None, "row_upper": np.concatenate(rhs)}
        return box.propagated(result, result._replace(**rows))

    def _sorts(self) -> list[Array]:
        """Inequalities with unequal coefficients, those with equal ones, and two-sided rows.

        In each sort the short rows come first.
        """
        model, A = self.model, self.model.A
        sizes, fits = np.abs(A.data), self.fits[A.indices]
        length = row_sums(A, fits.astype(np.float64))
        uneven = reduce_segments(np.maximum, sizes * fits, A.indptr, 0.0) > reduce_segments(
            np.minimum, np.where(fits, sizes, np.inf), A.indptr, np.inf
        )
        two_sided = (self.sign == 0) & np.isfinite(model.row_lower) & np.isfinite(model.row_upper)
        rows = np.argsort(length, kind="stable")
        rows = rows[(length[rows] >= 2) & (length[rows] <= _ROW_COLUMNS)]
        sorts = ((self.sign != 0) & uneven, (self.sign != 0) & ~uneven, two_sided)
        return [rows[sort[rows]] for sort in sorts]

    def _visit(self, i: int) -> bool:
        """Strengthen a row and the bounds round it. Returns whether anything became tighter."""
        entries = box.entries_of(self.model.A, i)
        support, row = self.model.A.indices[entries], self.model.A.data[entries]
        row, inside = row * (self.sign[i] or 1), self.fits[support]
        window = self._window(support[inside][np.argsort(-np.abs(row[inside]), kind="stable")])
        by_number = np.argsort(window.columns)
        places = by_number[np.searchsorted(window.columns[by_number], support[inside])]
        scale, b, spare = self._in_whole_numbers(i, support, row, inside)
        a = np.zeros(len(window.columns), np.int64)
        a[places] = np.rint(row[inside] * (scale or 1000 / np.abs(row[inside]).max()))
        new, rhs = window.strengthened(i, a, b)
        changed = bool(rhs != b or (new != a).any())
        if changed and rhs is not None:
            row[inside] = new[places] / scale
            self.rewrite.put(i, self.sign[i], row, float((rhs + spare) / scale))
        columns, (low, high) = window.columns, value_ranges(window.graph)
        narrowed = (low > self.lower[columns]).any() or (high < self.upper[columns]).any()
        self.lower[columns], self.upper[columns] = low, high
        return changed or bool(narrowed)

    def _in_whole_numbers(
        self, i: int, support: Array, row: Array, inside: Array
    ) -> tuple[int, int | None, Fraction]:
        """`(scale, b, spare)`: the row is `scale * row @ x <= b + spare`, and its entries outside
        the window never take more than `spare`. `b` is None if the row cannot be tilted.
        """
        lower, upper = self.model.lower[support], self.model.upper[support]
        reach = np.maximum(-lower, upper)[inside]
        scale = int(tolerances.decimal_scales(row[inside], np.array([0, inside.sum()]))[0])
        size = scale * (np.abs(row[inside]) @ reach)
        rest = row[~inside], lower[~inside], upper[~inside]
        unbounded = np.isinf(np.where(row > 0, upper, lower)).any()
        if self.sign[i] == 0 or not 0 < scale <= 10**6 or size > 1e12 or unbounded:
            return 0, None, Fraction(0)
        if inside.all():
            limit = tolerances.whole_rows(sparse.csr_array(row[None]), self.side[[i]], reach)[1]
            return scale, int(limit[0]), Fraction(0)
        rhs = scale * box.decimal(self.side[i])
        b = math.floor(rhs - scale * box.most_activity(*rest))
        return (scale, b, rhs - b) if abs(b) <= size else (0, None, Fraction(0))

    def _window(self, own: Array) -> Window:
        """A window of the columns `own`, and of those that share the most short rows with them."""
        if self.window is not None and np.isin(own, self.window.columns).all():
            return self.window
        self._close_window()
        if self.fits.sum() <= _SHARED_COLUMNS:
            others = np.setdiff1d(np.flatnonzero(self.fits), own)
        else:
            near = self.A[np.unique(self.by_column[own].indices)]
            lengths = np.diff(near.indptr)
            others, place = np.unique(near.indices, return_inverse=True)
            score = np.bincount(place, np.repeat(1.0 / lengths**2.0, lengths))
            others = others[np.argsort(-score, kind="stable")]
            others = others[self.fits[others] & ~np.isin(others, own)][:_NEIGHBOURS]
        columns = np.concatenate([own, others])
        rows = np.unique(self.by_column[columns].indices)
        self.budget.left -= len(self.fits) / 50
        self.window = Window(
            self.model, columns, self.lower, self.upper, self.A[rows], self.rhs[rows],
            self.origin[rows], self.backend, self.budget,
        )  # fmt: skip
        return self.window

    def _close_window(self) -> None:
        if self.window is not None:
            self.implied.append(self.window.rows_outside())
