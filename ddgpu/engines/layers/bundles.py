"""Columns that are multiples of one another, as one variable that counts their common unit."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...formulations.program import Program
from ...model.arrays import Array
from .forms import substituted


def bundled(program: Program, is_whole: bool) -> tuple[Program, Callable[[Array], Array]]:
    """A program with the same sums and values, and the way back. The rows must be few.

    A column joins the smallest of its direction if those before it make every smaller count, so
    that taking the largest first meets any count exactly. Unless the weights are whole, only
    columns that are equal or opposite have one direction.
    """
    A, weights = program.A.toarray(), program.weights
    low, high = program.domains.low, program.domains.high
    sign = np.where(A[(A != 0).argmax(axis=0), np.arange(len(low))] < 0, -1, 1)
    if is_whole:
        columns = np.vstack([A, weights.astype(np.int64)]) * sign
        size = np.maximum(np.gcd.reduce(columns, axis=0), 1)
    else:
        columns = np.vstack([A * sign, (weights * sign + 0.0).view(np.int64)])
        size = np.ones(len(low), np.int64)
    order = np.lexsort((size, *columns // size))
    columns, size, span = (columns // size)[:, order], size[order], (high - low)[order]
    is_new = np.append(True, (columns[:, 1:] != columns[:, :-1]).any(axis=0))
    head = np.flatnonzero(is_new)[np.cumsum(is_new) - 1]
    multiple = size // size[head] * (size % size[head] == 0)
    before = _before(multiple * span, head)
    is_late = multiple > before + 1
    joins = (multiple > 0) & ~is_late & (_before(is_late, head) == 0)
    multiple = np.where(joins, multiple, 1)
    heads, bundle = np.unique(np.where(joins, head, np.arange(len(head))), return_inverse=True)
    start: Array = np.where(sign > 0, low, high)
    counts = np.zeros(len(heads), np.int64)
    np.add.at(counts, bundle, multiple * span)

    def lift(y: Array) -> Array:
        x, left, each = start.copy(), y.tolist(), (order, bundle, multiple, span)
        for j, own, unit, most in zip(*(array[::-1].tolist() for array in each), strict=True):
            if taken := min(most, left[own] // unit):
                x[j] += sign[j] * taken
                left[own] -= taken * unit
        return x

    return substituted(program, start, order[heads], sign[order[heads]], counts), lift


def _before(values: Array, head: Array) -> Array:
    """The sum of the earlier values that have the same head."""
    sums = np.cumsum(values) - values
    return sums - sums[head]
