"""The conflict graph of a binary program, found from its rows.

Each row is read as a knapsack over literals: the sizes of its true literals fit its capacity. Two
literals conflict if they do not fit together. Pairs exist only as bits, never as objects.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.arrays import Array, offsets, owners, spans
from ..model.bits import bit, pack, running_sets, word_count
from .program import Program

MAX_VARIABLES = 8192
"""Past this the square matrix of conflicts costs more than it gives."""
_CHUNK_WORDS = 1 << 21
_CLOSURE_WORDS = 2e8  # work after which the closure is left unfinished, which is still correct


@dataclass(frozen=True, eq=False)
class Knapsacks:
    """Rows over literals, each with its largest entry first.

    With `half` words per set, literal `j` is `x_j = 1` and literal `64 * half + j` is `x_j = 0`.
    """

    half: int
    first_entry: Array
    literal: Array
    size: Array
    capacity: Array

    @classmethod
    def of(cls, program: Program) -> Knapsacks:
        A, half = program.A, word_count(len(program.weights))
        size = np.abs(A.data)
        order = np.lexsort((-size, owners(A.indptr))) if (size != 1).any() else slice(None)
        literal = A.indices + 64 * half * (A.data < 0)
        capacity = program.rhs - A.minimum(0).sum(axis=1)
        return cls(half, A.indptr.astype(np.int64), literal[order], size[order], capacity)

    @cached_property
    def row(self) -> Array:
        return owners(self.first_entry)

    def select(self, rows: Array) -> Knapsacks:
        first, last = self.first_entry[rows], self.first_entry[rows + 1]
        entries = spans(first, last)[1]
        parts = (self.literal[entries], self.size[entries], self.capacity[rows])
        return Knapsacks(self.half, offsets(last - first), *parts)

    def by_words(self) -> tuple[Array, Array, Array, Array]:
        """`first_entry`, word, mask and size, with an entry for each word's literals of a size."""
        keys = np.stack([self.row, self.size, self.literal >> 6])
        first = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
        mask = np.bitwise_or.reduceat(bit(self.literal), first)
        return np.searchsorted(first, self.first_entry), keys[2, first], mask, self.size[first]

    def by_planes(self) -> tuple[Array, Array, Array, Array]:
        """Each row's literals in each word, word by word: the word, the row, `first_plane`, planes.

        The first plane is those literals. Each later one is those whose size has the next bit.
        """
        rows = len(self.capacity)
        keys, segment = np.unique((self.literal >> 6) * rows + self.row, return_inverse=True)
        entry, place = np.nonzero(
            self.size[:, None] >> np.arange(int(self.size.max(initial=0)).bit_length()) & 1
        )
        counts = np.ones(len(keys), np.int64)
        np.maximum.at(counts, segment[entry], place + 2)
        first, planes = offsets(counts), np.zeros(counts.sum(), np.uint64)
        np.bitwise_or.at(planes, first[segment], bit(self.literal))
        np.bitwise_or.at(planes, first[segment[entry]] + 1 + place, bit(self.literal[entry]))
        return keys // rows, keys % rows, first, planes

    def is_generic(self) -> Array:
        """Which rows their conflicts do not imply: those where two literals fit together."""
        lengths, size = np.diff(self.first_entry), np.append(self.size, [0, 0])
        last = self.first_entry[1:] - 1
        pair_fits = (lengths > 2) & (size[last] + size[last - 1] <= self.capacity)
        return pair_fits | (self.capacity < 0)

    def larger_than(self, row: Array, room: Array) -> Array:
        """The end of the entries of each `row` that are larger than `room`."""
        low, high = self.first_entry[row], self.first_entry[row + 1]
        while (active := low < high).any():
            middle = (low + high) // 2
            larger = self.size[np.minimum(middle, len(self.size) - 1)] > room
            low, high = np.where(active & larger, middle + 1, low), np.where(larger, high, middle)
        return low

    def conflicts(self, words: int) -> Array:
        """`[literal, word]`: the literals that each one excludes; itself too if it never fits."""
        matrix = np.zeros((64 * words, words), np.uint64)
        lengths = np.diff(self.first_entry)
        rows = np.flatnonzero(lengths > 1)
        first = self.first_entry[rows]
        rows = rows[self.size[first] + self.size[first + 1] > self.capacity[rows]]
        pairs = self.first_entry[rows[lengths[rows] == 2]]
        for a, b in ((pairs, pairs + 1), (pairs + 1, pairs)):
            place = self.literal[a] * words + (self.literal[b] >> 6)
            np.bitwise_or.at(matrix.reshape(-1), place, bit(self.literal[b]))
        self.select(rows[lengths[rows] > 2])._add_conflicts(matrix)
        every = np.arange(len(matrix))
        matrix[every, every >> 6] &= ~bit(every)
        alone = self.literal[self.size > self.capacity[self.row]]
        matrix[alone, alone >> 6] |= bit(alone)
        return matrix

    def _add_conflicts(self, matrix: Array) -> None:
        words = matrix.shape[1]
        begin = self.first_entry[self.row]
        end = self.larger_than(self.row, self.capacity[self.row] - self.size)
        marks = np.arange(0, len(begin), max(1, _CHUNK_WORDS // words))
        edges = np.append(np.unique(begin[marks]), len(begin))
        for first, last in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007
            prefix = running_sets(self.literal[first:last], words)
            entry = first + np.argsort(self.literal[first:last])
            literal, starts = np.unique(self.literal[entry], return_index=True)
            excluded = prefix[end[entry] - first] ^ prefix[begin[entry] - first]
            matrix[literal] |= np.bitwise_or.reduceat(excluded, starts, axis=0)


def implication_closure(conflicts: Array) -> tuple[Array, Array]:
    """What each literal rules out through any chain, and the literals that survive their own.

    A root with only the survivors is domain consistent, which makes exact diagrams reduced.
    """
    kills, literals = conflicts.copy(), len(conflicts)
    every = np.arange(literals)
    negated = (every + literals // 2) % literals
    active, work = kills.any(axis=1), 0
    for pivot in np.flatnonzero(active & active[negated]):
        implying = np.flatnonzero(kills[:, negated[pivot] >> 6] & bit(negated[pivot]))
        kills[implying] |= kills[pivot]
        work += implying.size * kills.shape[1] + literals
        if work > _CLOSURE_WORDS:
            break
    return kills, pack(kills[every, every >> 6] & bit(every) == 0)
