"""The formulation for any rows in a fixed order: a state is the condition of the open rows."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..backends import Backend
from ..diagrams.formulation import Expansion, Formulation, Layer
from ..model.arrays import Array, offsets, spans
from .slots import Kind, Slots

_POOL_STEP = 8  # `price_rests` takes vectors eight at a time
_MAX_OPEN_ENTRIES = 20_000_000


class OpenRows:
    """The tables of one program and order on a backend. Calling it formulates a batch."""

    def __init__(self, backend: Backend, slots: Slots) -> None:
        self.backend, self.slots, self.domains = backend, slots, slots.program.domains
        self.words = slots.bit_words + slots.integers
        (terms, _, first_term), (masks, first_mask) = slots.terms(), slots.masks()
        self.terms, self.masks, self.first_mask = map(backend.put, (terms, masks, first_mask))
        order = slots.order
        layers = (self.domains.sizes[order], self.domains.low[order], slots.program.weights[order])
        starts = (offsets(layers[0])[:-1], first_term[:-1], first_term[1:])
        self.layers = list(zip(*(part.tolist() for part in (*layers, *starts)), strict=True))

    def __call__(self, low: Array, high: Array, prices: Array | None = None) -> Formulation:
        """`prices[vector, row]` sharpens the bounds of a single diagram on the whole domains."""
        return _Batch(self, low, high, prices)


class _Pricing(NamedTuple):
    constant: Array  # [layer + 1, diagram, vector]
    open: Array  # [entry, 2], layer by layer
    first_open: list[int]
    prices: Array  # [priced row, vector], per unit of the row's slot


class _Batch(Formulation):
    order: Array

    def __init__(self, rows: OpenRows, low: Array, high: Array, prices: Array | None) -> None:
        self._rows, self.backend, self.domains = rows, rows.backend, rows.domains
        self.order, self.words, self.bit_words = rows.slots.order, rows.words, rows.slots.bit_words
        self._low, self._high, self._prices = low, high, prices
        self._each = len(low) > 1
        self._room = rows.slots.program.rooms(low, high)
        self._device_room = self.backend.put(self._room, np.int64)
        self._limits = self.backend.put(np.stack([low.T, high.T], axis=2)[self.order], np.int64)

    def roots(self) -> tuple[Array, Array]:
        states = np.zeros((len(self._low), self.words), np.uint64)
        states[:, : self.bit_words] = ~np.uint64(0)
        alive = (self._room >= 0).all(axis=1) & (self._low <= self._high).all(axis=1)
        return self.backend.put(states), self.backend.put(np.where(alive, 0.0, -np.inf))

    def expand(self, layer: Layer, depth: int, variable: Array, bounds: bool) -> Expansion:
        rows, launch = self._rows, self.backend.launch
        fan, low, weight, item, first_term, last_term = rows.layers[depth]
        made = self._candidates(layer, fan)
        batch = (layer.diagram, self._each, fan)
        launch(
            "expand_rows", len(layer.value), layer.states, self.words, *batch, low,
            self._limits[depth], weight, rows.first_mask[item:], rows.masks,
            rows.terms[first_term:], last_term - first_term, self._device_room,
            self._room.shape[1], made.states, made.gain,
        )  # fmt: skip
        if bounds:
            constant, entries, first_open, prices = self._pricing
            first, last = first_open[depth + 1 : depth + 3]
            launch(
                "price_rests", len(made.gain), made.states, self.words, self.bit_words, made.gain,
                *batch, constant[depth + 1], prices.shape[1], entries[first:], last - first, prices,
                made.rest,
            )  # fmt: skip
        return made

    @cached_property
    def _pricing(self) -> _Pricing:
        slots, put, n = self._rows.slots, self.backend.put, len(self.order)
        weights = slots.program.weights
        plain = np.maximum(weights * self._low, weights * self._high).T[self.order]
        constant = suffix_sums(plain)[:, :, None]
        priced, unit = np.zeros(0, np.int64), np.zeros((0, 1))
        if self._prices is not None:
            used = np.flatnonzero(self._prices.any(axis=0) & (slots.place >= 0))
            if (slots.last - slots.first)[used].sum() <= _MAX_OPEN_ENTRIES:
                more, per_slot = _priced_constants(slots, self._room[0], self._prices)
                constant = np.concatenate([constant, more[:, None]], axis=2)
                priced = used
                unit = np.column_stack([np.zeros(len(used)), (self._prices * per_slot).T[used]])
        pool = np.arange(-(-unit.shape[1] // _POOL_STEP) * _POOL_STEP) % unit.shape[1]
        row, layer = spans(slots.first[priced] + 1, slots.last[priced] + 1)
        by_layer = np.argsort(layer, kind="stable")
        entries = np.column_stack([row, slots.place[priced][row]])[by_layer]
        first_open = np.searchsorted(layer[by_layer], np.arange(n + 2)).tolist()
        return _Pricing(
            put(constant[..., pool]), put(entries, np.int32), first_open, put(unit[:, pool])
        )


def suffix_sums(values: Array) -> Array:
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values[::-1], axis=0, out=sums[-2::-1])
    return sums


def _priced_constants(slots: Slots, room: Array, prices: Array) -> tuple[Array, Array]:
    """The part of each Lagrangian bound that no state changes, `[layer + 1, vector]`.

    An open row's room is a base, which depends on the layer, plus its slot times a unit, which is
    returned too. A pair has no slot of its own, so it is taken to be at its loosest.
    """
    program, row, kind = slots.program, slots.row, slots.kind
    domains, weights = program.domains, program.weights[slots.order]
    low, high = domains.low[slots.order], domains.high[slots.order]
    use = np.abs(slots.a) * (high - low)[slots.layer].astype(np.float64)
    shortfall = np.bincount(row, use, len(room)) - room
    unit = np.select([kind == Kind.CLAUSE, kind == Kind.CLIQUE], [shortfall, room], 1.0)
    after = np.select(
        [slots.closes, (kind == Kind.CLAUSE)[row], (kind == Kind.PAIR)[row]],
        [0.0, slots.later - shortfall[row], np.minimum(room[row], slots.later)],
        0.0,
    )
    drop = np.where(slots.opens, room[row], np.roll(after, 1)) - after

    def priced(values: Array) -> Array:
        return (
            sparse.csr_array((values, slots.layer, slots.starts), (len(room), len(low))).T
            @ prices.T
        )

    at_low = (weights * low)[:, None] - priced(use * (slots.a < 0))
    at_high = (weights * high)[:, None] - priced(use * (slots.a > 0))
    magnitude = np.abs(weights) @ np.maximum(np.abs(low), np.abs(high))
    rounding = 1e-15 * np.sqrt(len(use) + 64) * (magnitude + priced(use + np.abs(drop)).sum(axis=0))
    return suffix_sums(np.maximum(at_low, at_high) + priced(drop)) + rounding, unit
