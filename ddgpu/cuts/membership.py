"""Points of a diagram's hull: its centre, and any other as a convex combination (Theorem 4.1).

The most that a point violates a valid inequality with `|u| <= 1` is its distance from the hull in
the 1-norm. The dual of that LP is a unit flow, whose paths combine to the nearest point.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..diagrams.diagram import Diagram
from ..model import InputError, SolverError
from ..model.arrays import Array, one_of
from .arc_lp import ArcLp
from .cut import cuts_off, supporting_cut
from .hull import Hull, hull_of
from .polar import Optimum, Polar
from .row_lp import RowLp

LPS = ("auto", "rows", "arcs")


def centre(diagram: Diagram, *, binarised: bool = False) -> Array:
    """The mean of the diagram's points, which is in the relative interior of their hull."""
    hull = hull_of(diagram, binarised)
    if hull.graph.nodes == 0:
        raise InputError("the diagram has no points, so it has no centre")
    return hull.centre + hull.offset


def binarised_columns(diagram: Diagram) -> tuple[Array, Array]:
    """`(variable, value)`: binarised column `k` is 1 where `x[variable[k]] == value[k]`, else 0."""
    domains = hull_of(diagram).graph.domains
    return domains.item_variable.copy(), domains.item_value.copy()


def convex_combination(
    diagram: Diagram, point: Any, *, lp: str = "auto", binarised: bool = False
) -> tuple[Array, Array] | None:
    """`(weights, solutions)` with `weights @ solutions == point`; None if it is outside the hull.

    The weights are positive and sum to 1. If `binarised`, the solutions' columns are too.
    """
    hull = hull_of(diagram, binarised)
    point = hull.measured("point", point)
    one_of("lp", lp, LPS)
    if hull.graph.nodes == 0:
        return None
    if hull.columns == 0:
        return np.ones(1), np.zeros((1, 0), np.int64)
    found, polar = farthest_side(hull, point, lp, math.inf)
    if found.z is not None and cuts_off(supporting_cut(diagram, hull, found.z[:-1]), hull, point):
        return None
    if found.outcome != "optimal":
        raise SolverError(f"the LP for membership in the hull ended as {found.outcome}")
    points, weights = polar.combination()
    weights = weights / weights.sum()
    if not (np.abs(weights @ points - point) <= 1e-6 * np.maximum(hull.reach, 1)).all():
        raise SolverError("the LP for membership in the hull gave weights that miss the point")
    return weights, np.rint(points).astype(np.int64) + hull.offset


def polar_of(hull: Hull, lp: str, near: Array) -> Polar:
    if lp == "auto":
        # The row LP ends with a square basis of paths, so its pivots cost about `columns ** 2`.
        thin = hull.columns > 100 and len(hull.graph.tail) < hull.columns**2 / 8
        lp = "arcs" if thin else "rows"
    return ArcLp(hull) if lp == "arcs" else RowLp(hull, near)


def farthest_side(hull: Hull, point: Array, lp: str, deadline: float) -> tuple[Optimum, Polar]:
    """The valid inequality with `|u| <= 1` that the point violates most, and its LP."""
    polar = polar_of(hull, lp, point)
    guess = np.zeros(hull.columns)
    return polar.minimize(polar.slack(point), deadline, box=1.0, guess=guess), polar
