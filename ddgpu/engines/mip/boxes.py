"""The parts into which a proof divides a model."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...model import Model
from ...model.arrays import Array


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


def with_row(model: Model, weights: Array, least: float) -> Model:
    return model._replace(
        A=sparse.vstack([model.A, sparse.csr_array(weights[None])]),
        row_lower=np.append(model.row_lower, least),
        row_upper=np.append(model.row_upper, math.inf),
    )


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
