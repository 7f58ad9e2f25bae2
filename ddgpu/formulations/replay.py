"""Checks the solutions of a dynamic program."""

from __future__ import annotations

import math

import numpy as np

from ..backends import Backend
from ..model.arrays import Array
from .dynamic import DynamicProgram, UserFormulation


class Replay:
    """A dynamic program in the place of a run's model: solutions are checked by following them."""

    def __init__(self, program: DynamicProgram, backend: Backend) -> None:
        self.program, self.maximize, self._backend = program, bool(program.maximize), backend
        with backend.active():
            domains = UserFormulation(backend, program).domains
        self.lower, self.upper = domains.low, domains.high

    def value(self, x: Array) -> float:
        with self._backend.active():
            total = UserFormulation(self._backend, self.program).value(x.astype(np.int64))
        return total if self.maximize else -total

    def _violation(self, x: Array) -> str | None:
        if ((x < self.lower) | (x > self.upper) | (x != np.rint(x))).any():
            return "a variable's domain"
        return None if math.isfinite(self.value(x)) else "a transition"
