"""Prices from a program's LP. The LP is not trusted: what they prove is worked out anew."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...bounds.linear import LpSolution, solve_lp, solve_one_row
from ...formulations.program import Program
from ...model.arrays import Array
from ...search.tree_engine import TreeEngine


def relaxation(engine: TreeEngine, program: Program) -> LpSolution:
    A, rhs = program.A.astype(np.float64), program.rhs.astype(np.float64)
    box = program.domains.low, program.domains.high
    if len(rhs) == 1:
        return solve_one_row(program.weights, A.toarray()[0], rhs[0], *box)
    return solve_lp(
        program.weights, A, np.full(len(rhs), -math.inf), rhs, *box, _lp_seconds(engine)
    )


class Dual:
    """The bound that some prices give, with each variable's reduced cost and favoured value."""

    def __init__(self, program: Program, prices: Array) -> None:
        self._domains = low, high = program.domains.low, program.domains.high
        self.reduced = program.weights - prices @ program.A
        self.favoured = np.where(self.reduced > 0, high, low)
        terms = (np.abs(program.weights) + prices @ abs(program.A)) @ np.maximum(-low, high)
        rounding = 1e-15 * math.sqrt(len(low) + 64) * (terms + prices @ np.abs(program.rhs))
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


def is_refuted(engine: TreeEngine, program: Program) -> bool:
    """Whether some sum of the rows cannot be met, which the LP of least violation shows."""
    (m, n), (low, high) = program.A.shape, (program.domains.low, program.domains.high)
    A = sparse.hstack([program.A, -np.ones((m, 1))], format="csr")
    box = np.append(low, 0), np.append(high, math.inf)
    sides = np.full(m, -math.inf), program.rhs.astype(np.float64)
    lp = solve_lp(np.append(np.zeros(n), -1), A, *sides, *box, _lp_seconds(engine))
    return Dual(replace(program, weights=np.zeros(n)), lp.duals).bound < 0


def _lp_seconds(engine: TreeEngine) -> float:
    """Nothing can interrupt an LP, so it gets less than a second."""
    return min(engine.run.seconds_left / 2, 0.6)
