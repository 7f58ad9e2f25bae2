"""Strengthening where the relaxation is the box of the bounds. It suits any row."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from scipy import sparse

from ..formulations.program import tightened_bounds
from ..model import Model
from ..model.arrays import Array, owners, reduce_segments
from ..model.matrices import row_sums, with_entries
from ..model.tolerances import CONTINUOUS, EXACT

_EXACT_ENTRIES = 300_000  # of the rows that one call tilts, in rational arithmetic


class Infeasible(Exception):
    """A relaxation has turned out to be empty."""


class Rewrite:
    """New inequalities in the place of some of a model's rows."""

    def __init__(self, model: Model) -> None:
        self._model, self._data = model, model.A.data.copy()
        self._lower, self._upper = model.row_lower.copy(), model.row_upper.copy()

    def put(self, i: int, sign: int, a: Array, rhs: float) -> None:
        """Row `i` becomes `a @ x <= rhs` over its old entries, written in the sense of `sign`."""
        self._data[entries_of(self._model.A, i)] = sign * a
        self._lower[i], self._upper[i] = (-np.inf, rhs) if sign > 0 else (0.0 - rhs, np.inf)

    def model(self, lower: Array, upper: Array) -> Model:
        old = self._model
        A = with_entries(old.A, self._data)
        sides = {"row_lower": self._lower, "row_upper": self._upper}
        return old._replace(A=A, row_names=old._row_names, lower=lower, upper=upper, **sides)


def entries_of(A: sparse.csr_array, i: int) -> slice:
    return slice(A.indptr[i], A.indptr[i + 1])


def decimal(value: float) -> Fraction:
    """The number as it was written: 0.1 is a tenth."""
    return Fraction(repr(float(value)))


def least_terms(A: sparse.csr_array, lower: Array, upper: Array) -> Array:
    """The least that each entry can add to its row."""
    return A.data * np.where(A.data > 0, lower[A.indices], upper[A.indices])


def most_activity(a: Array, lower: Array, upper: Array) -> Fraction:
    """Exactly, the largest `a @ x` in a box that bounds it."""
    ends: Array = np.where(a > 0, upper, lower)
    pairs = zip(a.tolist(), ends.tolist(), strict=True)
    return sum((decimal(weight) * decimal(end) for weight, end in pairs if end), Fraction(0))


def binding_sides(model: Model) -> tuple[Array, Array]:
    """Each row as `sign * a @ x <= rhs`. The sign is 0 unless the bounds imply just one side."""
    A = model.A
    least, most = least_terms(A, model.lower, model.upper), least_terms(A, model.upper, model.lower)
    sizes = np.abs(np.nan_to_num([least, most], posinf=0, neginf=0)).max(axis=0)
    exact = row_sums(A, sizes) < EXACT
    has_upper = np.where(exact, row_sums(A, most) > model.row_upper, model.row_upper < np.inf)
    has_lower = np.where(exact, row_sums(A, least) < model.row_lower, model.row_lower > -np.inf)
    sign = has_upper.astype(np.int64) - has_lower
    return sign, np.where(sign > 0, model.row_upper, -model.row_lower)


def propagated(model: Model, implied: Model | None = None) -> Model:
    """Standard bound strengthening, by the rows of the model or of one that it `implied`.

    A continuous bound is rounded outwards to six digits, well clear of any solver's tolerance.
    """
    lower, upper = tightened_bounds(implied or model, model.lower, model.upper)
    crossed = model.row_lower - model.row_upper > CONTINUOUS * (1 + np.abs(model.row_upper))
    if (lower > upper).any() or crossed.any():
        raise Infeasible
    for new, old, sign in ((lower, model.lower, -1), (upper, model.upper, 1)):
        moved = (new != old) & ~model.integer
        value = sign * new[moved]
        digits = 5 - np.floor(np.log10(np.maximum(np.abs(value), 1)))
        up, down = 10 ** np.maximum(digits, 0), 10 ** np.maximum(-digits, 0)
        value = np.ceil(value * up / down) * down / up
        new[moved] = sign * np.minimum(value, sign * old[moved]) + 0.0
    return model._replace(lower=lower, upper=upper)


def clipped(model: Model) -> Model:
    """Proposition 5.2 over the box, for all variables at once.

    A row can be passed by at most its *excess*, so a larger coefficient of an integer variable
    shrinks to that: one step away from the hinge, the row holds whatever the others do. The hinge
    is the upper bound for a positive coefficient and the lower bound for a negative one.
    """
    A, lower, upper = model.A, model.lower, model.upper
    sign, rhs = binding_sides(model)
    row, sizes = owners(A.indptr), np.abs(A.data)
    a = A.data * np.where(sign < 0, -1, 1)[row]
    hinge = np.where(a > 0, upper[A.indices], lower[A.indices])
    excess = row_sums(A, a * hinge) - np.where(sign == 0, 0, rhs)
    # A tiny excess is rounding, or would make a coefficient that a solver takes for zero.
    smallest = reduce_segments(np.minimum, sizes, A.indptr, 1.0)
    noise = 1e-4 * np.minimum(smallest, 1) + 1e-14 * row_sums(A, np.abs(a * hinge))
    free = (model.integer & (lower < upper))[A.indices]
    largest = reduce_segments(np.maximum, sizes * free, A.indptr, 0.0)
    rows = np.flatnonzero((sign != 0) & (excess > noise) & (largest > excess + noise))
    rewrite = Rewrite(model)
    for i in rows[np.cumsum(np.diff(A.indptr)[rows]) <= _EXACT_ENTRIES].tolist():
        entries = entries_of(A, i)
        old, ends = a[entries], hinge[entries]
        over = most_activity(old, ends, ends) - decimal(rhs[i])
        new = np.where(free[entries], np.clip(old, -float(over), float(over)), old)
        rewrite.put(i, sign[i], new, float(most_activity(new, ends, ends) - over))
    return rewrite.model(lower, upper)
