"""A user's dynamic program, for the compiler of diagrams.

Every path of a diagram has a value for each variable. So if the program has goals, a state gets one
more word, of flags, and a path that has ended goes on by the lowest values at no gain. A merged
node may stand for paths that have ended and for others that go on.
"""

from __future__ import annotations

import math

import numpy as np

from ...backends import Backend, Partition
from ...diagrams.formulation import Expansion, Formulation, Layer
from ...model.arrays import Array
from .calls import Calls
from .program import DynamicProgram

# Below a merged node, that a state is a goal does not show that all of its paths have ended.
_GOING, _ENDED, _MERGED = 1, 2, 4


class UserFormulation(Formulation):
    order: Array

    def __init__(self, backend: Backend, program: DynamicProgram) -> None:
        self.backend, self._calls = backend, (calls := Calls(backend, program))
        self.domains, self.order = calls.domains, np.arange(len(calls.domains))
        self._own_words, self._has_goals = calls.layout.words, "reached_goal" in calls.methods
        self.words = self.bit_words = self._own_words + self._has_goals

    def roots(self) -> tuple[Array, Array]:
        calls, xp = self._calls, self.backend.xp
        root = self.backend.put(calls.layout.root.copy())
        if (goal := calls.at_goal(calls.unpacked(root), 0)) is None:
            return root, xp.zeros(1)
        flags = xp.where(goal, _ENDED, _GOING).astype(np.uint64)
        value = xp.where(goal | (len(self.order) > 0), 0.0, -math.inf)
        return xp.concatenate([root, flags[:, None]], axis=1), value

    def expand(self, layer: Layer, depth: int, variable: Array, bounds: bool) -> Expansion:
        """No `rest` is known before the last layer: diagrams use none of the program's bounds."""
        calls, xp, fan = self._calls, self.backend.xp, int(self.domains.sizes[depth])
        count, is_last = len(layer.value) * fan, depth == len(self.order) - 1
        states, gain = xp.zeros((count, self.words), np.uint64), xp.full(count, -math.inf)
        flags = layer.states.view(np.int64)[:, -1]
        is_going = layer.value > -math.inf
        going = xp.flatnonzero(is_going & (flags & _GOING > 0) if self._has_goals else is_going)
        if len(going):
            parents = layer.states[:, : self._own_words].take(going, axis=0)
            arcs = calls.follow(parents, depth, *calls.tried(parents, depth))
            parent = going[arcs.parent]
            place = parent * fan + (arcs.values - int(self.domains.low[depth]))
            states[place, : self._own_words], gain[place] = calls.packed(arcs.states), arcs.gain
            if (goal := calls.at_goal(arcs.states, depth + 1)) is not None:
                inherited = flags[parent] & _MERGED
                ended = xp.where(inherited > 0, _GOING | _ENDED | _MERGED, _ENDED)
                states.view(np.int64)[place, -1] = xp.where(goal, ended, _GOING | inherited)
        if self._has_goals:
            self._carry_ends(xp.flatnonzero(flags & _ENDED) * fan, states, gain, is_last)
        return Expansion(states, gain, xp.full(count, 0.0 if is_last else math.inf), fan)

    def _carry_ends(self, lowest: Array, states: Array, gain: Array, is_last: bool) -> None:
        """Add the arcs of the paths that had ended, and make one state of all that only end."""
        xp, flags = self.backend.xp, states.view(np.int64)[:, -1]
        if is_last:
            gain[flags & _ENDED == 0] = -math.inf
        flags[lowest] |= _ENDED
        gain[lowest] = xp.maximum(gain[lowest], 0.0)
        states[xp.flatnonzero(flags == _ENDED), :-1] = 0

    def merge(self, candidates: Array, partition: Partition, states: Array) -> None:
        """Halve the members of every merged node until one is left."""
        xp = self.backend.xp
        if len(states) == 0:
            return
        target = partition.target
        member = xp.flatnonzero((target >= 0) & partition.merged[target])
        member = member[xp.argsort(target[member], kind="stable")]
        node, parts = target[member], candidates[member]
        while len(node):
            is_even = (xp.arange(len(node)) - xp.searchsorted(node, node)) % 2 == 0
            odd = xp.flatnonzero(~is_even)
            if len(odd) == 0:
                states[node] = parts
                return
            parts[odd - 1] = self._merged(parts[odd - 1], parts[odd])
            node, parts = node[is_even], parts[is_even]

    def _merged(self, a: Array, b: Array) -> Array:
        if not self._has_goals:
            return self._calls.merged(a, b)
        xp, going = self.backend.xp, np.uint64(_GOING)
        result = xp.where(a[:, -1:] & going > 0, a, b)
        if len(both := xp.flatnonzero(a[:, -1] & b[:, -1] & going)):
            result[both, :-1] = self._calls.merged(a[both, :-1], b[both, :-1])
        result[:, -1] = a[:, -1] | b[:, -1] | np.uint64(_MERGED)
        return result
