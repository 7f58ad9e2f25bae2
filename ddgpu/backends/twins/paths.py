"""Twins of `paths.cu`."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array, reduce_segments, spans

__all__ = ["follow_paths", "longest_paths"]


def longest_paths(
    at: slice, first_arc: Array, head: Array, item: Array, weights: Array, objectives: int,
    length: Array,
) -> None:  # fmt: skip
    starts = first_arc[at.start : at.stop + 1]
    arcs = slice(starts[0], starts[-1])
    through = weights.take(item[arcs], axis=0) + length.take(head[arcs], axis=0)
    length[at] = reduce_segments(np.maximum, through, starts - starts[0], -np.inf)


def follow_paths(
    at: slice, first_arc: Array, head: Array, item: Array, weights: Array, objectives: int,
    length: Array, start: Array, objective: Array, items: int, item_variable: Array,
    item_value: Array, variables: int, x: Array,
) -> None:  # fmt: skip
    path = np.flatnonzero(length[start, objective] > -np.inf)
    node = start[path]
    while len(path):
        owner, arc = spans(first_arc[node], first_arc[node + 1])
        k = objective[path[owner]]
        best = weights[item[arc], k] + length[head[arc], k] >= length[node[owner], k]
        owner, arc = owner[best], arc[best]
        leading = np.diff(owner, prepend=-1) > 0
        path, arc = path[owner[leading]], arc[leading]
        taken = item[arc] % items
        x[path, item_variable[taken]] = item_value[taken]
        node = head[arc]
