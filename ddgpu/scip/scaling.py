"""A model in numbers that SCIP's tolerances can tell apart.

SCIP takes 1e-9 for zero, and 1e12 + 1 for 1e12. So the objective loses its constant, and it and the
rows are scaled where they are far from 1. A row of integer columns with too many digits is written
as in long addition: one row per group of digits, joined by integer carries. A model of ordinary
numbers passes unchanged, so that SCIP treats it as it would the file.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ..formulations.program import Scale, one_sided, tightened_bounds
from ..model import Model, tolerances
from ..model.arrays import Array, owners, reduce_segments

_SMALL, _LARGE = 1e-4, 1e8
_FINE = 1e-6  # SCIP takes numbers that differ by this share for equal
_DIGIT_BITS = 10


class Scaled:
    """`model` has the original's columns first; the original objective is `unit` times its own,
    plus the constant. If `careful`, every row that SCIP could misjudge is split into digits."""

    def __init__(self, original: Model, careful: bool = False) -> None:
        self._original, n = original, len(original.c)
        c, self.unit, self._step, self.is_fine = _objective(original)
        self.step = abs(self._step.unit / self.unit) if self._step else 0.0  # between its values
        self._dearest = np.abs(c).max(initial=0)
        A, low, high = original.A, original.row_lower, original.row_upper
        least, most = _extremes(A)
        pure = abs(A) @ ~original.integer == 0
        is_long = pure & (careful | (most >= _LARGE) | (least < most / _LARGE))
        digits = _Digits(original, is_long) if is_long.any() else None
        factors = _factors(least, most, careful)
        self._digits, self.model = digits, original
        if digits is None and c is original.c and (factors == 1).all():
            return
        A, low, high = sparse.diags_array(factors) @ A, low * factors, high * factors
        extra = 0
        if digits is not None:
            kept, extra = np.flatnonzero(~digits.replaced), digits.A.shape[1] - n
            A = sparse.hstack([A[kept], sparse.csr_array((len(kept), extra))])
            A = sparse.vstack([A, digits.A])
            low = np.append(low[kept], np.full(len(digits.rhs), -math.inf))
            high = np.append(high[kept], digits.rhs)
        self.model = Model.from_arrays(
            np.append(c, np.zeros(extra)), A, low, high,
            np.append(original.lower, -digits.reach if digits else []),
            np.append(original.upper, digits.reach if digits else []),
            maximize=original.maximize, integer=np.append(original.integer, np.ones(extra)),
        )  # fmt: skip

    def lift(self, x: Array) -> Array:
        """A solution of the original, with its carries."""
        return x if self._digits is None else self._digits.lift(x)

    def inner(self, objective: float) -> float:
        return (objective - self._original.constant) / self.unit

    def bound(self, inner: float) -> float:
        """SCIP's dual bound in the original's terms, at a value that a solution can have."""
        if self.is_fine and abs(inner) < 1e20:
            inner += math.copysign(
                _FINE * (abs(inner) + self._dearest), 1 if self._original.maximize else -1
            )
        if self._step is None or abs(inner) >= 1e20:
            inner = math.copysign(math.inf, inner) if abs(inner) >= 1e20 else inner
            return inner * self.unit + self._original.constant
        steps = inner * self.unit / self._step.unit
        noise = min(0.25, 1e-4 + 1e-9 * abs(steps))
        return float(self._step.outer(np.floor(steps + noise)))


def _objective(model: Model) -> tuple[Array, float, Scale | None, bool]:
    """The costs for SCIP; their unit; the step between objective values, if there is one; and
    whether the costs commonly differ in digits that SCIP does not see."""
    weights, scale = Scale.of(model, np.ones(len(model.c)))
    sizes, step = np.unique(np.abs(model.c[model.c != 0])), scale if scale.whole else None
    if len(sizes) == 0:
        return model.c, 1.0, step, False
    gap, most = np.quantile(np.diff(sizes, prepend=0), 0.25, method="lower"), sizes[-1]
    is_fine = bool(scale.whole and gap < most * _FINE)
    if gap >= _SMALL / 10 and most < _LARGE:
        return model.c, 1.0, step, is_fine
    if scale.whole and np.abs(weights).max() < _LARGE:
        return weights * np.sign(scale.unit), abs(scale.unit), step, is_fine
    factor = 2.0 ** -math.floor(math.log2(max(min(gap, 1.0), most / _LARGE)))
    return model.c * factor, 1 / factor, step, is_fine


def improving(model: Model, x: Array | None, to_beat: float) -> Model:
    """The model with a row that only better solutions meet. Its objective must have steps."""
    weights, scale = Scale.of(model, np.ones(len(model.c)))
    best = scale.inner(to_beat) if x is None else weights @ x
    return model._replace(
        A=sparse.vstack([model.A, sparse.csr_array(weights[None])]),
        row_lower=np.append(model.row_lower, np.floor(best) + 1),
        row_upper=np.append(model.row_upper, math.inf),
    )


def _extremes(A: sparse.csr_array) -> tuple[Array, Array]:
    sizes = np.abs(A.data)
    most = reduce_segments(np.maximum, sizes, A.indptr, 0.0)
    most[most == 0] = 1
    return np.minimum(most, reduce_segments(np.minimum, sizes, A.indptr, math.inf)), most


def _factors(least: Array, most: Array, careful: bool) -> Array:
    """Powers of two that centre on 1 the rows whose entries reach far from it."""
    is_far = (least < _SMALL) | (most >= _LARGE) | (most < (1 if careful else 0.01))
    middle = np.maximum(np.sqrt(least) * np.sqrt(most), most / _LARGE)
    return np.where(is_far, np.exp2(-np.floor(np.log2(middle))), 1.0)


class _Digits:
    """Rows `a x <= b` as `a_k x + carry_k - base * carry_{k+1} <= b_k`, for the digits `k`."""

    def __init__(self, model: Model, wanted: Array) -> None:
        lower, upper = tightened_bounds(model)
        reach = np.minimum(np.maximum(np.abs(lower), np.abs(upper)), 2.0**62)
        A, rhs, origin = one_sided(model)
        rows = np.flatnonzero(wanted[origin] & (abs(A) @ (reach >= 2.0**40) == 0))
        A, rhs, origin = A[rows], rhs[rows], origin[rows]
        data, rhs, too_large = tolerances.whole_rows(A, rhs, reach)
        data[too_large[owners(A.indptr)]] = 0
        divisor = np.maximum(reduce_segments(np.gcd, np.abs(data), A.indptr, 0), 1)
        A = sparse.csr_array((data // divisor[owners(A.indptr)], A.indices, A.indptr), A.shape)
        A, rhs = A[np.flatnonzero(~too_large)], (rhs // divisor)[~too_large]
        self.replaced = np.zeros(len(wanted), bool)
        self.replaced[origin[~too_large]] = True

        base, n = 1 << _DIGIT_BITS, A.shape[1]
        self._levels: list[tuple[sparse.csr_array, Array]] = []
        blocks, sides, reaches = [], [], [reach]
        while A.shape[0]:
            goes_on = _extremes(A.astype(np.float64))[1] > base
            blocks.append(A[np.flatnonzero(~goes_on)])
            sides.append(rhs[~goes_on])
            A, rhs = A[np.flatnonzero(goes_on)], rhs[goes_on]
            digit, rest = A.copy(), A.copy()
            digit.data = np.fmod(A.data, base)
            rest.data = (A.data - digit.data) // base
            self._levels.append((digit, rhs % base))
            reaches.append(np.ceil(abs(digit) @ np.concatenate(reaches) / base) + 1)
            carry = sparse.eye_array(A.shape[0], dtype=np.int64, format="csr")
            blocks.append(sparse.hstack([digit, -base * carry], format="csr"))
            sides.append(rhs % base)
            A, rhs = sparse.hstack([rest, carry], format="csr"), rhs // base
        for block in blocks:
            block.resize((block.shape[0], A.shape[1]))
        self.A = sparse.vstack([A, *blocks], format="csr")
        self.rhs, self.reach = np.concatenate([rhs, *sides]), np.concatenate(reaches)[n:]

    def lift(self, x: Array) -> Array:
        for digit, side in self._levels:
            x = np.append(x, np.ceil((digit @ x - side) / (1 << _DIGIT_BITS)))
        return x
