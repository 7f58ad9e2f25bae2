"""What the search by exact layers asks of a dynamic program."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..backends import Backend, Candidates
from ..diagrams.domains import Domains
from ..diagrams.formulation import Formulation, Layer
from ..model.arrays import Array


class Successors(NamedTuple):
    """Some nodes' children, in any number and order. All of them are allowed."""

    states: Array  # [child, word], uint64
    value: Array  # the longest path to the child
    most: Array  # a bound on the solutions through it, or inf
    parent: Array  # int64
    offset: Array  # int64: the value of the layer's variable, less its lowest
    ends: Array = None  # if given, flags solutions; their later variables stay at their lowest


class Stages(ABC):
    """Always maximises. Layer `k` gives the variable `order[k]` a value.

    Arrays are the backend's, except `order` and those of `domains`. Work is counted as in
    `search.engine`.
    """

    backend: Backend
    domains: Domains
    order: Array
    words: int
    call_work = 100e3  # what a layer costs besides its nodes
    node_work = 60.0  # what one value of one node's variable costs, uniting included

    @abstractmethod
    def roots(self) -> tuple[Array, Array]:
        """The first state, `[1, word]`, and its value: -inf if it is seen to be infeasible."""

    @abstractmethod
    def successors(self, states: Array, value: Array, depth: int, cutoff: float) -> Successors:
        """The children whose `most` is above the cutoff. The arguments must stay as they are."""

    def branching(self, depth: int) -> int:
        """About how many children of one node `successors` has to work out."""
        return int(self.domains.sizes[self.order[depth]])

    def undominated(self, states: Array, value: Array, depth: int) -> Array | None:
        """Which of a layer's distinct nodes to keep, by their numbers; None for all."""
        return None

    def keys(self, states: Array) -> Array:
        """`[node, word]`, uint64. A wide layer is thinned in parts, each with whole keys: equal
        states must have equal keys, and so should states that may dominate one another."""
        return states


def best_of_equals(backend: Backend, states: Array, value: Array) -> Array:
    """For each state, in the order of appearance, the first node that has its best value."""
    xp, (count, words) = backend.xp, states.shape
    kept = xp.empty(count, np.int64)
    if backend.host() is backend:
        places, total = 1 << (2 * count).bit_length(), np.empty(1, np.int64)
        given = (states, words, value, count, np.empty(places, np.int32), places)
        backend.launch("unite_states", 1, *given, kept, total)
        return kept[: total[0]]
    groups = backend.partition(Candidates(states, value, value, xp.arange(2) * count), None, False)
    count = len(groups.begin)
    backend.launch("best_members", count, value, groups.members, groups.begin, groups.end, kept)
    return kept[:count]


class FormulationStages(Stages):
    """The stages of a formulation that has one diagram and a fixed order."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.backend = formulation, formulation.backend
        self.domains, self.order = formulation.domains, formulation.order
        self.words = formulation.words

    def roots(self) -> tuple[Array, Array]:
        return self.formulation.roots()

    def successors(self, states: Array, value: Array, depth: int, cutoff: float) -> Successors:
        formulation, xp, count = self.formulation, self.backend.xp, len(value)
        layer = Layer(states, value, value, xp.zeros(count, np.int32), xp.arange(2) * count)
        made, gain, rest, fan = formulation.expand(
            layer, depth, formulation.choose(layer, depth), True
        )
        arc = xp.flatnonzero(gain > -math.inf)
        parent = arc // fan
        reached = value[parent] + gain[arc]
        most = reached + rest[arc]
        if cutoff > -math.inf:
            live = xp.flatnonzero(most > cutoff)
            arc, parent, reached, most = arc[live], parent[live], reached[live], most[live]
        return Successors(made.take(arc, axis=0), reached, most, parent, arc - parent * fan)

    def undominated(self, states: Array, value: Array, depth: int) -> Array | None:
        order, is_dominated = self.formulation.dominated(states, value, 32)
        return order[~is_dominated]
