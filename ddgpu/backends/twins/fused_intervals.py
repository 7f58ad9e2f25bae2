"""The twin of `fused_intervals.cu`."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np

from ...model.arrays import Array
from .fused import compile_diagrams, rooms
from .intervals import choose_intervals, expand_intervals


def compile_intervals(teams: int, a: Any) -> None:
    roots = np.hstack([-a.low, a.high, np.tile(a.rhs, (teams, 1))])
    unplaced = np.ones(a.low.shape, bool)

    def choose(states: Array, first: Array, step: int) -> Array:
        if a.is_ordered:
            return np.full(teams, a.order[step])
        variable = np.empty(teams, np.int64)
        given = {"states": states.view(np.int64), "first": first, "variable": variable}
        choose_intervals(teams, SimpleNamespace(**vars(a) | given, unplaced=unplaced))
        return variable

    def expand(
        states: Array, diagram: Array, variable: Array, step: int, children: Array, gain: Array,
        rest: Array,
    ) -> None:  # fmt: skip
        expand_intervals(
            slice(0, len(gain)), states.view(np.int64), diagram, variable, a.fan[step], a.least,
            a.variables, a.rows, a.first_entry, a.column, a.entry, a.weight,
            children.view(np.int64), gain, rest,
        )  # fmt: skip

    compile_diagrams(a, roots.view(np.uint64), (rooms(a) >= 0).all(axis=1), 0, choose, expand)
