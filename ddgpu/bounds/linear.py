"""Linear programs, in numbers that HiGHS takes, and with a value that their duals prove."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model import tolerances
from ..model.arrays import Array, owners, reduce_segments

# One simplex step over a longer row can take seconds, in which HiGHS does not heed its time limit.
_LONG_ROW = 4000
_DROPPED = 1e-9  # HiGHS takes an entry for zero up to this, and refuses one from 1e15
_NEAR = 1e4  # numbers within this factor of 1, or of each other, are left as they are
_LARGEST = 1e9  # of a scaled entry or cost
_DUAL_NOISE = 1e-6  # the share of its terms up to which an unbounded column's reduced cost is 0


class LpSolution(NamedTuple):
    value: float  # -inf if infeasible, inf if unbounded, NaN if unfinished
    x: Array  # None without an optimum
    duals: Array  # positive on an upper side, negative on a lower one; zeros without an optimum


def solve_lp(
    c: Array, A: sparse.csr_array, row_lower: Array, row_upper: Array, lower: Array, upper: Array,
    seconds: float = math.inf, iterations: int | None = None,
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
    size, (A, factors) = cost_scale(c), scaled_rows(A)
    row_lower, row_upper = row_lower * factors, row_upper * factors
    is_long, deadline = np.diff(A.indptr).max(initial=0) > _LONG_ROW, time.monotonic() + seconds
    for presolve in (False,) if is_long else (True, False):
        result = linprog(
            -c / size,
            sparse.vstack([A[above], -A[below]]),
            np.append(row_upper[above], -row_lower[below]),
            A[equal],
            row_upper[equal],
            np.column_stack([lower, upper]),
            method="highs-ipm" if is_long else "highs",
            options={
                "time_limit": max(deadline - time.monotonic(), 0.001),
                "maxiter": iterations,
                "presolve": presolve,
            },
        )
        is_bounded = np.isfinite(lower).all() and np.isfinite(upper).all()
        if result.status != 2 or is_bounded:  # presolve can mistake unbounded for infeasible
            break
    if result.status == 2 and "infeasible" in result.message:  # 2 is also a refused model
        return LpSolution(-math.inf if is_read_whole(A) else math.nan, None, duals)
    if result.status != 0:
        return LpSolution(math.inf if result.status == 3 else math.nan, None, duals)
    sides = np.maximum(-result.ineqlin.marginals, 0)
    duals[equal], duals[above] = -result.eqlin.marginals, sides[: len(above)]
    duals[below] -= sides[len(above) :]
    duals *= size
    value = proved_value(
        c, A, np.where(duals > 0, row_upper, row_lower), lower, upper, result.x, duals
    )
    return LpSolution(value, result.x, duals * factors)


def cost_scale(c: Array) -> float:
    """What to divide costs by: the largest, unless the least would then be lost in tolerances."""
    sizes = np.abs(c[c != 0]) if c.any() else np.ones(1)
    return float(np.clip(sizes.min() * _NEAR, sizes.max() / _LARGEST, sizes.max()))


def scaled_rows(A: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
    """The rows, each times a power of two that brings it near 1, and those factors."""
    sizes = np.abs(A.data, dtype=np.float64)
    most = reduce_segments(np.maximum, sizes, A.indptr, 0.0)
    most[most == 0] = 1
    least = reduce_segments(np.minimum, np.where(sizes == 0, math.inf, sizes), A.indptr, math.inf)
    least = np.minimum(least, most)
    middle = np.maximum(np.sqrt(least) * np.sqrt(most), most / _LARGEST)
    is_far = (least < 1 / _NEAR) | (most > _NEAR**2)
    factors = np.where(is_far, np.exp2(-np.floor(np.log2(middle))), 1.0)
    data = A.data * factors[owners(A.indptr)]
    return sparse.csr_array((data, A.indices, A.indptr), A.shape), factors


def is_read_whole(A: sparse.csr_array) -> bool:
    return not ((np.abs(A.data) <= _DROPPED) & (A.data != 0)).any()


def proved_value(
    c: Array, A: sparse.csr_array, sides: Array, lower: Array, upper: Array, x: Array, duals: Array
) -> float:
    """`c @ x`, or the bound that the duals of these sides prove if a solver stopped short of it."""
    reduced, size = c - duals @ A, np.abs(c) + np.abs(duals) @ abs(A)
    end: Array = np.where(reduced > 0, upper, lower)
    noise = np.where(np.isinf(end), _DUAL_NOISE, 16 * tolerances.ROUNDING) * size
    end = np.where(np.abs(reduced) <= noise, x, end)
    sides = np.where(duals == 0, 0.0, sides)
    value, bound = math.fsum((c * x).tolist()), float(duals @ sides + reduced @ end)
    rounding = 16 * tolerances.ROUNDING * float(size @ np.abs(x))
    return value if bound <= value + rounding else bound + rounding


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
