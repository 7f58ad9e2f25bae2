"""What the compiler asks of a formulation: a dynamic program, for a batch of subproblems."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..backends import Backend, Partition
from ..model.arrays import Array
from .domains import Domains


class Layer(NamedTuple):
    """The current nodes of every diagram of a batch, diagram by diagram.

    On a GPU the arrays may go on past `first[-1]`, with the spare nodes of `Backend.unite`.
    """

    states: Array  # [node, word]
    value: Array  # the longest path to the node
    exact_value: Array  # the longest one through no merged node, or -inf
    diagram: Array
    first: Array  # [diagram + 1]
    is_counted: bool = True  # it has no spare nodes

    def counted(self) -> Layer:
        """The layer without spare nodes, for which a GPU is waited for."""
        if self.is_counted:
            return self
        count = int(self.first[-1])
        states, value, exact_value, diagram = (part[:count] for part in self[:4])
        return Layer(states, value, exact_value, diagram, self.first)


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
    takes_spare_nodes = False  # its methods work on layers that are not counted
    _variables: Array = None  # [depth, diagram]

    @abstractmethod
    def roots(self) -> tuple[Array, Array]:
        """Each diagram's first state, and its value: 0, or -inf if it is seen to be infeasible."""

    def choose(self, layer: Layer, depth: int) -> Array | None:
        """Each diagram's next variable, -1 where all that are left are 0. None if that is all."""
        assert self.order is not None
        if self._variables is None:
            every = np.repeat(self.order[:, None], len(layer.first) - 1, axis=1)
            self._variables = self.backend.put(every, np.int64)
        return self._variables[depth]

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
