"""The formulation for any rows in a fixed order: a state is the condition of the open rows."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..backends import Backend
from ..diagrams.formulation import Expansion, Formulation, Layer
from ..model.arrays import Array, offsets
from .slots import Slots


class OpenRows:
    """The tables of one program and order on a backend. Calling it formulates a batch."""

    def __init__(self, backend: Backend, slots: Slots) -> None:
        self.backend, self.slots, self.domains = backend, slots, slots.program.domains
        self.words = slots.bit_words + slots.integers
        (terms, first_term, _), (masks, first_mask) = slots.terms(), slots.masks()
        self.terms, self.masks, self.first_mask = map(backend.put, (terms, masks, first_mask))
        order = slots.order
        layers = (self.domains.sizes[order], self.domains.low[order], slots.program.weights[order])
        starts = (offsets(layers[0])[:-1], first_term[:-1], first_term[1:])
        self.layers = list(zip(*(part.tolist() for part in (*layers, *starts)), strict=True))

    def __call__(self, low: Array, high: Array) -> Formulation:
        return _Batch(self, low, high)


class _Batch(Formulation):
    order: Array
    takes_spare_nodes = True

    def __init__(self, rows: OpenRows, low: Array, high: Array) -> None:
        self._rows, self.backend, self.domains = rows, rows.backend, rows.domains
        self.order, self.words, self.bit_words = rows.slots.order, rows.words, rows.slots.bit_words
        self._low, self._high = low, high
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
            rest = self._rest[depth + 1]
            made.rest.reshape(-1, fan)[:] = rest[layer.diagram, None] if self._each else rest
        return made

    @cached_property
    def _rest(self) -> Array:
        """[layer + 1, diagram]: what the later variables add at their best values."""
        weights = self._rows.slots.program.weights
        best = np.maximum(weights * self._low, weights * self._high).T[self.order]
        return self.backend.put(suffix_sums(best))


def suffix_sums(values: Array) -> Array:
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values[::-1], axis=0, out=sums[-2::-1])
    return sums
