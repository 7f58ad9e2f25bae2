"""Twins of `tables.cu`."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np

__all__ = ["add_real_items", "add_whole_items", "real_peaks", "whole_peaks"]


def add_whole_items(teams: int, a: SimpleNamespace) -> None:
    table, made, taken = (array.reshape(a.shape) for array in (a.table, a.next, a.taken))
    for item in range(a.first, a.last):
        sides = list(zip(a.shape.tolist(), a.moves[item].tolist(), strict=True))
        target = tuple(slice(max(move, 0), max(size + move, 0)) for size, move in sides)
        source = tuple(slice(max(-move, 0), max(size - move, 0)) for size, move in sides)
        moved, made[...] = table[source] + table.dtype.type(a.gains[item]), table
        taken[target] |= (moved > table[target]) * np.uint32(1 << item)
        np.maximum(moved, table[target], out=made[target])
        table, made = made, table


def whole_peaks(teams: int, a: SimpleNamespace) -> None:
    lines, starts = a.table.reshape(-1, a.length), np.arange(0, a.length, a.piece)
    piece, step = np.divmod(np.arange(a.length), a.piece)
    tilted = lines - a.slope.reshape(len(lines), -1)[:, piece] * step
    if lines.dtype == np.int32:
        tilted[lines <= -(1 << 29)] = -np.inf
    a.peak[:] = np.maximum.reduceat(tilted, starts, axis=1).ravel()


add_real_items, real_peaks = add_whole_items, whole_peaks
