"""Any bounded model over columns between 0 and 1, with two-sided rows of small whole numbers.

An integer becomes binaries worth 1, 2, 4, ... and a remainder, and a continuous column is scaled.
A row whose numbers do not fit is rounded outwards, so the form is always a relaxation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..formulations.program import (
    Program,
    Scale,
    integer_part,
    needed_bounds,
    one_sided,
    tightened_bounds,
)
from ..model import Model, UnsupportedError, tolerances
from ..model.arrays import Array, owners, reduce_segments
from ..model.bits import binary_digits
from ..model.matrices import row_sums, scaled_columns

ENTRY_BITS = 24  # wider entries would leave too few bits for their rows' prices
_FARTHEST = 2.0**50  # past this a bound, or a row's sum, is not exact in floats
_SNAP = 1e-8  # rows imply a bound only up to their tolerance; one this near a whole number is whole
_NARROW = 0.01  # a wider column's implied bounds are made whole, which keeps its rows exact


@dataclass(frozen=True, eq=False)
class Binaries:
    """The model's `x` is `base`, plus `step[k] * b[k]` at `origin[k]` for each column `k`."""

    weights: Array  # [variable]: the value to maximise is `weights @ x`
    scale: Scale
    base: Array  # [variable]
    origin: Array  # [column]
    step: Array
    continuous: Array  # [column]: never branched on, but settled at a leaf
    A: sparse.csr_array  # int64
    low: Array  # [row]: the least activity where the row has no lower side
    high: Array
    is_rounded: Array  # [row]
    sources: Array  # [row, 2]: the model's rows that its sides come from, or -1
    program: Program | None  # the same model exactly, unless it has continuous columns

    @cached_property
    def slacks(self) -> Array:
        """The program's general integers that stand alone in a single row. Once the others are
        fixed, each has a best value of its own."""
        if self.program is None:
            return np.zeros(0, np.int64)
        A, domains = self.program.A, self.program.domains
        is_single = np.bincount(A.indices, A.data != 0, A.shape[1]) == 1
        is_single &= domains.high - domains.low > 1
        entries = is_single[A.indices] & (A.data != 0)
        return A.indices[entries & (row_sums(A, entries * 1) == 1)[owners(A.indptr)]]


def find_binaries(model: Model, whole: tuple[Program, Scale] | None) -> Binaries:
    """`whole` is the model as an integer program, if it is one."""
    if whole:
        program, scale = whole
        weights, lower, upper = program.weights, program.domains.low, program.domains.high
        is_whole = np.ones(len(weights), bool)
    else:
        (lower, upper), is_whole = _finite_bounds(model), model.integer
        weights, scale = Scale.of(model, np.maximum(np.abs(lower), np.abs(upper)))
        program, overflows = integer_part(model, weights, lower, upper, is_whole, any_width=True)
        if overflows:
            raise UnsupportedError("a row's terms add up past 2^61, too large for exact sums")
    origin, step = _columns(upper - lower, is_whole)
    continuous, A, rhs = ~is_whole[origin], program.A, program.rhs
    rhs, source = rhs - A @ program.domains.low, program.origin
    if not whole:
        columns = np.flatnonzero(is_whole)[A.indices]
        A = sparse.csr_array((A.data, columns, A.indptr), (len(rhs), len(weights)))
    A, is_rounded = _substituted(A, origin, step.astype(np.int64)), np.zeros(len(rhs), bool)
    if not whole:
        mixed, limit, is_off, more = _mixed_rows(model, lower, origin, step)
        A, source = sparse.vstack([A, mixed], format="csr"), np.append(source, more)
        rhs, is_rounded = np.append(rhs, limit), np.append(is_rounded, is_off)
    rows = _two_sided(*_narrowed(A, rhs, is_rounded, continuous), source)
    base = lower.astype(np.float64)
    return Binaries(
        weights, scale, base, origin, step, continuous, *rows, program if whole else None
    )


def _finite_bounds(model: Model) -> tuple[Array, Array]:
    """Bounds that keep an optimal solution: a column need not move further than any row asks."""
    lower, upper = tightened_bounds(model)
    if (lower > upper).any():  # then any box within the model's own holds no solution
        lower = upper = np.clip(0.0, model.lower, model.upper)
        if (model.lower > model.upper).any() or (lower != np.rint(lower))[model.integer].any():
            raise UnsupportedError("the bounds of a column contradict its rows")
    lower, upper = needed_bounds(model, lower, upper)
    if len(wide := np.flatnonzero(~(np.maximum(-lower, upper) < _FARTHEST))):
        name = model.names[wide[0]]
        raise UnsupportedError(f"{name} has no finite bounds below 2^50, and the rows imply none")
    is_wide = upper - lower > _NARROW
    lower = np.where(is_wide, np.floor(lower + _SNAP * (lower != model.lower)), lower)
    upper = np.where(is_wide, np.ceil(upper - _SNAP * (upper != model.upper)), upper)
    return np.maximum(lower, model.lower), np.minimum(upper, model.upper)


