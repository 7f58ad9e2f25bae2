"""The twin of `fused_rows.cu`."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...model.arrays import Array
from .fused import compile_diagrams, rooms
from .rows import expand_rows


def compile_rows(teams: int, a: Any) -> None:
    a.room[:] = rooms(a)
    most = np.maximum(a.weight * a.low, a.weight * a.high)[:, a.order]
    a.rest[:, -1:], a.rest[:, :-1] = 0, most[:, :0:-1].cumsum(axis=1)[:, ::-1]
    roots = np.zeros((teams, a.words), np.uint64)
    roots[:, : a.bit_words] = ~np.uint64(0)

    def choose(states: Array, first: Array, step: int) -> Array:
        return np.full(teams, a.order[step])

    def expand(
        states: Array, diagram: Array, variable: Array, step: int, children: Array, gain: Array,
        rest: Array,
    ) -> None:  # fmt: skip
        j, fan, (first, last) = a.order[step], a.fan[step], a.first_term[step : step + 2]
        expand_rows(
            slice(0, len(states)), states, a.words, diagram, 1, fan, a.least[j],
            np.column_stack([a.low[:, j], a.high[:, j]]), a.weight[j],
            a.first_mask[a.first_item[step] :], a.masks, a.terms[first:], last - first, a.room,
            a.rows, children, gain,
        )  # fmt: skip
        rest[:] = a.rest[diagram, step].repeat(fan)

    compile_diagrams(a, roots, (a.room >= 0).all(axis=1), a.bit_words, choose, expand)
