"""An objective as a general solver can take it, and how far its bounds are believed.

All values here are of `weights @ x`, which is maximised, and whole if the scale says so.
"""

from __future__ import annotations

import math

import numpy as np

from ...formulations.program import Scale
from ...model import Model, tolerances
from ...model.arrays import Array
from .trust import LARGE, SMALL, Trust

SOLVER = 1e-6  # solvers take numbers that differ by this much, or by this share, for equal
_TIER = 1e3  # the ratio between neighbouring costs that parts two tiers


class Costs:
    """The weights of the `free` columns for a solver: `factor` times as large.

    They are `fine` if they commonly differ in digits that the solver does not see.
    """

    def __init__(self, weights: Array, scale: Scale, free: Array, trust: Trust) -> None:
        self.weights, self._is_whole = weights * free, scale.whole
        sizes = np.unique(np.abs(self.weights))
        sizes = sizes[sizes > 0] if sizes.any() else np.ones(1)
        gaps = np.sort(np.diff(sizes, prepend=0))
        gap, self._least, self._most = float(gaps[(len(gaps) - 1) // 4]), sizes[0], sizes[-1]
        self.is_fine = scale.whole and (gap < self._most * SOLVER or self._most > trust.cost)
        self.is_spread = bool(self._most >= trust.spread * self._least)
        unit = abs(scale.unit)
        self.is_as_given = gap * unit >= SMALL and 0.01 <= self._most * unit < LARGE
        if self.is_as_given:
            self.factor = unit
        elif scale.whole and self._most < LARGE:
            self.factor = 1.0
        else:
            self.factor = 2.0 ** -math.floor(math.log2(max(gap, self._most / LARGE)))

    def believed(self, bound: float, is_final: bool) -> float:
        """A solver's bound, loosened by what it may have overlooked."""
        bound += SOLVER / 10 / self.factor
        if self.is_fine or not is_final:
            bound += (
                SOLVER * (abs(bound) + self._most * self.is_fine) if abs(bound) < math.inf else 0
            )
        if self._is_whole and abs(bound) < math.inf:
            return math.floor(bound + min(0.25, 1e-4 + 1e-9 * abs(bound)))
        return bound

    def tie(self, x: Array, shift: Array, integer: Array, is_loose: bool) -> float:
        """By how much a bound may pass the value of `x` and still prove it optimal. If `is_loose`,
        each continuous column may be off by the solver's tolerance."""
        sizes = np.abs(self.weights)
        terms = float(sizes @ np.abs(x))
        if self._is_whole:
            return 0.0 if terms < tolerances.EXACT else 4 * tolerances.ROUNDING * terms
        unit = min(1 / self.factor, 10 * self._least)
        leak = float(sizes[~integer].sum())
        tie = 2 * SOLVER * (unit + min(leak, terms, math.inf if is_loose else 10 * unit))
        tie += SOLVER * float((sizes * ~integer) @ np.abs(x - shift)) * is_loose
        return tie + 1e-10 * float(sizes @ np.abs(x - shift)) + 4 * tolerances.ROUNDING * terms

    def dearest(self) -> Array:
        """Which columns are in the top tier."""
        sizes = np.unique(np.abs(self.weights[self.weights != 0]))
        jumps = np.minimum(sizes[1:] / sizes[:-1], _TIER)
        return np.abs(self.weights) >= sizes[len(jumps) - jumps[::-1].argmax()]


def box_bound(weights: Array, box: Model) -> float:
    """The most that the bounds of the columns allow."""
    terms = weights * np.where(weights == 0, 0, np.where(weights > 0, box.upper, box.lower))
    return math.fsum(terms[terms != 0].tolist())
