"""Twins of `tables.cu`."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np

__all__ = ["add_real_item", "add_whole_item", "real_peaks", "whole_peaks"]


def add_whole_item(teams: int, a: SimpleNamespace) -> None:
    table, made, taken = (array.reshape(a.shape) for array in (a.table, a.next, a.taken))
    sides = list(zip(a.shape.tolist(), a.move.tolist(), strict=True))
    target = tuple(slice(max(move, 0), max(size + move, 0)) for size, move in sides)
    source = tuple(slice(max(-move, 0), max(size - move, 0)) for size, move in sides)
    moved, made[...] = table[source] + table.dtype.type(a.gain), table
    taken[target] |= (moved > table[target]) * np.uint32(1 << a.item)
    np.maximum(moved, table[target], out=made[target])


def whole_peaks(teams: int, a: SimpleNamespace) -> None:
    lines, starts = a.table.reshape(-1, a.length), np.arange(0, a.length, a.piece)
    piece, step = np.divmod(np.arange(a.length), a.piece)
    tilted = lines - a.slope.reshape(len(lines), -1)[:, piece] * step
    if lines.dtype == np.int32:
        tilted[lines <= -(1 << 29)] = -np.inf
    a.peak[:] = np.maximum.reduceat(tilted, starts, axis=1).ravel()


add_real_item, real_peaks = add_whole_item, whole_peaks
