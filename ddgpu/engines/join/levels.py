"""Which value to ask for next, and how much work is left in all.

A *level* is a join that finds every solution of at least some value. The higher that value, the
narrower are the soft rows and the cheaper is the join. So levels go down from the bound, and each
that fails lowers the bound. Where the rows' ranges do not depend on the value, one level does all.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable

from .keys import Design, design, work_of
from .ranges import Ranges
from .samples import sample_bits
from .stages import Stages
from .thresholds import THRESHOLDS


class Levels:
    def __init__(self, stages: Stages) -> None:
        self.stages, self._ranges = stages, Ranges(stages)
        self._designs: dict[int, Design | None] = {}
        low, high = self._ranges.box
        self.worst, self.best = (int(low[0, -1]), int(high[0, -1])) if len(low) else (0, -1)
        self._loose = self._ranges.loose
        self.is_decided = not self._loose  # the rows' forms tell the value
        self._is_flat = not stages.price.any() and self._loose == stages.high[-1] - stages.low[-1]

    @property
    def work(self) -> float:
        """What all designs so far have cost."""
        return THRESHOLDS.per_design * len(self._designs)

    def at(self, value: int) -> Design | None:
        """The join for solutions of at least this value, or None if it is clear that none exist."""
        if value not in self._designs:
            box = self._ranges.at_least(value)
            self._designs[value] = design(self.stages, self._ranges, box) if len(box[0]) else None
        return self._designs[value]

    def _work_at(self, value: int) -> float:
        return level.work if (level := self.at(value)) else 0.0

    def _first(self, bound: int, wanted: int, holds: Callable[[int], bool]) -> tuple[int, int]:
        """Down from the bound in steps that double: the values before and where it holds."""
        count = (bound - wanted).bit_length() + 1
        values = [max(wanted, bound + 1 - (1 << k)) for k in range(count)]
        if holds(values[0]):
            return values[0], values[0]
        k = bisect_left(values, True, 1, key=holds)
        return values[k - 1], values[min(k, len(values) - 1)]

    def next_value(self, bound: int, wanted: int) -> int:
        """The lowest level that is not much dearer than the highest. `wanted` is the last one."""
        if self._is_flat:
            return wanted
        bound = max(wanted, bound - int(THRESHOLDS.least_step * (self.best - bound)))
        if self.is_plentiful(self.at(bound)):
            return bound
        most = THRESHOLDS.growth * self._work_at(bound)
        return self._first(bound, wanted, lambda value: self._work_at(value) > most)[0]

    def is_plentiful(self, level: Design | None) -> bool:
        """Whether the level should have many solutions, each of which is worth what it asks."""
        return bool(self.is_decided and level and level.solution_bits > 2 * THRESHOLDS.plenty)

    def last(self, bound: int, wanted: int) -> Design | None:
        """The level that is expected to end the search."""
        if not self._is_flat:
            wanted = max(wanted, self._first(bound, wanted, self._has_solution)[1] - self._loose)
        return self.at(wanted)

    def _has_solution(self, value: int) -> bool:
        return (level := self.at(value)) is not None and level.solution_bits >= 0

    def work_left(self, bound: int, wanted: int) -> float:
        if (level := self.last(bound, wanted)) is None:
            return 0.0
        if self.is_plentiful(level):
            work = work_of(sample_bits(self.stages, level), level.targets_count, THRESHOLDS.plenty)
            # A sample ends the search only when the levels above it are refuted.
            above = bound if self._is_flat else self._first(bound, wanted, self._has_solution)[0]
            return (
                work if self._is_flat or self._has_solution(above) else work + self._work_at(above)
            )
        return level.work * (1 if self._is_flat or bound == wanted else 2)
