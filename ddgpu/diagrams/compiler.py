"""Top-down compilation of a batch of diagrams, one layer of all of them per step.

A step chooses each diagram's variable, expands, prunes by the cutoff, unites equal states and cuts
back to the width. Only the current layer's states are held. Each node remembers the candidate on
its best exact path, which gives the primal solutions; arcs are kept only on request.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..backends import Candidates, Partition
from ..model.arrays import Array, offsets
from .formulation import Expansion, Formulation, Layer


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
    source: Array  # [new node]
    diagram: Array = None  # [node]
    target: Array = None  # [candidate]
    merged: Array = None  # [new node]
    gain: Array = None  # [candidate]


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
            variable = xp.stack([step.variable for step in steps])
            given = (node, source, first, fan, len(steps), variable, len(node))
            backend.launch(
                "climb_sources", len(node), *given, backend.put(domains.low), x.shape[1], x
            )
        return value, x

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
    start: tuple[Layer, int] | None = None,
    watch: Callable[[int], None] | None = None,
) -> Compiled:
    """Compile from the roots, or from a layer at some depth.

    Paths no longer than `cutoff[diagram]` may be left out. `watch` is told each layer's number of
    nodes before it is expanded, and may raise.
    """
    layer, top = start or (first_layer(formulation, *formulation.roots()), 0)
    narrowed = formulation.backend.xp.zeros(len(layer.value), bool)
    steps: list[Step] = []
    late = recipe.counts_branching_only and recipe.width is not None
    for depth in range(top, len(formulation.domains)):
        if watch:
            watch(len(layer.value))
        variable = formulation.choose(layer, depth)
        if variable is None:
            break
        if late and steps:
            layer, steps[-1], passed = _narrow(
                formulation, layer, depth, variable, recipe, steps[-1]
            )
            narrowed |= passed
        expansion = formulation.expand(layer, depth, variable, cutoff is not None)
        is_last = depth == len(formulation.domains) - 1
        width = None if late or is_last else recipe.width
        candidates = evaluate(formulation, layer, expansion, cutoff)
        following, source, groups = unite(formulation, candidates, width, recipe.merges)
        narrowed |= groups.narrowed
        step = Step(variable, expansion.fan, source)
        if recipe.keeps_arcs:
            gain = expansion.gain if recipe.keeps_rewards else None
            step = Step(
                *step[:3], layer.diagram, groups.target.astype(np.int32), groups.merged, gain
            )
        steps.append(step)
        layer = following
    return Compiled(formulation, steps, layer, narrowed)


def evaluate(
    formulation: Formulation, layer: Layer, expansion: Expansion, cutoff: Array | None
) -> Candidates:
    """Give the candidates their values, and kill those that cannot beat the cutoff."""
    backend, (states, gain, rest, fan) = formulation.backend, expansion
    value, exact_value = backend.xp.empty((2, len(gain)))
    given = (fan, layer.value, layer.exact_value, gain, rest, layer.diagram)
    pruning = (gain, 0) if cutoff is None else (cutoff, 1)
    backend.launch("advance_values", len(layer.value), *given, *pruning, value, exact_value)
    return Candidates(states, value, exact_value, layer.first * fan)


def unite(
    formulation: Formulation,
    candidates: Candidates,
    width: int | None,
    merges: bool,
    exempt: Array | None = None,
) -> tuple[Layer, Array, Partition]:
    """The next layer, the source of each of its nodes, and how the candidates were grouped."""
    backend, xp, words = formulation.backend, formulation.backend.xp, formulation.words
    groups = backend.partition(candidates, width, merges, exempt)
    count = len(groups.diagram)
    made = (xp.empty((count, words), np.uint64), *xp.empty((2, count)))
    source = xp.empty(count, np.int32)
    given = (candidates.states, words, formulation.bit_words, *candidates[1:3])
    members = (groups.members, groups.begin, groups.end, groups.merged)
    backend.launch("fold_nodes", count, *given, *members, *made, source)
    if merges and width is not None:
        formulation.merge(candidates.states, groups, made[0])
    return Layer(made[0], made[1], made[2], groups.diagram, groups.first), source, groups


def _narrow(
    formulation: Formulation, layer: Layer, depth: int, variable: Array, recipe: Recipe, step: Step
) -> tuple[Layer, Step, Array]:
    """Cut the nodes that branch back to the width, and redirect the arcs of the step before."""
    backend, xp = formulation.backend, formulation.backend.xp
    _, gain, _, fan = formulation.expand(layer, depth, variable, False)
    value = backend.put(formulation.domains.low)[variable][layer.diagram][:, None] + xp.arange(fan)
    exempt = ((gain.reshape(-1, fan) == -math.inf) | (value == 0)).all(axis=1)
    nodes = Candidates(layer.states, layer.value, layer.exact_value, layer.first)
    layer, source, groups = unite(formulation, nodes, recipe.width, recipe.merges, exempt)
    target = xp.concatenate([groups.target, xp.full(1, -1, np.int64)]).astype(np.int32)
    step = step._replace(
        source=step.source[source], target=target[step.target], merged=groups.merged
    )
    return layer, step, groups.narrowed
