"""Twins of `uniting.cu`."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array

__all__ = ["bucket_keys", "merge_states", "unite_states"]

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


def bucket_keys(at: slice, keys: Array, words: int, bucket: Array) -> None:
    word = np.zeros(len(keys), np.uint64)
    for column in keys.T:
        word = (word << 23 | word >> 41) + column * _GOLDEN
    word = (word ^ word >> 32) * _GOLDEN
    bucket[:] = (word ^ word >> 29) * np.uint64(0xBF58476D1CE4E5B9) >> 56


def merge_states(
    at: slice, use: Array, gain: Array, count: int, total: int, size: int, profit: float,
    price: float, least_priced: float, least: float, new_use: Array, new_gain: Array, marks: Array,
    kept: Array,
) -> None:  # fmt: skip
    use = np.append(use, use[: total - count] + size)
    gain = np.append(gain, gain[: total - count] + profit)
    order = np.lexsort((-gain, use))
    use, gain, flags = use[order], gain[order], np.zeros((2, 64 * len(marks)), bool)
    stays = gain > np.maximum.accumulate(np.append(least, gain[:-1]))
    stays &= gain - price * use > least_priced
    flags[:, :total] = stays, order >= count
    marks[:] = np.packbits(flags, axis=1, bitorder="little").view(np.uint64).T
    kept[0] = made = np.count_nonzero(stays)
    new_use[: made + 1], new_gain[: made + 1] = (
        np.append(a[stays], 0)[:total] for a in (use, gain)
    )
