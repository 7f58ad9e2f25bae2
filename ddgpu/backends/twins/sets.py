"""Twins of `sets.cu`."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array
from ...model.bits import unpack


def _elements(sets: Array) -> tuple[Array, Array]:
    owner, element = np.nonzero(unpack(sets.T))
    return owner, element


def count_elements(at: slice, sets: Array, count: int, words: int, total: Array) -> None:
    total[:] = np.bitwise_count(sets).sum(axis=0)


def list_elements(
    at: slice, sets: Array, count: int, words: int, last: Array, owner: Array, element: Array
) -> None:
    owner[:], element[:] = _elements(sets)


def fold_integers(
    at: slice, sets: Array, count: int, words: int, table: Array, pitch: int, rows: Array,
    fold: int, start: float, result: Array,
) -> None:  # fmt: skip
    owner, element = _elements(sets)
    result[:] = start
    entries = table.ravel()[element + pitch * rows[owner] if pitch else element]
    (np.add, np.minimum, np.maximum)[fold].at(result, owner, entries)


fold_floats = fold_integers


def unite_images(
    at: slice, sets: Array, count: int, words: int, table: Array, size: int, table_words: int,
    result: Array,
) -> None:  # fmt: skip
    owner, element = _elements(sets)
    result[:] = 0
    np.bitwise_or.at(result.T, owner, table.T[element])
