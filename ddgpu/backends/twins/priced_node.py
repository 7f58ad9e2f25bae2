"""The twin of `priced_node.cuh`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...model.arrays import Array, offsets, owners

FREE = 2
CONTINUOUS, ROUNDED, SWITCH = 1, 2, 4
EXCLUSIVE = 2
NEVER = -(1 << 62)


class Entries(NamedTuple):
    """A sparse matrix of whole numbers, which is far cheaper to make than SciPy's."""

    rows: int
    row: Array
    slot: Array
    value: Array

    @property
    def nnz(self) -> int:
        return len(self.row)

    def __matmul__(self, x: Array) -> Array:
        return sums(self.row, self.value * x[self.slot], self.rows)


def sums(owner: Array, values: Array, count: int) -> Array:
    total = np.zeros(count, np.int64)
    np.add.at(total, owner, values)
    return total


def _activities(a: Any, row: Array, state: Array) -> tuple[Array, Array, Array]:
    """Of the columns at 1, and the sums of the free columns' positive and negative entries."""
    value, own = a.row_value.astype(np.int64), state[a.row_column]
    parts = own == 1, (own == FREE) & (value > 0), (own == FREE) & (value < 0)
    fixed, positive, negative = (sums(row, value * part, a.rows) for part in parts)
    return fixed, positive, negative


def propagate(a: Any, state: Array) -> bool:
    row, column = owners(a.row_start), a.row_column
    size = np.where(a.column_flags[column] & CONTINUOUS, 1, np.abs(a.row_value))
    while True:
        fixed, positive, negative = _activities(a, row, state)
        above, below = a.row_high - fixed - negative, fixed + positive - a.row_low
        if ((room := np.minimum(above, below)) < 0).any():
            return False
        is_tight = room < np.minimum(a.row_largest, positive - negative)
        forced = is_tight[row] & (state[column] == FREE) & (size > room[row])
        if not forced.any():
            return True
        takes = (size > above[row]) == (a.row_value < 0)
        state[column[forced]] = 0
        state[column[forced & takes]] = 1


class Node:
    """What `compact` leaves: the free columns by slot, and the live rows."""

    def __init__(self, a: Any, state: Array) -> None:
        row, is_free, slot = owners(a.row_start), state == FREE, offsets(state == FREE)
        self.fixed, positive, negative = _activities(a, row, state)
        self.columns, self.starts = np.flatnonzero(is_free), slot[a.block_start]
        self.slot, self.loose = slot, slot[a.group_start[-1]]
        self.profit, self.flags = a.profit[is_free], a.column_flags[is_free]
        self.fixed_profit, self.cells = int(a.profit[state == 1].sum()), 0
        low, high = a.row_low - self.fixed, a.row_high - self.fixed
        least, most = a.least_price * (negative < low), a.most_price * (positive > high)
        is_live = least < most
        self.rows, self.low, self.high = np.flatnonzero(is_live), low[is_live], high[is_live]
        self.least_price, self.most_price = least[is_live], most[is_live]
        self.scale = a.row_scale[is_live]
        entry = is_live[row] & is_free[a.row_column]
        self.live = Entries(
            len(self.rows), offsets(is_live)[row[entry]], slot[a.row_column[entry]],
            a.row_value[entry].astype(np.int64),
        )  # fmt: skip
        self.lengths = np.bincount(self.live.slot, minlength=len(self.columns))
        self.weight = a.column_value[a.column_start[self.columns[: self.starts[-1]]]].astype(int)
        self.average, self.reduced = np.zeros(len(self.columns), np.int64), self.profit

    def set_prices(self, price: Array) -> int:
        """Returns what the fixed columns and the rows' sides add to the bound."""
        live = self.live
        self.reduced = self.profit - sums(live.slot, price[live.row] * live.value, len(self.profit))
        return self.fixed_profit + int(price @ np.where(price > 0, self.high, self.low))
