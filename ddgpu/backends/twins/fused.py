"""The twin of `fused.cuh`: the steps of the layer-by-layer compiler, stored diagram by diagram."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ...model.arrays import Array, offsets
from ..base import Candidates, Narrowing
from . import layers
from .wide_layers import partition

Choose = Callable[[Array, Array, int], Array]  # from states, first and the step to the variables
Expand = Callable[[Array, Array, Array, int, Array, Array, Array], None]


def rooms(a: Any) -> Array:
    """[diagram, row]"""
    A = sparse.csr_array((a.entry, a.column, a.first_entry), (a.rows, a.variables))
    return a.rhs - (A.maximum(0) @ a.low.T + A.minimum(0) @ a.high.T).T


def compile_diagrams(
    a: Any, roots: Array, is_alive: Array, bit_words: int, choose: Choose, expand: Expand
) -> None:
    """`expand` takes states, diagrams, variables and the step, and fills an `Expansion`."""
    n, words = a.variables, roots.shape[1]
    a.variable[:], a.nodes[:], a.narrowed[:], a.x[:] = -1, 0, False, 0
    a.longest[:] = a.exact[:] = np.where(is_alive & (n == 0), 0, -np.inf)
    diagram, first = np.flatnonzero(is_alive).astype(np.int32), offsets(is_alive)
    states, (value, exact) = roots[diagram], np.zeros((2, len(diagram)))
    for step in range(n):
        if not len(diagram):
            break
        fan, counts, variable = int(a.fan[step]), np.diff(first), choose(states, first, step)
        a.nodes[:, step], a.variable[:, step] = counts, np.where(counts, variable, -1)
        is_last, size = (variable < 0) | (step == n - 1), len(diagram) * fan
        children, (gain, rest, *values) = np.empty((size, words), np.uint64), np.zeros((4, size))
        expand(states, diagram, variable, step, children, gain, rest)
        cutoff, owner = np.where(variable < 0, -np.inf, a.cutoff), diagram.repeat(fan)
        prunes = int((cutoff > -np.inf).any())
        layers.advance_values(
            slice(0), fan, value, exact, gain, rest, diagram, cutoff, prunes, *values
        )
        children[is_last[owner]] = 0
        candidates = Candidates(children, values[0], values[1], first, fan)
        made = partition(candidates, Narrowing(a.width, bool(a.merges)))
        a.narrowed[:, step] = made.narrowed
        if a.keeps_arcs:
            arc = a.first_arc[step] + np.arange(size) - fan * first[owner]
            a.target[owner, arc] = np.where(made.target < 0, -1, made.target - made.first[owner])

        diagram, count = made.diagram, len(made.diagram)
        states, (value, exact) = np.empty((count, words), np.uint64), np.empty((2, count))
        source = np.empty(count, np.int32)
        layers.fold_nodes(
            slice(0), children, words, bit_words, values[0], values[1], made.members, made.begin,
            made.end, made.merged, states, value, exact, source,
        )  # fmt: skip
        origin = (source // fan - first[diagram]) << 16 | source % fan
        node, kept, ends = np.arange(count) - made.first[diagram], ~made.merged, is_last[diagram]
        a.source[diagram[kept], step, node[kept]] = origin[kept]
        a.longest[diagram[ends]], a.exact[diagram[ends]] = value[ends], exact[ends]
        states, value, exact, diagram = (part[~ends] for part in (states, value, exact, diagram))
        first = offsets(np.diff(made.first) * ~is_last)
    _climb(a)


def _climb(a: Any) -> None:
    node = np.zeros(len(a.exact), np.int64)
    for step in reversed(range(a.variables)):
        d = np.flatnonzero((a.exact > -np.inf) & (a.nodes[:, step] > 0))
        node[d], k = np.divmod(a.source[d, step, node[d]], 1 << 16)
        j = a.variable[d, step]
        a.x[d[j >= 0], j[j >= 0]] = (a.least[j] + k)[j >= 0]
