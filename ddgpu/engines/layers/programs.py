"""Exact layers of a user's dynamic program, which is the run's model."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...formulations.dynamic import DynamicProgram
from ...formulations.dynamic.stages import UserStages
from ...formulations.program import Scale
from ...search.engine import Resources, Steps
from ...search.reporter import Reporter
from ...search.run import Run
from .base import LayerEngine
from .brancher import Layers


class ProgramLayers(LayerEngine):
    def __init__(self, program: DynamicProgram, run: Run, resources: Resources) -> None:
        # Nothing tells how well the program's own code suits a GPU, so it gets one only by name.
        super().__init__(run, replace(resources, requested=resources.backend))
        self._program = program

    def steps(self) -> Steps:
        scale = Scale(self.run.sense, 0.0, False, 0.0)
        layers = Layers(
            partial(UserStages, program=self._program), scale, self.tactics, self.run.limits.memory
        )
        reporter = Reporter.of(self.run, None, scale)
        yield from self.search(self.new_tree(layers, reporter), reporter)
        self.run.close()
