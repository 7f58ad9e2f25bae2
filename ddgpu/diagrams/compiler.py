"""Top-down compilation of a batch of diagrams, one layer of all of them per step.

A step chooses each diagram's variable, expands, prunes by the cutoff, unites equal states and cuts
back to the width. Only the current layer's states are held. Each node remembers the candidate on
its best exact path, which gives the primal solutions; arcs are kept only on request.

A GPU is not waited for to count a layer. The arrays get room for the most nodes that the layer can
have, and the rest are dead. The host counts only when that room could be mostly waste.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..backends import Candidates, Narrowing, Partition
from ..model.arrays import Array, offsets
from .formulation import Expansion, Formulation, Layer

# A layer is counted when its room passes both of the first two. Higher ones trade waits for waste.
_CHEAP_NODES = 1 << 14  # of up to _CHEAP_WORDS each: about what a launch costs anyway
_CHEAP_WORDS = 16
_MOST_GROWTH = 4  # since the last count
_MOST_UNCOUNTED = 32  # layers in a row, so that a `watch` and an early end are not missed for long


@dataclass(frozen=True)
class Recipe:
    """How to compile. Past `width`, nodes are merged (relaxed) or dropped (restricted)."""

    width: int | None = None
    merges: bool = True
    keeps_arcs: bool = False
    keeps_rewards: bool = False
    counts_branching_only: bool = False  # with long arcs a node that cannot branch takes no width


class Step(NamedTuple):
    """What is kept of one layer. The arrays from `diagram` on are kept only with the arcs."""

    variable: Array  # [diagram]
    fan: int
    first: Array  # [diagram + 1]
    source: Array  # [new node]; not with `counts_branching_only`
    diagram: Array = None  # [node]
    target: Array = None  # [candidate]
    merged: Array = None  # [new node]
    gain: Array = None  # [candidate]
    redirect: Array = None  # from a target to its new node, if the next layer was cut back later


@dataclass(frozen=True, eq=False)
class Compiled:
    formulation: Formulation
    steps: list[Step]
    last: Layer
    narrowed: Array  # [diagram]: whether any layer passed the width

    def longest(self) -> Array:
        """Each diagram's longest path, or -inf."""
        return self._best(self.last.value)[1]

    def best_exact(self) -> tuple[Array, Array]:
        """Each diagram's longest path through no merged node: its length, and `x[diagram]`."""
        backend, domains, steps = self.formulation.backend, self.formulation.domains, self.steps
        xp, (node, value) = backend.xp, self._best(self.last.exact_value)
        x = xp.zeros((len(node), len(domains)), np.int64)
        if steps:
            source = xp.concatenate([step.source for step in steps])
            first = backend.put(offsets(np.array([len(step.source) for step in steps])))
            fan = backend.put([step.fan for step in steps], np.int64)
            variable = stacked(xp, [step.variable for step in steps])
            given = (node, source, first, fan, len(steps), variable, len(node))
            backend.launch(
                "climb_sources", len(node), *given, backend.put(domains.low), x.shape[1], x
            )
        return value, x

    def layer_sizes(self) -> list[int]:
        """With the arcs, the nodes of each layer that decides a variable in some diagram."""
        backend, steps = self.formulation.backend, self.steps
        variable = backend.get(stacked(backend.xp, [s.variable for s in steps])) if steps else []
        return [len(step.diagram) for step, j in zip(steps, variable, strict=True) if j.max() >= 0]

    def _best(self, value: Array) -> tuple[Array, Array]:
        backend, xp = self.formulation.backend, self.formulation.backend.xp
        node = xp.empty(len(self.narrowed), np.int64)
        backend.launch("best_entries", len(node), self.last.first, value, node)
        return node, xp.concatenate([value, xp.full(1, -math.inf)])[node]


def first_layer(formulation: Formulation, states: Array, value: Array) -> Layer:
    """One root per diagram."""
    first = formulation.backend.xp.arange(len(value) + 1)
    return Layer(states, value, value, first[:-1].astype(np.int32), first)


