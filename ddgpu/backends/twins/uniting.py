"""Twins of `uniting.cu`."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array, offsets, spans

__all__ = ["best_members", "bucket_keys", "unite_states"]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def unite_states(
    at: slice, states: Array, words: int, value: Array, count: int, scratch: Array, places: int,
    kept: Array, total: Array,
) -> None:  # fmt: skip
    order = np.lexsort((-value, *states.T))
    is_best = np.ones(count, bool)
    is_best[1:] = (states[order[1:]] != states[order[:-1]]).any(axis=1)
    heads = np.flatnonzero(is_best)
    total[0] = len(heads)
    if count:
        kept[: len(heads)] = order[heads][np.argsort(np.minimum.reduceat(order, heads))]


def best_members(
    at: slice, value: Array, members: Array, begin: Array, end: Array, kept: Array
) -> None:
    group, place = spans(begin, end)
    node = members[place]
    kept[at] = node[np.lexsort((-value[node], group))][offsets(end - begin)[:-1]]


def bucket_keys(at: slice, keys: Array, words: int, bucket: Array) -> None:
    word = np.zeros(len(keys), np.uint64)
    for column in keys.T:
        word = (word << 23 | word >> 41) + column * _GOLDEN
    word = (word ^ word >> 32) * _GOLDEN
    bucket[:] = (word ^ word >> 29) * np.uint64(0xBF58476D1CE4E5B9) >> 56
