"""Target cuts (Algorithm 4.1): the face where the ray from an origin to a point leaves the hull.

The thesis fixes the slack at the origin and maximises `u @ (point - origin)`. Here that product is
fixed and the slack is minimised. The optimum is the same inequality, but this LP is never
unbounded: the thesis's ray is a solution with slack 0. Whether it is an equality is then read from
the diagram, since it need not be one if the origin is on the boundary.

A ray that grazes the hull, as when noise puts the point just off a flat one, leaves it early by a
side that cuts off nothing. Then the point's distance from the hull decides.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..diagrams.diagram import Diagram
from ..model import InputError
from ..model.arrays import Array, one_of
from .cut import VIOLATION, Cut, CutStatus, cuts_off, relaxation_hull, supporting_cut
from .facets import FACETS, tilt_to_facet
from .hull import Hull
from .lp import Outcome, deadline_after
from .membership import LPS, farthest_side, polar_of


def target_cut(
    diagram: Diagram,
    point: Any,
    *,
    origin: Any = None,
    lp: str = "auto",
    facet: str | None = None,
    binarised: bool = False,
    time_limit: float | None = None,
) -> Cut | None:
    """A valid cut that `point` violates, or None if it is in the convex hull of the diagram.

    - `origin`: a point of the hull, best one inside it; by default the `centre`.
    - `lp`: "rows" generates a row per path, and reuses the paths of earlier cuts; "arcs" has a row
      per arc. "auto" is "rows" but for a long diagram with few arcs a layer.
    - `facet`: "exact" or "perturbation" makes the cut a facet of the hull, surely or very likely.
    - `binarised`: the point, origin and cut have the columns of `binarised_columns`.
    - `time_limit`: seconds. Unless the cut's status is `optimal`, it may not be violated.
    """
    deadline = deadline_after(time_limit)
    hull = relaxation_hull(diagram, binarised)
    point = hull.measured("point", point)
    origin = None if origin is None else hull.measured("origin", origin)
    one_of("lp", lp, LPS)
    if facet is not None:
        one_of("facet", facet, FACETS)
    if hull.graph.nodes == 0:
        return supporting_cut(diagram, hull, point)
    if origin is None:
        origin = hull.centre
    elif hull.columns:
        _check_origin(diagram, hull, origin, lp, deadline)
    if np.abs(point - origin).sum() <= VIOLATION:
        return None
    cut = _shoot(diagram, hull, point, origin, lp, facet, deadline)
    if cut is None or cuts_off(cut, hull, point) or cut.status == CutStatus.TIME_LIMIT:
        return cut

    found, _ = farthest_side(hull, point, lp, deadline)
    if found.z is not None:
        cut = supporting_cut(diagram, hull, found.z[:-1])
    if found.outcome != "optimal":
        return replace(cut, status=_status(found.outcome))
    if not cuts_off(cut, hull, point):
        return None
    return replace(cut, status=CutStatus.NUMERICAL)


def _shoot(
    diagram: Diagram, hull: Hull, point: Array, origin: Array, lp: str, facet: str | None,
    deadline: float,
) -> Cut | None:  # fmt: skip
    """The cut where the ray leaves the hull, or None if it reaches the point first."""
    ray = (point - origin) / np.abs(point - origin).max()
    guess = _guess(diagram, hull, origin, ray)
    polar = polar_of(hull, lp, point)
    cost = polar.slack(origin)
    polar.require(np.append(ray, 0.0), guess @ ray, equal=True)
    polar.require(-cost, 0.0, equal=False)
    found = polar.minimize(cost, deadline, guess=guess)
    if found.outcome == "optimal":
        reached = (cost @ found.z) / (found.z[:-1] @ (point - origin))
        if (1 - reached) * np.abs(point - origin).sum() <= VIOLATION:
            return None
    cut = supporting_cut(diagram, hull, guess if found.z is None else found.z[:-1])
    if found.outcome != "optimal" or not cuts_off(cut, hull, point):
        return replace(cut, status=_status(found.outcome))

    flow = polar.flow()
    if facet is not None and not cut.is_equality:
        polar.require(cost, cost @ found.z, equal=False)
        found = tilt_to_facet(polar, found.z, facet, deadline)
        tilted = supporting_cut(diagram, hull, found.z[:-1])
        if cuts_off(tilted, hull, point):
            cut = replace(tilted, status=_status(found.outcome))
        else:
            cut = replace(cut, status=CutStatus.NUMERICAL)
    return replace(cut, _flow=(np.flatnonzero(flow), flow[flow != 0]))


def _guess(diagram: Diagram, hull: Hull, origin: Array, ray: Array) -> Array:
    """Of a few simple normals, the one whose supporting plane the ray meets first."""
    normals = [ray, np.sign(ray), np.ones(len(ray))]
    if diagram._model is not None and not hull.binarised:
        normals.append(diagram._model.c)
    u = np.array(normals)
    u *= np.sign(u @ ray)[:, None]
    u = u[u @ ray > 1e-6 * np.abs(u).max(axis=1)]
    best = u[np.argmin((hull.longest(u)[0] - u @ origin) / (u @ ray))]
    return best / np.abs(best[best != 0]).mean()


def _check_origin(diagram: Diagram, hull: Hull, origin: Array, lp: str, deadline: float) -> None:
    if np.array_equal(origin, hull.checked_origin):
        return
    found, _ = farthest_side(hull, origin, lp, deadline)
    if found.z is not None and cuts_off(supporting_cut(diagram, hull, found.z[:-1]), hull, origin):
        raise InputError("origin is outside the convex hull of the diagram's points")
    if found.outcome == "optimal":
        hull.checked_origin = origin


def _status(outcome: Outcome) -> CutStatus:
    return CutStatus(outcome) if outcome in ("optimal", "time_limit") else CutStatus.NUMERICAL
