"""A user's dynamic program, for the search by layers."""

from __future__ import annotations

import math

import numpy as np

from ...backends import Backend
from ...model import InputError
from ...model.arrays import Array
from ..stages import Stages, Successors
from .calls import Calls
from .dominance import key_words, undominated
from .program import DynamicProgram
from .sets import Sets


class UserStages(Stages):
    call_work = 250e3

    def __init__(self, backend: Backend, program: DynamicProgram) -> None:
        self.backend, self._calls = backend, Calls(backend, program)
        self.domains, self.words = self._calls.domains, self._calls.layout.words
        self.order, self.node_work = np.arange(len(self.domains)), 60.0 + 20.0 * self.words
        self._branching: dict[int, int] = {}  # by depth, where the program lists its successors
        self._root = backend.put(self._calls.layout.root.copy())
        goal = self._calls.at_goal(self._calls.unpacked(self._root), 0)
        self._has_goals, self._starts_at_goal = goal is not None, goal is not None and bool(goal[0])

    def roots(self) -> tuple[Array, Array]:
        is_stuck = self._has_goals and not self._starts_at_goal and len(self.order) == 0
        return self._root, self.backend.xp.full(1, -math.inf if is_stuck else 0.0)

    def branching(self, depth: int) -> int:
        most = super().branching(depth)
        return self._branching.get(depth) or min(most, self._branching.get(depth - 1, most))

    def successors(self, states: Array, value: Array, depth: int, cutoff: float) -> Successors:
        calls, xp = self._calls, self.backend.xp
        if self._starts_at_goal:
            zero = xp.zeros(1, np.int64)
            return Successors(states, value, value, zero, zero, zero == 0)
        parent, values = calls.tried(states, depth)
        if "successor_values" in calls.methods:
            self._branching[depth] = max(1, -(-len(parent) // max(1, len(value))))
        arcs = calls.follow(states, depth, parent, values)
        reached, ends = value.take(arcs.parent) + arcs.gain, calls.at_goal(arcs.states, depth + 1)
        if depth + 1 == len(self.order):
            most = reached if ends is None else xp.where(ends, reached, -math.inf)
        elif ends is None or not bool(ends.any()):
            most, ends = reached + calls.rest(arcs.states, depth + 1), None
        else:
            most, going = reached.copy(), xp.flatnonzero(~ends)
            most[going] += calls.rest(calls.layout.taken(arcs.states, going), depth + 1)
        parent, values, _, children = arcs
        if len(live := xp.flatnonzero(most > cutoff)) < len(most):
            reached, most, parent, values = (a.take(live) for a in (reached, most, parent, values))
            children, ends = (
                calls.layout.taken(children, live),
                None if ends is None else ends[live],
            )
        low = int(self.domains.low[depth])
        offset = values - low if low else values
        return Successors(calls.packed(children), reached, most, parent, offset, ends)

    def undominated(self, states: Array, value: Array, depth: int) -> Array | None:
        if (given := self._calls.dominance(states)) is None:
            return None
        for part in given[1]:
            if not isinstance(part, Sets) and part.dtype.kind == "f" and bool((part != part).any()):
                raise InputError(f"{self._calls.name}.dominance returned a resource that is NaN")
        return undominated(self.backend, value, *given)

    def keys(self, states: Array) -> Array:
        given = self._calls.dominance(states)
        return states if given is None else key_words(self.backend.xp, given[0], len(states))
