"""An integer model over 0-1 *pieces*, each of which moves one column away from a base point.

A column with a wide range has pieces of 1, 1, 2, 2, 4, 4, ... so that most values have a neighbour
one piece away. Pieces are turned so that taking none breaks few rows, and rows so that a clique
(at most one of its pieces, or exactly one) has positive entries. Signs and senses in the model's
wording therefore change nothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...formulations.program import Scale, needed_bounds, tightened_bounds
from ...model import Model, tolerances
from ...model.arrays import Array, reduce_segments, spans
from ...model.matrices import row_sums, scaled_columns, with_entries
from .thresholds import THRESHOLDS
from .work import Making, passes

_TIGHTENINGS = 3


@dataclass(frozen=True, eq=False)
class Pieces:
    """The way between pieces and the model's points. `weights @ x` is the value to maximise."""

    base: Array
    column: Array  # [piece], rising; a column's largest piece comes first
    amount: Array  # [piece]
    weights: Array
    scale: Scale
    is_complete: bool  # no bound was made up, so a bound on the pieces holds for the model

    def point(self, taken: Array) -> Array:
        return self.base + np.bincount(self.column[taken], self.amount[taken], len(self.base))

    def taken(self, x: Array) -> Array:
        """Flags of the pieces that make `x`, or a point near it if it is out of their reach."""
        left, flags = x - self.base, np.zeros(len(self.column), bool)
        piece = np.flatnonzero(np.diff(self.column, prepend=-1))
        while len(piece):
            column, amount = self.column[piece], self.amount[piece]
            flags[piece] = left[column] / amount >= 1
            left[column] -= amount * flags[piece]
            piece = piece[self.column.take(piece + 1, mode="clip") == column] + 1
            piece = piece[piece < len(flags)]
        return flags


@dataclass(frozen=True, eq=False)
class Rows:
    """A solution of the model may pass a side by the row's `slop`, which is 0 for whole rows."""

    A: sparse.csr_array
    lower: Array
    upper: Array
    slop: Array
    at_most_one: Array  # [row]: the row says no more than this
    exactly_one: Array


def into_pieces(model: Model) -> Making[tuple[Pieces, Rows] | None]:
    """None if the bounds cross, or are too large for exact sums."""
    low, high, is_complete = yield from _box(model)
    reach = np.maximum(np.abs(low), np.abs(high))
    if (low > high).any() or reach.max(initial=0) >= tolerances.EXACT:
        return None
    weights, scale = Scale.of(model, reach)
    column, amount = _split(high - low)
    yield passes(60, len(low))
    A, lower, upper, slop = yield from _whole_rows(model, low, reach)
    if len(column) != len(low) or (high - low != 1).any():
        A = scaled_columns(A, column, amount)
        yield passes(8, A.nnz)
    kind, is_exact = yield from _cliques(A, lower, upper, slop)
    is_turned = yield from _turns(A, lower, upper, kind, is_exact, weights[column], column)
    shift = A @ is_turned.astype(np.float64)
    base = low + np.bincount(column, amount * is_turned, len(low))
    np.negative(A.data, out=A.data, where=is_turned[A.indices])
    yield passes(6, A.nnz)
    np.negative(A.data, out=A.data, where=np.repeat(kind < 0, np.diff(A.indptr)))
    lower, upper = np.where(
        kind < 0, [shift - upper, shift - lower], [lower - shift, upper - shift]
    )
    is_clique = (kind != 0) & (reduce_segments(np.minimum, A.data, A.indptr, 0.0) > 0)
    yield passes(4, A.nnz) + passes(24, len(kind))
    amount[is_turned] *= -1
    rows = Rows(A, lower, upper, slop, is_clique & ~is_exact, is_clique & is_exact)
    return Pieces(base, column, amount, weights, scale, is_complete), rows


def _box(model: Model) -> Making[tuple[Array, Array, bool]]:
    low, high = tolerances.whole_bounds(model.lower, model.upper, model.integer)
    for _ in range(_TIGHTENINGS):
        if (high - low).max(initial=0) > 1 and (low <= high).all():
            low, high = tightened_bounds(model, low, high, rounds=1)
            yield passes(100, model.A.nnz / 3)
    if np.isinf(high - low).any():
        low, high = needed_bounds(model, low, high)
        yield passes(100, model.A.nnz / 3)
    is_complete, span = bool(np.isfinite(high - low).all()), THRESHOLDS.endless_span
    low = np.where(np.isinf(low), np.minimum(high, span) - 2 * span, low)
    return low, np.where(np.isinf(high), np.maximum(low, 0) + span, high), is_complete


