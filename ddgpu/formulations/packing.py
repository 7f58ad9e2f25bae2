"""Packing programs: choose items of most profit that do not conflict and fit some knapsack rows.

Every subset of a solution is a solution. A binary program is one if, after some variables are
complemented, no coefficient is negative.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..model.arrays import Array
from .program import Program


def packing_form(program: Program) -> tuple[Array, Array, Program] | None:
    """The point with nothing chosen, the columns that are items, and the program over the items.

    Choosing an item flips its column. None if this is no feasible packing program.
    """
    A, (low, high) = program.A, (program.domains.low, program.domains.high)
    rises, falls = (
        np.bincount(A.indices[side], minlength=len(low)) > 0 for side in (A.data > 0, A.data < 0)
    )
    if (high - low > 1).any() or (rises & falls).any():
        return None
    downward = falls | (~rises & (program.weights > 0))
    empty, sign = np.where(downward, high, low), np.where(downward, -1, 1)
    capacity = program.rhs - A @ empty
    if (capacity < 0).any():
        return None
    useful = (low < high) & (sign * program.weights > 0)
    useful[A.indices[np.abs(A.data) > np.repeat(capacity, np.diff(A.indptr))]] = False
    items = np.flatnonzero(useful)
    sizes = abs(A) if useful.all() else abs(A)[:, items]
    zeros = np.zeros(len(items), np.int64)
    chosen = Program(
        (sign * program.weights)[items], sizes, capacity, program.domains, program.origin
    )
    return empty, items, chosen.within(zeros, zeros + 1)


def greedy_point(program: Program) -> Array | None:
    """A solution of a packing program, covering included: items by their profit per size."""
    if (form := packing_form(program)) is None:
        return None
    x, items, chosen = form
    uses, slack = sparse.csr_array(chosen.A.T), chosen.rhs.copy()
    ratio = chosen.weights / (uses @ (1 / np.maximum(slack, 1)) + 1e-12)
    starts, flags = uses.indptr.tolist(), np.zeros(len(items), bool)
    for v in np.argsort(-ratio, kind="stable").tolist():
        rows = uses.indices[starts[v] : starts[v + 1]]
        left = slack[rows] - uses.data[starts[v] : starts[v + 1]]
        if left.min(initial=0) == 0:
            slack[rows], flags[v] = left, True
    x[items[flags]] = (program.domains.low + program.domains.high - x)[items[flags]]
    return x
