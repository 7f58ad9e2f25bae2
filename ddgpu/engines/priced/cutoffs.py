"""The cutoffs of a search's trees, which fall from the root's bound to the incumbent."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .root import Solved
from .thresholds import THRESHOLDS


@dataclass
class Cutoffs:
    """Each is a step below the last, which is sized so that the trees grow by a steady factor."""

    cutoff: float
    step: float
    span: float  # no solution is this far below the root's bound
    is_whole: bool
    floor: float
    work: float = 0.0  # of the last tree
    rate: float = 0.0  # by which the logarithm of the work has grown for each unit of the cutoff
    fall: float = 0.0  # of the present cutoff from the last
    former: float = 0.0  # the last cutoff
    left: float | None = None  # the cutoff that was stepped back from

    @classmethod
    def below(cls, root: Solved) -> Cutoffs:
        form = root.form
        floor = float(form.value(np.minimum(form.profit, 0).sum() - len(form.profit))) - 1
        span, is_whole = root.bound - floor, form.layout.form.scale.whole
        step = THRESHOLDS.first_step * root.usual_loss
        return cls(root.rounded_bound, step, span, is_whole, floor)

    def lower(self, best: float, is_stale: bool) -> float:
        """The next cutoff: the incumbent's value, once that is little more than a step away."""
        step = max(1, round(self.step)) if self.is_whole else self.step
        self.former = self.cutoff
        lowered = min(self.cutoff - step, math.nextafter(self.cutoff, -math.inf))
        near = THRESHOLDS.stale_step if is_stale else THRESHOLDS.last_step
        is_last = lowered - near * step <= best or lowered <= self.floor
        self.cutoff = best if is_last else lowered
        self.fall = self.former - self.cutoff
        return self.cutoff

    def has_overshot(self, work: float) -> bool:
        """Whether the present tree is so large that a cutoff half as far down is worth a try. It
        is tried once: the tree may be needed all the same."""
        usual = THRESHOLDS.tree_growth * max(self.work, THRESHOLDS.small_tree)
        can_halve = 2 * self.is_whole <= self.fall < math.inf and self.left is None
        return can_halve and work > THRESHOLDS.overshoot * usual

    def step_back(self) -> None:
        self.left, self.cutoff, self.step = self.cutoff, self.former, self.fall / 2

    def learn(self, work: float) -> None:
        work += THRESHOLDS.small_tree
        growth = math.log(work / max(self.work, THRESHOLDS.small_tree))
        self.work, self.rate = work, max(growth, 0.0) / self.fall
        factor = math.log(THRESHOLDS.tree_growth) / max(growth, 1e-9)
        self.step = self.fall * min(max(factor, 0.5), THRESHOLDS.step_growth)
        if self.left is not None:  # the optimum is past the halfway mark
            self.step = max(self.step, self.cutoff - self.left)

    def work_down_to(self, best: float, work: float) -> float | None:
        """Of the trees after the present one, which takes `work`."""
        if best >= self.cutoff:
            return 0.0
        rate = max(
            self.rate, math.log(max(work / max(self.work, THRESHOLDS.small_tree), 1)) / self.fall
        )
        if not 0 < (growth := rate * (self.cutoff - best)) <= math.log(THRESHOLDS.most_growth):
            return None
        last = work * math.exp(growth)
        return last * THRESHOLDS.tree_growth / (THRESHOLDS.tree_growth - 1)
