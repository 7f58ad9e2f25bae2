"""The one policy on numbers.

Diagrams decide rows in int64, so a row is first scaled to whole numbers: by a power of ten where
its coefficients are decimals, which is exact, and else by a power of two, which loses less than
the tolerance. Objectives are scaled the same way where they can be, so that sums are exact and a
bound can be rounded to the next value that a solution can have.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from scipy import sparse

from .arrays import Array, offsets, owners, reduce_segments, spans

ROW = 1e-9
"""Violation allowed in a row of integer columns, times its smallest coefficient if below 1."""
CONTINUOUS = 1e-6
"""Violation allowed in a continuous column's bound, and in a row, relative to the row's continuous
terms or else its smallest coefficient."""
POLISHED = 1e-11
"""The same share for a general solver's point, which can be held to more than a user's."""
OBJECTIVE = 1e-13
"""Improvements below this share of the objective's range are ties, unless it is decimal."""
ROUNDING = 2.0**-50
"""A few units in the last place of a float64."""
ROW_ROUNDING = 16 * ROUNDING
"""The share of its terms by which a row with fractions may also be off, since they were rounded."""
EXACT = 2.0**52
"""Whole numbers below this, and the sum of two of them, are exact."""
INT_LIMIT = 2.0**61
"""No scaled row may reach this in absolute value, so that int64 sums cannot overflow."""
_LIGHT = 2.0**26  # terms that add up to less lose nothing to rounding that a tolerance would see
_FAR = 2**1000


def decimal_scales(values: Array, starts: Array) -> Array:
    """Per segment, the least power of ten that makes its values whole, or 0 if none does."""
    whole = reduce_segments(np.logical_and, values == np.rint(values), starts, True)
    scales = whole.astype(np.float64)
    if whole.all():
        return scales
    owner = owners(starts)
    pending = reduce_segments(np.maximum, np.abs(values), starts, 0.0) * ~whole
    for power in range(1, 23):
        # Past 14 digits every float looks like a decimal.
        pending[pending * 10.0**power > 1e14] = 0
        live = pending[owner] > 0
        if not live.any():
            break
        scaled = values[live] * 10.0**power
        off = np.abs(scaled - np.rint(scaled)) > ROUNDING / 2 * np.abs(scaled)
        found = (pending > 0) & (np.bincount(owner[live][off], minlength=len(scales)) == 0)
        scales[found] = 10.0**power
        pending[found] = 0
    return scales


def whole_bounds(lower: Array, upper: Array, integer: Array) -> tuple[Array, Array]:
    """New bounds, in which those of the integer columns are whole."""
    return (
        np.where(integer, np.ceil(lower - ROW) + 0.0, lower),
        np.where(integer, np.floor(upper + ROW), upper),
    )


def sum_error(terms: Array) -> Array:
    """The share of their total size that a sum of so many products can lose, in any order.

    Equal terms all round the same way, so a running sum's error does grow with their number.
    """
    return (terms + 8) * 2.0**-53


def row_tolerances(A: sparse.csr_array) -> Array:
    return ROW * np.minimum(1.0, reduce_segments(np.minimum, np.abs(A.data), A.indptr, 1.0))


def whole_rows(A: sparse.csr_array, rhs: Array, reach: Array) -> tuple[Array, Array, Array]:
    """Scale `A x <= rhs`, for integer `|x| <= reach`, to int64.

    Returns the new entries of `A`, the new right-hand sides, and which rows are whole numbers
    too large for exact sums; those come back empty of meaning and must be refused or dropped.
    """
    size = abs(A) @ np.maximum(reach, 1.0)
    scales = decimal_scales(A.data, A.indptr)
    too_large = (scales == 1) & (size >= INT_LIMIT)
    binary = (scales == 0) | (size * scales >= INT_LIMIT)
    owner = owners(A.indptr)
    slop = np.minimum(0.25, ROUNDING * np.abs(rhs) * scales)
    if binary.any():
        scales[binary] = np.exp2(np.minimum(np.floor(60 - np.log2(size[binary])), 1000))
        largest = reduce_segments(np.maximum, np.abs(A.data), A.indptr, 0.0)
        lost = np.bincount(owner, reach[A.indices], len(rhs)) / 2
        slop[binary] = (lost + ROUNDING * (largest + np.minimum(np.abs(rhs), size)) * scales)[
            binary
        ]
    scaled = np.clip(rhs, -2 * size - 1 / scales, 2 * size) * scales
    base = np.floor(scaled)
    extra = np.floor(np.minimum(scaled - base + slop + row_tolerances(A) * scales, INT_LIMIT))
    limit = np.clip(base, -2 * INT_LIMIT, 2 * INT_LIMIT).astype(np.int64) + extra.astype(np.int64)
    return np.rint(A.data * scales[owner]).astype(np.int64), limit, too_large


