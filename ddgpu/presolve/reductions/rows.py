"""Reductions that read one row, or two equal ones. Each returns how often it applied."""

from __future__ import annotations

import numpy as np

from ...model import tolerances
from ...model.arrays import Array, reduce_segments
from ...model.bits import fingerprints
from ...model.tolerances import EXACT
from .problem import FAR, Extreme, Infeasible, Problem


def implied_rows(p: Problem) -> int:
    """Drop the sides that the bounds imply, and the rows that have no side left."""
    if (p.whole & (p.continuous == 0) & (p.row_lower > p.row_upper)).any():
        raise Infeasible
    no_upper, no_lower = p.most.activity <= p.row_upper, p.least.activity <= p.least.side
    gone = no_upper & no_lower
    halved = (no_upper != no_lower) & (p.row_lower < p.row_upper)
    halved &= np.isfinite(p.row_upper - p.row_lower)
    count = int(np.count_nonzero(gone | halved))
    if count:
        p.row_upper[halved & no_upper], p.row_lower[halved & no_lower] = np.inf, -np.inf
        p.take_rows(np.flatnonzero(~gone))
        p.normalise()
    return count


def implied_bounds(p: Problem) -> int:
    """Tighten the bounds of integer and switched columns to what each row leaves them."""
    lower, upper = p.lower.copy(), p.upper.copy()
    for far, near in ((p.most, p.least), (p.least, p.most)):
        p.poll()
        if np.isinf(far.side).all():
            continue
        side = far.side + _give(p, far.side, near)
        room = side + near.activity
        if (room < 0).any():
            raise Infeasible
        entries = np.flatnonzero(
            p.most.terms + p.least.terms
            > np.where(np.isinf(side), np.inf, np.minimum(room, FAR))[p.row]
        )
        if len(entries) == 0:
            continue
        entries = entries[(p.integer | p.switched)[p.column[entries]]]
        rows, rest, a = p.row[entries], near.without(entries), p.magnitude[entries]
        # A continuous column's bound is rounded outwards, to a whole number.
        left = np.where(p.exact[rows], far.side[rows], side[rows]) + rest
        limit = np.where(p.integer[p.column[entries]], (side[rows] + rest) // a, -(-left // a))
        usable = np.abs(limit) < FAR
        entries, limit = entries[usable], limit[usable]
        rising = far.rising[entries]
        np.minimum.at(upper, p.column[entries[rising]], limit[rising])
        np.maximum.at(lower, p.column[entries[~rising]], -limit[~rising])
    lower, upper = p.worthwhile(lower, upper)
    count = int(np.count_nonzero((lower != p.lower) | (upper != p.upper)))
    if count:
        if (lower > upper).any():
            raise Infeasible
        p.lower, p.upper = lower, upper
        p.bounds_changed()
    return count


def _give(p: Problem, side: Array, near: Extreme) -> Array | float:
    """By how much a solution may pass a side, with rounding and tolerances."""
    strict = near.exact & (p.continuous == 0) & ~(np.isfinite(side) & (np.abs(side) >= EXACT))
    if strict.all():
        return 0.0
    largest = reduce_segments(np.maximum, p.magnitude, p.starts, 0.0)
    return np.where(strict, 0.0, 2 * tolerances.CONTINUOUS * (near.size + np.abs(side) + largest))


def singleton_rows(p: Problem) -> int:
    """A row of one continuous column is a bound. `implied_bounds` sees to integer columns."""
    rows = np.flatnonzero((p.continuous == 1) & (p.lengths == 1))
    if len(rows) == 0:
        return 0
    columns, a = p.column[p.starts[rows]], p.value[p.starts[rows]]
    ends = p.row_lower[rows] / a, p.row_upper[rows] / a
    lower, upper = p.lower.copy(), p.upper.copy()
    np.maximum.at(lower, columns, np.where(a > 0, *ends))
    np.minimum.at(upper, columns, np.where(a < 0, *ends))
    # Bounds that cross may do so within the tolerance, so their rows stay.
    fine = ((lower <= upper) & (lower < np.inf) & (upper > -np.inf))[columns]
    rows, columns = rows[fine], columns[fine]
    if len(rows):
        p.lower[columns], p.upper[columns] = lower[columns], upper[columns]
        p.take_rows(np.delete(np.arange(p.m), rows))
    return len(rows)


def large_coefficients(p: Problem) -> int:
    """Cut an integer column's coefficient to the most by which its inequality can be passed."""
    value, count = p.value, 0
    sides = ((1, p.most, p.least, p.row_upper), (-1, p.least, p.most, p.row_lower))
    for sign, far, other, side in sides:
        gap = np.ceil(far.activity - far.side)
        one_sided = np.isinf(other.side) & (gap > 0) & (gap < EXACT)
        if not one_sided.any():
            continue
        entries = np.flatnonzero(p.magnitude > np.where(one_sided, gap, np.inf)[p.row])
        if len(entries) == 0:
            continue
        # The side moves with the column's term, unless that is 0.
        movable = far.exact & (np.abs(far.side) < EXACT)
        safe = movable[p.row[entries]] | (far.terms[entries] == 0)
        safe &= ~p.delicate[p.row[entries]]
        entries = entries[safe & p.integer[p.column[entries]]]
        rows, terms = p.row[entries], far.terms[entries]
        value = value.copy()
        value[entries] = np.copysign(gap[rows], value[entries])
        side -= sign * np.bincount(rows, terms - terms / p.magnitude[entries] * gap[rows], p.m)
        count += len(entries)
    if count:
        p.value = value
        p.rows_changed()
    return count


def duplicate_rows(p: Problem) -> int:
    """Unite rows that are multiples of each other, so two inequalities may become an equality."""
    if p.m < 2 or not p.lengths.all():
        return 0
    sign = np.sign(p.value[p.starts[:-1]])
    keys = p.total(p.value * fingerprints(p.n)[p.column]) * sign
    copies, models = equal_keys(keys)
    if len(copies) == 0:
        return 0
    p.poll()
    alike = p.lengths[copies] == p.lengths[models]
    copies, models = copies[alike], models[alike]
    (owner, ours), (_, theirs) = p.entries(copies), p.entries(models)
    turn = sign[copies] * sign[models]
    differs = p.column[ours] != p.column[theirs]
    differs |= p.value[ours] * turn[owner] != p.value[theirs]
    same = np.bincount(owner, differs, len(copies)) == 0
    copies, models, turn = copies[same], models[same], turn[same]
    lower, upper = p.row_lower.copy(), p.row_upper.copy()
    np.maximum.at(lower, models, np.where(turn > 0, p.row_lower[copies], -p.row_upper[copies]))
    np.minimum.at(upper, models, np.where(turn > 0, p.row_upper[copies], -p.row_lower[copies]))
    # Sides that cross are a proof only in whole numbers, where `implied_rows` finds it.
    fine = (lower <= upper)[models] | (
        p.whole[models] & p.whole[copies] & (p.continuous[models] == 0)
    )
    copies, models = copies[fine], models[fine]
    if len(copies):
        p.row_lower[models], p.row_upper[models] = lower[models], upper[models]
        p.take_rows(np.delete(np.arange(p.m), copies))
        p.normalise()
    return len(copies)


def equal_keys(keys: Array) -> tuple[Array, Array]:
    """The places whose key came before, and where it came first."""
    ordered = np.sort(keys)
    repeats = np.flatnonzero(ordered[1:] == ordered[:-1]) + 1
    if len(repeats) == 0:
        return repeats, repeats
    order = np.argsort(keys, kind="stable")
    return order[repeats], order[np.searchsorted(ordered, ordered[repeats])]
