"""Where the tokens of a text start and stop, and which of them are equal, all in NumPy."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ..model.arrays import Array

Splitter: TypeAlias = Callable[[bytes], tuple[Array, Array]]
"""Gives the tokens' starts and stops in whole lines of text that begin and end with blanks."""

_PIECE = 2**18  # bytes at a time, to stay in the cache
_HASHED = 64  # longer tokens are compared in Python
_MASKS = np.array([2 ** (8 * k) - 1 for k in range(9)], np.uint64)
_MIXER = 0x9E3779B97F4A7C15

_BLANK, _LETTER, _DIGIT, _COMPARISON, _OPERATOR = range(5)
_BRACKETED = re.compile(rb"\[(?<=[^-+\s<>=:*^;]\[)[^-+\s<>=:*^;\[\]]*+[^\s\[\]]++\]")


def _byte_classes() -> bytes:
    classes = np.full(256, _LETTER, np.uint8)
    classes[[*range(9, 14), ord(" ")]] = _BLANK
    classes[list(b"0123456789.")] = _DIGIT
    classes[list(b"<>=")] = _COMPARISON
    classes[list(b"+-:*^;")] = _OPERATOR
    return classes.tobytes()


_CLASSES = _byte_classes()


def _runs(inside: Array) -> tuple[Array, Array]:
    edges = np.flatnonzero(inside[1:] != inside[:-1]) + 1
    return edges[::2], edges[1::2]


def at_blanks(piece: bytes) -> tuple[Array, Array]:
    text = np.frombuffer(piece, np.uint8)
    return _runs((text > ord(" ")) | (text < ord("\t")))


def at_operators(piece: bytes) -> tuple[Array, Array]:
    """Split `2x+1e-3y[1,-2]<=4` into numbers, names, signs and comparisons."""
    text = np.frombuffer(piece, np.uint8)
    classes = np.frombuffer(bytearray(piece.translate(_CLASSES)), np.uint8)
    for match in _BRACKETED.finditer(piece):
        classes[match.start() : match.end()] = _LETTER
    digit = classes == _DIGIT
    classes -= digit  # a digit continues a name
    cut = classes == _OPERATOR
    cut[1:] |= classes[1:] != classes[:-1]
    if (digit[:-1] & ~digit[1:] & ~cut[1:]).any():  # a letter follows a digit
        starts, stops = _runs(digit)
        number = cut[starts]
        gap = starts[1:] - stops[:-1]
        between = text[starts[1:] - 1]
        signed = (gap == 2) & ((between == ord("+")) | (between == ord("-")))
        scaled = number[:-1] & (text[stops[:-1]] | 32 == ord("e")) & (signed | (gap == 1))
        scaled[1:] &= ~scaled[:-1]
        exponent = np.flatnonzero(scaled) + 1
        number[exponent], number[exponent - 1] = True, False
        cut[stops[number]] = True
        cut[starts[exponent]] = cut[starts[exponent] - 1] = False
    edges = np.flatnonzero(cut)
    filled = np.flatnonzero(classes[edges])
    return edges[filled], edges[filled + 1]


def scan(data: bytes, split: Splitter) -> tuple[Array, Array, Array, Array]:
    """Each token's word number and line, and each distinct word's start and length."""
    starts, lengths, keys, lines = map(np.concatenate, zip(*_pieces(data, split), strict=True))
    twin = _equal_keys(keys)
    del keys
    doubtful = (lengths != lengths[twin]) | (lengths > _HASHED)
    # The key of a token of up to eight bytes is the token itself. Longer ones are compared.
    long = np.flatnonzero(lengths > 8)
    long = long[(twin[long] != long) & ~doubtful[long]]
    if len(long):
        eights = _eights(data + bytes(8))
        for k in range(0, _HASHED, 8):
            long = long[lengths[long] > k]
            differences = eights[starts[long] + k] ^ eights[starts[twin[long]] + k]
            doubtful[long[differences & _MASKS[np.minimum(lengths[long] - k, 8)] != 0]] = True
    seen: dict[bytes, int] = {}
    for at in np.flatnonzero(doubtful).tolist():
        start = int(starts[at])
        twin[at] = seen.setdefault(data[start : start + int(lengths[at])], at)
    used = np.zeros(len(twin), bool)
    used[twin] = True
    distinct = np.flatnonzero(used)
    number = np.empty(len(twin), np.int32)
    number[distinct] = np.arange(len(distinct))
    word_starts, word_lengths = (part[distinct].astype(np.int64) for part in (starts, lengths))
    return number[twin], lines, word_starts, word_lengths


def _eights(padded: bytes) -> Array:
    """The eight bytes from each offset, as one number."""
    return np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))


def _pieces(data: bytes, split: Splitter) -> Iterator[tuple[Array, Array, Array, Array]]:
    """The start, length, key and line of the tokens, some lines at a time."""
    offset, line = 0, 0
    while True:
        stop = data.find(b"\n", offset + _PIECE) + 1 or len(data)
        piece = b"\n" + data[offset:stop] + b" " * 8
        starts, stops = split(piece)
        lengths, eights = stops - starts, _eights(piece)
        keys = eights[starts] & _MASKS[np.minimum(lengths, 8)]
        long = np.flatnonzero(lengths > 8)
        for k in range(8, _HASHED, 8):
            long = long[lengths[long] > k]
            mixed = keys[long] * np.uint64(_MIXER)
            more = eights[starts[long] + k] & _MASKS[np.minimum(lengths[long] - k, 8)]
            keys[long] = (mixed ^ mixed >> np.uint64(29)) + more
        breaks = np.flatnonzero(np.frombuffer(piece, np.uint8) == ord("\n"))
        per_line = np.diff(np.searchsorted(starts, breaks), append=len(starts))
        lines = np.repeat(np.arange(line + 1, line + 1 + len(breaks), dtype=np.uint32), per_line)
        yield (starts + (offset - 1)).astype(np.uint32), lengths.astype(np.uint32), keys, lines
        offset, line = stop, line + len(breaks) - 1
        if offset == len(data):
            return


def _equal_keys(keys: Array) -> Array:
    """For each key, one position that all equal keys share.

    Each key writes its position into a hash table and reads back the winner of its slot. Those
    that meet another key there try again with another hash.
    """

    def winners(keys: Array, multiplier: int) -> Array:
        bits = len(keys).bit_length() + 1
        slots = keys * np.uint64(multiplier)
        slots >>= np.uint64(64 - bits)
        table = np.empty(2**bits, np.uint32)
        table[slots.view(np.int64)] = np.arange(len(keys), dtype=np.uint32)
        return table[slots.view(np.int64)].astype(np.int64)

    multiplier = _MIXER
    twin = winners(keys, multiplier)
    pending = np.flatnonzero(keys[twin] != keys)
    while len(pending):
        multiplier = multiplier * _MIXER % 2**64
        twin[pending] = pending[winners(keys[pending], multiplier)]
        pending = pending[keys[twin[pending]] != keys[pending]]
    return twin
