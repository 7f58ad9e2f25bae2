"""Twins of `rows.cu`."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array, owners

__all__ = ["expand_rows"]


def expand_rows(
    at: slice, states: Array, words: int, diagram: Array, each: int, fan: int, low: int,
    limits: Array, weight: float, first_mask: Array, masks: Array, terms: Array, term_count: int,
    room: Array, rows: int, new_states: Array, gain: Array,
) -> None:  # fmt: skip
    d = diagram if each else diagram[:1] * 0
    least, most, value = limits[d, :1], limits[d, 1:], low + np.arange(fan)
    children = new_states.reshape(at.stop, fan, words)
    children[:] = states[:, None]
    holds = np.broadcast_to((least <= value) & (value <= most), (at.stop, fan)).copy()
    own = masks[first_mask[0] : first_mask[fan]]
    if len(own):
        k, word = owners(first_mask[: fan + 1]), own[:, 0].astype(np.int64)
        before = states[:, word]
        node, mask = np.nonzero(own[:, 1] & ~before)
        holds[node, k[mask]] = False
        children[:, k, word] = (before & ~own[:, 2]) | own[:, 3]
    if term_count:
        word, coefficient, row, ceiling = terms[:term_count].T
        before = np.where(row < 0, states.view(np.int64)[:, word], room[d[:, None], row])
        favoured = np.where(coefficient > 0, least, most)
        after = before[:, None] - coefficient * (value[:, None] - favoured[:, None])
        holds &= (after >= 0).all(axis=2)
        children.view(np.int64)[:, :, word] = np.minimum(after, ceiling)
    gain[:] = np.where(holds, weight * value, -np.inf).ravel()
