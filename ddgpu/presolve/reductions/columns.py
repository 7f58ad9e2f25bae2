"""Reductions that fix, bound or unite columns. Each returns how often it applied."""

from __future__ import annotations

import math

import numpy as np

from ...model import tolerances
from ...model.arrays import Array, first_of_each, offsets, spans
from ...model.bits import fingerprints
from ...model.tolerances import EXACT
from .problem import FAR, Problem, finite_size
from .rows import equal_keys
from .steps import Fixed, Merged, Replaced


def fixed_columns(p: Problem) -> int:
    """Move fixed columns into the sides. One stays in the rows where that would round."""
    fixed = p.alive & (p.lower == p.upper)
    if not fixed.any():
        return 0
    entries = np.flatnonzero(fixed[p.column])
    at = p.lower[p.column[entries]]
    movable = (at == 0) & ~p.delicate[p.row[entries]]
    movable |= p.exact[p.row[entries]] & (at == np.rint(at)) & (np.abs(at) < FAR)
    fixed[p.column[entries[~movable]]] = False
    entries, at = entries[movable], at[movable]
    columns = np.flatnonzero(fixed)
    p.steps.append(Fixed(columns, p.lower[columns]))
    terms = p.cost[columns] * p.lower[columns]
    p.constants.append(math.fsum(terms[terms != 0]))
    p.retire(columns)
    if len(entries):
        shift = np.bincount(p.row[entries], p.value[entries] * at, p.m)
        p.row_lower, p.row_upper = p.row_lower - shift, p.row_upper - shift
        p.keep_entries(np.delete(np.arange(len(p.row)), entries))
    return len(columns) or int(len(entries) > 0)


def dual_fixing(p: Problem) -> int:
    """Fix a column at a bound if neither its cost nor any row gains from its leaving it."""
    rising = p.value > 0
    has_upper, has_lower = np.isfinite(p.row_upper)[p.row], np.isfinite(p.row_lower)[p.row]
    held_up = np.bincount(p.column, (rising & has_lower) | (~rising & has_upper), p.n) > 0
    held_down = np.bincount(p.column, (rising & has_upper) | (~rising & has_lower), p.n) > 0
    falls, rises = ~held_up & (p.cost >= 0), ~held_down & (p.cost <= 0)
    columns = np.flatnonzero((falls | rises) & p.alive & (p.lower < p.upper))
    if len(columns) == 0:
        return 0
    wanted = np.where(falls & rises, 0.0, np.where(falls, -np.inf, np.inf))[columns]
    at = np.clip(wanted, p.lower[columns], p.upper[columns])
    columns, at = columns[np.isfinite(at)], at[np.isfinite(at)]
    if len(columns):
        p.clip(columns, at, at)
    return len(columns)


