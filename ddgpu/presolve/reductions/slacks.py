"""Slack and penalty columns, and the columns that an equality defines.

A slack appears in one row and can take up any gap in it: it is continuous, or it is an integer with
a coefficient of 1 in a row of whole terms. Binaries of long rows are decisions, and are left alone.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ...model import tolerances
from ...model.arrays import Array, first_of_each, owners
from ...model.bits import fingerprints
from ...model.tolerances import EXACT
from .problem import FAR, Problem, finite_size
from .steps import Rescaled, Slacks

_SWAMPING = 2.0**8  # a cost may gain this multiple of itself, and lose less than a tie to rounding
_GROWTH = 2  # substitution may multiply the entries by this,
_SMALL = 2000  # or add this many
_DEPTH = 3  # of nested definitions; a longer chain, such as stocks by period, would fill its band


def _slacks(p: Problem) -> Array:
    """Their entries."""
    single = (p.counts == 1) & (p.lower < p.upper)
    if not single.any() or (p.binary.all() and p.lengths.min() > 2):
        return np.zeros(0, np.intp)
    entries = np.flatnonzero(single[p.column])
    rows, columns = p.row[entries], p.column[entries]
    fills = p.exact[rows] & (p.continuous[rows] == 0) & (p.magnitude[entries] == 1)
    fills &= ~p.binary[columns] | (p.lengths[rows] == 2)
    return entries[(fills | ~p.integer[columns]) & (p.row_lower <= p.row_upper)[rows]]


def _record(p: Problem, entries: Array) -> None:
    rows, columns = p.row[entries], p.column[entries]
    owner, others = p.entries(rows)
    rest = others != entries[owner]
    p.steps.append(
        Slacks(
            columns,
            p.value[entries],
            (p.lower[columns], p.upper[columns]),
            (p.row_lower[rows], p.row_upper[rows]),
            (owner[rest], p.column[others[rest]], p.value[others[rest]]),
        )
    )


def _widened(p: Problem, entries: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """The sides once they take in the slacks' ranges, and where that is exact."""
    a, columns = p.value[entries], p.column[entries]
    exact, sides = np.ones(len(entries), bool), []
    for side, at_upper, rest in ((lower, a > 0, p.least), (upper, a < 0, p.most)):
        bound = np.where(at_upper, p.upper[columns], p.lower[columns])
        term = a * bound
        moved = side - term
        whole = p.exact[p.row[entries]] & (bound == np.rint(bound)) & (np.abs(bound) < FAR)
        plain = ((np.abs(a) == 1) | (bound == 0)) & (moved + term == side) & (side - moved == term)
        # A side that is well out of reach may round.
        margin = tolerances.ROUNDING * (np.abs(side) + np.abs(term))
        unreached = rest.without(entries) + margin < (moved if rest is p.most else -moved)
        exact &= np.isinf(moved) | whole | plain | unreached
        sides.append(moved)
    return sides[0], sides[1], exact


def _absorb(p: Problem, entries: Array, lower: Array, upper: Array) -> None:
    _record(p, entries)
    p.row_lower[p.row[entries]], p.row_upper[p.row[entries]] = lower, upper
    p.retire(p.column[entries])
    p.keep_entries(p.alive[p.column])


def free_slacks(p: Problem) -> int:
    """A slack without cost goes into its row's sides."""
    entries = _slacks(p)
    entries = entries[p.cost[p.column[entries]] == 0]
    if len(entries) == 0:
        return 0
    rows = p.row[entries]
    lower, upper, exact = _widened(p, entries, p.row_lower[rows], p.row_upper[rows])
    chosen = np.flatnonzero(exact)[first_of_each(rows[exact])]
    if len(chosen):
        _absorb(p, entries[chosen], lower[chosen], upper[chosen])
    return len(chosen)


