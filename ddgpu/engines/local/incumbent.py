"""The engine's best point in its own terms, kept in step with the run's."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...formulations.program import Scale
from ...model import tolerances
from ...model.arrays import Array
from ...search.engine import Steps
from ...search.reporter import Reporter
from ...search.run import Run
from .work import passes


class Incumbent:
    """A point is worth `weights @ lift(point)`, less what the point `base` is worth."""

    def __init__(
        self, run: Run, weights: Array, scale: Scale, base: Array, size: int,
        lift: Callable[[Array], Array], project: Callable[[Array], Array], may_prove: bool = True,
    ) -> None:  # fmt: skip
        self._run, self._lift, self._project = run, lift, project
        self._reporter = Reporter.of(run, weights, scale)
        self._scale, self._weights = scale, weights
        self._may_prove, terms = may_prove, weights * base
        self._offset = float(terms.sum())
        self._error = 0.0 if scale.whole else 64 * tolerances.ROUNDING * float(np.abs(terms).sum())
        self._seen: Array | None = None
        self.tie = 0.5 if scale.whole else scale.tie
        self.work = passes(40, len(base) / 2) + passes(3, size)  # of handing a point to the run
        self.point: Array | None = None
        self.value = -math.inf

    def offer(self, point: Array, value: float) -> Steps:
        """A point that ties is kept too, so that searches drift across plateaus."""
        if value > self.value:
            x = self._lift(point)
            yield self.work / 4
            if self._run.offer(x, trusted=False):
                self._seen = self._run.x
            yield 3 * self.work / 4
        if value >= self.value:
            self.point, self.value = point, value

    @property
    def is_behind(self) -> bool:
        """Whether the run has a better solution from elsewhere."""
        x = self._run.x
        if x is not self._seen and float(self._weights @ x) - self._offset <= self.value:
            self._seen = x
        return x is not self._seen

    def catch_up(self, value_of: Callable[[Array], float]) -> Steps:
        """`value_of` is -inf for a point that is no solution, as one beyond a made-up bound."""
        if self.is_behind:
            self._seen = self._run.x
            point = self._project(self._seen)
            if (value := value_of(point)) > self.value:
                self.point, self.value = point, value
            yield self.work

    def prove(self, bound: float) -> None:
        """A bound that meets the run's solution closes the run. Any other is rounded outwards."""
        if not self._may_prove:
            return
        run, scale, total = self._run, self._scale, bound + self._offset
        if self._error:
            total += self._error + tolerances.ROUNDING * abs(total)
        total = float(scale.rounded(total))
        objective = float(scale.outer(total))
        if total <= self._reporter.to_beat():
            run.close()
        else:
            is_exact = scale.whole and scale.unit % 1 == 0 and scale.constant % 1 == 0
            noise = 0.0 if is_exact else tolerances.ROUNDING * (self._terms + abs(objective))
            run.prove(objective + run.sense * noise)

    @cached_property
    def _terms(self) -> float:
        """The total size of the objective's terms, each of which a solution's value has rounded."""
        model = self._run.model
        reach = np.maximum(np.abs(model.lower), np.abs(model.upper))
        return float(np.abs(model.c) @ np.where(np.isinf(reach), 0, reach)) + abs(model.constant)
