"""What the search by exact layers asks of a dynamic program."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..backends import Backend, Candidates, Narrowing
from ..diagrams.domains import Domains
from ..diagrams.formulation import Expansion, Formulation, Layer
from ..model.arrays import Array


class Successors(NamedTuple):
    """Some nodes' children, in any number and order. All of them are allowed."""

    states: Array  # [child, word], uint64
    value: Array  # the longest path to the child
    most: Array  # a bound on the solutions through it, or inf
    parent: Array  # int64
    offset: Array  # int64: the value of the layer's variable, less its lowest
    ends: Array = None  # if given, flags solutions; their later variables stay at their lowest


class Leap(NamedTuple):
    """Several layers at once, united and thinned."""

    nodes: tuple[Array, ...]  # of the last one: states, values, bounds and codes
    children: int  # how many were worked out
    widths: Array  # [layer]
    longest: Array  # [layer]: the best value
    dropped: float  # a bound on the nodes that a beam left out


class Demand(NamedTuple):
    """What a short cut from some depth to the end would serve."""

    arrivals: float  # the nodes at that depth so far
    weight: float  # above 1, each node is a sample of so many, and only the work need be right
    memory: Callable[[float], float]  # from the bytes that are wanted, what would be left


class Completed(NamedTuple):
    """Some nodes have been followed to the end at once."""

    left: Array  # the numbers of the others
    value: float = -np.inf  # of the best solution above the cutoff
    node: int = -1  # that it passes
    offsets: Sequence[int] = ()  # of its later variables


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
    extra_work = 0.0  # add to it what those two leave out; the search takes it from here
    has_short_cuts = False  # `completed` is worth asking
    runs_on_host = False  # its thin layers may stay on the host when the rest go to a GPU

    @abstractmethod
    def roots(self) -> tuple[Array, Array]:
        """The first state, `[1, word]`, and its value: -inf if it is seen to be infeasible."""

    @abstractmethod
    def successors(self, states: Array, value: Array, depth: int, cutoff: float) -> Successors:
        """The children whose `most` is above the cutoff. The arguments must stay as they are."""

    def branching(self, depth: int) -> int:
        """About how many children of one node `successors` has to work out."""
        return int(self.domains.sizes[self.order[depth]])

    def leap(
        self,
        nodes: tuple[Array, ...],
        depth: int,
        last: int,
        cutoff: float,
        capacity: int,
        beam: int,
    ) -> Leap | None:
        """Optional, on the host: the layers towards `last` that have at most `capacity` children,
        each cut to `beam` nodes. A child's code is its parent's times the fan, plus its offset."""
        return None

    def completed(
        self, states: Array, value: Array, depth: int, cutoff: float, demand: Demand
    ) -> Completed | None:
        """Optional: a short cut from these nodes to the end."""
        return None

    def undominated(self, states: Array, value: Array, depth: int) -> Array | None:
        """Which of a layer's distinct nodes to keep, by their numbers; None for all."""
        return None

    def keys(self, states: Array) -> Array:
        """`[node, word]`, uint64. A wide layer is thinned in parts, each with whole keys: equal
        states must have equal keys, and so should states that may dominate one another."""
        return states


class Staged(Formulation):
    """Stages without early ends, for the compiler: one exact diagram, with its arcs."""

    def __init__(self, stages: Stages) -> None:
        self._stages, self.backend, self.domains = stages, stages.backend, stages.domains
        self.order, self.words, self.bit_words = stages.order, stages.words, 0

    def roots(self) -> tuple[Array, Array]:
        return self._stages.roots()

    def expand(self, layer: Layer, depth: int, variable: Array, bounds: bool) -> Expansion:
        stages, xp = self._stages, self.backend.xp
        made = self._candidates(layer, int(self.domains.sizes[stages.order[depth]]))
        made.states[:], made.gain[:], made.rest[:] = 0, -np.inf, 0
        found = stages.successors(layer.states, xp.zeros_like(layer.value), depth, -np.inf)
        place = found.parent * made.fan + found.offset
        made.states[place], made.gain[place] = found.states, found.value
        made.rest[place] = found.most - found.value
        return made


def best_of_equals(backend: Backend, states: Array, value: Array) -> Array:
    """For each state, in the order of appearance, the first node that has its best value."""
    count, words = states.shape
    if backend.host() is not backend:
        candidates = Candidates(states, value, value, backend.put([0, count], np.int64))
        made = backend.unite(candidates, words, Narrowing(None, False), count)
        return made.source[: int(made.groups.first[-1])].astype(np.int64)
    places, kept = 1 << (2 * count).bit_length(), np.empty(count, np.int64)
    total, scratch = np.empty(1, np.int64), np.empty(places, np.int32)
    backend.launch("unite_states", 1, states, words, value, count, scratch, places, kept, total)
    return kept[: total[0]]
