"""Prices from a program's LP. The LP is not trusted: what they prove is worked out anew."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...bounds.linear import LpSolution, solve_lp, solve_one_row
from ...formulations.program import Program
from ...formulations.slots import Kind, row_kinds
from ...model.arrays import Array
from ...model.tolerances import sum_error
from ...search.engine import MILLISECOND, Engine

_LP_WORK, _LP_ENTRY_WORK = 2.5 * MILLISECOND, 400.0  # of a call, and per entry and root of the rows
_LP_SECONDS = 0.6  # nothing can interrupt an LP
_ONE_ROW_WORK = 100.0  # per variable
_TANGENTS = 30  # after so many, two rows go to the general solver


def counted_lp(
    engine: Engine, c: Array, A: sparse.csr_array, rhs: Array, box: tuple[Array, Array]
) -> LpSolution:
    """Maximise `c @ x` with `A @ x <= rhs`, at the engine's expense."""
    if len(rhs) == 1 and np.isfinite(box).all():
        engine.spent += _ONE_ROW_WORK * len(c)
        return solve_one_row(c, A.toarray()[0], rhs[0], *box)
    if len(rhs) == 2 and np.isfinite(box).all() and (lp := _two_rows(engine, c, A, rhs, box)):
        return lp
    work = _LP_WORK + _LP_ENTRY_WORK * A.nnz * math.sqrt(len(rhs))
    engine.spent += min(work, 1000 * MILLISECOND * _LP_SECONDS)
    seconds = min(engine.run.seconds_left / 2, _LP_SECONDS)
    return solve_lp(c, A, np.full(len(rhs), -math.inf), rhs, *box, seconds)


def _two_rows(
    engine: Engine, c: Array, A: sparse.csr_array, rhs: Array, box: tuple[Array, Array]
) -> LpSolution | None:
    """Price the second row where two tangents of the bound meet, until no better one is found."""
    first, second = A.toarray()
    points: dict[bool, Array] = {}  # the latest that meets the second row, and that breaks it
    price = 0.0
    for _ in range(_TANGENTS):
        engine.spent += _ONE_ROW_WORK * len(c)
        lp = solve_one_row(c - price * second, first, rhs[0], *box)
        if lp.x is None:
            return None
        holds, duals = bool(second @ lp.x <= rhs[1]), np.append(lp.duals, price)
        if holds and not price:
            return lp._replace(duals=duals)
        if len(points) == 2:
            met, broken = points[True], points[False]
            x = met + (broken - met) * (rhs[1] - second @ met) / (second @ (broken - met))
            if lp.value + price * rhs[1] <= c @ x + 1e-12 * (np.abs(c) @ np.abs(x)):
                return LpSolution(float(c @ x), x, duals)
        points[holds] = lp.x
        if len(points) == 2:
            step = points[False] - points[True]
            price = max(float(c @ step / (second @ step)), 0.0)
        else:
            price = 8 * price or (np.abs(c).max() or 1.0) / (np.abs(second).max() or 1.0)
    return None


def by_certainty(certainty: Array) -> Array:
    """The least certain first. Ties are shuffled, or all of the first might lean one way."""
    shuffled = np.random.default_rng(0).permutation(len(certainty))
    return shuffled[np.argsort(certainty[shuffled], kind="stable")]


def relaxation(engine: Engine, program: Program) -> LpSolution:
    A, rhs = program.A.astype(np.float64), program.rhs.astype(np.float64)
    return counted_lp(engine, program.weights, A, rhs, (program.domains.low, program.domains.high))


class Dual:
    """The bound that some prices give, with each variable's reduced cost and favoured value."""

    def __init__(self, program: Program, prices: Array) -> None:
        self._domains = low, high = program.domains.low, program.domains.high
        self.reduced = program.weights - prices @ program.A
        self.favoured = np.where(self.reduced > 0, high, low)
        terms = (np.abs(program.weights) + prices @ abs(program.A)) @ np.maximum(-low, high)
        rounding = 2 * sum_error(len(low) + len(prices)) * (terms + prices @ np.abs(program.rhs))
        self.bound = float(
            prices @ program.rhs + self.reduced @ self.favoured + rounding * prices.any()
        )

    def domains_above(self, cutoff: float) -> tuple[Array, Array]:
        """The bounds that every solution worth more than `cutoff` keeps."""
        low, high = self._domains
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = max(self.bound - cutoff, 0) / np.abs(self.reduced) * (1 + 1e-9)
        reach = np.floor(np.fmin(reach, high - low)).astype(np.int64)
        return np.maximum(low, self.favoured - reach), np.minimum(high, self.favoured + reach)


def is_refuted(engine: Engine, program: Program) -> bool:
    """Whether some sum of the rows cannot be met, which the LP of least violation shows."""
    (m, n), (low, high) = program.A.shape, (program.domains.low, program.domains.high)
    A = sparse.hstack([program.A, -np.ones((m, 1))], format="csr")
    box = np.append(low, 0), np.append(high, math.inf)
    lp = counted_lp(engine, np.append(np.zeros(n), -1), A, program.rhs.astype(np.float64), box)
    return Dual(replace(program, weights=np.zeros(n)), lp.duals).bound < 0


def with_counts(program: Program, x: Array) -> Program:
    """Add a row on how many binary items fit, at most or at least, if the point `x` breaks it."""
    is_item = program.domains.sizes == 2
    rooms = program.rooms(program.domains.low, program.domains.high)
    counts: dict[bytes, tuple[Array, int]] = {}
    rows = np.flatnonzero(row_kinds(program) == Kind.INTEGER)
    for row, room in zip(program.A[rows].toarray(), rooms[rows], strict=True):
        sign, sizes = np.sign(row) * is_item, np.abs(row[is_item & (row != 0)])
        fitting = np.searchsorted(np.cumsum(np.sort(sizes)), room, side="right")
        limit = int(fitting + sign @ np.where(sign > 0, program.domains.low, program.domains.high))
        if sign @ x > limit + 1e-6 and limit < counts.get(sign.tobytes(), (0, math.inf))[1]:
            counts[sign.tobytes()] = sign, limit
    if not counts:
        return program
    signs, limits = zip(*list(counts.values())[:2], strict=True)
    A = sparse.vstack([program.A, sparse.csr_array(np.array(signs))], format="csr")
    origin = np.append(program.origin, [-1] * len(limits))
    return replace(program, A=A, rhs=np.append(program.rhs, limits), origin=origin)
