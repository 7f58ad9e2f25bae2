"""A cut, and the one way to make it: clean the coefficients, then let a longest path set the side.

Coefficients become whole multiples of one power of two, small enough that every path's length is
exact in floating point. So a cut is valid whatever the LP behind it did.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction

import numpy as np

from ..diagrams.diagram import Diagram
from ..model import InputError
from ..model.arrays import Array, vector
from ..model.model import frozen
from .hull import Hull, hull_of

VIOLATION = 1e-7
"""A point is cut off if it passes the side by more than this times the largest coefficient."""

_FRACTIONS = ((1e-13, 10**7), (1e-9, 10**4))  # how near, and with how large a denominator
_PLAIN = 10**4  # larger whole coefficients are scaled down, for the LPs that will hold them


class CutStatus(StrEnum):
    OPTIMAL = "optimal"
    """The cut is the one that was asked for."""
    TIME_LIMIT = "time_limit"
    """Time ran out. The cut is valid, but weaker, and may not be violated."""
    NUMERICAL = "numerical"
    """An LP failed or was too ill-conditioned. The cut is valid, and may not be violated."""


@dataclass(frozen=True, eq=False)
class Cut:
    """`coefficients @ x <= rhs` holds at every point of the diagram."""

    coefficients: Array
    rhs: float
    is_equality: bool = False
    """Whether `coefficients @ x == rhs` at every point of the diagram."""
    is_local: bool = False
    """Whether it holds only under the diagram's fixings or cutoff."""
    status: CutStatus = CutStatus.OPTIMAL
    is_binarised: bool = False
    """Whether the coefficients are those of `binarised_columns`."""
    _flow: tuple[Array, Array] | None = field(default=None, repr=False)  # arcs, and their flows

    def violation(self, point: Array) -> float:
        """How far `coefficients @ point` is above `rhs`; negative if below."""
        point = vector("point", point, len(self.coefficients), finite=True)
        return float(self.coefficients @ point - self.rhs)


def relaxation_hull(diagram: Diagram, binarised: bool = False) -> Hull:
    """The hull of a diagram that cuts may come from."""
    hull = hull_of(diagram, binarised)
    if diagram.kind == "restricted":
        raise InputError(
            "a restricted diagram lacks solutions, so its cuts would be invalid: "
            "build a relaxed or an exact one"
        )
    return hull


def supporting_cut(diagram: Diagram, hull: Hull, u: Array) -> Cut:
    """The tightest valid cut whose coefficients are nearly a multiple of `u`."""
    if hull.graph.nodes == 0:
        return Cut(frozen(0.0 * u), -1.0, False, diagram.is_local, is_binarised=hull.binarised)
    u = cleaned(u, hull.reach)
    longest, shortest = hull.longest(np.array([u, -u]))[0] * [1, -1]
    rhs, exact = side(hull, u, longest)
    is_equality = bool(longest == shortest and exact and u.any())
    return Cut(frozen(u), rhs, is_equality, diagram.is_local, is_binarised=hull.binarised)


def cuts_off(cut: Cut, hull: Hull, point: Array) -> bool:
    """Whether the cut is violated at a point that is measured from the hull's offset."""
    least = VIOLATION * np.abs(cut.coefficients).max(initial=0)
    return cut.violation(point + hull.offset) > least


def side(hull: Hull, u: Array, length: float) -> tuple[float, bool]:
    """`length + u @ offset`, rounded up, and whether that lost nothing."""
    shifted = np.flatnonzero(u * hull.offset)
    terms = zip(u[shifted].tolist(), hull.offset[shifted].tolist(), strict=True)
    true = Fraction(length) + sum(Fraction(a) * b for a, b in terms)
    rhs = float(true)
    return (math.nextafter(rhs, math.inf) if rhs < true else rhs), rhs == true


def cleaned(u: Array, reach: Array) -> Array:
    """`u` scaled, as small whole numbers where it is near a multiple of such, else to at most 1."""
    if not u.any():
        return np.zeros(len(u))
    u = u / np.abs(u).max()
    room = 2.0**52 / max(float(np.abs(u) @ reach), 1.0)  # the largest scale with exact sums
    for error, limit in _FRACTIONS:
        if scale := _common_denominator(u, error, int(min(limit, room))):
            shrink = 1.0 if scale <= _PLAIN else 2.0 ** -math.ceil(math.log2(scale))
            return np.rint(u * scale) * shrink + 0.0
    step = 2.0 ** -math.floor(math.log2(min(room, 2.0**44)))
    return np.where(np.abs(u) < 1e-9, 0.0, np.rint(u / step) * step)


def _common_denominator(u: Array, error: float, limit: int) -> int:
    """A scale of at most `limit` that makes `u` whole to within `error`, or 0."""
    scale = 1
    while scale <= limit:
        off = np.abs(u * scale - np.rint(u * scale))
        if off.max() <= error * scale:
            return scale
        factor = Fraction(u[off.argmax()] * scale).limit_denominator(limit // scale).denominator
        if factor == 1:
            break
        scale *= factor
    return 0
