"""What each decision has cost the bound so far, for each unit that it moved its column."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array

_LEAST_MOVE = 0.05  # the averages are too rough to tell smaller moves apart


class Pseudocosts:
    def __init__(self, columns: int) -> None:
        # For each decision the sums of its drops and of its moves; last, by value, one over the
        # usual drop. The kernel reads this.
        self.values = np.zeros(4 * columns + 2)
        self._totals = np.zeros((2, 2))

    def learn(self, decisions: Array, drops: Array, moves: Array) -> None:
        news = np.column_stack([np.maximum(drops, 0) + 1, moves + _LEAST_MOVE])
        np.add.at(self.values.reshape(-1, 2), decisions, news)
        np.add.at(self._totals, decisions & 1, news)
        self.values[-2:] = self._totals[:, 1] / np.maximum(self._totals[:, 0], 1)
