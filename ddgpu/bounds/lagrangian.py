"""The Lagrangian dual over a batch of diagrams, each with its own multipliers.

A multiplier is positive on a row's upper side and negative on its lower side. Any multipliers give
a valid bound, so the method decides only how good the bound is. It is a deflected subgradient
method with Polyak steps towards a level that each diagram lowers and raises for itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..backends import Backend
from ..diagrams.linking import Linked
from ..model import Model, tolerances
from ..model.arrays import Array

_PATIENCE = 4  # iterations without a better bound before the level is brought nearer
_ZERO_COST = 1e-9  # an unbounded column's reduced cost counts as 0 below this share of its terms


class Dualised:
    """Some rows of a model on a backend, scaled to unit length.

    Rows with an `endless` column keep the LP's multipliers: almost any step would make that
    column's reduced cost point to infinity.
    """

    def __init__(
        self, backend: Backend, model: Model, rows: Array, weights: Array, inside: Array,
        endless: Array, start: Array,
    ) -> None:  # fmt: skip
        self.backend, self.rows, put = backend, rows, backend.put
        A = model.A[rows]
        self.norms = np.sqrt(A.power(2).sum(axis=1))
        self.norms[self.norms == 0] = 1
        give = 4 * tolerances.row_tolerances(A) / self.norms
        A = sparse.csr_array(sparse.diags_array(1 / self.norms) @ A).sorted_indices()
        self._matrices = [
            (put(M.indptr, np.int64), put(M.indices, np.int64), put(M.data), *M.shape)
            for M in (A, sparse.csr_array(A.T))
        ]
        sides = model.row_lower[rows] / self.norms - give, model.row_upper[rows] / self.norms + give
        self.lower, self.upper = (put(np.where(np.isfinite(side), side, 0)) for side in sides)
        self.least = put(np.where(np.isfinite(sides[0]), -math.inf, 0))
        self.most = put(np.where(np.isfinite(sides[1]), math.inf, 0))
        self.is_free = put(abs(A) @ endless == 0)
        self.start, self.weights = put(start * self.norms), put(weights)
        self.noise = put(
            _ZERO_COST * endless * (np.abs(weights) + np.abs(start * self.norms) @ abs(A))
        )
        self.inside = put(np.flatnonzero(inside))

    def product(self, vectors: Array, transposed: bool = False) -> Array:
        matrix = self._matrices[transposed]
        out = self.backend.xp.empty((len(vectors), matrix[3]))
        self.backend.launch("sparse_products", out.size, *matrix, vectors, out)
        return out


class Iterate(NamedTuple):
    bound: Array  # [diagram]
    x: Array  # [diagram, variable]
    slope: Array  # [diagram, row]: the way in which the multipliers should move
    meets_rows: Array  # [diagram]


class Oracle:
    """The Lagrangian function of each diagram: one longest-path sweep serves them all."""

    def __init__(self, rows: Dualised, linked: Linked, lower: Array, upper: Array) -> None:
        self.rows, self._linked, backend = rows, linked, rows.backend
        self._lower, self._upper = backend.put(lower), backend.put(upper)
        self._reach = backend.put(np.nan_to_num(np.maximum(-lower, upper), posinf=0))
        self._is_mixed = len(rows.inside) < lower.shape[1]
        inside = backend.xp.concatenate([rows.inside, backend.xp.zeros(1, np.int64)])
        self._item_column = inside[linked.arcs.item_variable]

    def __call__(self, multipliers: Array) -> Iterate:
        rows, (arcs, roots, *_), xp = self.rows, self._linked, self.rows.backend.xp
        charge = rows.product(multipliers, transposed=True)
        reduced = rows.weights - charge
        weights = (reduced.take(self._item_column, axis=1) * arcs.item_value).reshape(-1, 1)
        length, start = arcs.lengths(weights), xp.maximum(roots, 0)
        path = xp.zeros((len(roots), len(rows.inside) + 1), np.int64)
        arcs.follow(weights, length, start, xp.zeros_like(roots), path)
        x, beyond = path[:, :-1].astype(np.float64), 0.0
        if self._is_mixed:
            reduced = xp.where(xp.abs(reduced) <= rows.noise, 0.0, reduced)
            resting = xp.minimum(xp.maximum(self._lower, 0.0), self._upper)
            whole = xp.where(reduced > 0, self._upper, xp.where(reduced < 0, self._lower, resting))
            whole[:, rows.inside] = 0
            beyond = (whole * reduced).sum(axis=1)
            whole[:, rows.inside] = x
            x = xp.where(xp.isfinite(whole), whole, resting)
        side = multipliers * xp.where(multipliers > 0, rows.upper, rows.lower)
        size = (xp.abs(charge) * self._reach).sum(axis=1) + xp.abs(side).sum(axis=1)
        bound = length[start, 0] + beyond + side.sum(axis=1) + 1e-12 * size
        activity = rows.product(x)
        above = xp.where(rows.most > 0, activity - rows.upper, 0.0)
        below = xp.where(rows.least < 0, activity - rows.lower, 0.0)
        idle = xp.maximum(above, 0.0) + xp.minimum(below, 0.0)
        slope = xp.where(multipliers > 0, above, xp.where(multipliers < 0, below, idle))
        return Iterate(
            xp.where(roots < 0, -math.inf, bound), x, slope, (idle == 0).all(axis=1) & (roots >= 0)
        )


def descend(
    oracle: Oracle, starts: list[Array], iterations: int, offer: Callable[[Iterate], Array]
) -> Array:
    """The least bounds found from the best of some `starts[diagram, row]`.

    Every iterate goes to `offer`, which returns the bound at which each diagram is done.
    """
    rows, xp = oracle.rows, oracle.rows.backend.xp
    best, multipliers, slope = (
        xp.full(len(starts[0]), math.inf),
        starts[0],
        xp.zeros_like(starts[0]),
    )
    for start in starts:
        iterate = oracle(start)
        enough = offer(iterate)
        is_better = (iterate.bound < best)[:, None]
        multipliers, slope = (
            xp.where(is_better, start, multipliers),
            xp.where(is_better, iterate.slope, slope),
        )
        best = xp.minimum(best, iterate.bound)
    is_finite = xp.isfinite(best)
    now = xp.where(is_finite, best, 0.0)
    size = xp.abs(now) + xp.abs(rows.weights).max()
    drop, stalled = 0.05 * size, xp.zeros(len(best), np.int64)
    direction = xp.zeros_like(slope)
    for _ in range(iterations):
        is_going = is_finite & (best > enough) & (drop > 2e-5 * size)
        if not bool(is_going.any()):
            break
        slope = slope * rows.is_free
        against = xp.minimum((slope * direction).sum(axis=1), 0.0)
        direction = (
            slope
            - (1.5 * against / xp.maximum((direction**2).sum(axis=1), 1e-30))[:, None] * direction
        )
        level = xp.where(is_finite, best, 0.0) - drop
        step = xp.where(is_going, now - level, 0.0) / xp.maximum((direction**2).sum(axis=1), 1e-12)
        multipliers = xp.clip(multipliers + step[:, None] * direction, rows.least, rows.most)
        iterate = oracle(multipliers)
        enough = offer(iterate)
        now, slope = xp.where(is_finite, iterate.bound, 0.0), iterate.slope
        stalled = xp.where(now < level + 0.9 * drop, 0, stalled + 1)
        is_stuck = stalled >= _PATIENCE
        drop = drop * xp.where(is_stuck, 0.5, xp.where(now < level + 0.3 * drop, 1.5, 1.0))
        stalled = xp.where(is_stuck, 0, stalled)
        best = xp.minimum(best, iterate.bound)
    return best
