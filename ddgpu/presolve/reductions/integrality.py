"""Continuous columns that are whole in some best solution."""

from __future__ import annotations

import numpy as np

from ...model import tolerances
from ...model.arrays import Array
from ...model.tolerances import EXACT
from .components import components
from .fractions import is_whole
from .problem import Problem, finite_size
from .steps import Rescaled

_FINEST = 1e9  # parts of a continuous column's unit; the product of two such fits in int64


def whole_columns(p: Problem) -> int:
    """Make integer the continuous columns that, in some unit, are whole in a best solution.

    A column is so if it is fixed, or if it is the only continuous column of an equality. It is also
    if all its rows have no other, or only singletons: it then rests on a bound or on a side.
    """
    if p.integer.all():
        return 0
    entries = np.flatnonzero(~p.integer[p.column])
    rows, columns, a = p.row[entries], p.column[entries], p.magnitude[entries]

    def in_all_rows(holds: Array) -> Array:
        return np.bincount(columns, ~holds, p.n) == 0

    found = ~p.integer & in_all_rows(p.exact[rows] & (a <= _FINEST))
    if not found.any():
        return 0
    candidates = np.flatnonzero(found)
    bounds = np.column_stack([finite_size(b[candidates]) for b in (p.lower, p.upper)]).ravel()
    places = np.zeros(p.n)
    places[candidates] = tolerances.decimal_scales(bounds, np.arange(0, len(bounds) + 1, 2))
    found &= (places > 0) & (places <= _FINEST)
    alone = p.continuous[rows] == 1
    coarsest, finest = np.full(p.n, np.inf), np.ones(p.n)
    defining = alone & (p.row_lower == p.row_upper)[rows]
    np.minimum.at(coarsest, columns[defining], a[defining])
    np.maximum.at(finest, columns, a)
    factor = np.where(p.lower == p.upper, 1.0, np.minimum(coarsest, finest))
    factor = np.lcm(*(np.where(found, v, 1).astype(np.int64) for v in (factor, places)))
    among_singletons = np.bincount(rows, p.counts[columns] > 1, p.m)[rows] == 0
    on_grid = is_whole(a * p.lower[columns]) & is_whole(a * p.upper[columns])
    among_singletons &= np.bincount(rows, ~on_grid, p.m)[rows] == 0
    rests = in_all_rows((alone | among_singletons) & (factor[columns] % a == 0))
    found &= (rests | np.isfinite(coarsest) | (p.lower == p.upper)) & (factor <= _FINEST)
    p.poll()

    # Each row is multiplied so that its new coefficients are whole.
    needed = factor[columns] // np.gcd(factor[columns], np.minimum(a, _FINEST).astype(np.int64))
    multiple = np.ones(p.m, np.int64)
    np.maximum.at(multiple, rows[found[columns]], needed[found[columns]])
    found &= in_all_rows((multiple[rows] % needed == 0) & ((multiple * p.size)[rows] < EXACT))
    chosen = np.flatnonzero(found)
    if len(chosen) == 0:
        return 0
    multiple[np.bincount(rows, found[columns], p.m) == 0] = 1
    factor = np.where(found, factor, 1).astype(np.float64)
    p.steps.append(Rescaled(chosen, 0.0, factor[chosen]))
    p.value = p.value * multiple[p.row] / factor[p.column]
    p.row_lower, p.row_upper = p.row_lower * multiple, p.row_upper * multiple
    p.scale, p.cost = p.scale * multiple, p.cost / factor
    for bound in (p.lower, p.upper):
        bound[chosen] = np.rint(bound[chosen] * factor[chosen])
    p.integer[chosen] = True
    p.rows_changed()
    return len(chosen)


def network_columns(p: Problem) -> int:
    """Make binary the shares of an assignment, such as those of clients among open sites.

    Once the integers are fixed, a row with one continuous column is a bound. If the other rows can
    be signed so that a column has at most one 1 and one -1, they are a network's, whose vertices
    are whole. Wider flows stay continuous: they are easier so, and too wide for a diagram.
    """
    fits = ~p.integer & (p.lower == 0) & (p.upper == 1)
    if not fits.any() or not (p.integer & p.alive).any():
        return 0
    entries = np.flatnonzero(~p.integer[p.column])
    plain = p.exact[p.row[entries]] & (p.magnitude[entries] == 1)
    fits[p.column[entries[~plain]]] = False
    shared = entries[p.continuous[p.row[entries]] > 1]
    rows, columns = p.row[shared], p.column[shared]
    fits &= np.bincount(columns, minlength=p.n) <= 2
    if not fits.any():
        return 0
    label = components(p.n + p.m, columns, p.n + rows, p.poll)[: p.n]

    # Node 2 i is row i, and node 2 i + 1 its negative. An edge joins two that go together.
    shared = shared[fits[columns]]
    shared = shared[np.argsort(p.column[shared], kind="stable")]
    pair = np.flatnonzero(p.column[shared[1:]] == p.column[shared[:-1]])
    one, other = shared[pair], shared[pair + 1]
    tails, heads = 2 * p.row[one], 2 * p.row[other] + (p.value[one] == p.value[other])
    side = components(2 * p.m, np.append(tails, tails ^ 1), np.append(heads, heads ^ 1), p.poll)
    fits[p.column[one[side[tails] == side[tails ^ 1]]]] = False
    chosen = np.flatnonzero(
        fits & (np.bincount(label[~p.integer & ~fits], minlength=p.n) == 0)[label]
    )
    if len(chosen):
        p.steps.append(Rescaled(chosen, 0.0, 1.0))
        p.integer[chosen] = True
        p.rows_changed()
    return len(chosen)
