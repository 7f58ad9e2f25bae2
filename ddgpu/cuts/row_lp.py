"""The cut LP in the space of the inequality alone, with a row per path, generated as needed.

A pass down and a pass up give the most violated path through every item: a round's rows. Early
solutions of the LP swing widely and yield useless paths. So, given a guess, the LP is held to a box
round the best valid inequality so far, and paths are sought between that and the LP's solution.
The last solve is never held by the box, so its optimum is that of the whole LP.
"""

from __future__ import annotations

from itertools import count

import numpy as np
from scipy import sparse

from ..model.arrays import Array
from .flows import flow_of
from .hull import Hull
from .lp import FEASIBILITY, Lp
from .polar import Optimum, Polar

_FIRST_RADIUS, _LAST_RADIUS, _GROWTH = 0.2, 50.0, 4.0
_TOWARD_LP = 0.3  # where paths are sought, from the best inequality (0) to the LP's (1)
_MOST_ROWS = 500  # in one round
_MOST_ROUNDS = 400  # and one per column; on a degenerate face, rows can come for hours
_USED = 1e-11  # a smaller dual value is noise


class RowLp(Polar):
    def __init__(self, hull: Hull, near: Array) -> None:
        """The rows are sparse if most of the paths that matter are much like the point `near`."""
        self.hull = hull
        self.anchor = np.clip(np.rint(near), -hull.reach, hull.reach)
        self.lp = Lp(hull.columns + 1, scaled=hull.reach.max() > 1)
        self._batch = min(max(hull.columns, 20), _MOST_ROWS)
        self._is_path = np.zeros(0, bool)
        self._lasting = np.zeros(0, bool)
        self._duals = np.zeros(0)
        self._add(hull.paths.toarray())

    def require(self, row: Array, side: float, *, equal: bool) -> None:
        super().require(row, side, equal=equal)
        self._is_path = np.append(self._is_path, False)
        self._lasting = np.append(self._lasting, True)

    def include(self, points: Array) -> None:
        self._add(points, lasting=True)

    def minimize(
        self, cost: Array, deadline: float, *, box: float = np.inf, guess: Array | None = None
    ) -> Optimum:
        best, radius = None, np.inf
        if guess is not None:
            best, points = self._made_valid(guess, -np.inf)
            self._add(points)
            radius = _FIRST_RADIUS
        for rounds in count():
            if rounds > _MOST_ROUNDS + self.hull.columns:
                return Optimum("failed", best)
            centre = 0.0 if best is None else best[:-1]
            bounds = np.maximum(centre - radius, -box), np.minimum(centre + radius, box)
            answer = self.lp.minimize(cost, *self._bounds(*bounds), deadline)
            if answer.outcome != "optimal":
                return Optimum(answer.outcome, best)
            z, self._duals = answer.x, answer.duals
            slack = -(self.lp.A @ z)
            # A path that is violated by no more than the rows that the LP has would come for ever.
            noise = 2 * max(-slack[self._is_path].min(initial=0), FEASIBILITY * _size(z, self.hull))
            floor = z[-1] + z[:-1] @ self.anchor + noise
            if self.hull.longest(z[None, :-1])[0][0] > floor:
                points, best = self._violated(z, floor, best, cost)
                if len(points):
                    # Sparing more rows in each round rules out cycling.
                    self._forget(slack, self.hull.columns + 20 + 2 * rounds)
                    self._add(points)
                    continue
            if not (np.abs(z[:-1] - centre) > 0.999 * radius).any():
                break
            best, radius = z, radius * _GROWTH if radius < _LAST_RADIUS else np.inf
        self._remember(slack)
        return Optimum("optimal", z)

    def flow(self) -> Array:
        points, weights = self.combination()
        return flow_of(self.hull.graph, self.hull.solutions(points), weights)

    def combination(self) -> tuple[Array, Array]:
        rows = np.flatnonzero(self._is_path[: len(self._duals)] & (self._duals > _USED))
        return self._points(rows), self._duals[rows]

    def _violated(self, z: Array, floor: float, best: Array, cost: Array) -> tuple[Array, Array]:
        """Paths longer than `floor` under `z`, and the best valid inequality, perhaps improved."""
        if best is not None:
            between = best + _TOWARD_LP * (z - best)
            valid, points = self._made_valid(between[:-1], between[-1])
            best = min(best, valid, key=lambda member: cost @ member)
            points = points[points @ z[:-1] > floor]
            if len(points):
                return points, best
        points = self.hull.best_paths(z[:-1], self._batch, floor)[1]
        return points[points @ z[:-1] > floor], best

    def _made_valid(self, u: Array, t: float) -> tuple[Array, Array]:
        """`u` with its true `t`, and paths that violate the given one."""
        shift = u @ self.anchor
        longest, points = self.hull.best_paths(u, self._batch, t + shift)
        return np.append(u, longest - shift), points

    def _add(self, points: Array, lasting: bool = False) -> None:
        self.lp.add(np.column_stack([points - self.anchor, np.full(len(points), -1.0)]), 0.0)
        self._is_path = np.append(self._is_path, np.ones(len(points), bool))
        self._lasting = np.append(self._lasting, np.full(len(points), lasting))

    def _forget(self, slack: Array, spared: int) -> None:
        """Delete the slackest rows: the time of a pivot grows with their number."""
        idle = np.flatnonzero(~self._lasting & (slack > 1e-6))
        if len(idle) > spared:
            kept = np.ones(len(slack), bool)
            kept[idle[np.argsort(slack[idle], kind="stable")[spared:]]] = False
            self.lp.keep(kept)
            self._is_path, self._lasting = self._is_path[kept], self._lasting[kept]

    def _remember(self, slack: Array) -> None:
        rows = np.flatnonzero(self._is_path)
        rows = rows[np.lexsort((slack[rows], self._duals[rows] <= _USED))]
        self.hull.paths = sparse.csr_array(self._points(rows[: 2 * self.hull.columns + 20]))

    def _points(self, rows: Array) -> Array:
        return self.lp.A[rows].toarray()[:, :-1] + self.anchor


def _size(z: Array, hull: Hull) -> float:
    """1, or more where rounding in a path's length could pass the LP's tolerance."""
    return max(1.0, 1e-5 * float(np.abs(z[:-1]) @ hull.reach))
