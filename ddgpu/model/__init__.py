"""Models, results, errors and tolerances."""

from .errors import (
    BackendError,
    DdgpuError,
    InputError,
    MemoryLimitError,
    SolverError,
    UnsupportedError,
)
from .graph import PROBLEMS, GraphModel
from .model import Model
from .results import Bounds, Progress, Result, Status

__all__ = [
    "PROBLEMS",
    "BackendError",
    "Bounds",
    "DdgpuError",
    "GraphModel",
    "InputError",
    "MemoryLimitError",
    "Model",
    "Progress",
    "Result",
    "SolverError",
    "Status",
    "UnsupportedError",
]
