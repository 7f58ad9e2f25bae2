"""Sets as rows of 64-bit words, on the host. Element `j` is bit `j % 64` of word `j // 64`."""

from __future__ import annotations

import numpy as np

from .arrays import Array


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


def mix(word: Array) -> Array:
    """The kernels' hash of one word."""
    word = (word ^ (word >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return (word ^ (word >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
