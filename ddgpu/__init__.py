"""Integer programming with batched decision diagrams, on a GPU or a CPU.

The names below are the public interface, with the modules `ddgpu.scip`, `ddgpu.cuts`,
`ddgpu.presolve` and those of `ddgpu.adapters`. Each is imported when it is first used, so that the
command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from . import cuts, presolve, scip
    from .api.bounding import bound_batch
    from .api.enumeration import near_optimal
    from .api.graphs import maximum_clique, maximum_independent_set, minimum_vertex_cover
    from .api.infeasibility import conflicting_rows
    from .api.milp import milp
    from .api.solving import solve
    from .cuts import Cut, target_cut
    from .diagrams.diagram import Diagram
    from .diagrams.inequality import inequality_diagram
    from .formulations.build import build_diagram
    from .formulations.dynamic import DynamicProgram, Sets
    from .io import read, read_solution, write, write_solution
    from .model import (
        BackendError,
        Bounds,
        DdgpuError,
        InputError,
        MemoryLimitError,
        Model,
        Progress,
        Result,
        SolverError,
        Status,
        UnsupportedError,
    )
    from .model.deadline import LimitError
    from .presolve import strengthen

__all__ = [
    "BackendError",
    "Bounds",
    "Cut",
    "DdgpuError",
    "Diagram",
    "DynamicProgram",
    "InputError",
    "LimitError",
    "MemoryLimitError",
    "Model",
    "Progress",
    "Result",
    "Sets",
    "SolverError",
    "Status",
    "UnsupportedError",
    "__version__",
    "bound_batch",
    "build_diagram",
    "conflicting_rows",
    "cuts",
    "inequality_diagram",
    "maximum_clique",
    "maximum_independent_set",
    "milp",
    "minimum_vertex_cover",
    "near_optimal",
    "presolve",
    "read",
    "read_solution",
    "scip",
    "solve",
    "strengthen",
    "target_cut",
    "write",
    "write_solution",
]

_HOMES = {  # what is not here is in `model`
    "api.bounding": ["bound_batch"],
    "api.enumeration": ["near_optimal"],
    "api.graphs": ["maximum_clique", "maximum_independent_set", "minimum_vertex_cover"],
    "api.infeasibility": ["conflicting_rows"],
    "api.milp": ["milp"],
    "api.solving": ["solve"],
    "cuts": ["Cut", "target_cut"],
    "diagrams.diagram": ["Diagram"],
    "diagrams.inequality": ["inequality_diagram"],
    "formulations.build": ["build_diagram"],
    "formulations.dynamic": ["DynamicProgram", "Sets"],
    "io": ["read", "read_solution", "write", "write_solution"],
    "model.deadline": ["LimitError"],
    "presolve": ["strengthen"],
}


def __getattr__(name: str) -> Any:
    if name in ("cuts", "presolve", "scip"):
        return import_module(f".{name}", __name__)
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), "model")
    globals()[name] = getattr(import_module(f".{home}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