def _columns(span: Array, is_whole: Array) -> tuple[Array, Array]:
    origin, step = binary_digits(np.where(is_whole, span, span > 0))
    return origin, np.where(is_whole[origin], step, span[origin])


def _substituted(A: sparse.csr_array, origin: Array, step: Array) -> sparse.csr_array:
    A = scaled_columns(A, origin, step)
    A.sort_indices()
    return A


def _mixed_rows(
    model: Model, base: Array, origin: Array, step: Array
) -> tuple[sparse.csr_array, Array, Array, Array]:
    """The rows that hold a continuous column in whole numbers, which of them were rounded, and
    which rows of the model they are."""
    A, rhs, source = one_sided(model)
    kept = np.flatnonzero(abs(A) @ ~model.integer > 0)
    A, rhs = A[kept], rhs[kept]
    size, tolerance = abs(A) @ np.abs(base), tolerances.row_tolerances(A)
    rhs, A = rhs - A @ base, _substituted(A, origin, step)
    size += row_sums(A, np.abs(A.data)) + tolerance
    rhs = np.clip(rhs, -2 * size, 2 * size)
    scale = tolerances.decimal_scales(A.data, A.indptr)
    is_off = (scale == 0) | (size * scale > _FARTHEST / 2**10)
    scale[is_off] = np.exp2(np.minimum(np.floor(np.log2(_FARTHEST / size[is_off])), 1000))
    noise = 16 * tolerances.ROUNDING * size * scale
    limit = np.where(is_off, (rhs + tolerance) * scale + np.diff(A.indptr) + noise, rhs * scale)
    is_whole = ~is_off & (np.abs(limit - np.rint(limit)) <= np.minimum(noise, tolerance * scale))
    A.data = np.rint(A.data * scale[owners(A.indptr)]).astype(np.int64)
    limit = np.where(is_whole, np.rint(limit), np.ceil(limit + noise))
    return A, limit.astype(np.int64), ~is_whole, source[kept]


def _narrowed(
    A: sparse.csr_array, rhs: Array, is_rounded: Array, continuous: Array
) -> tuple[sparse.csr_array, Array, Array]:
    """The rows divided by their common factors, and by more if their entries are still too wide."""
    if np.abs(A.data).max(initial=0) > 1:
        row, is_mixed = owners(A.indptr), row_sums(A, continuous[A.indices] * 1) > 0
        factor = np.maximum(reduce_segments(np.gcd, np.abs(A.data), A.indptr, 1), 1)
        factor[is_mixed] = np.gcd(factor, rhs)[is_mixed]
        A.data, rhs = A.data // factor[row], rhs // factor
        largest = reduce_segments(np.maximum, np.abs(A.data), A.indptr, 0)
        unit = 1 << np.maximum(np.frexp(largest)[1] - ENTRY_BITS, 0).astype(np.int64)
        if (unit > 1).any():
            data = np.sign(A.data) * ((np.abs(A.data) + unit[row] // 2) // unit[row])
            rhs = rhs + row_sums(A, np.maximum(data * unit[row] - A.data, 0))
            A.data, rhs = data, (rhs + is_mixed * (unit - 1)) // unit
            is_rounded = is_rounded | (unit > 1)
    return A, rhs, is_rounded


def _two_sided(
    A: sparse.csr_array, rhs: Array, is_rounded: Array, source: Array
) -> tuple[sparse.csr_array, Array, Array, Array, Array]:
    """Two rows that are each other's negatives become one: that with less room above its least."""
    low = row_sums(A, np.minimum(A.data, 0))
    high = np.clip(rhs, low - 1, row_sums(A, np.maximum(A.data, 0)))
    mixer = np.random.default_rng(0).integers(1 << 62, size=A.shape[1])
    key = A @ mixer  # it wraps around, and a row's negative has the negative key
    order = np.lexsort((high - low, np.abs(key)))
    meets = (key[order[:-1]] == -key[order[1:]]) & (key[order[1:]] != 0)
    meets[1:] &= ~meets[:-1].copy()
    first, second = order[:-1][meets], order[1:][meets]
    sources = np.column_stack([source, source])
    if len(first) == 0:
        return A, low, high, is_rounded, sources
    cancels = np.diff((A[first] + A[second]).indptr) == 0
    first, second = first[cancels], second[cancels]
    low[first], is_rounded[first] = -high[second], is_rounded[first] | is_rounded[second]
    sources[first, 1], kept = source[second], np.delete(np.arange(len(high)), second)
    return A[kept], low[kept], high[kept], is_rounded[kept], sources[kept]


def value_offset(weights: Array, base: Array) -> float:
    """What the point with every column at 0 is worth."""
    return math.fsum((weights * base)[base != 0].tolist())
