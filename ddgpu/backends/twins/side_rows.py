"""Twin of `side_rows.cuh`, for slacks `[node, row]` and states `[node, word]`."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.bits import unpack

NO_VALUE = -(1 << 62)


class SideRows:
    def __init__(self, a: Any) -> None:
        self.sizes, self.relievers = a.side_size, a.side_sets[:, 1]
        self.most_excess, self._price, self._step, _ = a.side_terms.T

    def charge(self, slack: Array) -> Array:
        return self._price * -(np.minimum(slack, 0) // self._step)

    def relief(self, state: Array) -> Array:
        items = np.flatnonzero((self.sizes < 0).any(axis=1))
        return unpack(state)[:, items] @ np.maximum(-self.sizes[items], 0)

    def charged(self, value: Array, slack: Array) -> Array:
        holds = (slack + self.most_excess >= 0).all(axis=-1)
        return np.where(holds, value - self.charge(slack).sum(axis=-1), NO_VALUE)

    def sure_charge(self, slack: Array, state: Array, prices: Array) -> Array:
        if not self.most_excess.any():
            return 0
        excess = np.maximum(-slack - self.relief(state), 0) * (self.most_excess > 0)
        return excess @ (self._price // self._step - prices)

    def fewest_relievers(self, slack: Array, state: Array, items: Array, fewest: Array) -> None:
        for r in range(slack.shape[1]):
            relievers = state & self.relievers[r]
            found = np.bitwise_count(relievers).sum(axis=1, dtype=np.int64)
            fewer = (slack[:, r] + self.most_excess[r] < 0) & (found < fewest)
            items[fewer], fewest[fewer] = relievers[fewer], found[fewer]
