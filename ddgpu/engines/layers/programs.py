"""Exact layers of a user's dynamic program, which is the run's model."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...formulations.dynamic import DynamicProgram
from ...formulations.dynamic.formulation import UserFormulation
from ...formulations.dynamic.stages import UserStages
from ...formulations.program import Scale
from ...search.engine import Resources, Steps
from ...search.reporter import Reporter
from ...search.run import Run
from .base import LayerEngine
from .relaxed import with_relaxed_bounds


class ProgramLayers(LayerEngine):
    def __init__(self, program: DynamicProgram, run: Run, resources: Resources) -> None:
        # Nothing tells how well the program's own code suits a GPU, so it gets one only by name.
        super().__init__(run, replace(resources, requested=resources.backend))
        self._program = program

    def steps(self) -> Steps:
        scale = Scale(self.run.sense, 0.0, False, 0.0)
        layers = self.brancher(partial(UserStages, program=self._program), scale)
        reporter = Reporter.of(self.run, None, scale)
        search = self.search(self.new_tree(layers, reporter), reporter)
        if type(self._program).merge is not DynamicProgram.merge:
            with self.backend.active():
                formulation = UserFormulation(self.backend, self._program)
            search = with_relaxed_bounds(search, formulation, reporter)
        yield from search
        self.run.close()
