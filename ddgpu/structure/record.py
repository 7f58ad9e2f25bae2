"""The one record that engines read. Each field is worked out when it is first asked for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..formulations.program import Program, Scale, whole_program
from ..model import GraphModel, Model, UnsupportedError
from ..model.arrays import Array
from .band import Band, find_band
from .binaries import Binaries, find_binaries
from .blocks import Layout, find_layouts
from .packing import PackingForm, graph_packing, program_packing
from .penalties import find_penalties


@dataclass(frozen=True, eq=False)
class Structure:
    model: Model

    @property
    def graph(self) -> GraphModel | None:
        """The model if it is a graph problem. Its rows, and so `program`, can be far too many."""
        return self.model if isinstance(self.model, GraphModel) else None

    @property
    def size(self) -> int:
        """The number of non-zeros in the rows, without making a graph's rows."""
        if self.graph is None:
            return int(self.model.A.nnz)
        n, pairs = len(self.graph.c), self.graph.adjacency.nnz
        return n * (n - 1) - pairs if self.graph.problem == "clique" else pairs

    @property
    def stored(self) -> int:
        """The number of non-zeros that the model holds: of a graph, in its adjacency matrix."""
        return int((self.graph.adjacency if self.graph else self.model.A).nnz)

    @cached_property
    def _whole(self) -> tuple[Program, Scale] | UnsupportedError:
        try:
            return whole_program(self.model, any_width=True)
        except UnsupportedError as error:
            return error

    @property
    def refusal(self) -> str:
        """Why there is no `program`, if there is none."""
        return str(self._whole) if isinstance(self._whole, UnsupportedError) else ""

    @property
    def program(self) -> Program:
        """The model as a bounded integer program over the same columns, of any width."""
        if isinstance(self._whole, UnsupportedError):
            raise self._whole
        return self._whole[0]

    @property
    def scale(self) -> Scale:
        if isinstance(self._whole, UnsupportedError):
            raise self._whole
        return self._whole[1]

    @cached_property
    def penalties(self) -> Array:
        """[row of the program]: the column that pays for its excess, or -1 if the row is hard."""
        return find_penalties(self.program)

    @cached_property
    def packing(self) -> PackingForm | None:
        if self.graph:
            return graph_packing(self.graph)
        return None if self.refusal else program_packing(self.program, self.scale, self.penalties)

    @cached_property
    def band(self) -> Band:
        return find_band(self.program)

    @cached_property
    def binaries(self) -> Binaries:
        """Raises `UnsupportedError` if a column has no bounds."""
        return find_binaries(self.model, None if self.refusal else (self.program, self.scale))

    @cached_property
    def layouts(self) -> list[Layout]:
        return find_layouts(self.binaries)


def analyse(model: Model) -> Structure:
    return Structure(model)
