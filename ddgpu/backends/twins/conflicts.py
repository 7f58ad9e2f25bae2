"""Twins of `conflicts.cu`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Array, reduce_segments, spans
from ...model.bits import bit, pack, unpack

__all__ = ["choose_variables", "conflict_roots", "expand_conflicts"]


def _has(states: Array, node: Array, literal: Array) -> Array:
    return states[node, literal >> 6] & bit(literal) != 0


class _LiteralRows(NamedTuple):
    first_entry: Array
    word: Array
    mask: Array
    size: Array
    half: int

    def propagate(self, states: Array, node: Array, row: Array) -> Array:
        """One row for each of several different nodes; which of them still hold."""
        owner, entry = spans(self.first_entry[row], self.first_entry[row + 1])
        live = states[node[owner], self.word[entry]] & self.mask[entry]
        kept = np.flatnonzero(live)
        owner, entry, live = owner[kept], entry[kept], live[kept]
        word, size = self.word[entry], self.size[entry]
        free = live & states[node[owner], (word + self.half) % (2 * self.half)]
        starts = np.searchsorted(owner, np.arange(len(node) + 1))
        slack = states.view(np.int64)[node, 2 * self.half + row]
        room = slack - reduce_segments(np.add, size * np.bitwise_count(live ^ free), starts, 0)
        gone = np.flatnonzero((free != 0) & (size > room[owner]))
        np.bitwise_and.at(states, (node[owner[gone]], word[gone]), ~free[gone])
        live[gone] ^= free[gone]
        possible = reduce_segments(np.add, size * np.bitwise_count(live), starts, 0)
        states.view(np.int64)[node, 2 * self.half + row] = np.minimum(slack, possible)
        return room >= 0

    def clamp(self, states: Array, node: Array) -> None:
        shape = (len(self.first_entry) - 1, 128 * self.half)
        entry, place = np.divmod(np.flatnonzero(unpack(self.mask)), 64)
        first = np.searchsorted(entry, self.first_entry)
        sizes = sparse.csr_array((self.size[entry], 64 * self.word[entry] + place, first), shape)
        possible = (sizes @ unpack(states[node, : 2 * self.half]).T).T
        slack = states.view(np.int64)[:, 2 * self.half :]
        slack[node] = np.minimum(slack[node], possible)

    def propagate_all(self, states: Array, node: Array) -> Array:
        """The nodes that hold after every row in turn."""
        for row in range(len(self.first_entry) - 1):
            node = node[self.propagate(states, node, np.full(len(node), row))]
        return node


def _filled(states: Array, unplaced: Array, half: int) -> Array:
    return ~(unplaced & ~(states[:, :half] | states[:, half : 2 * half])).any(axis=1)


def conflict_roots(
    at: slice, half: int, rows: int, kills: Array, first_entry: Array, word: Array, mask: Array,
    size: Array, unplaced: Array, states: Array, value: Array,
) -> None:  # fmt: skip
    generic, node = _LiteralRows(first_entry, word, mask, size, half), np.arange(at.stop)
    value[:] = -np.inf
    sets, harmful = states[:, : 2 * half], kills.any(axis=1)
    while len(node := node[_filled(states[node], unplaced[node], half)]):
        before = sets.copy()
        forced = unpack(sets[node] & ~np.roll(sets[node], half, axis=1)) & harmful
        owner, cause = np.nonzero(forced)
        starts = np.searchsorted(owner, np.arange(len(node) + 1))
        sets[node] &= ~reduce_segments(np.bitwise_or, kills[cause], starts, 0)
        node = generic.propagate_all(states, node)
        settled = (sets[node] == before[node]).all(axis=1)
        value[node[settled]] = 0
        node = node[~settled]
    states[value < 0] = 0


def choose_variables(teams: int, a: Any) -> None:
    if a.given >= 0:
        a.variable[:] = a.given
        a.unplaced[:, a.given >> 6] &= ~np.uint64(1 << (a.given & 63))
        return
    states, half, first, unplaced = a.states[: a.first[-1]], a.half, a.first, a.unplaced
    ones, nodes = states[:, :half], np.diff(first)
    seen = reduce_segments(np.bitwise_or, ones, first, 0)
    unplaced[nodes > 0] &= (seen | ~a.idle)[nodes > 0]
    flags = unpack(ones & states[:, half : 2 * half]).view(np.uint8)
    # Counters of one or two bytes are added side by side, a word at a time.
    kind = np.min_scalar_type(nodes.max() + 1)
    counts = reduce_segments(np.add, flags.astype(kind, copy=False).view(np.uint64), first, 0)
    counts = counts.view(kind)
    left = unpack(unplaced) & (nodes > 0)[:, None]
    counts[~left] = np.iinfo(kind).max
    a.variable[:] = np.where(left.any(axis=1), counts.argmin(axis=1), -1)
    unplaced &= ~pack(np.arange(64 * half) == a.variable[:, None])


def expand_conflicts(
    at: slice, states: Array, diagram: Array, variable: Array, unplaced: Array, half: int,
    rows: int, kills: Array, first_entry: Array, word: Array, mask: Array, size: Array,
    first_use: Array, use_row: Array, use: Array, weight: Array, clamps: int, bounds: int,
    new_states: Array, gain: Array, rest: Array,
) -> None:  # fmt: skip
    generic, variables = _LiteralRows(first_entry, word, mask, size, half), variable[diagram]
    gain[:], rest[:] = -np.inf, 0
    done = 2 * np.flatnonzero(variables < 0)
    new_states[done], gain[done] = 0, 0
    active = np.flatnonzero(variables >= 0)
    can = [_has(states, active, variables[active] + shift) for shift in (64 * half, 0)]
    for value in (0, 1):
        node = active[can[value]]
        j, child = variables[node], states.take(node, axis=0)
        left = np.tile(unplaced, 2).take(diagram[node], axis=0)
        child[:, : 2 * half] &= left & ~kills.take(j + 64 * half * (1 - value), axis=0)
        holds = _filled(child, left[:, :half], half)
        if rows:
            owner, entry = spans(first_use[j], first_use[j + 1])
            used = np.maximum(use[entry] if value else -use[entry], 0)
            child.view(np.int64)[owner, 2 * half + use_row[entry]] -= used
            due = can[1 - value][can[value]][owner] | (used > 0)
            owner, entry = owner[due], entry[due]
            turn = entry - first_use[j[owner]]
            for k in np.unique(turn):
                now = (turn == k) & holds[owner]
                holds[owner[now]] = generic.propagate(child, owner[now], use_row[entry[now]])
            lost = (states[node, : 2 * half] ^ child[:, : 2 * half]) & left
            if clamps:
                generic.clamp(child, np.flatnonzero(holds & lost.any(axis=1)))
        candidate = 2 * node + value
        new_states[candidate] = child
        gain[candidate] = np.where(holds, weight[j] if value else 0.0, -np.inf)
        if bounds:
            ones, zeros = child[:, :half], child[:, half : 2 * half]
            counted = unpack(ones & (pack(weight > 0, half) | ~zeros), len(weight))
            rest[candidate] = np.where(holds, counted @ weight, 0)