def two_sided_penalties(p: Problem) -> int:
    """Split a row with two sides and penalised slacks into one soft or hard row for each side."""
    entries = _slacks(p)
    if len(entries) == 0:
        return 0
    columns = p.column[entries]
    entries = entries[(p.cost[columns] > 0) & (p.lower[columns] == 0) & ~p.binary[columns]]
    rising = p.value[entries] > 0
    ups, downs = p.count(entries[rising]), p.count(entries[~rising])
    split = np.isfinite(p.row_upper - p.row_lower) & (ups <= 1) & (downs <= 1)
    split &= ups + downs > (p.row_lower == p.row_upper)  # an equality's lone slack is substituted
    rows, m = np.flatnonzero(split), p.m
    if len(rows) == 0:
        return 0
    direction = np.zeros(p.n)
    entries = entries[split[p.row[entries]]]
    direction[p.column[entries]] = np.sign(p.value[entries])
    p.take_rows(np.concatenate([np.arange(m), rows]))
    p.row_lower[rows], p.row_upper[m:] = -np.inf, np.inf
    p.keep_entries(direction[p.column] != np.where(p.row < m, 1, -1))
    _record(p, np.flatnonzero(direction[p.column]))
    return len(rows)


def priced_slacks(p: Problem) -> int:
    """Substitute out a slack whose row holds with equality, as an objective's variable does.

    An inequality does so if the slack's cost presses it against the side, and no bound stops it.
    """
    entries = _slacks(p)
    entries = entries[p.cost[p.column[entries]] != 0]
    if len(entries) == 0:
        return 0
    rows, columns, a = p.row[entries], p.column[entries], p.value[entries]
    upwards = p.cost[columns] * a < 0
    side = np.where(upwards, p.row_upper[rows], p.row_lower[rows])
    stop = a * np.where(p.cost[columns] > 0, p.lower[columns], p.upper[columns])
    rest = np.where(upwards, p.least.without(entries), p.most.without(entries))
    margin = np.where(p.exact[rows], 0.0, tolerances.ROUNDING * (np.abs(stop) + np.abs(side)))
    unstopped = np.isinf(stop) | (np.where(upwards, stop - side, side - stop) >= rest + margin)
    tight = np.isfinite(side) & (unstopped | (p.row_lower == p.row_upper)[rows])
    entries, side = entries[tight], side[tight]
    lower, upper, exact = _widened(p, entries, side, side)
    chosen = np.flatnonzero(exact)[first_of_each(p.row[entries[exact]])]
    if len(chosen):
        chosen = chosen[_move_costs(p, entries[chosen], side[chosen])]
    if len(chosen):
        rows = p.row[entries[chosen]]
        p.row_lower[rows] = p.row_upper[rows] = side[chosen]
        _absorb(p, entries[chosen], lower[chosen], upper[chosen])
    return len(chosen)


def _move_costs(p: Problem, entries: Array, side: Array) -> Array:
    """Charge the slacks' costs to the rest of their equalities. Returns for which that is safe."""
    price, a = p.cost[p.column[entries]], p.value[entries]
    owner, others = p.entries(p.row[entries])
    rest = others != entries[owner]
    owner, others = owner[rest], others[rest]
    columns, change = p.column[others], -price[owner] * p.value[others] / a[owner]
    cost = p.cost.copy()
    cost[p.column[entries]] = 0
    numbers = np.concatenate([cost[columns], change])
    scale = tolerances.decimal_scales(numbers, np.array([0, len(numbers)]))[0]
    reach = np.maximum(1.0, np.maximum(*map(finite_size, p.box)))[columns]
    if scale > 0 and (np.abs(change) + np.abs(cost[columns])) @ reach * scale < EXACT:
        safe = np.ones(len(entries), bool)
        change = np.bincount(columns, np.rint(change * scale), p.n)[columns]
        p.cost[columns] = (np.rint(cost[columns] * scale) + change) / scale
    else:
        # A large price would drown the other costs, in this row or elsewhere.
        smallest = np.abs(cost[cost != 0]).min(initial=np.inf)
        typical = np.abs(cost).mean() if scale == 0 and smallest < np.inf else smallest
        safe = np.bincount(owner, np.abs(change) > _SWAMPING * typical, len(entries)) == 0
        if scale > 0 and (smallest < np.inf or len(entries) > 1):
            safe[:] = False  # whole costs are not to be rounded at all
        p.cost += np.bincount(columns, change * safe[owner], p.n)
    p.constants.append(math.fsum((price * side / a)[safe]))
    return safe


