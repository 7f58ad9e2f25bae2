"""A layout as the kernel takes it: whole profits, both orders of the matrix, and limits on prices.

A price is positive on a row's upper side and negative on its lower one. Profits are rounded up to
multiples of `2^-shift`, and the limits keep every sum of a bound within 62 bits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ...model.arrays import Array, offsets, owners, reduce_segments
from ...model.matrices import row_sums
from ...structure.binaries import value_offset
from ...structure.blocks import Layout
from .thresholds import THRESHOLDS

FREE = 2
NEVER = -(1 << 62)
_CONTINUOUS, _ROUNDED, _SWITCH = 1, 2, 4
_ALL_ONES, _EXCLUSIVE = 1, 2
_SUM_BITS = 59
_HEADROOM = 64  # a row's largest entry may be priced at this many times the largest profit


@dataclass(frozen=True, eq=False)
class Form:
    layout: Layout
    shift: int
    width: int
    least_price: Array  # [row]
    most_price: Array
    row_scale: Array  # [row]: what makes its excess comparable with other rows'

    @classmethod
    def of(cls, layout: Layout, width: int = THRESHOLDS.width) -> Form:
        form, A = layout.form, layout.form.A
        profit, size = form.weights[form.origin] * form.step, np.abs(A.data)
        largest = np.maximum(reduce_segments(np.maximum, size, A.indptr, 1), 1)
        terms = float(row_sums(A, size) @ (2 / largest)) + len(profit) + 2 * len(largest) + 1
        dearest = 2.0**_SUM_BITS / terms
        shift = math.frexp(dearest / _HEADROOM)[1] - math.frexp(np.abs(profit).max(initial=0))[1]
        shift = min(shift - 1, 900)
        most = np.maximum(dearest // largest, 1).astype(np.int64)
        least, longest = -most, int(np.diff(layout.block_start)[: layout.knapsacks].max(initial=0))
        capacity = form.high[: layout.knapsacks]
        width = min(width, max(THRESHOLDS.table_cells // (longest + 1), 32))
        width = (min(width, int(capacity.max(initial=0)) + 8) + 7) & ~7
        most[: layout.knapsacks][capacity < width] = 0
        most[layout.knapsacks : layout.blocks] = least[layout.knapsacks : layout.blocks] = 0
        most[layout.is_grouped] = least[layout.is_grouped] = 0
        is_slack = _cap_soft_rows(layout, np.ceil(np.ldexp(profit, shift)), least, most)
        largest = np.maximum(reduce_segments(np.maximum, size * ~is_slack, A.indptr, 1), 1)
        squares = np.maximum(row_sums(A, (size * ~is_slack * 1.0) ** 2) / largest**2.0, 1)
        squares /= np.median(squares) if len(squares) else 1
        return cls(layout, shift, width, least, most, squares**-THRESHOLDS.norm_power / largest)

    @cached_property
    def offset(self) -> float:
        return value_offset(self.layout.form.weights, self.layout.form.base)

    @cached_property
    def profit(self) -> Array:
        form = self.layout.form
        return np.ceil(np.ldexp(form.weights[form.origin] * form.step, self.shift)).astype(np.int64)

    @cached_property
    def first_prices(self) -> Array:
        """Each row that counts columns is priced at the best profit that one of them gives for each
        such row. That takes out what all have in common, such as the penalty of an unmet row."""
        form, A = self.layout.form, self.layout.form.A
        length, is_priced = np.diff(A.indptr), self.least_price < self.most_price
        counts = is_priced & reduce_segments(np.logical_and, A.data == 1, A.indptr, False)
        counts &= (length > 2) | (form.low > 0)  # conflicts are many, and few of them bind
        rows = np.bincount(A.indices[np.repeat(counts, length)], minlength=A.shape[1])
        shares = (self.profit // np.maximum(rows, 1))[A.indices]
        best = counts * reduce_segments(np.maximum, shares, A.indptr, 0)
        return np.clip(
            best, self.least_price * (form.low > 0), self.most_price * (form.high < length)
        )

    @cached_property
    def usual_profit(self) -> float:
        """The scale on which columns differ, which the steps of the prices start from."""
        reduced = self.profit - self.first_prices @ self.layout.form.A
        noise = self.shape[0]  # what the rounding of the prices leaves
        sizes = [size[size > noise] for size in np.abs([self.profit, reduced])]
        usual = min((np.median(size) for size in sizes if len(size)), default=0.0)
        return max(math.ldexp(usual, -self.shift), 1.0 * self.layout.form.scale.whole) or 1.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.layout.form.A.shape

    @property
    def iteration_work(self) -> float:
        """About what one step of the prices costs while every column is free."""
        (m, n), layout = self.shape, self.layout
        cells = int(layout.block_start[layout.knapsacks]) * (self.width + 64)
        return 0.5 * layout.form.A.nnz + 8 * m + n + cells / 100 + 2 * len(layout.groups.arcs) + 100

    def target(self, best: float) -> int:
        """The least sum of profits that a solution better than `best` has."""
        scale = self.layout.form.scale
        return _target(best, scale.whole, scale.tie, self.offset, self.shift)

    def value(self, profits: Array) -> Array:
        """The most that a solution with this sum of profits is worth."""
        if self.layout.form.scale.whole and self.shift >= 0:
            return (profits >> min(self.shift, 63)) + self.offset
        return np.ldexp(profits * 1.0, -self.shift) + self.offset

    def point(self, state: Array) -> Array:
        """The model's point that has the columns at 1 of a state."""
        form = self.layout.form
        return form.base + np.bincount(form.origin, form.step * (state == 1), len(form.base))

    def state_of(self, x: Array) -> Array:
        """A state whose integer columns give those of `x`. Continuous ones are free."""
        form = self.layout.form
        size, is_flipped = np.abs(form.step), form.step < 0
        left = x - form.base + np.bincount(form.origin, size * is_flipped, len(x))
        state, waiting = np.zeros(len(size), np.int8), np.lexsort((-size, form.origin))
        while len(waiting):  # each variable's largest digit first
            is_next = np.diff(form.origin[waiting], prepend=-1) > 0
            own, waiting = waiting[is_next], waiting[~is_next]
            state[own] = left[form.origin[own]] > size[own] - 0.5
            left[form.origin[own]] -= state[own] * size[own]
        return np.where(form.continuous, FREE, state ^ is_flipped).astype(np.int8)

    def within(self, state: Array) -> tuple[Form, Array]:
        """The form on a state's free columns, and which rows it keeps."""
        layout, form = self.layout, self.layout.form
        is_free, A = state == FREE, form.A
        slot, stays = offsets(is_free), is_free[A.indices]
        moved = A @ (state == 1).astype(np.int64)
        low, high = form.low - moved, form.high - moved
        data, length = A.data * stays, row_sums(A, stays * 1)
        negative = row_sums(A, np.minimum(data, 0))
        is_kept = (negative < low) | (row_sums(A, data) - negative > high) | form.is_rounded
        is_kept[: layout.blocks] |= length[: layout.blocks] > 0
        rows, entries = np.flatnonzero(is_kept), stays & np.repeat(is_kept, np.diff(A.indptr))
        matrix = A.data[entries], slot[A.indices[entries]], offsets(length[rows])
        smaller = replace(
            form,
            base=self.point(state),
            origin=form.origin[is_free],
            step=form.step[is_free],
            continuous=form.continuous[is_free],
            A=sparse.csr_array(matrix, (len(rows), slot[-1])),
            low=low[rows],
            high=high[rows],
            is_rounded=form.is_rounded[rows],
            sources=form.sources[rows],
        )
        starts = slot[layout.block_start[np.append(is_kept[: layout.blocks], True)]]
        knapsacks = int(is_kept[: layout.knapsacks].sum())
        most = self.most_price[rows]
        most[:knapsacks][smaller.high[:knapsacks] < self.width] = 0  # the table is now exact
        by_row = self.least_price[rows], most, self.row_scale[rows]
        own = state[layout.group_start[0] : layout.group_start[-1]]
        groups = layout.groups.within(own == FREE, own == 1), layout.is_grouped[rows]
        layout = Layout(smaller, starts, knapsacks, layout.is_switch[is_free], *groups)
        return Form(layout, self.shift, self.width, *by_row), rows

    def arguments(self) -> dict[str, Any]:
        """What `bound_priced` is told of the problem."""
        layout, form, A = self.layout, self.layout.form, self.layout.form.A
        (m, n), row, by_column = A.shape, owners(A.indptr), A.tocsc()
        flags = _CONTINUOUS * form.continuous + _SWITCH * layout.is_switch
        flags[A.indices[form.is_rounded[row]]] |= _ROUNDED
        is_ones = reduce_segments(np.logical_and, A.data == 1, A.indptr, True)
        is_exclusive = is_ones & (form.high == 1)
        is_exclusive[row[form.continuous[A.indices]]] = False
        entry = np.flatnonzero(is_exclusive[row] & (A.indices < layout.group_start[-1]))
        starts = np.append(layout.block_start, layout.group_start[1:])
        pairs = np.sort(owners(starts)[A.indices[entry]] * m + row[entry])
        is_exclusive[pairs[1:][pairs[1:] == pairs[:-1]] % max(m, 1)] = False
        narrow = {
            "block_start": layout.block_start,
            "group_start": layout.group_start,
            "layer_start": layout.groups.layer_start,
            "arcs": layout.groups.arcs.ravel(),
            "column_start": by_column.indptr,
            "column_row": by_column.indices,
            "column_value": by_column.data,
            "row_start": A.indptr,
            "row_column": A.indices,
            "row_value": A.data,
            "row_largest": reduce_segments(np.maximum, np.abs(A.data), A.indptr, 0),
        }
        return {name: values.astype(np.int32) for name, values in narrow.items()} | {
            "columns": n,
            "rows": m,
            "knapsacks": layout.knapsacks,
            "blocks": layout.blocks,
            "groups": layout.groups.count,
            "nodes": len(layout.groups.arcs),
            "width": self.width,
            "profit": self.profit,
            "column_flags": flags.astype(np.uint8),
            "row_low": form.low,
            "row_high": form.high,
            "row_flags": (_ALL_ONES * is_ones + _EXCLUSIVE * is_exclusive).astype(np.uint8),
            "row_scale": self.row_scale,
            "least_price": self.least_price,
            "most_price": self.most_price,
        }

    @cached_property
    def scratch_bytes(self) -> int:
        """What `carve` takes, with room for the longest knapsack's table."""
        (m, n), layout = self.shape, self.layout
        longest = int(np.diff(layout.block_start)[: layout.knapsacks].max(initial=0))
        diagrams = 4 * (longest + 4) * self.width + 32 * len(layout.groups.arcs)
        column = 63 + 4 * bool(layout.groups.count)
        return column * n + 204 * m + 8 * layout.form.A.nnz + diagrams + 576


