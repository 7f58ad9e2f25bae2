"""The four lists of a join. Each is the last layer of a diagram over some of the stages.

A half is never stored: it is the sums of an outer and an inner list, which the kernel makes one
residue class at a time (Schroeppel and Shamir). Residues and fingerprints are random linear
functions of the keys, so those of a sum are the sums of those of its terms. The outer lists are
short and the inner ones long, so that a class is read in runs from memory.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...backends import Backend
from ...model import UnsupportedError
from ...model.arrays import Array, offsets, spans
from .keys import Design
from .stages import Stages
from .thresholds import THRESHOLDS

_CHUNK = 1 << 13  # entries that are made at once, in the cache
_RESIDUE, _FINGERPRINT, _HASH, _FORMS = range(4)  # the columns of a stage's table; last, the value
_HASH_BITS = 40  # of the word by which a list is sorted; the residue takes the rest
_HASH_MASK = (1 << _HASH_BITS) - 1


class Layer(NamedTuple):
    path: Array  # the options that lead to the entry, as the digits of a number
    residue: Array
    fingerprint: Array
    value: Array
    activity: Array


@dataclass(frozen=True, eq=False)
class Lists:
    """In the order left outer, left inner, right outer, right inner."""

    entries: Layer
    first: Array  # [list + 1]
    start: Array  # [half, residue + 1]
    options: list[list[Array]]  # [list][stage]; the options of targets are -1

    @property
    def modulus(self) -> int:
        return int(self.start.shape[1] - 1)

    def chosen(self, entries: Array) -> Array:
        """The options of a match."""
        chosen = []
        for stages, path in zip(self.options, self.entries.path[entries].tolist(), strict=True):
            for options in reversed(stages):
                path, digit = divmod(path, len(options))
                chosen.append(options[digit])
        return np.array([option for option in chosen if option >= 0], np.int64)


def longest_list(stages: Stages, memory: float) -> float:
    """There are four lists, and an entry takes a word for each form, and four more."""
    return min(THRESHOLDS.longest_list, memory / (32 * (len(stages.low) + 4)))


def build(
    stages: Stages, design: Design, options: list[Array], backend: Backend, memory: float
) -> Generator[float, None, Lists]:
    """The lists over these options of each stage."""
    options = [*options, *(np.full(len(targets), -1) for targets in design.targets)]
    members, modulus = _arrange([len(o) for o in options], backend, longest_list(stages, memory))
    rng = np.random.default_rng(0)
    to_residue = rng.integers(1, max(2, modulus), len(design.forms))
    to_fingerprint = rng.integers(0, 2**62, len(design.forms)) | 1
    to_hash = rng.integers(0, 2**62, len(stages.low) + 1) | 1
    keys = np.concatenate([design.keys, *(-targets for targets in design.targets)])
    table = np.zeros((len(keys), _FORMS + len(stages.low)), np.int64)
    table[:, _RESIDUE], table[:, _FINGERPRINT] = keys % modulus @ to_residue, keys @ to_fingerprint
    table[: len(design.keys), _FORMS:] = stages.activity
    table[:, _HASH] = table[:, _FORMS:-1] @ to_hash[2:] + table[:, _FINGERPRINT] * to_hash[0]
    ends = len(design.keys) + offsets(np.array([len(targets) for targets in design.targets]))
    tables = [table[o] for o in options[: -len(design.targets)]] + np.split(table, ends)[1:-1]
    ranges = np.array([(t[:, _FORMS:].min(axis=0), t[:, _FORMS:].max(axis=0)) for t in tables])
    box = np.array([side[0, : len(stages.low)] for side in design.box], np.int64)
    size = sum(math.prod(len(tables[s]) for s in own) for own in members)
    entries = Layer(
        np.empty(size, np.int64), np.empty(size, np.int32), np.empty(size, np.uint32),
        np.empty(size, np.int64), np.empty((size, len(stages.low) - 1), np.int64),
    )  # fmt: skip
    first = np.zeros(len(members) + 1, np.int64)
    for k, own in enumerate(members):
        others = ranges.sum(axis=0) - ranges[own].sum(axis=0)
        low, high, end = box[0] - others[1], box[1] - others[0], first[k]
        own_tables = [tables[s] for s in own] or [0 * table[:1]]
        for work, part in _layer(own_tables, low, high, modulus, 1 if k < 2 else -1):
            for column, values in zip(entries, part, strict=True):
                column[end : end + len(values)] = values
            end += len(part.path)
            yield work
        first[k + 1] = end
    counts = (np.bincount(own, minlength=modulus) for own in np.split(entries.residue, first)[2::2])
    start = np.array([first[k] + offsets(c) for k, c in zip((1, 3), counts, strict=True)], np.int32)
    entries = Layer(*(column[: first[-1]] for column in entries))
    return Lists(entries, first, start, [[options[s] for s in own] for own in members])


def _arrange(sizes: list[int], backend: Backend, longest: float) -> tuple[list[list[int]], int]:
    """The stages of each list, and the modulus. The left half, which is stored, is the smaller."""
    is_host = backend.host() is backend
    class_size = THRESHOLDS.host_class if is_host else THRESHOLDS.device_class
    bits = np.log2(sizes)
    halves: tuple[list[int], list[int]] = ([], [])
    totals = [0.5, 0.0]
    for stage in np.argsort(-bits, kind="stable").tolist():
        half = int(totals[1] < totals[0])
        halves[half].append(stage)
        totals[half] += bits[stage]
    left = 2.0 ** bits[halves[0]].sum()
    # Longer inner lists cost more to build, and make fewer runs.
    per_run = THRESHOLDS.per_run / backend.speed()
    wanted = min(left * math.sqrt(per_run / THRESHOLDS.per_entry / class_size), longest)
    members = []
    for own in halves:
        total = float(bits[own].sum())
        room, inner = max(math.log2(max(wanted, 1)), min(total / 2 + 1, math.log2(longest))), []
        for stage in own:
            if bits[stage] <= room + 1e-9:
                room -= bits[stage]
                inner.append(stage)
        members += [[stage for stage in own if stage not in inner], inner]
    lengths = [math.prod(sizes[stage] for stage in own) for own in members]
    if max(lengths) > longest:
        raise UnsupportedError("the lists of a join would not fit in memory")
    # Where memory keeps the lists short, a host does better with larger classes than short runs.
    most = lengths[1] / (THRESHOLDS.least_run if is_host else 1)
    return members, _prime_from(math.ceil(min(left / class_size, most)))


def _prime_from(number: int) -> int:
    """A prime spreads keys evenly, whatever factors most of them share."""
    while any(number % factor == 0 for factor in range(2, math.isqrt(number) + 1)):
        number += 1
    return number


def _sums(tables: list[Array], columns: int) -> Array:
    sums = np.zeros((1, columns), np.int64)
    for table in tables:
        sums = (sums[:, None] + table).reshape(-1, columns)
    return sums


def _by_residue(top: Array, bottom: Array, modulus: int) -> Iterator[tuple[Array, Array]]:
    """Every pair of two lists of residues, a range of their sums at a time."""
    order = np.argsort(bottom, kind="stable")
    twice, order = np.append(bottom[order], bottom[order] + modulus), np.tile(order, 2)
    width = max(1, modulus * _CHUNK // (len(top) * len(bottom)))
    for first in range(0, modulus, width):
        begin = (first - top) % modulus
        upper, at = spans(*np.searchsorted(twice, [begin, begin + min(width, modulus - first)]))
        yield upper, order[at]


def _layer(
    tables: list[Array], low: Array, high: Array, modulus: int, sign: int
) -> Iterator[tuple[float, Layer]]:
    """The sums of options that lie within the ranges, by residue, in parts with their work.

    Of equal sums in a part, only the best stays.
    """
    bits = np.cumsum(np.log2([len(table) for table in tables]))
    middle = int(np.searchsorted(bits, bits[-1] / 2))
    top, bottom = (_sums(part, tables[0].shape[1]) for part in (tables[:middle], tables[middle:]))
    for half in (top, bottom):
        half[:, _RESIDUE] = sign * half[:, _RESIDUE] % modulus
    for upper, lower in _by_residue(top[:, _RESIDUE], bottom[:, _RESIDUE], modulus):
        words = (top[upper, _RESIDUE] + bottom[lower, _RESIDUE]) % modulus << _HASH_BITS
        words |= (top[upper, _HASH] + bottom[lower, _HASH]) >> (64 - _HASH_BITS) & _HASH_MASK
        order = np.argsort(words)
        for part in np.split(order, np.arange(2 * _CHUNK, len(order), 2 * _CHUNK)):
            path, word = upper[part] * len(bottom) + lower[part], words[part]
            sums = top.take(upper[part], axis=0) + bottom.take(lower[part], axis=0)
            is_within = (sums[:, _FORMS:] >= low) & (sums[:, _FORMS:] <= high)
            if not is_within.all():
                kept = is_within.all(axis=1)
                path, word, sums = path[kept], word[kept], sums[kept]
            if (word[1:] == word[:-1]).any():
                kept = _united(path, word, sums)
                path, word, sums = path[kept], word[kept], sums[kept]
            fingerprint = (sign * sums[:, _FINGERPRINT]).astype(np.uint32)
            made = Layer(path, word >> _HASH_BITS, fingerprint, sums[:, -1], sums[:, _FORMS:-1])
            yield THRESHOLDS.per_entry * len(part), made


def _united(path: Array, word: Array, sums: Array) -> Array:
    """The best of each group of entries that differ only in value, in the order of their words."""
    order = np.lexsort((path, -sums[:, -1], word))
    state = np.column_stack([word, sums[:, _FINGERPRINT:-1]])[order]
    return order[np.append(True, (state[1:] != state[:-1]).any(axis=1))]