def compile_batch(
    formulation: Formulation,
    recipe: Recipe,
    cutoff: Array | None = None,
    *,
    watch: Callable[[int], None] | None = None,
) -> Compiled:
    """Paths no longer than `cutoff[diagram]` may be left out.

    `watch` is told each layer's number of nodes before it is expanded, and may raise. On a GPU that
    is the last number that was counted.
    """
    backend, layer = formulation.backend, first_layer(formulation, *formulation.roots())
    xp, diagrams, n = backend.xp, len(layer.value), len(formulation.domains)
    steps: list[Step] = []
    narrowed = [xp.zeros(diagrams, bool)]
    late = recipe.counts_branching_only and recipe.width is not None
    low = backend.put(formulation.domains.low) if late else None
    cheap = _CHEAP_NODES * _CHEAP_WORDS // max(formulation.words, _CHEAP_WORDS)
    count = counted_at = 0
    for depth in range(n):
        is_wasteful = len(layer.value) > max(cheap, _MOST_GROWTH * count)
        if is_wasteful or depth - counted_at >= _MOST_UNCOUNTED:
            layer = layer.counted()
        if layer.is_counted:
            count, counted_at = len(layer.value), depth
        if watch:
            watch(count)
        variable = formulation.choose(layer, depth)
        if variable is None:
            break
        if late and steps:
            layer, groups = _narrow(formulation, layer, depth, variable, low, recipe)
            redirect = groups.target.astype(np.int32, copy=False)
            steps[-1] = steps[-1]._replace(source=None, merged=groups.merged, redirect=redirect)
            narrowed.append(groups.narrowed)
        expansion = formulation.expand(layer, depth, variable, cutoff is not None)
        width, room = None if late or depth == n - 1 else recipe.width, len(expansion.gain)
        if recipe.width is not None and (late or width):
            branching = diagrams * recipe.width
            room = min(
                room, len(layer.value) + branching * (expansion.fan - 1) if late else branching
            )
        candidates = evaluate(formulation, layer, expansion, cutoff)
        following, source, groups = _unite(
            formulation, candidates, Narrowing(width, recipe.merges), room
        )
        if width:
            narrowed.append(groups.narrowed)
        kept: tuple[Array, ...] = ()
        if recipe.keeps_arcs:
            gain = expansion.gain if recipe.keeps_rewards else None
            kept = (layer.diagram, groups.target.astype(np.int32, copy=False), groups.merged, gain)
        steps.append(Step(variable, expansion.fan, layer.first, source, *kept))
        layer = following
    if backend.leaves_spare_nodes and formulation.takes_spare_nodes:
        layer = layer.counted()
        steps = _without_spare_nodes(formulation, steps, layer)
    return Compiled(formulation, steps, layer, stacked(xp, narrowed).any(axis=0))


def stacked(xp: Any, rows: list[Array]) -> Array:
    """As `xp.stack`, without its Python work for each row."""
    return xp.concatenate(rows).reshape(len(rows), -1)


def _without_spare_nodes(formulation: Formulation, steps: list[Step], last: Layer) -> list[Step]:
    backend, firsts = formulation.backend, [*(step.first for step in steps), last.first]
    sizes = backend.get(stacked(backend.xp, firsts))[:, -1].tolist()
    made = []
    for step, (nodes, new) in zip(steps, pairwise(sizes), strict=True):
        arcs = nodes * step.fan
        lengths = {"source": new, "merged": new, "diagram": nodes, "target": arcs, "gain": arcs}
        parts = {name: part for name, part in step._asdict().items() if part is not None}
        made.append(
            Step(**step._asdict() | {k: parts[k][: lengths[k]] for k in parts.keys() & lengths})
        )
    return made


def evaluate(
    formulation: Formulation, layer: Layer, expansion: Expansion, cutoff: Array | None
) -> Candidates:
    """Give the candidates their values, and kill those that cannot beat the cutoff."""
    backend, (states, gain, rest, fan) = formulation.backend, expansion
    value, exact_value = backend.xp.empty((2, len(gain)))
    given = (fan, layer.value, layer.exact_value, gain, rest, layer.diagram)
    pruning = (gain, 0) if cutoff is None else (cutoff, 1)
    backend.launch("advance_values", len(layer.value), *given, *pruning, value, exact_value)
    return Candidates(states, value, exact_value, layer.first, fan)


def unite(
    formulation: Formulation, candidates: Candidates, width: int | None, merges: bool
) -> tuple[Layer, Array, Partition]:
    """The next layer, counted, the source of each of its nodes, and how candidates were grouped."""
    room = len(candidates.value)
    return _counted(*_unite(formulation, candidates, Narrowing(width, merges), room))


def _counted(layer: Layer, source: Array, groups: Partition) -> tuple[Layer, Array, Partition]:
    if layer.is_counted:
        return layer, source, groups
    layer = layer.counted()
    nodes = slice(len(layer.value))
    return layer, source[nodes], groups._replace(diagram=layer.diagram, merged=groups.merged[nodes])


def _unite(
    formulation: Formulation, candidates: Candidates, narrowing: Narrowing, room: int
) -> tuple[Layer, Array, Partition]:
    backend = formulation.backend
    states, value, exact_value, source, groups = backend.unite(
        candidates, formulation.bit_words, narrowing, room
    )
    is_counted = not backend.leaves_spare_nodes
    layer = Layer(states, value, exact_value, groups.diagram, groups.first, is_counted)
    if not formulation.takes_spare_nodes:
        layer, source, groups = _counted(layer, source, groups)
    if narrowing.merges and narrowing.width is not None:
        formulation.merge(candidates.states, groups, layer.states)
    return layer, source, groups


def _narrow(
    formulation: Formulation, layer: Layer, depth: int, variable: Array, low: Array, recipe: Recipe
) -> tuple[Layer, Partition]:
    """Cut the nodes that branch back to the width."""
    backend, count = formulation.backend, len(layer.value)
    _, gain, _, fan = formulation.expand(layer, depth, variable, False)
    exempt = backend.xp.empty(count, bool)
    backend.launch("mark_unbranching", count, fan, gain, layer.diagram, variable, low, exempt)
    nodes = Candidates(layer.states, layer.value, layer.exact_value, layer.first)
    narrowing = Narrowing(recipe.width, recipe.merges, exempt)
    layer, _, groups = _unite(formulation, nodes, narrowing, count)
    return layer, groups
