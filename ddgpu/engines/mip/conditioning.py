"""A model rewritten, with the same optimum, in numbers that a general solver can handle.

- Columns that lie far out are moved to the origin, and fixed ones leave the rows. A solver's
  tolerance grows with a row's activity, which is then small where it matters.
- A big M is cut to what the bounds allow.
- A row that is still long is written as in long addition: one row per group of digits, joined by
  integer carries. Presolve would put them together again, so it has to stay off.
- Rows and costs that are far from 1 are scaled.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from ...model import Model, tolerances
from ...model.arrays import Array, owners, reduce_segments
from .trust import MOST_SPREAD, STRICT, Grains, Trust, extremes, row_factors

_BASE = 1024.0
_NEAR = 64  # a column that lies nearer to the origin stays where it is
_WIDE = 2**14  # cuts that are derived from a wider integer bound can lose solutions
_FAR = 1e9  # a wider integer bound overflows a solver's counters, and is left out
_JUNK = 1e-10  # an entry below this share of its row's continuous ones may be a rounded zero
_UNSEEN = 1e-8  # a term that stays below this is within every tolerance
_UNBOUNDED_REACH = 1e4  # what is assumed of a column without bounds, in judging a rounded zero


@dataclass
class _Rows:
    """`A x <= side`, or `= side`. A row of decimals is `tens` times its size, to be exact."""

    A: sparse.csr_array
    side: Array
    is_equal: Array
    tens: Array
    grain: Array
    is_long: Array

    def __getitem__(self, flags: Array) -> _Rows:
        rows = np.flatnonzero(flags)
        return _Rows(*(field[rows] for field in vars(self).values()))


class Conditioned:
    """`model` has the original's columns first, less `shift`, then the carries, and no costs.

    The original's bounds are kept. `lower` and `upper` are tighter ones that a best solution meets.
    Rows of integers that are flagged as `exact` are told apart down to the check's tolerance.
    If it `is_wide`, an integer has a bound so far out that cuts derived from it lose solutions.
    """

    def __init__(
        self, original: Model, lower: Array, upper: Array, centre: Array, trust: Trust,
        exact: Array | None = None,
    ) -> None:  # fmt: skip
        integer, is_fixed = original.integer, lower == upper
        centre = np.rint(centre).clip(np.ceil(lower), np.maximum(np.ceil(lower), np.floor(upper)))
        self.shift = np.where(is_fixed, lower, np.where(np.abs(centre) > _NEAR, centre, 0))
        low, high = lower - self.shift, upper - self.shift
        rows = _one_sided(original, self.shift, is_fixed, np.maximum(-lower, upper), trust, exact)
        _cut_big_ms(rows, low, high, integer, trust)
        self._levels: list[tuple[sparse.csr_array, Array]] = []
        done, carries = [rows[~rows.is_long]], [(low, high)]
        while len((rows := rows[rows.is_long]).side):
            box = [np.concatenate(side) for side in zip(*carries, strict=True)]
            digits, rows = self._split(
                rows, np.append(integer, np.ones(len(box[0]) - len(low), bool))
            )
            carries.append(_range(*self._levels[-1], *box))
            done += [digits, rows[~rows.is_long]]
        is_kept = integer | is_fixed
        carries[0] = (
            np.where(is_kept, low, original.lower - self.shift),
            np.where(is_kept, high, original.upper - self.shift),
        )
        low, high = (np.concatenate(side) for side in zip(*carries, strict=True))
        integer = np.append(integer, np.ones(len(low) - len(integer), bool))
        low[integer & (low < -_FAR)], high[integer & (high > _FAR)] = -math.inf, math.inf
        self.has_digits = bool(self._levels)
        reach = np.abs([low[integer], high[integer]])
        self.is_wide = bool(((reach > _WIDE) & (reach < math.inf)).any())
        self.model, self.is_believed = _assembled(done, low, high, integer)

    def lift(self, x: Array) -> Array:
        """A solution of the original, shifted and with its carries."""
        x = x - self.shift
        for high, side in self._levels:
            x = np.append(x, high @ x - side)
        return x

    def _split(self, rows: _Rows, integer: Array) -> tuple[_Rows, _Rows]:
        """`(r + base q) x <= s + base t` is `r x + base carry <= s` with `q x - carry <= t`."""
        A, count = rows.A, len(rows.side)
        base = _BASE * np.exp2(np.floor(np.log2(rows.grain)))
        low, high, bases = A.copy(), A.copy(), base[owners(A.indptr)]
        high.data = np.trunc(A.data / bases) * integer[A.indices]
        low.data = A.data - high.data * bases
        high.eliminate_zeros()
        side, ones = np.trunc(rows.side / base), np.ones(count)
        self._levels.append((high, side))
        low = sparse.hstack([low, sparse.diags_array(base)], format="csr")
        rest = sparse.hstack([high, -sparse.eye_array(count)], format="csr")
        goes_on = extremes(np.abs(high.data), high.indptr)[1] > _BASE
        return (
            _Rows(low, rows.side - side * base, rows.is_equal, base / _BASE, ones, ones < 0),
            _Rows(rest, side, rows.is_equal, ones, ones, goes_on),
        )


def _one_sided(
    model: Model, shift: Array, is_fixed: Array, reach: Array, trust: Trust, exact: Array | None
) -> _Rows:
    """The rows over the shifted columns that are not fixed, in whole numbers where they can be."""
    is_equal = model.row_lower == model.row_upper
    above = np.flatnonzero(np.isfinite(model.row_upper))
    below = np.flatnonzero(np.isfinite(model.row_lower) & ~is_equal)
    origin = np.append(above, below)
    A = sparse.vstack([model.A[above], -model.A[below]], format="csr")
    side, is_equal = np.append(model.row_upper[above], -model.row_lower[below]), is_equal[origin]
    grains = Grains(model, trust)
    mixed, tens, largest = grains.mixed[origin], grains.tens[origin], grains.largest[origin]
    row, is_integer = owners(A.indptr), model.integer[A.indices]
    is_decimal, is_stepped = tens > 0, (tens > 0) & ~mixed
    side_tens = tolerances.decimal_scales(side, np.arange(len(side) + 1)) * is_decimal
    side_tens[largest * side_tens > 2.0**48] = 0
    tens = np.maximum(np.maximum(tens, side_tens * mixed), 1)
    A.data = A.data * tens[row]
    A.data = np.where(is_integer & is_decimal[row], np.rint(A.data), A.data)
    least = extremes(np.abs(A.data), A.indptr)[0]
    side = np.where(mixed & (side_tens > 0), np.rint(side * tens), side * tens)
    give = tolerances.ROW * np.minimum(tens, least)
    give += np.minimum(0.25, tolerances.ROUNDING * np.abs(side))
    side = np.where(is_stepped & (np.abs(side - np.rint(side)) <= give), np.rint(side), side)
    side = np.where(is_stepped & ~is_equal, np.floor(side), side)
    noise = tolerances.ROUNDING * (np.abs(side) + largest + abs(A) @ np.abs(shift)) * ~is_decimal
    side = less(side, A, shift)

    sizes = np.abs(A.data) * ~is_fixed[A.indices]
    scale = reduce_segments(np.maximum, sizes * ~is_integer, A.indptr, 0.0)[row]
    terms = sizes * np.where(np.isinf(reach), _UNBOUNDED_REACH, reach)[A.indices]
    is_junk = (sizes <= _JUNK * scale) & (terms <= _UNSEEN * np.minimum(tens[row], scale))
    A.data[is_junk | is_fixed[A.indices]] = 0
    A.eliminate_zeros()

    grain = grains.grain[origin] * tens
    is_rough = (
        ~mixed & ~is_decimal & (grains.is_long[origin] | (exact is not None and exact[origin]))
    )
    grain[is_rough] = np.maximum(_BASE * give, _BASE * noise)[is_rough]
    if exact is not None:
        grain[is_stepped & exact[origin]] = 1
    # Sums of floats that are no decimals are uncertain in their last digits.
    noise = np.where(is_rough, noise + give, noise * (noise > _UNSEEN * grain))
    is_split = is_equal & (noise > 0)
    rows = np.append(np.arange(len(side)), np.flatnonzero(is_split))
    signs = np.where(np.arange(len(rows)) < len(side), 1.0, -1.0)
    A = sparse.csr_array(sparse.diags_array(signs) @ A[rows])
    is_long = _largest(A, model.integer) > trust.coefficient * grain[rows]
    tens = np.where(is_stepped & (grain == 1), 1, tens)[rows]
    side = signs * side[rows] + noise[rows]
    return _Rows(A, side, (is_equal & ~is_split)[rows], tens, grain[rows], is_long)


def _cut_big_ms(rows: _Rows, low: Array, high: Array, integer: Array, trust: Trust) -> None:
    """An integer's coefficient need not pass the most by which its row can be broken: one step from
    its worst bound, the row then still always holds."""
    A = rows.A
    row, a = owners(A.indptr), A.data
    worst = np.where(a > 0, high[A.indices], low[A.indices])

    def total(terms: Array) -> Array:
        return np.bincount(row, terms, len(rows.side))

    is_wanted = _largest(A, integer) > STRICT.coefficient * rows.grain
    is_wanted &= ~rows.is_equal & (total(np.isinf(worst)) == 0)
    worst = np.where(is_wanted[row], worst, 0)
    terms = a * worst
    rough = total(terms) - rows.side
    is_big = (
        is_wanted[row] & integer[A.indices] & (np.abs(a) > 2 * np.maximum(rough, rows.grain)[row])
    )
    side = less(
        rows.side,
        sparse.csr_array((a * is_big, np.arange(len(a)), A.indptr), (len(rough), len(a))),
        worst,
    )
    size = total(np.abs(terms) * ~is_big) + np.abs(side)
    excess = total(terms * ~is_big) - side + 2.0**-40 * size
    excess = np.maximum(np.ceil(excess / rows.grain), 1) * rows.grain
    excess = np.where(rows.grain >= 1, np.ceil(excess), excess)
    is_cut = (total(is_big) > 0) & (total(is_big & (np.abs(a) < excess[row])) == 0)
    is_big &= is_cut[row]
    A.data = np.where(is_big, np.sign(a) * excess[row], a)
    rows.side = np.where(is_cut, side + total(A.data * worst * is_big), rows.side)
    rows.is_long = _largest(A, integer) > trust.coefficient * rows.grain


def less(side: Array, A: sparse.csr_array, x: Array) -> Array:
    """`side - A @ x`, which is exact for whole numbers as long as the result is not huge."""
    result = side - A @ x
    for i in np.flatnonzero(abs(A) @ np.abs(x) >= tolerances.EXACT):
        entries = slice(A.indptr[i], A.indptr[i + 1])
        pairs = zip(A.data[entries].tolist(), x[A.indices[entries]].tolist(), strict=True)
        result[i] = Fraction(side[i]) - sum(Fraction(a) * Fraction(v) for a, v in pairs)
    return result


def _largest(A: sparse.csr_array, integer: Array) -> Array:
    return reduce_segments(np.maximum, np.abs(A.data) * integer[A.indices], A.indptr, 0.0)


def _range(A: sparse.csr_array, side: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Of `A @ x - side` in the box."""
    ends = A.data * low[A.indices], A.data * high[A.indices]
    least = reduce_segments(np.add, np.minimum(*ends), A.indptr, 0.0) - side
    most = reduce_segments(np.add, np.maximum(*ends), A.indptr, 0.0) - side
    return np.minimum(least, _FAR), np.maximum(most, -_FAR)


def _assembled(parts: list[_Rows], low: Array, high: Array, integer: Array) -> tuple[Model, bool]:
    for part in parts:
        part.A.resize((len(part.side), len(low)))
    A = sparse.vstack([part.A for part in parts], format="csr")
    side, is_equal, tens = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("side", "is_equal", "tens")
    )
    A.data = A.data / tens[owners(A.indptr)]
    least, most = extremes(np.abs(A.data), A.indptr)
    factors = row_factors(least, most)
    A.data *= factors[owners(A.indptr)]
    side = side / tens * factors
    model = Model.from_arrays(
        np.zeros(len(low)), A, np.where(is_equal, side, -math.inf), side, low, high, integer=integer
    )
    return model, bool((most <= MOST_SPREAD * least).all())
