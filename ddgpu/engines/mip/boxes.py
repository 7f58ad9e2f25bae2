"""The parts into which a proof divides a model."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...formulations.program import one_sided, tightened_bounds
from ...model import Model
from ...model.arrays import Array, owners

_NO_ROOM = 1e-9  # a continuous column that can move no row by more is fixed
_MARGIN = 1e-11  # of a row's terms: far more than summing them can lose
_FARTHEST = 1e15  # a bound past this is of no use


@dataclass(frozen=True, eq=False)
class Box:
    lower: Array
    upper: Array
    bound: float = math.inf
    centre: Array | None = None
    is_scouted: bool = False
    is_careful: bool = False


def holds_in(box: Box, x: Array) -> bool:
    return bool(((x >= box.lower) & (x <= box.upper)).all())


def tightened(model: Model, weights: Array, box: Box, best: float) -> tuple[Array, Array]:
    """Bounds that keep a best solution of the box, unless that is worth less than `best`."""
    wanted = model._with_row(weights, best) if best > -math.inf else model
    lower, upper = tightened_bounds(wanted, box.lower, box.upper)
    if (lower <= upper).all():
        lower, upper = tightened_bounds(wanted, *_undominated(model, weights, lower, upper))
    largest = np.ones(len(lower))
    np.maximum.at(largest, model.A.indices, np.abs(model.A.data))
    is_narrow = ~model.integer & (lower <= upper) & ((upper - lower) * largest <= _NO_ROOM)
    at_lower, at_upper = lower == model.lower, upper == model.upper
    upper = np.where(is_narrow & at_lower, lower, upper)
    return np.where(is_narrow & at_upper & ~at_lower, upper, lower), upper


def _undominated(model: Model, weights: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """A column that gains nothing by rising need not pass the value at which every row that pushes
    it up holds, whatever the other columns do. The same goes for falling."""
    A, rhs, _ = one_sided(model)
    row, column, a = owners(A.indptr), A.indices, A.data
    worst = a * np.where(a > 0, upper[column], lower[column])
    is_endless = np.isinf(worst)
    worst[is_endless] = 0
    size = np.abs(rhs) + np.bincount(row, np.abs(worst), len(rhs))
    room = rhs - np.bincount(row, worst, len(rhs)) - _MARGIN * size
    is_known = np.bincount(row[is_endless], minlength=len(rhs))[row] == is_endless
    enough = np.where(is_known, room[row] + worst, -math.inf) / a
    most, least = lower.copy(), upper.copy()
    np.maximum.at(most, column[a < 0], enough[a < 0])
    np.minimum.at(least, column[a > 0], enough[a > 0])
    most = np.where(model.integer, np.ceil(most), most)
    least = np.where(model.integer, np.floor(least), least)
    falls = (weights <= 0) & (most < upper) & (np.abs(most) < _FARTHEST)
    rises = (weights >= 0) & (least > lower) & (np.abs(least) < _FARTHEST) & ~falls
    return np.where(rises, least, lower), np.where(falls, most, upper)


def split(box: Box, column: int) -> list[Box]:
    """Below the column's value at the centre, above it, and at it."""
    assert box.centre is not None
    low, high = box.lower[column], box.upper[column]
    value, parts = min(max(np.rint(box.centre[column]), low), high), []
    for first, last in ((low, value - 1), (value + 1, high), (value, value)):
        if first <= last:
            lower, upper = box.lower.copy(), box.upper.copy()
            lower[column], upper[column] = first, last
            parts.append(replace(box, lower=lower, upper=upper))
    return parts
