"""Affinely independent points: among given ones, and among all of a diagram's."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Array
from .hull import Hull

_NEW = 1e-7  # how far a point must be from a span to add to it, in units of the columns' ranges
_TIGHT = 1e-8  # of the largest coefficient


class AffineBasis:
    """Affinely independent points, and an orthonormal basis of their differences."""

    def __init__(self, hull: Hull) -> None:
        self.points = np.zeros((0, hull.columns))
        self._unit = np.maximum(hull.reach, 1.0)
        self._directions = np.zeros((0, hull.columns))

    @property
    def dimension(self) -> int:
        return len(self.points) - 1

    def extend(self, points: Array) -> bool:
        """Take as many of the points as stay independent; say whether there was one."""
        from scipy.linalg import qr

        before = len(self.points)
        if before == 0:
            self.points = points[:1]
        if points.size:
            rest = self._residual((points - self.points[0]) / self._unit)
            q, r, order = qr(rest.T, mode="economic", pivoting=True)
            rank = int((np.abs(np.diag(r)) > _NEW).sum())
            self._directions = np.vstack([self._directions, q[:, :rank].T])
            self.points = np.vstack([self.points, points[np.sort(order[:rank])]])
        return len(self.points) > before

    def complete(self, hull: Hull) -> AffineBasis:
        """Add points of a diagram until they span it.

        A random normal of the span is constant on the diagram only if no point is left outside.
        """
        rng, grew = np.random.default_rng(0), hull.graph.nodes > 0
        while grew and self.dimension < hull.columns:
            normal = self._residual(rng.standard_normal(hull.columns)) / self._unit
            paths = [hull.best_paths(u, hull.columns + 1)[1] for u in (normal, -normal)]
            grew = self.extend(np.vstack(paths))
        return self

    def _residual(self, vectors: Array) -> Array:
        for _ in range(2):  # once leaves rounding errors along the span
            vectors = vectors - vectors @ self._directions.T @ self._directions
        return vectors


def tight_slack(u: Array, hull: Hull) -> float:
    """The slack up to which a path counts as tight: more than cleaning `u` can have added."""
    return _TIGHT * float(np.abs(u).max(initial=0)) + 1e-13 * float(np.abs(u) @ hull.reach)


def face_basis(hull: Hull, u: Array) -> AffineBasis:
    """A basis of the face where `u @ point` is largest."""
    return AffineBasis(hull).complete(hull.face(u, tight_slack(u, hull))[0])