def _split(span: Array) -> tuple[Array, Array]:
    """Each piece's column and size. Sizes fall within a column, and make any sum greedily."""
    if span.max(initial=0) <= 1:
        column = np.flatnonzero(span).astype(np.int32)
        return column, np.ones(len(column))
    sizes = np.exp2(np.arange(108) // 2)
    totals = np.cumsum(sizes) - sizes
    column, place = spans(np.zeros(len(span), np.int64), np.searchsorted(totals, span))
    amount = np.minimum(sizes[place], span[column] - totals[place])
    order = np.lexsort((-amount, column))
    return column[order].astype(np.int32), amount[order]


def _whole_rows(
    model: Model, low: Array, reach: Array
) -> Making[tuple[sparse.csr_array, Array, Array, Array]]:
    """The rows over `x - low`, with decimals made whole. The entries are a copy."""
    A, lengths = model.A, np.diff(model.A.indptr)
    scales = tolerances.decimal_scales(A.data, A.indptr)
    yield passes(8, A.nnz)
    own = with_entries(A, np.abs(A.data))
    size = own @ np.maximum(reach, 1)
    least = reduce_segments(np.minimum, own.data, A.indptr, 1.0)
    is_whole = (scales > 0) & (4 * size * scales < tolerances.EXACT)
    if (is_mixed := ~model.integer & (low != np.rint(low))).any():
        is_whole &= own @ is_mixed.astype(np.float64) == 0
    scales[~is_whole] = 1
    give = tolerances.ROW * np.minimum(least, 1.0) * scales
    slop = 2 * give + 32 * tolerances.ROUNDING * size * scales * np.where(is_whole, 1, lengths)
    yield passes(4, A.nnz) + passes(30, len(size))
    own.data[:] = A.data
    if (scales != 1).any():
        own.data *= np.repeat(scales, lengths)
        np.rint(own.data, out=own.data, where=np.repeat(is_whole, lengths))
    shift, give = own @ low, np.where(is_whole, np.minimum(slop, 0.25), give)
    with np.errstate(over="ignore"):
        lower, upper = model.row_lower * scales - give, model.row_upper * scales + give
    lower = np.where(is_whole, np.ceil(lower), lower) - shift
    upper = np.where(is_whole, np.floor(upper), upper) - shift
    yield passes(4, A.nnz) + passes(24, len(size))
    return own, lower, upper, np.where(is_whole, np.where(slop > 0.25, slop + 1, 0), slop)


def _cliques(
    A: sparse.csr_array, lower: Array, upper: Array, slop: Array
) -> Making[tuple[Array, Array]]:
    """For each row the side (1 upper, -1 lower, or 0) on which it is a clique of literals, and
    whether one of them must hold. Sides that cannot be passed become infinite, in place."""
    sizes, starts = np.abs(A.data), A.indptr
    total, span = row_sums(A, A.data), row_sums(A, sizes)
    yield passes(3, A.nnz) + passes(20, len(total))
    small, large = (reduce_segments(f, sizes, starts, 0.0) for f in (np.minimum, np.maximum))
    least, most = (total - span) / 2, (total + span) / 2
    lower[lower <= least], upper[upper >= most] = -np.inf, np.inf
    yield passes(2, A.nnz) + passes(30, len(total))
    kind, is_exact = np.zeros(len(total), np.int8), np.zeros(len(total), bool)
    for side, room, need in ((-1, most - lower, most - upper), (1, upper - least, lower - least)):
        found = (slop == 0) & (large <= room) & (room < 2 * small) & (need <= small)
        kind[found], is_exact[found] = side, need[found] > 0
        yield passes(12, len(total))
    return kind, is_exact


def _turns(
    A: sparse.csr_array, lower: Array, upper: Array, kind: Array, is_exact: Array, gain: Array,
    column: Array,
) -> Making[Array]:  # fmt: skip
    """Which pieces start from the top. Exactly-one rows decide first, then cliques, then other
    rows, and last the objective. All pieces of a column agree, as their signs are the same."""
    signs = with_entries(A, np.sign(A.data)).T
    vote = np.zeros(len(column))
    for rows in (kind * is_exact, kind, np.isfinite(upper) * 1.0 - np.isfinite(lower)):
        if rows.any():
            vote = np.where(vote == 0, signs @ rows.astype(np.float64), vote)
            yield passes(2, A.nnz) + passes(4, len(vote))
    return np.where(vote == 0, gain, vote) < 0
