"""Checks the solutions of a dynamic program."""

from __future__ import annotations

import math

import numpy as np

from ..backends import Backend
from ..model.arrays import Array
from .dynamic import DynamicProgram
from .dynamic.calls import Calls


class Replay:
    """A dynamic program in the place of a run's model: solutions are checked by following them."""

    def __init__(self, program: DynamicProgram, backend: Backend) -> None:
        with backend.active():
            self._calls = Calls(backend, program)
        self.program, self.maximize = program, self._calls.sign > 0
        self.lower, self.upper = self._calls.domains.low, self._calls.domains.high
        self._latest: tuple[bytes | None, float] = None, 0.0  # a run asks twice about each point

    def value(self, x: Array) -> float:
        """The worst infinity for a point that is no solution."""
        point, (known, total) = x.astype(np.int64), self._latest
        if point.tobytes() != known:
            with self._calls.backend.active():
                total = self._followed(point)
            self._latest = point.tobytes(), total
        return self._calls.sign * total + 0.0

    def _followed(self, x: Array) -> float:
        calls, backend, total = self._calls, self._calls.backend, 0.0
        packed, first = backend.put(calls.layout.root.copy()), backend.xp.zeros(1, np.int64)
        states, values = calls.unpacked(packed), backend.put(x)
        for depth in range(len(x)):
            if (goal := calls.at_goal(states, depth)) is not None and bool(goal[0]):
                return total if (x == self.lower)[depth:].all() else -math.inf
            listed = calls.listed(packed, depth)
            if listed and not bool((listed[1] == values[depth]).any()):
                return -math.inf
            _, _, gain, states = calls.follow(packed, depth, first, values[depth : depth + 1])
            if len(gain) == 0:
                return -math.inf
            packed, total = calls.packed(states), total + float(gain[0])
        goal = calls.at_goal(states, len(x))
        return total if goal is None or bool(goal[0]) else -math.inf

    def _violation(self, x: Array) -> str | None:
        if ((x < self.lower) | (x > self.upper) | (x != np.rint(x))).any():
            return "a variable's domain"
        return None if math.isfinite(self.value(x)) else "a transition"
