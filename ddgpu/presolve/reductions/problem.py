"""The model while it is being reduced: a minimisation, with its entries sorted by row.

Columns keep their numbers, and rows remember theirs. Rows of decimals and of simple fractions are
scaled to whole numbers, so that float64 arithmetic on them is exact while it stays below `EXACT`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...model import Model, tolerances
from ...model.arrays import Array, offsets, reduce_segments, spans
from ...model.tolerances import EXACT
from .fractions import common_denominators, is_whole
from .steps import Clipped, Step

FAR = 1e15
"""A bound past this counts as none, where that is the safe side."""
_PLACES = 8  # of decimals; with more, a row's tolerance would be worth a whole unit
_DIGITS = 13  # of a decimal; with more, any float would pass for one
_BLUR = 1 / 4  # of a row's least coefficient; more rounding than this can hide a whole term
_WIDE = 1e6  # a continuous column gets no bound past this, which is likely a big M itself
_BY_BOUNDS = ("binary", "box", "size", "exact", "delicate", "least", "most")
_BY_ENTRIES = ("lengths", "starts", "counts", "continuous", "switched", "magnitude")


class Infeasible(Exception):
    """There is a proof that the model has no solution."""


class Stopped(Exception):
    """The caller wants what has been found so far."""


class Problem:
    def __init__(self, model: Model, poll: Callable[[], None], steps: list[Step]) -> None:
        A, self.steps = model.A, steps
        self.poll = poll
        """May raise `Stopped`, so it is called only where the problem and its steps agree."""
        self.n = len(model.c)
        self.cost = -model.c if model.maximize else model.c.copy()
        self.constants: list[float] = []
        self.integer, self.alive = model.integer.copy(), np.ones(self.n, bool)
        self.lower, self.upper = tolerances.whole_bounds(model.lower, model.upper, self.integer)
        self.origin = np.arange(A.shape[0])
        self.row = np.repeat(self.origin, A.indptr[1:] - A.indptr[:-1])
        self.column, self.value = A.indices.astype(np.intp), A.data
        self.row_lower, self.row_upper = model.row_lower.copy(), model.row_upper.copy()
        self.scale = np.ones(A.shape[0])
        """By how much each row has been multiplied."""
        self.whole = np.zeros(A.shape[0], bool)
        """The rows whose coefficients and sides are whole numbers."""
        self.depth = np.zeros(A.shape[0], np.int8)
        """How many definitions, one within another, have been substituted into each row."""
        self.first_entries = A.nnz

    @property
    def m(self) -> int:
        return len(self.origin)

    @cached_property
    def lengths(self) -> Array:
        return np.bincount(self.row, minlength=self.m)

    @cached_property
    def starts(self) -> Array:
        return offsets(self.lengths)

    @cached_property
    def counts(self) -> Array:
        """The entries of each column."""
        return np.bincount(self.column, minlength=self.n)

    @cached_property
    def continuous(self) -> Array:
        """The continuous columns of each row."""
        if self.integer.all():
            return np.zeros(self.m, np.intp)
        return self.count(~self.integer[self.column])

    @cached_property
    def switched(self) -> Array:
        """The continuous columns whose bounds may cut a big M: no slacks, and beside an integer."""
        if self.integer.all():
            return ~self.integer
        beside = np.bincount(self.column, (self.continuous < self.lengths)[self.row], self.n) > 0
        return ~self.integer & beside & (self.counts > 1)

    @cached_property
    def magnitude(self) -> Array:
        return np.abs(self.value)

    @cached_property
    def binary(self) -> Array:
        return self.integer & (self.lower == 0) & (self.upper == 1)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The bounds, without those that are far."""
        return (
            np.where(np.abs(self.lower) < FAR, self.lower, -np.inf),
            np.where(np.abs(self.upper) < FAR, self.upper, np.inf),
        )

    @cached_property
    def size(self) -> Array:
        """No sum of a row's sides and terms, at bounds in the `box`, is larger."""
        reach = np.maximum(1.0, np.maximum(*map(finite_size, self.box)))
        return self.total(self.magnitude * reach[self.column]) + self.side_size()

    @cached_property
    def exact(self) -> Array:
        return self.whole & (self.size < EXACT)

    @cached_property
    def delicate(self) -> Array:
        """The rows of integers that can hold by the check's allowance for rounding alone.

        That allowance grows with the row's coefficients, so none of them may leave or change.
        """
        if self.whole.all():
            return ~self.whole
        least, largest = (
            reduce_segments(f, self.magnitude, self.starts, 1.0) for f in (np.minimum, np.maximum)
        )
        is_uneven = tolerances.ROW_ROUNDING * largest > tolerances.ROW * np.minimum(least, 1.0)
        has_fractions = self.count(self.value != np.rint(self.value)) > 0
        is_blurred = self._rounding() > _BLUR * least
        return has_fractions & (self.continuous == 0) & (is_uneven | is_blurred)

    @cached_property
    def least(self) -> Extreme:
        return Extreme(self, -1)

    @cached_property
    def most(self) -> Extreme:
        return Extreme(self, 1)

    def _rounding(self) -> Array:
        """The most by which the check lets a row with fractions be off for rounding."""
        nearest = np.abs(np.clip(0.0, self.lower, self.upper))  # counts the far bounds too
        return tolerances.ROW_ROUNDING * (
            2 * self.size + self.total(self.magnitude * nearest[self.column])
        )

    def side_size(self) -> Array:
        return np.maximum(finite_size(self.row_lower), finite_size(self.row_upper))

    def total(self, values: Array) -> Array:
        """The sum over each row of a number per entry."""
        return np.bincount(self.row, values, self.m).astype(np.float64, copy=False)

    def count(self, entries: Array) -> Array:
        """How many of these entries each row has."""
        return np.bincount(self.row[entries], minlength=self.m)

    def entries(self, rows: Array) -> tuple[Array, Array]:
        """The entries of some rows: each one's place in `rows`, and its index."""
        return spans(self.starts[rows], self.starts[rows + 1])

    def worthwhile(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """These tighter bounds, but a continuous column's only where they are a real gain."""
        if self.integer.all():
            return lower, upper
        halved = np.isfinite(upper - lower) & (2 * (upper - lower) <= self.upper - self.lower)
        new_lower, new_upper = (
            np.where(
                self.integer | ((lower <= upper) & (halved | np.isinf(old)) & (abs(new) < _WIDE)),
                new,
                old,
            )
            for old, new in ((self.lower, lower), (self.upper, upper))
        )
        return new_lower, new_upper

    def bounds_changed(self) -> None:
        for name in _BY_BOUNDS:
            self.__dict__.pop(name, None)

    def rows_changed(self) -> None:
        self.forget()
        self.normalise()

    def forget(self) -> None:
        """Drop all that was derived, and free its memory."""
        for name in _BY_BOUNDS + _BY_ENTRIES:
            self.__dict__.pop(name, None)

    def clip(self, columns: Array, lower: Array, upper: Array) -> None:
        """Set bounds that keep some best solution."""
        self.steps.append(Clipped(columns, lower, upper))
        self.lower[columns], self.upper[columns] = lower, upper
        self.bounds_changed()

    def retire(self, columns: Array) -> None:
        """Take columns out. They pass for binaries, which keeps the tests for those short."""
        self.alive[columns], self.integer[columns] = False, True
        self.cost[columns], self.lower[columns], self.upper[columns] = 0, 0, 1
        self.bounds_changed()

    def keep_entries(self, kept: Array) -> None:
        self.row, self.column, self.value = self.row[kept], self.column[kept], self.value[kept]
        self.rows_changed()

    def take_rows(self, rows: Array) -> None:
        """Keep these rows, in this order. A row may come twice."""
        self.row, entries = self.entries(rows)
        self.column, self.value = self.column[entries], self.value[entries]
        self.row_lower, self.row_upper = self.row_lower[rows], self.row_upper[rows]
        self.origin, self.scale, self.whole = self.origin[rows], self.scale[rows], self.whole[rows]
        self.depth = self.depth[rows]
        self.forget()

    def normalise(self) -> None:
        """Make rows whole where they can be, and divide them by their common divisors."""
        lower, upper = self.row_lower, self.row_upper
        whole_sides = (lower == np.rint(lower)) & (upper == np.rint(upper))
        fractions = self.value != np.rint(self.value)
        self.whole = whole_sides & (self.count(fractions) == 0) if fractions.any() else whole_sides
        if not self.whole.all():
            self._make_whole(np.flatnonzero(~self.whole))
        units = self.magnitude == 1
        if not units.all():
            self._divide(np.flatnonzero(self.whole & (self.count(units) == 0) & (self.lengths > 0)))

    def clear_fractions(self) -> int:
        """Multiply rows such as `x / 3 + y / 7 <= 1` by their denominators. Returns how many."""
        if len(rows := np.flatnonzero(~self.whole)) == 0:
            return 0
        scale = common_denominators(self.value[self.entries(rows)[1]], offsets(self.lengths[rows]))
        is_able = (scale > 1) & (self.size[rows] * scale < 10.0**_DIGITS)
        if not is_able.any():
            return 0
        self._make_whole(rows[is_able], scale[is_able].astype(np.float64))
        count = int(np.count_nonzero(self.whole[rows]))
        self.rows_changed()
        return count

    def _make_whole(self, rows: Array, scale: Array | None = None) -> None:
        """Scale the rows that this makes whole: by default by a high power of ten."""
        owner, entries = self.entries(rows)
        starts, sizes = offsets(self.lengths[rows]), self.magnitude[entries]
        if scale is None:
            largest = np.maximum(
                reduce_segments(np.maximum, sizes, starts, 1), self.side_size()[rows]
            )
            scale = 10.0 ** np.clip(np.floor(_DIGITS - np.log10(largest)), 0, _PLACES)
        values = self.value[entries] * scale[owner]
        lower, upper = self.row_lower[rows] * scale, self.row_upper[rows] * scale
        pure = self.continuous[rows] == 0
        found = np.bincount(owner, ~is_whole(values), len(rows)) == 0
        found &= pure | (is_whole(lower) & is_whole(upper))
        found &= (scale > 1) | (np.bincount(owner, values != np.rint(values), len(rows)) == 0)
        give = tolerances.ROW * np.minimum(1.0, reduce_segments(np.minimum, sizes, starts, 1.0))
        sides = np.array([-lower, upper])
        strict = _floor(sides, give * scale)
        # A row stays as it is if the check would let a point pass that whole numbers refuse.
        loose = sides + (2 * give + self._rounding()[rows]) * scale
        if (found & pure & (np.floor(loose) != strict).any(axis=0)).any():
            least_scale = tolerances.decimal_scales(self.value[entries], starts)
            step = np.where((least_scale > 0) & (scale % least_scale == 0), scale / least_scale, 1)
            agrees = (np.floor(loose / step) == np.floor(strict / step)).all(axis=0)
            found &= ~pure | (least_scale == 1) | agrees
        sides = np.where(pure, strict, np.rint(sides))[:, found]
        self.row_lower[rows[found]], self.row_upper[rows[found]] = -sides[0], sides[1]
        self.value = self.value.copy()
        self.value[entries[found[owner]]] = np.rint(values[found[owner]])
        self.scale[rows[found]] *= scale[found]
        self.whole[rows[found]] = True
        del self.magnitude, self.size

    def _divide(self, rows: Array) -> None:
        if len(rows) == 0:
            return
        sizes = self.magnitude[self.entries(rows)[1]]
        divisor = np.gcd.reduceat(_integers(sizes), offsets(self.lengths[rows])[:-1])
        if (divisor == 1).all():
            return
        mixed = self.continuous[rows] > 0
        for side in (self.row_lower, self.row_upper):
            divisor = np.gcd(divisor, _integers(finite_size(side[rows]) * mixed))
        by = np.ones(self.m)
        by[rows] = np.where(self.side_size()[rows] / divisor < FAR, divisor, 1)
        self.value, self.scale = self.value / by[self.row], self.scale / by
        lower, upper = self.row_lower, self.row_upper
        self.row_lower = np.where((by == 1) | np.isinf(lower), lower, -(-lower // by))
        self.row_upper = np.where((by == 1) | np.isinf(upper), upper, upper // by)
        del self.magnitude


class Extreme:
    """The most that `sign` times each row can be within the bounds, rounded up."""

    def __init__(self, p: Problem, sign: int) -> None:
        self._row = p.row
        self.side = p.row_upper if sign > 0 else -p.row_lower
        """The side that this extreme may pass, as an upper limit."""
        self.rising = p.value > 0 if sign > 0 else p.value < 0
        """The entries whose columns are at their upper bounds."""
        if p.binary.all():
            self.terms = p.magnitude * self.rising
        else:
            lower, upper = p.box
            terms = p.magnitude * np.where(self.rising, upper[p.column], (-lower)[p.column])
            if not p.integer.all():
                terms = np.where(p.whole[p.row], np.ceil(terms), terms)
            self.terms = terms
        endless = np.isinf(self.terms)
        self._endless = p.count(endless)
        terms = np.where(endless, 0.0, self.terms) if endless.any() else self.terms
        self._sum = p.total(terms)
        self.size = self._sum if terms.min(initial=0) == 0 else p.total(np.abs(terms))
        """The sum of the sizes of the finite terms."""
        self.exact = p.whole & (self.size < EXACT)
        if not self.exact.all():
            self._sum = self._sum + np.where(self.exact, 0, (p.lengths + 4) / EXACT * self.size)
        self.activity = np.where(self._endless > 0, np.inf, self._sum)

    def without(self, entries: Array) -> Array:
        """The extreme of the rest of each entry's row."""
        rows, own = self._row[entries], self.terms[entries]
        endless = np.isinf(own)
        rest = self._sum[rows] - np.where(endless, 0.0, own)
        return np.where(self._endless[rows] > endless, np.inf, rest)


def finite_size(values: Array) -> Array:
    return np.where(np.isinf(values), 0.0, np.abs(values))


def _floor(side: Array, give: Array) -> Array:
    """An upper side of a row of whole terms, as `tolerances.whole_rows` rounds it."""
    base = np.floor(side)
    return base + (side - base + give + np.minimum(0.25, tolerances.ROUNDING * np.abs(side)) >= 1)


def _integers(sizes: Array) -> Array:
    """As int64, with 1 for what does not fit."""
    return np.where(sizes < tolerances.INT_LIMIT, sizes, 1).astype(np.int64)
