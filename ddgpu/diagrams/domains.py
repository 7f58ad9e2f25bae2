"""The values that each variable can take. A pair of a variable and a value is an *item*."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.arrays import Array, offsets, owners


@dataclass(frozen=True, eq=False)
class Domains:
    """Variable `j` takes the whole numbers from `low[j]` to `high[j]`; both are int64 arrays."""

    low: Array
    high: Array

    def __len__(self) -> int:
        return len(self.low)

    @cached_property
    def sizes(self) -> Array:
        return self.high - self.low + 1

    @cached_property
    def first_item(self) -> Array:
        return offsets(self.sizes)

    @property
    def items(self) -> int:
        return int(self.first_item[-1])

    @cached_property
    def item_variable(self) -> Array:
        return owners(self.first_item)

    @cached_property
    def item_value(self) -> Array:
        return np.arange(self.items) + (self.low - self.first_item[:-1])[self.item_variable]

    def item(self, variable: Array, value: Array) -> Array:
        return (self.first_item[variable] + value - self.low[variable]).astype(np.int32)

    def linear(self, c: Array) -> Array:
        """What each item adds to `c @ x`, for `c[..., variable]`: an array `[..., item]`."""
        return c[..., self.item_variable] * self.item_value