@lru_cache(16)
def _target(best: float, is_whole: bool, tie: float, offset: float, shift: int) -> int:
    if math.isinf(best):
        return NEVER if best < 0 else -NEVER
    needed = Fraction(math.floor(best) + 1 if is_whole else best + tie)
    needed = (needed - Fraction(offset)) * Fraction(2) ** shift
    return max(NEVER, min(-NEVER, math.ceil(needed) if is_whole else math.floor(needed) + 1))


def _cap_soft_rows(layout: Layout, profit: Array, least: Array, most: Array) -> Array:
    """No price need pass that of a variable that only its row holds and that can always mend it.

    Returns which entries belong to such variables.
    """
    form, A = layout.form, layout.form.A
    is_slack = np.zeros(A.nnz, bool)
    is_able = form.continuous | (np.bincount(form.origin)[form.origin] > 1)
    if not is_able.any():
        return is_slack
    is_able &= (np.bincount(A.indices, minlength=len(profit)) == 1) & (profit <= 0)
    row = owners(A.indptr)
    for sign, side, limit in ((1, form.high, most), (-1, -form.low, least)):
        data = sign * A.data
        mends = is_able[A.indices] & (data < 0) & (row >= layout.blocks) & ~layout.is_grouped[row]
        is_soft = row_sums(A, np.where(mends, data, np.maximum(data, 0))) <= side
        mends &= is_soft[row]
        price = np.zeros(len(side))
        np.maximum.at(price, row[mends], profit[A.indices[mends]] // data[mends])
        soft = np.unique(row[mends])
        limit[soft] = sign * np.clip(price[soft], 1, np.abs(limit[soft]))
        is_slack |= mends
    return is_slack
