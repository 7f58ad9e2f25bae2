"""What the compiler asks of a formulation: a dynamic program, for a batch of subproblems."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..backends import Backend, Partition
from ..model.arrays import Array
from .domains import Domains


class Layer(NamedTuple):
    """The current nodes of every diagram of a batch, diagram by diagram."""

    states: Array  # [node, word]
    value: Array  # the longest path to the node
    exact_value: Array  # the longest one through no merged node, or -inf
    diagram: Array
    first: Array  # [diagram + 1]


class Expansion(NamedTuple):
    """`fan` candidates per node, for the values of its variable from the lowest up."""

    states: Array  # [candidate, word]
    gain: Array  # -inf where the value is not allowed
    rest: Array  # at least what a candidate can still gain; filled only on request
    fan: int


class Formulation(ABC):
    """Always maximises. Arrays are the backend's, except `order` and those of `domains`.

    A state is `bit_words` words of sets, then signed integers. Unless `merge` is
    overridden, a state with more elements and larger integers must have more completions.
    """

    backend: Backend
    domains: Domains
    order: Array | None  # None if each diagram chooses as it goes
    words: int
    bit_words: int

    @abstractmethod
    def roots(self) -> tuple[Array, Array]:
        """Each diagram's first state, and its value: 0, or -inf if it is seen to be infeasible."""

    def choose(self, layer: Layer, depth: int) -> Array | None:
        """Each diagram's next variable, -1 where all that are left are 0. None if that is all."""
        assert self.order is not None
        return self.backend.xp.full(len(layer.first) - 1, self.order[depth], np.int64)

    @abstractmethod
    def expand(self, layer: Layer, depth: int, variable: Array, bounds: bool) -> Expansion:
        """The candidates of a layer, with their `rest` if `bounds`."""

    def merge(self, candidates: Array, partition: Partition, states: Array) -> None:  # noqa: B027
        """Correct the `states` of merged nodes, where the union and the maximum are not right."""

    def _candidates(self, layer: Layer, fan: int) -> Expansion:
        """Arrays for `expand` to fill."""
        xp, count = self.backend.xp, len(layer.value) * fan
        states = xp.empty((count, self.words), np.uint64)
        return Expansion(states, xp.empty(count), xp.empty(count), fan)
