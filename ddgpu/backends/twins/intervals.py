"""Twins of `intervals.cu`."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...model.arrays import Array, reduce_segments

__all__ = ["choose_intervals", "expand_intervals"]


def choose_intervals(teams: int, a: Any) -> None:
    sizes = a.states[:, : a.variables] + a.states[:, a.variables : 2 * a.variables]
    sums = reduce_segments(np.add, sizes[: a.first[-1]], a.first, 0)
    a.variable[:] = np.where(a.unplaced, sums, np.iinfo(np.int64).max).argmin(axis=1)
    a.unplaced[np.arange(teams), a.variable] = False


def expand_intervals(
    at: slice, states: Array, diagram: Array, variable: Array, fan: int, low: Array, variables: int,
    rows: int, first_entry: Array, column: Array, entry: Array, weight: Array, new_states: Array,
    gain: Array, rest: Array,
) -> None:  # fmt: skip
    new_states[:] = states.repeat(fan, axis=0)
    below, above, slack = np.split(new_states, [variables, 2 * variables], axis=1)
    index, j = np.arange(at.stop), variable[diagram].repeat(fan)
    value = low[j] + index % fan
    holds = (-below[index, j] <= value) & (value <= above[index, j])
    below[index, j] = above[index, j] = 0
    for r in range(rows):
        k, a = (part[first_entry[r] : first_entry[r + 1]] for part in (column, entry))
        slack[:, r] -= (j[:, None] == k) @ a * value
        room = slack[:, r] - np.where(a > 0, -below[:, k], above[:, k]) @ a
        holds &= room >= 0
        narrowed = np.maximum(room, 0)[:, None] // np.abs(a)
        above[:, k] = np.where(a > 0, np.minimum(above[:, k], narrowed - below[:, k]), above[:, k])
        below[:, k] = np.where(a < 0, np.minimum(below[:, k], narrowed - above[:, k]), below[:, k])
        slack[:, r] = np.minimum(slack[:, r], np.where(a > 0, above[:, k], -below[:, k]) @ a)
    gain[:] = np.where(holds, weight[j] * value, -np.inf)
    rest[:] = np.where(holds, np.where(weight > 0, above, -below) @ weight, 0)
