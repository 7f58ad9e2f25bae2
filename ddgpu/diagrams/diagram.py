"""The public face of a decision diagram."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import Model
from .graph import Graph


@dataclass(frozen=True, eq=False, repr=False)
class Diagram:
    """A set of integer points, as the paths of a layered graph. Make one with `build_diagram`."""

    _graph: Graph
    kind: str
    """`exact`, `relaxed` (holds every solution, and more) or `restricted` (holds only solutions)."""
    _model: Model | None = None
    _maximize: bool = True
    is_local: bool = False
    """Whether fixings or a cutoff removed solutions of the model on purpose."""

    @property
    def width(self) -> int:
        """The most nodes in one layer."""
        return int(np.diff(self._graph.first_node).max())
