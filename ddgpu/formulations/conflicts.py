"""The conflict graph formulation: a state is the possible literals, and generic rows' slacks."""

from __future__ import annotations

import numpy as np

from ..backends import Backend
from ..backends.wide_layers import layer_lanes
from ..diagrams.domains import Domains
from ..diagrams.formulation import Expansion, Formulation, Layer
from ..model.arrays import Array, offsets
from ..model.bits import pack
from .literals import Knapsacks, implication_closure
from .program import Program

_CLAMPED_ENTRIES = 16384
"""Clamping every row of every candidate only unites states, so it is left out past this size."""
_COUNTER_BYTES = 512  # of scratch memory, as in `choose_variables`


class ConflictGraph:
    """The tables of one binary program on a backend. Calling it formulates a batch."""

    def __init__(
        self,
        backend: Backend,
        program: Program,
        order: Array | None,
        *,
        propagate: bool = True,
        for_display: bool = False,
    ) -> None:
        """`for_display` gives every variable a layer, even one that can only be 0."""
        n, put = len(program.weights), backend.put
        self.backend, self.order = backend, order
        self.domains = Domains(np.zeros(n, np.int64), np.ones(n, np.int64))
        rows = Knapsacks.of(program)
        self.is_generic, self.half = rows.is_generic(), rows.half
        kills, self.consistent = implication_closure(rows.conflicts(2 * self.half))
        generic = rows.select(np.flatnonzero(self.is_generic if propagate else rows.capacity < 0))
        self.generic, self.capacity = generic, generic.capacity
        self.words = 2 * self.half + len(self.capacity)

        negative, variable = np.divmod(generic.literal, 64 * self.half)
        by_variable = np.argsort(variable, kind="stable")
        uses = (
            offsets(np.bincount(variable, minlength=n)),
            generic.row[by_variable],
            (generic.size * (1 - 2 * negative))[by_variable],
        )
        idle = ~kills[64 * self.half :].any(axis=1) & (not for_display)
        idle[variable[negative == 1]] = False
        first_entry, word, mask, size = generic.by_words()
        entries = (put(first_entry, np.int64), put(word, np.int64), put(mask), put(size, np.int64))
        self.tables = (self.half, len(self.capacity), put(kills), *entries)
        self.clamps = len(generic.literal) <= _CLAMPED_ENTRIES
        self.uses = tuple(put(part, np.int64) for part in uses)
        self.spares_zeros = not (
            kills[:, self.half :].any() or kills[64 * self.half :].any() or negative.any()
        )
        self.has_costs = bool((program.weights < 0).any())
        self.has_idle = bool(idle[:n].any())
        self.idle, self.weights = put(pack(idle)), put(program.weights)

    def __call__(self, low: Array, high: Array) -> Formulation:
        return _Batch(self, low, high)


class _Batch(Formulation):
    takes_spare_nodes = True

    def __init__(self, graph: ConflictGraph, low: Array, high: Array) -> None:
        self._graph, self.backend, self.domains = graph, graph.backend, graph.domains
        self.order, self.words, self.bit_words = graph.order, graph.words, 2 * graph.half
        literals = np.hstack([pack((low <= 1) & (high >= 1)), pack((low <= 0) & (high >= 0))])
        slack = np.tile(graph.capacity.astype(np.int64).view(np.uint64), (len(low), 1))
        self._states = self.backend.put(np.hstack([literals & graph.consistent, slack]))
        self._unplaced = self.backend.put(pack(np.ones(low.shape, bool)))

    def roots(self) -> tuple[Array, Array]:
        value = self.backend.xp.empty(len(self._states))
        given = (*self._graph.tables, self._unplaced, self._states, value)
        self.backend.launch("conflict_roots", len(value), *given)
        return self._states, value

    def choose(self, layer: Layer, depth: int) -> Array | None:
        given = -1 if self.order is None else int(self.order[depth])
        graph, count = self._graph, len(self._unplaced)
        variable = self.backend.xp.empty(count, np.int64)
        tasks = len(layer.value) // count // 8  # fewer lanes, since adding theirs up is dear
        self.backend.launch_teams(
            "choose_variables", count, layer_lanes(tasks), _COUNTER_BYTES,
            states=layer.states, words=self.words, half=graph.half, first=layer.first,
            idle=graph.idle, given=given, unplaced=self._unplaced, variable=variable,
        )  # fmt: skip
        if self.order is not None:
            return variable
        # Only idle variables end a live diagram early, and a GPU is asked only after a wait anyway.
        may_end = graph.has_idle and layer.is_counted
        goes_on = len(layer.value) and not (may_end and self.backend.get(variable).max() < 0)
        return variable if goes_on else None

    def expand(self, layer: Layer, depth: int, variable: Array, bounds: bool) -> Expansion:
        graph, made = self._graph, self._candidates(layer, 2)
        given = (layer.states, layer.diagram, variable, self._unplaced, *graph.tables, *graph.uses)
        options = (graph.weights, graph.clamps, bounds)
        self.backend.launch("expand_conflicts", len(layer.value), *given, *options, *made[:3])
        return made
