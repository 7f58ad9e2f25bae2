"""Linear rows with domain propagation: a state is every variable's range and every row's slack."""

from __future__ import annotations

import numpy as np

from ..backends import Backend
from ..backends.wide_layers import layer_lanes
from ..diagrams.formulation import Expansion, Formulation, Layer
from ..model.arrays import Array
from .program import Program


class Intervals(Formulation):
    bit_words = 0
    takes_spare_nodes = True

    def __init__(
        self, backend: Backend, program: Program, order: Array | None, low: Array, high: Array
    ) -> None:
        self.backend, self.domains, self.order = backend, program.domains, order
        self.program = program
        A, (m, n), put = program.A, program.A.shape, backend.put
        self.words = 2 * n + m
        self._roots = np.hstack([-low, high, np.tile(program.rhs, (len(low), 1))])
        self._alive = (low <= high).all(axis=1) & (program.rooms(low, high) >= 0).all(axis=1)
        self._unplaced = put(np.ones(low.shape, bool))
        rows = (put(part, np.int64) for part in (A.indptr, A.indices, A.data))
        self._tables = (put(self.domains.low), n, m, *rows, put(program.weights))

    def roots(self) -> tuple[Array, Array]:
        put = self.backend.put
        return put(self._roots.view(np.uint64)), put(np.where(self._alive, 0.0, -np.inf))

    def choose(self, layer: Layer, depth: int) -> Array | None:
        if self.order is not None:
            return super().choose(layer, depth)
        count, n = self._unplaced.shape
        variable = self.backend.xp.empty(count, np.int64)
        self.backend.launch_teams(
            "choose_intervals", count, layer_lanes(n * len(layer.value) // count), 8 * n,
            states=layer.states.view(np.int64), words=self.words, variables=n, first=layer.first,
            unplaced=self._unplaced, variable=variable,
        )  # fmt: skip
        return variable

    def expand(self, layer: Layer, depth: int, variable: Array, bounds: bool) -> Expansion:
        sizes = self.domains.sizes
        made = self._candidates(
            layer, int(sizes.max() if self.order is None else sizes[self.order[depth]])
        )
        given = (layer.states.view(np.int64), layer.diagram, variable, made.fan, *self._tables)
        written = (made.states.view(np.int64), made.gain, made.rest)
        self.backend.launch("expand_intervals", len(made.gain), *given, *written)
        return made
