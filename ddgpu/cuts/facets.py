"""From one optimum of the cut LP to an optimum that is a facet (thesis 4.4.4).

The thesis optimises each coordinate of `u` in turn, or a random direction, over the optimal face.
Here the coordinates are the slacks at an affine basis of the hull. They determine an inequality up
to the hull's equalities and are never negative, so each LP is bounded in any dimension.
"""

from __future__ import annotations

import numpy as np

from ..model.arrays import Array
from .affine import AffineBasis, face_basis
from .polar import Optimum, Polar

FACETS = ("exact", "perturbation")


def tilt_to_facet(polar: Polar, z: Array, method: str, deadline: float) -> Optimum:
    """`polar` must be held to the optimal face, and `z` be on it. The result always has a `z`."""
    hull = polar.hull
    basis = AffineBasis(hull).complete(hull)

    def is_facet(z: Array) -> bool:
        return face_basis(hull, z[:-1]).dimension >= basis.dimension - 1

    if is_facet(z):
        return Optimum("optimal", z)
    polar.include(basis.points)
    targets = basis.points
    if method == "perturbation":
        targets = np.random.default_rng(0).dirichlet(np.ones(len(targets)), 1) @ targets
    for target in targets:
        cost = polar.slack(target)
        if cost @ z > 0:
            found = polar.minimize(cost, deadline)
            if found.outcome != "optimal":
                return Optimum(found.outcome, z)
            z = found.z
            if method == "perturbation" or is_facet(z):
                return Optimum("optimal", z)
        polar.require(cost, cost @ z, equal=False)
    return Optimum("failed", z)
