"""Sets as rows of 64-bit words, hashes and binary digits, on the host.

Element `j` of a set is bit `j % 64` of word `j // 64`.
"""

from __future__ import annotations

import numpy as np

from .arrays import Array, spans


def word_count(elements: int) -> int:
    return max(1, -(-elements // 64))


def bit(index: Array) -> Array:
    """The element's bit within its word."""
    return np.uint64(1) << (np.asarray(index) & 63).astype(np.uint64)


def pack(flags: Array, words: int | None = None) -> Array:
    """Booleans `[..., element]` as words `[..., word]`."""
    packed = np.packbits(flags, axis=-1, bitorder="little")
    out = np.zeros((*flags.shape[:-1], 8 * (words or word_count(flags.shape[-1]))), np.uint8)
    out[..., : packed.shape[-1]] = packed
    return out.view(np.uint64)


def unpack(words: Array, elements: int | None = None) -> Array:
    octets = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=elements, bitorder="little").view(bool)


def as_integers(sets: Array) -> list[int]:
    """Each of `sets[set, word]` as one Python integer, for loops that take an element at a time."""
    return [int.from_bytes(words.tobytes(), "little") for words in sets]


def running_sets(elements: Array, words: int) -> Array:
    """Sets `[count + 1, word]`, where `sets[a] ^ sets[b]` holds `elements[a:b]` if those differ."""
    sets = np.zeros((len(elements) + 1, words), np.uint64)
    sets[np.arange(1, len(sets)), elements >> 6] = bit(elements)
    return np.bitwise_xor.accumulate(sets, axis=0, out=sets)


def mix(word: Array) -> Array:
    """The kernels' hash of one word."""
    word = (word ^ (word >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return (word ^ (word >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)


def fingerprints(count: int) -> Array:
    """Numbers below 2 that look random, and are the same on every run."""
    return (mix(np.arange(1, count + 1, dtype=np.uint64)) >> np.uint64(11)) / 2.0**52


def binary_digits(span: Array) -> tuple[Array, Array]:
    """Whole numbers from 0 to `span[j]`, below 2^53, as sums of 1, 2, 4, ... and a remainder.

    Returns each digit's `j` and its worth, in that order. A span of 0 has no digit.
    """
    counts = np.frexp(span)[1]
    owner, place = spans(np.zeros_like(counts), counts)
    return owner, np.minimum(1 << place, span.astype(np.int64)[owner] + 1 - (1 << place))
