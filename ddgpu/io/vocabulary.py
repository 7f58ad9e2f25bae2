"""What a reader keeps while it goes through a large file one window at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..model.arrays import Array, offsets
from .scanning import eight_bytes, slots, whole_keys
from .tokens import Tokens

_SLOTS_PER_NAME = 3  # at least; fewer save memory and cost further rounds of probing


class Growing:
    """An array that grows at its end, in place, so that it is never in memory twice."""

    def __init__(self, dtype: type) -> None:
        self._dtype: np.dtype[Any] = np.dtype(dtype)
        self._bytes = bytearray()

    def __len__(self) -> int:
        return len(self._bytes) // self._dtype.itemsize

    def extend(self, values: Any) -> None:
        self._bytes += np.ascontiguousarray(values, self._dtype).data

    @property
    def array(self) -> Array:
        """A view, which must be dropped before the next `extend`."""
        return np.frombuffer(self._bytes, self._dtype)


class Vocabulary:
    """Names, numbered in order of appearance, in a hash table that is probed for many at once."""

    def __init__(self) -> None:
        self.lines = Growing(np.uint32)
        self._text = bytearray(8)  # each name and a line end, and then eight bytes of padding
        self._starts, self._keys = Growing(np.int64), Growing(np.uint64)
        self._starts.extend([0])
        self._initials = np.zeros(256, bool)
        self._table = np.full(8, -1, np.int32)

    def __len__(self) -> int:
        return len(self._keys)

    def names(self) -> list[str]:
        return self._text.decode().split("\n")[:-1]

    def numbers(self, t: Tokens) -> Array:
        """The number of each word of `t`, or -1."""
        number = np.full(t.word_count, -1, np.int32)
        words = np.flatnonzero(self._initials.take(t.initials))
        number[words] = self._find(t, words)[0]
        return number

    def add(self, t: Tokens, at: Array) -> Array:
        """The number of each of these tokens. New names are numbered as they stand in the file."""
        ids = t.ids.take(at)
        used = np.zeros(t.word_count, bool)
        used[ids] = True
        words = np.flatnonzero(used)
        number, keys = np.empty(t.word_count, np.int32), np.empty(t.word_count, np.uint64)
        number[words], keys[words] = self._find(t, words)
        firsts = t.index(at[number.take(ids) < 0])[0]
        new, known = t.ids[firsts], len(self)
        number[new] = np.arange(known, known + len(new))
        self._starts.extend(offsets(t.lengths[new] + 1)[1:] + len(self._text) - 8)
        self._text[-8:] = t.joined(new) + bytes(8)
        self._initials[t.initials[new]] = True
        self._keys.extend(keys[new])
        self.lines.extend(t.line[firsts])
        if _SLOTS_PER_NAME * len(self) > len(self._table):
            self._table = np.full(2 ** (_SLOTS_PER_NAME * len(self)).bit_length(), -1, np.int32)
            known = 0
        self._enter(np.arange(known, len(self), dtype=np.int32))
        return number.take(ids)

    def _enter(self, numbers: Array) -> None:
        table = self._table
        slot = slots(self._keys.array[numbers], len(table))
        while len(numbers):
            free = table[slot] < 0
            table[slot[free]] = numbers[free]
            lost = table[slot] != numbers
            numbers, slot = numbers[lost], (slot[lost] + 1) % len(table)

    def _find(self, t: Tokens, words: Array) -> tuple[Array, Array]:
        """These words' numbers and keys."""
        padded = t.source.data + bytes(8)
        starts, lengths = t.starts.take(words), t.lengths.take(words)
        keys = whole_keys(padded, starts, lengths)
        found, pending = np.full(len(words), -1, np.int32), np.arange(len(words))
        slot = slots(keys, len(self._table))
        has_long = len(words) > 0 and lengths.max() >= 8
        while len(pending) and len(self):
            met = self._table.take(slot)
            filled = met >= 0
            same = filled & (self._keys.array.take(met) == keys.take(pending))
            if has_long:  # a shorter word is its own key
                long = np.flatnonzero(same & (lengths.take(pending) >= 8))
                which = pending.take(long)
                same[long] = self._spells(met.take(long), padded, starts[which], lengths[which])
            found[pending] = np.where(same, met, -1)
            going = np.flatnonzero(filled & ~same)
            pending, slot = pending.take(going), (slot.take(going) + 1) % len(self._table)
        return found, keys

    def _spells(self, numbers: Array, padded: bytes, starts: Array, lengths: Array) -> Array:
        ours = self._starts.array.take(numbers)
        same = self._starts.array.take(numbers + 1) - ours - 1 == lengths
        left, k = np.flatnonzero(same), 0
        while len(left):
            rest = lengths[left] - k
            theirs = eight_bytes(padded, starts[left] + k, rest)
            same[left[eight_bytes(self._text, ours[left] + k, rest) != theirs]] = False
            left, k = left[rest > 8], k + 8
        return same
