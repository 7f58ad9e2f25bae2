"""Linear programs. Their duals only ever seed bounds that are computed anew."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model.arrays import Array

# One simplex step over a longer row can take seconds, in which HiGHS does not heed its time limit.
_LONG_ROW = 4000


class LpSolution(NamedTuple):
    value: float  # -inf if infeasible, inf if unbounded, NaN if unfinished
    x: Array  # None without an optimum
    duals: Array  # positive on an upper side, negative on a lower one; zeros without an optimum


def solve_lp(
    c: Array, A: sparse.csr_array, row_lower: Array, row_upper: Array, lower: Array, upper: Array,
    seconds: float = math.inf,
) -> LpSolution:  # fmt: skip
    """Maximise `c @ x`."""
    from scipy.optimize import linprog

    duals, is_equal = np.zeros(A.shape[0]), row_lower == row_upper
    if len(c) == 0:
        return LpSolution(math.nan, None, duals)
    equal = np.flatnonzero(is_equal)
    above, below = (
        np.flatnonzero(np.isfinite(side) & ~is_equal) for side in (row_upper, row_lower)
    )
    size = float(np.abs(c).max()) or 1.0
    is_long = np.diff(A.indptr).max(initial=0) > _LONG_ROW
    result = linprog(
        -c / size,
        sparse.vstack([A[above], -A[below]]),
        np.append(row_upper[above], -row_lower[below]),
        A[equal],
        row_upper[equal],
        np.column_stack([lower, upper]),
        method="highs-ipm" if is_long else "highs",
        options={"time_limit": max(seconds, 0.001), "presolve": not is_long},
    )
    if result.status != 0:
        return LpSolution({2: -math.inf, 3: math.inf}.get(result.status, math.nan), None, duals)
    sides = np.maximum(-result.ineqlin.marginals, 0)
    duals[equal], duals[above] = -result.eqlin.marginals, sides[: len(above)]
    duals[below] -= sides[len(above) :]
    return LpSolution(-result.fun * size, result.x, duals * size)


def solve_one_row(c: Array, row: Array, rhs: float, lower: Array, upper: Array) -> LpSolution:
    """Maximise `c @ x` with `row @ x <= rhs` in a finite box: the cheapest room is made first."""
    x = np.array(np.where(c > 0, upper, lower), dtype=np.float64)
    excess, price = row @ x - rhs, 0.0
    if excess > 0:
        step = np.where(row > 0, lower, upper) - x
        moving = np.flatnonzero(row * step < 0)
        moving = moving[np.argsort(c[moving] / row[moving], kind="stable")]
        room = np.cumsum(-row[moving] * step[moving])
        whole = int(np.searchsorted(room, excess))
        if whole == len(moving):
            return LpSolution(-math.inf, None, np.zeros(1))
        x[moving[: whole + 1]] += step[moving[: whole + 1]]
        last = moving[whole]
        x[last] += (room[whole] - excess) / row[last]
        price = c[last] / row[last]
    return LpSolution(float(c @ x), x, np.array([price]))
