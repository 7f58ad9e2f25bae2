"""Which numbers a general solver is trusted with.

Solvers take an integer at 1e-6 for 0. So an integer's coefficient of a million *grains* lets a
whole grain through, where a row's grain is the least amount that matters in it. Their presolve and
their pruning then go wrong too, and no check of the final point can show that.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...model import Model, tolerances
from ...model.arrays import Array, owners, reduce_segments


@dataclass(frozen=True)
class Trust:
    """The limits of ordinary numbers. Lower ones are safer, and slow more models down."""

    coefficient: float  # of an integer column, in grains
    counts_steps: bool  # whether an inequality's grain is its last decimal, as an equality's is
    reach: float  # of a column that is not moved to the origin
    cost: float  # in steps of the objective; past it, the last step needs a proof of its own
    spread: float  # of the costs; past it, the dearest are settled first


USUAL = Trust(coefficient=999_999, counts_steps=False, reach=1e6, cost=math.inf, spread=1e9)
STRICT = Trust(coefficient=2**14, counts_steps=True, reach=2**10, cost=2**17, spread=2**15)
"""For models on which care is cheap, and those on which a solver has been caught out."""

FEW_INTEGERS, FEW_ENTRIES = 40, 1000
SMALL, LARGE = 1e-5, 1e8  # entries and costs between them need no scaling
_TOLD_APART = 5e5  # coefficients that differ by less than one part in so many look alike
MOST_SPREAD = 1e12  # of a row's entries; past it, nothing that a solver proves is believed


def is_small(model: Model) -> bool:
    return model.A.nnz <= FEW_ENTRIES and int(model.integer.sum()) <= FEW_INTEGERS


def extremes(sizes: Array, starts: Array) -> tuple[Array, Array]:
    """Per segment, the least and the greatest size that is not 0; both are 1 if there is none."""
    most = reduce_segments(np.maximum, sizes, starts, 0.0)
    most[most == 0] = 1
    least = reduce_segments(np.minimum, np.where(sizes == 0, math.inf, sizes), starts, math.inf)
    return np.minimum(least, most), most


def row_factors(least: Array, most: Array) -> Array:
    """Powers of two that centre on 1 the rows whose entries reach far from it."""
    is_far = (least < SMALL) | (most >= LARGE) | (most < 0.01)
    middle = np.maximum(np.sqrt(least) * np.sqrt(most), most / LARGE)
    return np.where(is_far, np.exp2(-np.floor(np.log2(middle))), 1.0)


class Grains:
    """Per row: whether it is `mixed`; the power of ten that makes its integer columns' coefficients
    whole, or 0; its `grain`; and whether it `is_long`, with more grains than are trusted."""

    def __init__(self, model: Model, trust: Trust) -> None:
        A, sizes = model.A, np.abs(model.A.data)
        is_integer, starts = model.integer[A.indices], A.indptr
        self.mixed = reduce_segments(np.logical_or, ~is_integer, starts, False)
        self.tens = tolerances.decimal_scales(sizes * is_integer, starts)
        self.largest = reduce_segments(np.maximum, sizes * is_integer, starts, 0.0)
        in_mixed = self.mixed[owners(starts)]
        self.grain = extremes(sizes * ~(is_integer & in_mixed), starts)[0]
        is_stepped = ~self.mixed & (self.tens > 0)
        if not trust.counts_steps:
            counts = (model.row_lower == model.row_upper) | (self.largest >= LARGE)
            has_digits = is_stepped & ~counts & (self.largest * self.tens > trust.coefficient)
            is_stepped &= counts | _has_near_ties(A, has_digits, self.largest / _TOLD_APART)
        self.grain[is_stepped] = 1 / self.tens[is_stepped]
        self.is_long = self.largest > trust.coefficient * self.grain


def _has_near_ties(A: sparse.csr_array, is_asked: Array, near: Array) -> Array:
    """Whether a quarter of the gaps between a row's different sizes are below `near`."""
    row = owners(A.indptr)
    row, sizes = row[is_asked[row]], np.abs(A.data[is_asked[row]])
    gaps = np.diff(sizes[np.lexsort((sizes, row))])
    is_gap = (np.diff(row) == 0) & (gaps > 0)
    row, gaps = row[1:][is_gap], gaps[is_gap]
    return 4 * np.bincount(row, gaps < near[row], len(near)) > np.bincount(row, None, len(near))


def has_ordinary_rows(model: Model, trust: Trust) -> bool:
    A = model.A
    if (model.lower > model.upper).any() or (model.row_lower > model.row_upper).any():
        return False
    sizes, sides = np.abs(A.data), np.abs([model.row_lower, model.row_upper])
    sides[sides == math.inf] = 0
    bounds = np.array([model.lower, model.upper])
    if ((bounds != np.rint(bounds)) & model.integer).any():  # each solver rounds them its own way
        return False
    if np.maximum(model.lower, -model.upper).max(initial=0) > trust.reach:
        return False
    is_plain = sizes.max(initial=0) <= trust.coefficient and (sizes == np.rint(sizes)).all()
    if is_plain and sides.max(initial=0) <= trust.reach:
        return True
    least, most = extremes(sizes, A.indptr)
    is_scaled = (row_factors(least, most) == 1).all() and (most <= MOST_SPREAD * least).all()
    is_near = (sides <= trust.reach * most).all()
    return bool(is_scaled and is_near and not Grains(model, trust).is_long.any())
