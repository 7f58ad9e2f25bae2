"""Where each row lives in the state while it is open, for one order of the variables.

A row is open from its first variable to its last. Over two-valued variables, a clause (a covering
row) needs one bit, "met", and a clique (a packing row) one bit, "unused". Rows of two variables
share a bit per literal, "still possible". Any other row needs an integer. So on banded models a
state's size follows the bandwidth, not the model.
"""

from __future__ import annotations

from enum import IntEnum
from functools import cached_property

import numpy as np

from ..model.arrays import Array, offsets, owners, reduce_segments
from ..model.bits import bit
from .program import Program


class Kind(IntEnum):
    INTEGER = 0
    CLAUSE = 1
    CLIQUE = 2
    PAIR = 3


def row_kinds(program: Program) -> Array:
    A, domains = program.A, program.domains
    size, starts, lengths = np.abs(A.data), A.indptr, np.diff(A.indptr)
    room = program.rooms(domains.low, domains.high)
    two_valued = reduce_segments(np.logical_and, domains.sizes[A.indices] == 2, starts, False)
    least = reduce_segments(np.minimum, size, starts, 0)
    most, total = (reduce_segments(f, size, starts, 0) for f in (np.maximum, np.add))
    kinds = np.full(len(room), Kind.INTEGER, np.int8)
    kinds[two_valued & (most <= room) & (2 * least > room)] = Kind.CLIQUE
    kinds[two_valued & (total - least <= room)] = Kind.CLAUSE
    kinds[(kinds != Kind.INTEGER) & (lengths == 2)] = Kind.PAIR
    kinds[(lengths < 2) | (total <= room)] = Kind.INTEGER
    return kinds


def share_slots(first: Array, last: Array) -> tuple[Array, int]:
    """Slots for spans of layers, such that spans that meet have different ones; and how many."""
    if len(first) == 0:
        return np.zeros(0, np.int64), 0
    by_first, by_last = np.argsort(first, kind="stable"), np.argsort(last, kind="stable")
    ended = np.searchsorted(last[by_last], first[by_first])
    count = int((np.arange(1, len(first) + 1) - ended).max())
    # The k-th span to start takes over from the (k - count)-th to end.
    heir_of = np.empty(len(first), np.int64)
    heir_of[by_first] = np.append(by_first[:count], by_last[: len(first) - count])
    while not np.array_equal(further := heir_of[heir_of], heir_of):
        heir_of = further
    slot = np.empty(len(first), np.int64)
    slot[by_first[:count]] = np.arange(count)
    return slot[heir_of], count


class Slots:
    """The entries of a program's rows by layer, and each row's place in the state."""

    def __init__(self, program: Program, order: Array, is_soft: Array | None = None) -> None:
        self.program, self.order, self.kind = program, order, row_kinds(program)
        if is_soft is not None:
            self.kind[is_soft] = Kind.INTEGER
        A = program.A[:, order]
        A.sort_indices()
        self.layer, self.a, self.starts = A.indices.astype(np.int64), A.data, A.indptr
        self.row, entry = owners(A.indptr), np.arange(A.nnz)
        self.opens, self.closes = entry == A.indptr[self.row], entry == A.indptr[self.row + 1] - 1
        self.first, self.last = np.zeros((2, A.shape[0]), np.int64)
        self.first[self.row[self.opens]] = self.layer[self.opens]
        self.last[self.row[self.closes]] = self.layer[self.closes]
        # The item that uses up the row, where the variable has two; the other one is `item ^ 1`.
        self.literal = 2 * self.layer + (self.a > 0)

        self._paired = np.flatnonzero((self.kind == Kind.PAIR)[self.row] & self.closes)
        self._guarded, self._guard = np.unique(self.literal[self._paired], return_inverse=True)
        since = np.full(len(self._guarded), len(order))
        np.minimum.at(since, self._guard, self.layer[self._paired - 1])
        flags = np.flatnonzero((self.kind == Kind.CLAUSE) | (self.kind == Kind.CLIQUE))
        spans = np.append(self.first[flags], since), np.append(self.last[flags], self._guarded // 2)
        bits, self.bits = share_slots(*spans)
        self._guard_bit = bits[len(flags) :]
        numbers = np.flatnonzero((self.kind == Kind.INTEGER) & (np.diff(A.indptr) > 0))
        words, self.integers = share_slots(self.first[numbers], self.last[numbers])
        self.bit_words = -(-self.bits // 64) if self.bits or self.integers else 1
        self.place = np.full(A.shape[0], -1)
        """[row]: its bit, or 64 times its word; -1 if it has no slot of its own."""
        self.place[flags], self.place[numbers] = bits[: len(flags)], 64 * (self.bit_words + words)

    @cached_property
    def later(self) -> Array:
        """[entry]: the most that the row's later variables can use."""
        use = np.abs(self.a) * (self.program.domains.sizes[self.order][self.layer] - 1)
        running = offsets(use)  # may wrap round; the differences within a row do not
        return running[self.starts[self.row + 1]] - running[1:]

    def terms(self) -> tuple[Array, Array, Array]:
        """The integer terms as `expand_rows` reads them, each layer's first, and their rows."""
        entry = np.flatnonzero((self.kind == Kind.INTEGER)[self.row])
        entry = entry[np.argsort(self.layer[entry], kind="stable")]
        row = self.row[entry]
        opening = np.where(self.opens[entry], row, -1)
        terms = np.column_stack([self.place[row] >> 6, self.a[entry], opening, self.later[entry]])
        return terms, np.searchsorted(self.layer[entry], np.arange(len(self.order) + 1)), row

    def masks(self) -> tuple[Array, Array]:
        """The bit rows as `expand_rows` reads them, and where each item's start, in layer order."""
        need, clear, fill = 1, 2, 3
        kind, place, literal = self.kind[self.row], self.place[self.row], self.literal
        clause, clique = kind == Kind.CLAUSE, kind == Kind.CLIQUE
        rules = [
            (literal[chosen] ^ other, place[chosen], action)
            for chosen, other, action in (
                (clause, 1, fill),
                (clause & self.opens, 0, clear),
                (clause & self.closes, 0, need),
                (clique, 0, need),
                (clique & ~self.closes, 0, clear),
                (clique & self.closes, 1, fill),
            )
        ]
        rules += [
            (literal[self._paired - 1], self._guard_bit[self._guard], clear),
            (self._guarded, self._guard_bit, need),
            (self._guarded, self._guard_bit, fill),
            (self._guarded ^ 1, self._guard_bit, fill),
        ]
        first_item = offsets(self.program.domains.sizes[self.order])
        literals, places = (np.concatenate([rule[k] for rule in rules]) for k in (0, 1))
        actions = np.repeat([rule[2] for rule in rules], [len(rule[0]) for rule in rules])
        words = max(self.bit_words, 1)
        keys = (first_item[literals >> 1] + (literals & 1)) * words + (places >> 6)
        keys, mask = np.unique(keys, return_inverse=True)
        masks = np.zeros((len(keys), 4), np.uint64)
        masks[:, 0] = keys % words
        np.bitwise_or.at(masks.reshape(-1), 4 * mask + actions, bit(places))
        return masks, np.searchsorted(keys // words, np.arange(first_item[-1] + 1))
