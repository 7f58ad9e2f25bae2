"""The bounds of branch-and-bound nodes, from a user's arrays to those that the kernels read."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..model import InputError, Model, tolerances
from ..model.arrays import Array, floats, vector
from ..model.model import checked_model
from .lagrangian import ADDER_BYTES
from .relaxation import Relaxation


class Nodes(NamedTuple):
    """Nodes within a relaxation's bounds. The first four arrays are the backend's."""

    lower: Array  # [node, column]
    upper: Array
    low: Array  # [node, variable of the diagram]
    high: Array
    is_empty: Array
    outside: Array  # the most that the columns outside the diagram can add
    floor: Array  # a value below that of every point

    def part(self, nodes: Array | slice) -> Nodes:
        return Nodes(*(array[nodes] for array in self))


def checked_nodes(model: Model, lower: Any, upper: Any, cutoff: Any) -> tuple[Array, Array, Array]:
    """The nodes' bounds, and their cutoffs on the host.

    Bounds on a GPU stay there, and `clipped` finds any NaN in them.
    """
    lower, upper, n = _reals("lower", lower), _reals("upper", upper), len(checked_model(model).c)
    if lower.ndim != 2 or lower.shape[1] != n:
        raise InputError(f"lower has shape {lower.shape}, expected (batch, {n})")
    if upper.shape != lower.shape:
        raise InputError(f"upper has shape {upper.shape}, expected {lower.shape} as lower has")
    none = -math.inf if model.maximize else math.inf
    return lower, upper, vector("cutoff", none if cutoff is None else cutoff, len(lower))


def _reals(name: str, values: Any) -> Array:
    if hasattr(values, "__cuda_array_interface__") and values.dtype.kind in "biuf":
        return values
    return floats(name, values)


def clipped(relaxation: Relaxation, lower: Array, upper: Array) -> Nodes:
    """From the backend's arrays of floats."""
    backend, empty, columns = relaxation.backend, relaxation.backend.xp.empty, relaxation.columns
    inside = (len(lower), columns["variables"])
    made = {
        "lower": empty(lower.shape),
        "upper": empty(lower.shape),
        "low": empty(inside, np.int64),
        "high": empty(inside, np.int64),
        "summary": empty((len(lower), 4)),
    }
    backend.launch_teams(
        "clip_nodes", len(lower), 32, ADDER_BYTES, given_lower=lower, given_upper=upper,
        tolerance=tolerances.ROW, heaviest=relaxation.heaviest, **relaxation.limits, **columns,
        **made,
    )  # fmt: skip
    has_nan, is_empty, outside, floor = backend.get(made.pop("summary")).T
    if has_nan.any():
        floats("lower", lower), floats("upper", upper)  # one of these names the place
    return Nodes(**made, is_empty=is_empty > 0, outside=outside, floor=floor)
