"""Soft rows: those that may be passed at a price."""

from __future__ import annotations

import numpy as np

from ..formulations.program import Program
from ..model.arrays import Array


def find_penalties(program: Program) -> Array:
    """For each row, a column that only it holds, that relaxes it and that costs; or -1.

    The column has more than two values and a negative coefficient and weight, so a best solution
    gives it the least value of its domain that lets the row hold. A row may have other such
    columns, which count as ordinary ones.
    """
    A, penalty = program.A, np.full(len(program.rhs), -1)
    is_able = (program.weights <= 0) & (program.domains.sizes > 2)
    if is_able.any():
        is_able &= np.bincount(A.indices, minlength=len(is_able)) == 1
        entry = np.flatnonzero(is_able[A.indices] & (A.data < 0))
        entry = entry[np.argsort(program.domains.sizes[A.indices[entry]], kind="stable")]
        penalty[np.searchsorted(A.indptr, entry, side="right") - 1] = A.indices[entry]
    return penalty
