"""The fractions that floats stand for, as in a row that its author divided through."""

from __future__ import annotations

import numpy as np

from ...model import tolerances
from ...model.arrays import Array, first_of_each, owners

_MAX_DENOMINATOR = 1e6  # with a larger one, too many floats would pass for fractions


def is_whole(values: Array) -> Array:
    """Whole or infinite, but for the rounding of a fraction and of a product."""
    return ~(np.abs(values - np.rint(values)) > tolerances.ROUNDING / 2 * np.abs(values))


def common_denominators(values: Array, starts: Array) -> Array:
    """Per segment, the least small number that makes its values whole, or 0 if there is none."""
    common, owner = np.ones(len(starts) - 1, np.int64), owners(starts)
    while (is_left := ~is_whole(values * common[owner])).any():
        values, owner = values[is_left], owner[is_left]
        first = first_of_each(owner)
        before = common[owner[first]]
        after = np.lcm(before, _denominators(np.abs(values[first])))
        common[owner[first]] = np.where((before < after) & (after <= _MAX_DENOMINATOR), after, 0)
    return common


def _denominators(values: Array) -> Array:
    """The least of each value, from its continued fraction, or 0."""
    found, place = np.zeros(len(values), np.int64), np.arange(len(values))
    rest, former, latest = values % 1, np.zeros(len(values)), np.ones(len(values))
    while len(place):
        rest, term = np.modf(1 / rest)
        former, latest = latest, term * latest + former
        is_small = latest <= _MAX_DENOMINATOR
        fits = is_small & is_whole(values[place] * latest)
        found[place[fits]] = latest[fits]
        place, rest, former, latest = (v[is_small & ~fits] for v in (place, rest, former, latest))
    return found