def needless_values(p: Problem) -> int:
    """Bound a wide column, on its costly side, by the most that any of its rows can need."""
    if p.binary.all():
        return 0
    wide = (p.integer | p.switched) & ~p.binary & (p.lower < p.upper)
    entries = np.flatnonzero(wide[p.column])
    rows, columns = p.row[entries], p.column[entries]
    needs = np.full((2, p.n), -np.inf)  # of the column, and of its negative
    for far in (p.most, p.least):
        rest, side = far.without(entries), far.side[rows]
        strict = far.exact[rows] & (np.abs(side) < EXACT)
        excess = rest - side + np.where(strict, 0.0, tolerances.ROUNDING * (abs(rest) + abs(side)))
        need = np.where(np.abs(excess) < FAR, -(-excess // p.magnitude[entries]), np.inf)
        need[np.isinf(side)] = -np.inf
        np.maximum.at(needs, (far.rising[entries].astype(np.intp), columns), need)
    upper, lower = np.maximum(needs[0], p.lower), np.minimum(-needs[1], p.upper)
    capped = wide & (p.cost >= 0) & (upper < p.upper) & (np.abs(upper) < FAR)
    raised = wide & (p.cost <= 0) & (lower > p.lower) & (np.abs(lower) < FAR) & ~capped
    lower, upper = p.worthwhile(np.where(raised, lower, p.lower), np.where(capped, upper, p.upper))
    columns = np.flatnonzero((lower != p.lower) | (upper != p.upper))
    if len(columns):
        p.clip(columns, lower[columns], upper[columns])
    return len(columns)


def duplicate_columns(p: Problem) -> int:
    """Of two columns with the same entries, drop the dearer if the other can do its work.

    General columns of equal cost, or of opposite entries and cost, become one. Binaries stay so.
    """
    keys = np.bincount(p.column, p.value * fingerprints(p.m)[p.row], p.n)
    free = np.flatnonzero((keys != 0) & (p.lower < p.upper))
    gone, kept = (free[k] for k in equal_keys(np.abs(keys[free])))
    if len(gone) == 0:
        return 0
    p.poll()
    alike = (p.counts[gone] == p.counts[kept]) & (p.integer[gone] == p.integer[kept])
    gone, kept = gone[alike], kept[alike]
    sign = np.sign(keys[gone] * keys[kept])
    by_column, starts = np.argsort(p.column, kind="stable"), offsets(p.counts)
    owner, ours = spans(starts[gone], starts[gone + 1])
    ours, theirs = by_column[ours], by_column[spans(starts[kept], starts[kept + 1])[1]]
    rows, a = p.row[ours], p.value[ours]
    differs = (rows != p.row[theirs]) | (a * sign[owner] != p.value[theirs])
    same = np.bincount(owner, differs, len(gone)) == 0

    # Two binaries are not both 1 if a row forbids it, and need not be if one meets all their rows.
    rising = a > 0
    room = np.where(
        rising, (p.row_upper + p.least.activity)[rows], (p.most.activity - p.row_lower)[rows]
    )
    want = np.where(
        rising, (p.row_lower + p.least.activity)[rows], (p.most.activity - p.row_upper)[rows]
    )
    strict = p.exact[rows] & (p.continuous[rows] == 0)
    exclusive = np.bincount(owner, strict & (2 * np.abs(a) > room), len(gone)) > 0
    one_is_enough = np.bincount(owner, ~(strict & (np.abs(a) >= want)), len(gone)) == 0
    pairs = same & (sign > 0) & p.binary[gone] & p.binary[kept]
    pairs &= exclusive | (one_is_enough & (p.cost[gone] >= 0) & (p.cost[kept] >= 0))
    cheapest = np.full(p.n, -1)
    group, members = np.tile(kept[pairs], 2), np.concatenate([kept[pairs], gone[pairs]])
    order = np.lexsort((members, p.cost[members], group))
    heads = order[first_of_each(group[order])]
    cheapest[group[heads]] = members[heads]
    dearer, place = np.unique(members, return_index=True)
    replacement = cheapest[group[place]]
    dearer, replacement = dearer[dearer != replacement], replacement[dearer != replacement]
    if len(dearer):
        p.steps.append(Replaced(dearer, replacement))
        p.upper[dearer] = 0
        p.bounds_changed()
        return len(dearer)

    tidy = ~p.binary
    for bound in (p.lower, p.upper):
        tidy &= (bound == np.rint(bound)) & (finite_size(bound) < FAR)
    equal = np.flatnonzero(same & tidy[gone] & tidy[kept] & (p.cost[gone] * sign == p.cost[kept]))
    equal = equal[np.unique(kept[equal], return_index=True)[1]]
    if len(equal):
        _merge(p, kept[equal], gone[equal], sign[equal])
    return len(equal)


def _merge(p: Problem, kept: Array, gone: Array, sign: Array) -> None:
    lower, upper = p.lower[gone], p.upper[gone]
    p.steps.append(Merged(kept, gone, sign, (p.lower[kept], p.upper[kept]), (lower, upper)))
    p.lower[kept] += np.where(sign > 0, lower, -upper)
    p.upper[kept] += np.where(sign > 0, upper, -lower)
    p.retire(gone)
    p.keep_entries(p.alive[p.column])
