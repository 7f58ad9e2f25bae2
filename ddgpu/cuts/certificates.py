"""Face certificates (thesis 4.5): `k` affinely independent tight points prove dimension `k - 1`.

The dual flow of a target cut is decomposed into paths, each time the one that violates the model's
rows least, since only a feasible one counts for the model. The rest of the face is then searched,
so that for the diagram the dimension is exact. For the model it is a lower bound.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..diagrams.diagram import Diagram
from ..model import InputError, Model
from ..model.arrays import Array, vector
from .affine import AffineBasis, tight_slack
from .cut import Cut, side
from .flows import Longest, decompose
from .hull import Hull, hull_of

_TRIES = 4  # longest paths for each path of the decomposition


@dataclass(frozen=True, eq=False)
class FaceCertificate:
    points: Array
    """[point, column]: affinely independent points of the diagram at which the cut is tight."""
    feasible: Array
    """[point]: whether it is a solution of the model."""

    @property
    def dimension(self) -> int:
        """Of the cut's face of the diagram's hull; -1 if it touches no point."""
        return len(self.points) - 1

    @property
    def model_dimension(self) -> int:
        """A lower bound on that of its face of the model's integer hull."""
        return int(self.feasible.sum()) - 1


def face_certificate(diagram: Diagram, cut: Cut) -> FaceCertificate:
    """Points that show the dimension of a valid cut's face."""
    if not isinstance(cut, Cut):
        raise InputError(f"expected a Cut, not {type(cut).__name__}")
    hull, model = hull_of(diagram, cut.is_binarised), diagram._model
    u = vector("the cut's coefficients", cut.coefficients, hull.columns, finite=True)
    basis = AffineBasis(hull)

    def feasible(points: Array) -> Array:
        if model is None:
            return np.ones(len(points), bool)
        return np.array([model.is_feasible(x) for x in hull.solutions(points)], bool)

    if hull.graph.nodes and _touches(hull, u, cut.rhs):
        face, tight = hull.face(u, tight_slack(u, hull))
        flow = np.zeros(len(tight))
        if cut._flow is not None and (cut._flow[0] < len(flow)).all():
            flow[cut._flow[0]] = cut._flow[1]
        choose = None if model is None else _LeastViolation(model, hull)
        points = decompose(hull, flow * tight, choose)[0]
        points = np.vstack([points, AffineBasis(hull).complete(face).points])
        basis.extend(points[feasible(points)])
        basis.extend(points)
    return FaceCertificate(basis.points.astype(np.int64) + hull.offset, feasible(basis.points))


def _touches(hull: Hull, u: Array, rhs: float) -> bool:
    gap = rhs - side(hull, u, hull.longest(u[None])[0][0])[0]
    if gap < -tight_slack(u, hull):
        raise InputError("the cut is not valid for this diagram, so it defines no face of it")
    return gap <= tight_slack(u, hull)


class _LeastViolation:
    """Chooses among the paths with flow.

    A longest path minimises only a weighted sum of the rows' excesses, in which slack offsets
    violation. So the rows that it breaks are made heavier, and the best of a few tries is taken.
    """

    def __init__(self, model: Model, hull: Hull) -> None:
        self._model, self._domains = model, hull.graph.domains
        self._signs = np.isfinite(model.row_upper) * 1.0 - np.isfinite(model.row_lower)

    def __call__(self, longest: Longest) -> Array:
        model, prices = self._model, self._signs / max(len(self._signs), 1)
        least, best = np.inf, None
        for _ in range(_TRIES):
            arcs, x = longest(self._domains.linear(-(prices @ model.A)))
            activity = model.A @ x
            excess = activity - np.clip(activity, model.row_lower, model.row_upper)
            if np.abs(excess).sum() < least:
                least, best = np.abs(excess).sum(), arcs
            if least == 0:
                break
            prices = prices + np.sign(excess)
        return best
