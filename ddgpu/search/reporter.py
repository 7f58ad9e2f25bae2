"""How a subproblem reports to the run.

An engine takes a model apart: it scales, fixes and splits. Each stage gets a reporter
that speaks the stage's own terms, a value to maximise and a solution over its own variables.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..formulations.program import Program, Scale
from ..model.arrays import Array
from .run import Run


@dataclass(frozen=True)
class Reporter:
    offer: Callable[[Array], object]
    to_beat: Callable[[], float]
    prove: Callable[[float], None]  # no solution is worth more than both this and `to_beat`

    @classmethod
    def of(cls, run: Run, weights: Array | None, scale: Scale) -> Reporter:
        known: list = [None, -math.inf, None]

        def to_beat() -> float:
            objective, x = run.to_beat, run.x
            if known[0] != objective or known[2] is not x:
                # With a large constant the incumbent itself is more exact than its objective.
                if weights is not None and x is not None and objective == run.objective:
                    known[:] = objective, float(weights @ x), x
                else:
                    known[:] = objective, float(scale.inner(objective)), x
            return known[1]

        return cls(
            run.offer, to_beat, lambda bound: run.prove(float(scale.outer(scale.rounded(bound))))
        )

    def part(self, lift: Callable[[Array], Array], offset: float) -> Reporter:
        """For a subproblem whose solution `y` stands for `lift(y)`, worth `offset` more."""
        return Reporter(
            lambda y: self.offer(lift(y)),
            lambda: self.to_beat() - offset,
            lambda bound: self.prove(bound + offset),
        )

    def on_free(self, program: Program) -> tuple[Reporter, Program]:
        """The reporter and the program of the variables that are not fixed."""
        low, (columns, free) = program.domains.low, program.free()

        def lift(y: Array) -> Array:
            x = low.copy()
            x[columns] = y
            return x

        return self.part(lift, math.fsum(np.delete(program.weights * low, columns))), free

    def in_quanta(self, quantum: float, tie: float) -> Reporter:
        """For whole profits, which are the weights rounded up to a `quantum`."""
        return Reporter(
            self.offer,
            lambda: (self.to_beat() + tie) // quantum if self.to_beat() > -math.inf else -math.inf,
            lambda bound: self.prove(bound * quantum),
        )

    def proving_nothing(self) -> Reporter:
        return Reporter(self.offer, self.to_beat, lambda bound: None)
