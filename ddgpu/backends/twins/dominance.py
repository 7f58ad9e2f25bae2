"""Twins of `dominance.cu`."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array


def sweep_resource(
    at: slice, value: Array, resource: Array, begin: Array, end: Array, is_kept: Array
) -> None:
    group = np.repeat(np.arange(len(begin)), end - begin)
    rank = np.unique(resource, return_inverse=True)[1] + group * len(value)
    order = np.lexsort((-rank, -value, group))
    is_kept[order] = np.diff(np.maximum.accumulate(rank[order]), prepend=-1) > 0


def compare_resources(
    at: slice, value: Array, resources: Array, words: int, set_words: int, group: Array,
    begin: Array, end: Array, reach: int, is_kept: Array,
) -> None:  # fmt: skip
    def has_as_much(a: Array, b: Array) -> Array:
        holds_all = ((b & ~a)[:, :set_words] == 0).all(axis=1)
        return holds_all & (a >= b)[:, set_words:].all(axis=1)

    is_kept[:] = True
    for gap in range(1, min(reach + 1, int((end - begin).max()))):
        early = np.flatnonzero(group[gap:] == group[:-gap])
        late = early + gap
        first_wins = has_as_much(resources[early], resources[late])
        second_wins = has_as_much(resources[late], resources[early]) & (value[early] == value[late])
        is_kept[late[first_wins]] = False
        is_kept[early[second_wins & ~first_wins]] = False
