"""The cone of a hull's valid inequalities, which every cut LP optimises over.

A member `z = (u, t)` stands for `u @ (point - anchor) <= t`. Its slack at a point is linear in `z`,
and objectives and normalisations are all written in such slacks. The thesis's polar set is the
slice where the slack at the origin is 1.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Array
from .hull import Hull
from .lp import Lp, Outcome


@dataclass(frozen=True)
class Optimum:
    """If the outcome is not `optimal`, `z` is the best that was found on the way, or None."""

    outcome: Outcome
    z: Array


class Polar(ABC):
    """The first columns of `lp` are `z`."""

    hull: Hull
    anchor: Array
    lp: Lp

    def slack(self, point: Array) -> Array:
        """The vector whose product with `z` is the inequality's slack at `point`."""
        return np.append(self.anchor - point, 1.0)

    def require(self, row: Array, side: float, *, equal: bool) -> None:
        """Add `row @ z <= side`, or the equality, for this and every later solve."""
        self.lp.add(self._padded(row)[None], side, equal)

    @abstractmethod
    def minimize(
        self, cost: Array, deadline: float, *, box: float = np.inf, guess: Array | None = None
    ) -> Optimum:
        """Minimise `cost @ z` with `|u| <= box`.

        The cost must be bounded below by what was required, or be the slack at a point that
        `include` was given, or `box` finite. A `guess` is a `u`, about 1 in size, that meets what
        was required once its `t` is the longest path; it may be given only if that holds for
        every mix of it and a solution of the LP.
        """

    @abstractmethod
    def include(self, points: Array) -> None:
        """Make sure that the LP itself knows these points of the diagram."""

    @abstractmethod
    def flow(self) -> Array:
        """[arc]: the last optimum's dual, a flow from the root to the terminal."""

    @abstractmethod
    def combination(self) -> tuple[Array, Array]:
        """That flow as points and their weights."""

    def _padded(self, row: Array) -> Array:
        return np.pad(row, (0, self.lp.A.shape[1] - len(row)))

    def _bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Bounds on `u` as bounds on all the columns."""
        free = np.full(self.lp.A.shape[1] - self.hull.columns, np.inf)
        lower, upper = (np.broadcast_to(side, self.hull.columns) for side in (lower, upper))
        return np.append(lower, -free), np.append(upper, free)