def violated_rows(
    A: sparse.csr_array, lower: Array, upper: Array, x: Array, integer: Array,
    share: float = CONTINUOUS, weight: float = math.inf,
) -> Array:  # fmt: skip
    """The numbers of the rows that `x` breaks. It accepts whatever `whole_rows` accepts.

    The integer columns must be whole. Their terms move to the sides exactly, and what is left may
    be off by `share` of its own size, so a big M buys no tolerance. `weight` is at least the sum of
    any row's absolute coefficients.
    """
    activity = A @ x
    is_suspect = (activity < lower) | (activity > upper)
    heaviest = weight * float(max(x.max(initial=0), -x.min(initial=0)))
    if not heaviest < _LIGHT:
        with np.errstate(invalid="ignore"):
            error = (np.diff(A.indptr) + 1) * ROUNDING * heaviest  # the most that a sum can lose
            is_near = ~((activity - error > lower) & (activity + error < upper))
        near = np.flatnonzero(is_near & ~is_suspect)
        if len(near):
            is_suspect[near] = abs(A[near]) @ np.abs(x) >= _LIGHT
    suspect = is_suspect.nonzero()[0]
    if len(suspect) == 0:
        return suspect
    first, last = A.indptr[suspect], A.indptr[suspect + 1]
    (row, entry), starts = spans(first, last), offsets(last - first)
    a, column = A.data[entry], A.indices[entry]
    terms, is_integer, sizes = a * x[column], integer[column], np.abs(a)

    def total(values: Array) -> Array:
        return np.bincount(row, values, len(suspect))

    fixed, fixed_size = total(terms * is_integer), total(np.abs(terms) * is_integer)
    whole = total(is_integer & (a != np.rint(a))) == 0
    low, high = lower[suspect] - fixed, upper[suspect] - fixed
    for k in np.flatnonzero(whole & (fixed_size >= 2.0**53)):
        own = starts[k] + np.flatnonzero(is_integer[starts[k] : starts[k + 1]])
        exact = sum(int(p) * int(q) for p, q in zip(a[own], x[column[own]], strict=True))
        low[k], high[k] = _less(lower[suspect[k]], exact), _less(upper[suspect[k]], exact)
    least = reduce_segments(np.minimum, sizes, starts, 1.0)
    largest = reduce_segments(np.maximum, sizes * (a != np.rint(a)), starts, 0.0)
    mixed = total(~is_integer) > 0
    largest[~mixed] = reduce_segments(np.maximum, sizes, starts, 0.0)[~mixed]
    rest, rest_size = total(terms * ~is_integer), total(np.abs(terms) * ~is_integer)
    allowed = np.where(
        mixed,
        np.maximum(share * rest_size, math.sqrt(share * CONTINUOUS) * least),
        2 * ROW * np.minimum(1.0, least),
    )
    # The coefficients and sides were themselves rounded when they became floats.
    allowed += np.where(
        whole, np.minimum(0.25, 2 * ROUNDING * fixed_size), ROW_ROUNDING * (fixed_size + largest)
    )
    return suspect[~(np.maximum(low - rest, rest - high) <= allowed)]


def _less(side: float, amount: int) -> float:
    """`side - amount`, rounded once."""
    if math.isinf(side):
        return side
    return float(max(Fraction(-_FAR), min(Fraction(_FAR), Fraction(side) - amount)))


def whole_objective(c: Array, reach: Array) -> tuple[Array, float, bool]:
    """`(weights, unit, whole)` with `c = weights * unit`; if `whole`, all sums are exact."""
    scale = decimal_scales(c, np.array([0, len(c)]))[0]
    if scale > 0 and np.abs(c).max(initial=0) * scale < 2.0**62:
        scaled = np.rint(c * scale).astype(np.int64)
        divisor = max(int(np.gcd.reduce(scaled, initial=0)), 1)
        weights = (scaled // divisor).astype(np.float64)
        if np.abs(weights) @ reach < 2.0**53:
            return weights, divisor / scale, True
    sizes = np.unique(np.abs(c[c != 0]))
    if len(sizes) == 1 and reach.sum() < 2.0**53:
        return np.sign(c), float(sizes[0]), True
    return c, 1.0, False


def rounded_up(weights: Array, total: float, bits: int) -> tuple[Array, float]:
    """Weights in int64 multiples of a quantum, in which `total` takes `bits`; and that quantum."""
    quantum = 2.0 ** max(math.ceil(math.log2(total or 1)) - bits, -1074)
    rounded = np.ceil(weights / quantum).astype(np.int64)
    return rounded + ((weights > 0) & (rounded == 0)), quantum
