"""The local engine. Its set-up pauses as often as its search does, so limits hold throughout."""

from __future__ import annotations

from ...model import GraphModel, Model
from ...search.engine import Engine, Resources, Steps
from ...search.run import Run
from .context import Context
from .graphs import search_graph
from .programs import search_program

_ENTRY_BYTES, _LINE_BYTES = 32, 64  # of a first solution: per non-zero, and per row or column


class LocalSearch(Engine):
    def __init__(self, model: Model, run: Run, resources: Resources) -> None:
        super().__init__(run, resources)
        self._model = model

    def steps(self) -> Steps:
        model = self._model
        context = Context(self.backend, self.resources.seed)
        if isinstance(model, GraphModel):
            yield from search_graph(context, model, self.run)
            return
        size = _ENTRY_BYTES * model.A.nnz + _LINE_BYTES * sum(model.A.shape)
        if size < self.run.memory_left:
            yield from search_program(context, model, self.run)
