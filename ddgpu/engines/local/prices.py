"""Row prices by the volume algorithm, and the Lagrangian bound that they give.

With every row priced, each choice picks its best option on its own. An option's *loss* is how much
worse it is than that one, and no solution that holds it is worth more than the bound less the loss.
"""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Array
from .choices import Choices
from .context import Context
from .thresholds import COSTS, THRESHOLDS
from .work import passes

_EPSILON = 2.0**-52
_SUM_DEPTH = 128  # more than the roundings on any term's way through NumPy's pairwise sum
_GROWTH = 1.3  # of the step, after a better point
_LEAST_CUT, _EARLY = 0.02, 6  # a worse point cuts the step by this share; by half at first
_HALVINGS = 12  # of a first step that fails, before its direction is changed
_BLEND = 0.02, 0.3  # the least and the most share of a new subgradient in the direction


def priced(context: Context, choices: Choices, gain: Array, price: Array) -> tuple[Array, ...]:
    """The options' reduced gains, each choice's best option, and those as a 0-1 vector."""
    count, columns = len(choices.first_option) - 1, choices.columns
    reduced, best, taken = np.empty(len(gain)), np.empty(count, np.int32), np.empty(len(gain))
    matrix = columns.indptr, columns.indices, columns.data
    given = choices.first_option, gain, *matrix, price, reduced, best, taken
    context.host.launch("price_options", count, *given)
    return reduced, best, taken


class Prices:
    """A positive price is on a row's upper side, and a negative one on its lower side."""

    def __init__(self, context: Context, choices: Choices, slop: Array) -> None:
        self._context, self._choices, self._slop = context, choices, slop
        self._least = np.where(np.isfinite(choices.lower), -np.inf, 0)
        self._most = np.where(np.isfinite(choices.upper), np.inf, 0)
        self._lower, self._upper = (
            np.where(np.isfinite(side), side, 0) for side in (choices.lower, choices.upper)
        )
        self._lengths = np.bincount(choices.columns.indices, minlength=len(slop))
        self._scale = 1 / (choices.mean_size**2 * np.maximum(self._lengths, 1))
        self._depth = _SUM_DEPTH + int(np.diff(choices.columns.indptr).max(initial=0))
        self._gains = float(np.abs(choices.gain).sum())
        self.price, self._transposed = np.zeros(len(slop)), choices.columns.T
        self.value, self._own = self._evaluate(self.price)
        self._activity = self._own.copy()  # a running mean, which gives the direction
        self._step, self._longest, self._count = 0.0, 0.0, 0
        self._first = self._noted = self.value
        self.is_settled = False
        self.work = passes(24, len(slop) / 2) + COSTS.priced_entry * (
            choices.columns.nnz + 3 * len(choices.gain)
        )

    def _side(self, price: Array) -> Array:
        return np.where(price > 0, self._upper, self._lower)

    def _evaluate(self, price: Array) -> tuple[float, Array]:
        choices = self._choices
        reduced, best, taken = priced(self._context, choices, choices.gain, price)
        value = reduced[best].sum() + (price * self._side(price)).sum()
        return float(value), self._transposed @ taken

    @property
    def bound(self) -> float:
        """The value, raised by what rounding and the rows' tolerances can have taken off it."""
        price = np.abs(self.price)
        sizes = self._choices.mean_size * self._lengths + np.abs(self._side(self.price))
        error = self._depth * _EPSILON * (self._gains + float(price @ sizes))
        return self.value + error + 2 * float(price @ self._slop)

    def losses(self) -> tuple[Array, Array]:
        """Each option's loss, and each choice's best option."""
        choices = self._choices
        reduced, best, _ = priced(self._context, choices, choices.gain, self.price)
        return np.subtract(reduced[best][choices.choice], reduced, out=reduced), best

    def _slope(self, activity: Array) -> Array:
        """How far the rows are from the sides that their prices are on, or else past any side."""
        nearest = np.minimum(np.maximum(activity, self._choices.lower), self._choices.upper)
        return activity - np.where(self.price == 0, nearest, self._side(self.price))

    def improve(self, target: float) -> None:
        """One iteration. `target` is below the optimum, and sets the length of the first step."""
        if not (slope := self._slope(self._activity)).any():  # the mean has overshot
            self._activity = self._own.copy()
            slope = self._slope(self._activity)
        direction = slope * self._scale
        norm = math.sqrt(direction @ slope)
        if not (0 < norm < math.inf and target < self.value):
            self.is_settled = True
            return
        self._step = self._step or 0.1 * (self.value - target) / norm
        price = self.price + self._step / norm * direction
        price = np.minimum(np.maximum(price, self._least), self._most)
        value, activity = self._evaluate(price)
        turn = self._slope(activity) - slope
        blend = -(direction @ turn) / max((turn * self._scale) @ turn, 1e-300)
        is_scaled = bool(self._longest or value < self.value or self._count > _HALVINGS)
        if is_scaled:
            self._activity += min(max(blend, _BLEND[0]), _BLEND[1]) * (activity - self._activity)
        if value < self.value:
            self.price, self.value, self._own = price, value, activity
            self._step *= _GROWTH if direction @ (turn + slope) > 0 else 1
            self._longest = max(self._longest, self._step)
        else:
            cut = _EARLY / (2 * _EARLY + self._count * is_scaled)
            self._step *= 1 - max(_LEAST_CUT, cut)
        self._count += 1
        self.is_settled = self._step < THRESHOLDS.settled_step * self._longest
        if self._count % THRESHOLDS.stall == 0:
            gap = min(self.value - target, self._first - self.value)
            self.is_settled |= self._noted - self.value <= THRESHOLDS.least_progress * gap
            self._noted = self.value
