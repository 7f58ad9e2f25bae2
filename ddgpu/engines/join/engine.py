"""The search: level after level, each a join, until the bound meets the incumbent."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ...model.arrays import Array
from ...search.engine import Engine, Resources, Steps
from ...search.reporter import Reporter
from ...search.run import Run
from ...structure import Structure
from .classes import Classes
from .keys import Design, work_of
from .levels import Levels
from .lists import build
from .samples import all_options, sample, sample_bits
from .thresholds import THRESHOLDS


class Join(Engine):
    def __init__(
        self, structure: Structure, levels: Levels, run: Run, resources: Resources
    ) -> None:
        super().__init__(run, resources)
        self._levels, self._stages = levels, levels.stages
        weights = structure.program.weights
        self._reporter = Reporter.of(run, weights, structure.scale)
        terms = zip(weights.tolist(), self._stages.base.tolist(), strict=True)
        self._offset = sum(Fraction(weight) * x for weight, x in terms if weight and x)
        self._quantum = Fraction(self._stages.quantum)
        self._margin = Fraction(structure.scale.tie / 2)
        self._bound, self._found = levels.best, levels.worst - 1
        self._charged = levels.work
        self._joining: tuple[int, Classes] | None = None  # the level, if it is searched in full

    def _wanted(self) -> int:
        """The least value that would improve the incumbent."""
        if (known := self._reporter.to_beat()) == -math.inf:
            return self._found + 1
        inner = (Fraction(known) + self._margin - self._offset) // self._quantum
        return min(max(self._found, inner), self._bound) + 1

    def steps(self) -> Steps:
        levels, stages = self._levels, self._stages
        while self._bound >= (wanted := self._wanted()):
            bound = float((self._bound + stages.error) * self._quantum + self._offset)
            self._reporter.prove(math.nextafter(bound, math.inf) if stages.error else bound)
            value = levels.next_value(self._bound, wanted)
            level = levels.at(value)
            yield self._design_work()
            if level and all(map(len, level.targets)):
                if levels.is_plentiful(level):
                    yield from self._sample(level, value)
                if self._wanted() > value:
                    continue
                yield from self._join(level, all_options(stages), value)
            self._bound = value - 1
        self.run.close()

    def _sample(self, level: Design, value: int) -> Steps:
        rng, bits = np.random.default_rng(self.resources.seed), sample_bits(self._stages, level)
        for more in range(THRESHOLDS.samples):
            if self._wanted() > value or bits + 2 * more >= self._stages.bits:
                break
            yield from self._join(level, sample(self._stages, level, bits + 2 * more, rng), None)

    def _join(self, level: Design, options: list[Array], value: int | None) -> Steps:
        stages = self._stages
        memory = max(1.0, min(THRESHOLDS.list_bytes, self.run.memory_left / 2))
        bits = sum(math.log2(len(own)) for own in options)
        match_bits = level.match_bits + bits - stages.bits
        backend = self.backend = self.resources.backend_for(work_of(bits, level.targets_count, 0))
        lists = yield from build(stages, level, options, backend, memory)
        ranks = bool(stages.activity[:, -1].any()) and match_bits > bits / 2 - 3
        classes = Classes(backend, stages, lists, ranks)
        self._joining = None if value is None else (value, classes)
        while not classes.is_done and (wanted := self._wanted()) <= self._bound:
            work, tasks, found = classes.step(wanted - 1)
            self.run.nodes += tasks
            if found[0] >= wanted:
                self._found = int(found[0])
                self._reporter.offer(stages.point(lists.chosen(found[1:])))
            yield work
        self._joining = None

    def _design_work(self) -> float:
        work, self._charged = self._levels.work - self._charged, self._levels.work
        return work

    def work_left(self) -> float | None:
        bound, wanted, left = self._bound, self._wanted(), 0.0
        if self._joining:
            bound, left = self._joining[0] - 1, self._joining[1].work_left
        if bound >= wanted:
            left += self._levels.work_left(bound, wanted)
        self.spent += self._design_work()
        return left
