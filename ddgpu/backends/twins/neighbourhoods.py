"""Twin of `neighbourhoods.cu`. It takes one part and one layer at a time."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np

from ...model.arrays import Array

__all__ = ["solve_parts"]
_DEAD, _HALF = 0x7FFFFFFF, np.uint64(32)


def solve_parts(teams: int, a: SimpleNamespace) -> None:
    for i in range(teams):
        state, loss, hashes = np.zeros((1, a.rows)), np.zeros(1), np.zeros(1, np.uint64)
        layers, origins = range(a.first_layer[i], a.first_layer[i + 1]), []
        a.work[i] = 0
        for layer in layers:
            arcs, nodes = slice(*a.first_arc[layer : layer + 2]), len(loss)
            loss, hashes = a.loss[arcs, None] + loss, (a.mark[arcs, None] + hashes).ravel()
            is_touched = a.change[arcs].any(axis=0)
            state = a.change[arcs, None] + state
            terms = _terms(state, a.sides[i], a.outlook[layer])
            rank = sum(terms[0].T[~is_touched]) + np.where(loss > a.allowance[i], np.inf, loss)
            rank = sum(terms.transpose(2, 0, 1)[is_touched], rank).ravel()
            kept = _survivors(_keys(rank, hashes), a.width, layer == layers[-1])
            origins.append(np.divmod(kept, nodes))
            ranked = nodes * (a.rows + (len(loss) - 1) * is_touched.sum())
            a.work[i] += ranked + a.rows * len(kept), len(rank)
            state, loss, hashes = (
                state.reshape(len(rank), -1)[kept],
                loss.ravel()[kept],
                hashes[kept],
            )
        node = len(loss) - 1
        for layer, (arc, parent) in zip(layers[::-1], origins[::-1], strict=True):
            a.path[layer], node = a.first_arc[layer] + arc[node], parent[node]


def _terms(state: Array, sides: Array, outlook: Array) -> Array:
    (lower, upper, price, side), (least, most, drift, ease) = sides, outlook
    expected = state + drift
    end = np.minimum(np.maximum(expected + price * ease, lower), upper)
    gap, wall = end - expected, np.where((state < least) | (state > most), np.inf, 0.0)
    return price * (side - end) + 0.5 / ease * gap * gap + wall


def _keys(rank: Array, hashes: Array) -> Array:
    key = np.where(rank < np.inf, rank.view(np.int64) >> 32 & _DEAD, _DEAD)
    slot, own = (hashes >> _HALF) * np.uint64(2 * len(key)) >> _HALF, np.arange(len(key))
    table = np.full(2 * len(key), 2**63 - 1)
    np.minimum.at(table, slot, key << 32 | own)
    winner = table[slot] & 0xFFFFFFFF
    key[(winner != own) & (hashes[winner] == hashes)] = key[0] = _DEAD
    return key


def _survivors(key: Array, width: int, is_last: bool) -> Array:
    low, most, alive = int(key.min()), int(key[key < _DEAD].max(initial=0)), (key < _DEAD).sum()
    if is_last:
        return np.append(0, np.flatnonzero(key <= min(low, _DEAD - 1))[:1])
    while alive >= width and low < most:
        middle = (low + most) // 2
        if (below := (key <= middle).sum()) < width - width // 8 - 1:
            low = middle + 1
        else:
            most, alive = middle, below
    groups = [key <= most] if alive < width else [key < most, key == most]
    return np.concatenate([[0], *map(np.flatnonzero, groups)])[:width]