def shifted_penalties(p: Problem) -> int:
    """Count an inequality's only penalty column upwards from 0."""
    if p.binary.all():
        return 0
    entries = _slacks(p)
    rows, columns = p.row[entries], p.column[entries]
    sign = np.sign(p.cost[columns])
    origin = np.where(sign > 0, p.lower[columns], p.upper[columns])
    chosen = p.integer[columns] & ~p.binary[columns] & (p.count(entries)[rows] == 1)
    chosen &= (sign != 0) & ((sign < 0) | (origin != 0)) & (np.abs(origin) < FAR)
    chosen &= np.isinf(p.row_upper - p.row_lower)[rows]
    chosen &= np.abs(p.cost[columns] * origin) < FAR
    chosen &= finite_size(p.upper - p.lower)[columns] < FAR
    if not chosen.any():
        return 0
    entries, rows, columns, sign, origin = (
        v[chosen] for v in (entries, rows, columns, sign, origin)
    )
    p.steps.append(Rescaled(columns, origin, sign))
    p.constants.append(math.fsum(p.cost[columns] * origin))
    p.row_lower[rows] -= p.value[entries] * origin
    p.row_upper[rows] -= p.value[entries] * origin
    p.value = p.value.copy()
    p.value[entries] *= sign
    p.cost[columns] *= sign
    p.lower[columns], p.upper[columns] = 0, p.upper[columns] - p.lower[columns]
    p.rows_changed()
    return len(entries)


def defined_columns(p: Problem) -> int:
    """Clear from all other rows an integer that an equality defines, which makes it a slack.

    It is the equality's only general integer, or one of two columns that move together.
    """
    equal = p.row_lower == p.row_upper
    if not equal.any() or (p.binary.all() and not (equal & (p.lengths == 2)).any()):
        return 0
    usable = p.exact & (p.continuous == 0)
    general = ~p.binary[p.column]
    pair = (p.lengths == 2) & (p.total(p.value) == 0)
    pivots = (general & ((p.count(general) == 1) & (p.depth < _DEPTH))[p.row]) | pair[p.row]
    pivots &= (equal & usable)[p.row] & (p.magnitude == 1)
    # A row that has a slack already defines that.
    pivots &= (p.count(pivots & (p.counts[p.column] == 1)) == 0)[p.row]
    pivots &= (np.bincount(p.column, ~usable[p.row], p.n) == 0)[p.column]
    entries = np.flatnonzero(pivots)
    if len(entries) == 0:
        return 0
    p.poll()
    entries = entries[np.lexsort((p.counts[p.column[entries]], p.row[entries]))]
    entries = entries[first_of_each(p.row[entries])]
    fill = (p.counts[p.column[entries]] - 1) * (p.lengths[p.row[entries]] - 2)
    order = np.lexsort((fingerprints(len(entries)), fill))
    room = _GROWTH * p.first_entries + _SMALL - len(p.row)
    entries = _independent(p, entries[order][np.cumsum(fill[order]) <= room])

    pivot = np.full(p.n, -1)
    pivot[p.column[entries]] = entries
    cleared = np.flatnonzero((pivot[p.column] >= 0) & (pivot[p.column] != np.arange(len(p.row))))
    by = pivot[p.column[cleared]]
    target, source, factor = p.row[cleared], p.row[by], p.value[cleared] * p.value[by]
    large = p.size + np.bincount(target, np.abs(factor) * p.size[source], p.m) >= EXACT
    safe = (np.bincount(source, large[target], p.m) == 0)[source]
    if not safe.any():
        return 0
    np.maximum.at(p.depth, target[safe], (p.depth + ~pair)[source[safe]])
    steps = sparse.csr_array((factor[safe], (target[safe], source[safe])), shape=(p.m, p.m))
    A = sparse.csr_array((p.value, p.column, p.starts), shape=(p.m, p.n))
    A, shift = A - steps @ A, steps @ np.where(equal, p.row_upper, 0.0)
    A.eliminate_zeros()
    A.sort_indices()
    p.row, p.column, p.value = owners(A.indptr), A.indices.astype(np.intp), A.data
    p.row_lower, p.row_upper = p.row_lower - shift, p.row_upper - shift
    p.rows_changed()
    return len(np.unique(source[safe]))


def _independent(p: Problem, entries: Array) -> Array:
    """Some of the pivots, the earlier preferred, such that none appears in another's row."""
    entries = entries[np.sort(np.unique(p.column[entries], return_index=True)[1])]
    rank = np.full(p.n, -1)
    rank[p.column[entries]] = np.arange(len(entries))
    owner, others = p.entries(p.row[entries])
    other = rank[p.column[others]]
    return np.delete(entries, np.maximum(owner, other)[(other >= 0) & (other != owner)])
