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
_BRACKETED = re.compile(rb"\[(?<=[^-+\s<>=:*^;]\[)[^-+\s<>=:*^\[\]]*+[^\s\[\]]++\]")


def _byte_classes(operators: bytes) -> bytes:
    classes = np.full(256, _LETTER, np.uint8)
    classes[[*range(9, 14), ord(" ")]] = _BLANK
    classes[list(b"0123456789.")] = _DIGIT
    classes[list(b"<>=")] = _COMPARISON
    classes[list(operators)] = _OPERATOR
    return classes.tobytes()


_LP_CLASSES, _OPB_CLASSES = _byte_classes(b"+-:*^"), _byte_classes(b"+-:*^;")


def _runs(inside: Array) -> tuple[Array, Array]:
    edges = np.flatnonzero(inside[1:] != inside[:-1]) + 1
    return edges[::2], edges[1::2]


def at_blanks(piece: bytes) -> tuple[Array, Array]:
    text = np.frombuffer(piece, np.uint8)
    return _runs((text > ord(" ")) | (text < ord("\t")))


def at_operators_and_semicolons(piece: bytes) -> tuple[Array, Array]:
    return at_operators(piece, _OPB_CLASSES)


def at_operators(piece: bytes, table: bytes = _LP_CLASSES) -> tuple[Array, Array]:
    """Split `2x+1e-3y[1,-2]<=4` into numbers, names, signs and comparisons."""
    text = np.frombuffer(piece, np.uint8)
    classes = np.frombuffer(bytearray(piece.translate(table)), np.uint8)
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
    """Each token's word number and line, and each distinct word's start and length.

    Equal tokens are found within each piece first, and then among the words of all pieces.
    """
    ids, lines, words = [], [], []
    line = count = 0
    for offset, piece in _pieces(data):
        starts, stops = split(piece)
        lengths = stops - starts
        keys = _keys(piece, starts, lengths)
        numbers, distinct = _number(piece, starts, lengths, keys)
        ids.append(numbers + count)
        words.append((starts[distinct] + offset, lengths[distinct], keys[distinct]))
        breaks = np.flatnonzero(np.frombuffer(piece, np.uint8) == ord("\n"))
        per_line = np.diff(np.searchsorted(starts, breaks), append=len(starts))
        lines.append(np.repeat(np.arange(1, len(breaks) + 1, dtype=np.uint32) + line, per_line))
        line, count = line + len(breaks) - 1, count + len(distinct)
    if len(words) == 1:
        return ids[0], lines[0], *words[0][:2]
    starts, lengths, keys = map(np.concatenate, zip(*words, strict=True))
    words.clear()
    numbers, distinct = _number(data + bytes(8), starts, lengths, keys)
    ids = [numbers.take(part) for part in ids]
    return np.concatenate(ids), np.concatenate(lines), starts[distinct], lengths[distinct]


def _pieces(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Some lines at a time, between a line end and eight blanks, with their offset in `data`."""
    start = 0
    while True:
        is_last = len(data) - start < 3 * _PIECE
        stop = len(data) if is_last else data.find(b"\n", start + _PIECE) + 1 or len(data)
        yield start - 1, b"\n" + data[start:stop] + b" " * 8
        if stop == len(data):
            return
        start = stop


def eight_bytes(padded: bytes | bytearray, starts: Array, lengths: Array) -> Array:
    """Up to eight bytes from each start, as one number."""
    eights: Array = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
    return eights[starts] & _MASKS.take(lengths, mode="clip")


def _keys(padded: bytes, starts: Array, lengths: Array) -> Array:
    """A token of up to eight bytes is its own key. A longer one is hashed."""
    keys = eight_bytes(padded, starts, lengths)
    long = np.flatnonzero(lengths > 8)
    for k in range(8, _HASHED, 8):
        long = long[lengths[long] > k]
        mixed = keys[long] * np.uint64(_MIXER)
        more = eight_bytes(padded, starts[long] + k, lengths[long] - k)
        keys[long] = (mixed ^ mixed >> np.uint64(29)) + more
    return keys


def whole_keys(padded: bytes, starts: Array, lengths: Array) -> Array:
    """Keys that depend on every byte. That of a token of under eight bytes is no other's."""
    keys = _keys(padded, starts, lengths)
    for k in np.flatnonzero(lengths > _HASHED).tolist():
        keys[k] = hash(padded[starts[k] : starts[k] + lengths[k]]) % 2**64
    keys[lengths > 8] |= np.uint64(2**63)
    return keys


def slots(keys: Array, size: int) -> Array:
    """Each key's place in a hash table whose size is a power of two."""
    mixed = keys * np.uint64(_MIXER)
    mixed ^= mixed >> np.uint64(32)
    return (mixed * np.uint64(_MIXER) >> np.uint64(65 - size.bit_length())).view(np.int64)


def _number(padded: bytes, starts: Array, lengths: Array, keys: Array) -> tuple[Array, Array]:
    """Each token's word number, and one token of each word. Equal hashes are only a hint."""
    twin = _equal_keys(keys)
    if (lengths > 8).any():
        is_unsure = (lengths != lengths[twin]) | (lengths > _HASHED)
        long = np.flatnonzero((lengths > 8) & ~is_unsure & (twin != np.arange(len(twin))))
        for k in range(0, _HASHED, 8):
            long = long[lengths[long] > k]
            pair = eight_bytes(padded, starts[[long, twin[long]]] + k, lengths[long] - k)
            is_unsure[long[pair[0] != pair[1]]] = True
        seen: dict[bytes, int] = {}
        for at in np.flatnonzero(is_unsure).tolist():
            twin[at] = seen.setdefault(padded[starts[at] : starts[at] + lengths[at]], at)
    used = np.zeros(len(twin), bool)
    used[twin] = True
    distinct = np.flatnonzero(used)
    numbers = np.empty(len(twin), np.int32)
    numbers[distinct] = np.arange(len(distinct))
    return numbers[twin], distinct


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
