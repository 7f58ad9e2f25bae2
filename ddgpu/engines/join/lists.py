"""The four lists of a join. Each is the last layer of a diagram over some of the stages.

A half is never stored: it is the sums of an outer and an inner list, which the kernel makes one
residue class at a time (Schroeppel and Shamir). Residues and fingerprints are random linear
functions of the keys, so those of a sum are the sums of those of its terms. The outer lists are
short and the inner ones long, so that a class is read in runs from memory.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model import UnsupportedError
from ...model.arrays import Array, offsets
from .keys import Design
from .stages import Stages
from .thresholds import THRESHOLDS

_CHUNK = 1 << 16  # entries between pauses
_RESIDUE, _FINGERPRINT, _HASH, _FORMS = range(4)  # the columns of a stage's table; last, the value
_HASH_BITS = 40  # of the word by which a list is sorted; the residue takes the rest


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
    """Four lists are held twice while they are put together."""
    return min(THRESHOLDS.longest_list, memory / (64 * (len(stages.low) + 3)))


def build(
    stages: Stages, design: Design, options: list[Array], class_size: int, memory: float
) -> Generator[float, None, Lists]:
    """The lists over these options of each stage."""
    options = [*options, *(np.full(len(targets), -1) for targets in design.targets)]
    members, modulus = _arrange([len(o) for o in options], class_size, longest_list(stages, memory))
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
    spans = np.array([(t[:, _FORMS:].min(axis=0), t[:, _FORMS:].max(axis=0)) for t in tables])
    box = np.array([side[0, : len(stages.low)] for side in design.box], np.int64)
    layers = []
    for k, own in enumerate(members):
        others = spans.sum(axis=0) - spans[own].sum(axis=0)
        low, high = box[0] - others[1], box[1] - others[0]
        own_tables = [tables[s] for s in own] or [0 * table[:1]]
        layers.append((yield from _layer(own_tables, low, high, modulus, 1 if k < 2 else -1)))
    first = offsets(np.array([len(layer.path) for layer in layers]))
    runs = [first[k] + offsets(np.bincount(layers[k].residue, minlength=modulus)) for k in (1, 3)]
    entries = Layer(*(np.concatenate(parts) for parts in zip(*layers, strict=True)))
    return Lists(
        entries, first, np.array(runs, np.int32), [[options[s] for s in m] for m in members]
    )


def _arrange(sizes: list[int], class_size: int, longest: float) -> tuple[list[list[int]], int]:
    """The stages of each list, and the modulus. The left half, which is stored, is the smaller."""
    bits = np.log2(sizes)
    halves: tuple[list[int], list[int]] = ([], [])
    totals = [0.5, 0.0]
    for stage in np.argsort(-bits, kind="stable").tolist():
        half = int(totals[1] < totals[0])
        halves[half].append(stage)
        totals[half] += bits[stage]
    left = 2.0 ** bits[halves[0]].sum()
    affordable = left * THRESHOLDS.per_pair / THRESHOLDS.per_entry
    wanted = min(THRESHOLDS.run * left / class_size, longest, affordable)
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
    return members, _prime_from(math.ceil(min(left / class_size, lengths[1])))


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


def _layer(
    tables: list[Array], low: Array, high: Array, modulus: int, sign: int
) -> Generator[float, None, Layer]:
    """Every sum of options that lies within the ranges, by residue. Of equal ones, the best."""
    middle = len(tables) // 2
    top, bottom = (_sums(part, tables[0].shape[1]) for part in (tables[:middle], tables[middle:]))
    residues = [(sign * part[:, _RESIDUE] % modulus).astype(np.int32) for part in (top, bottom)]
    residue = np.add.outer(*residues).ravel() % np.int32(modulus)
    word = np.add.outer(top[:, _HASH], bottom[:, _HASH]).ravel() >> (64 - _HASH_BITS)
    word += residue.astype(np.int64) << _HASH_BITS
    yield 0.0
    order, parts = np.argsort(word), []
    for begin in range(0, len(order), _CHUNK):
        path = order[begin : begin + _CHUNK]
        upper, lower = np.divmod(path, len(bottom))
        sums = top.take(upper, axis=0) + bottom.take(lower, axis=0)
        is_kept = ((sums[:, _FORMS:] >= low) & (sums[:, _FORMS:] <= high)).all(axis=1)
        if not is_kept.all():
            path, sums = path[is_kept], sums[is_kept]
        if (word[path[1:]] == word[path[:-1]]).any():
            best = np.lexsort((path, -sums[:, -1], word[path]))
            path, sums = path[best], sums[best]
            is_new = (sums[1:, _FINGERPRINT:-1] != sums[:-1, _FINGERPRINT:-1]).any(axis=1)
            is_new = np.append(True, is_new | (word[path[1:]] != word[path[:-1]]))
            path, sums = path[is_new], sums[is_new]
        fingerprint = (sign * sums[:, _FINGERPRINT]).astype(np.uint32)
        value, activity = sums[:, -1].copy(), sums[:, _FORMS:-1].copy()
        parts.append(Layer(path, residue[path], fingerprint, value, activity))
        yield THRESHOLDS.per_entry * len(upper)
    return Layer(*(np.concatenate(column) for column in zip(*parts, strict=True)))
