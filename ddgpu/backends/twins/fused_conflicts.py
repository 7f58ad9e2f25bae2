"""The twin of `fused_conflicts.cu`, on the plain states of `conflicts.cuh`."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.bits import pack
from .conflicts import choose_variables, conflict_roots, expand_conflicts
from .fused import compile_diagrams


def compile_conflicts(teams: int, a: Any) -> None:
    tables = (a.half, a.rows, a.kills, a.first_entry, a.word, a.mask, a.size)
    literals = np.hstack([pack((a.low <= v) & (a.high >= v)) for v in (1, 0)]) & a.consistent
    roots = np.hstack([literals, np.tile(a.capacities.view(np.uint64), (teams, 1))])
    unplaced, value, every = pack(np.ones(a.low.shape, bool)), np.empty(teams), slice(0, teams)
    conflict_roots(every, *tables, unplaced, roots, value)

    def choose(states: Array, first: Array, step: int) -> Array:
        variable = np.empty(teams, np.int64)
        layer = {"states": states, "first": first, "unplaced": unplaced, "variable": variable}
        given = int(a.order[step]) if a.is_ordered else -1
        choose_variables(teams, SimpleNamespace(**vars(a) | layer, given=given))
        return variable

    def expand(states: Array, diagram: Array, variable: Array, step: int, *made: Array) -> None:
        uses = (a.first_use, a.use_row, a.use, a.weight, a.clamps, (a.cutoff > -np.inf).any())
        expand_conflicts(every, states, diagram, variable, unplaced, *tables, *uses, *made)

    compile_diagrams(a, roots, value == 0, 2 * a.half, choose, expand)
