"""Why a model has no solution: a few rows that cannot all hold."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from ..bounds.linear import solve_lp
from ..model import InputError, Model, Result, Status
from ..model.arrays import Array
from ..model.deadline import Deadline, LimitError
from ..model.model import checked_model
from .solving import model_or_file, solve

# Fewer rows can be much harder to refute. A part gets this many times the nodes of the whole
# model's proof, and at least so many; one that takes longer keeps its rows.
_NODE_FACTOR, _LEAST_NODES = 10, 100_000


def conflicting_rows(model: Any, *, time_limit: float | None = None, **options: Any) -> list[str]:
    """The names of rows that cannot all hold, given the variables' bounds and integrality.

    Without any one of them the rest can hold. If `time_limit`, or a part that is too hard, leaves
    that open, there is a warning, and the rows still conflict. The list is empty if the bounds
    alone allow no solution. `options` are those of `solve`.
    """
    model = checked_model(model_or_file(model))
    parts = _Parts(model, Deadline(time_limit), options)
    if empty_domains(model).any():
        return []
    rows = np.arange(model.A.shape[0])
    whole = parts.solve(rows)
    if whole.x is not None:
        raise InputError("the model has a solution, so no rows conflict")
    if whole.status != Status.INFEASIBLE:
        raise LimitError(f"the model was not proved infeasible: {whole.status}")
    parts.options.setdefault("node_limit", max(_LEAST_NODES, _NODE_FACTOR * whole.nodes))
    suspects = _refuted_by_lp(model, parts.deadline.seconds_left)
    if 0 < len(suspects) < len(rows) and parts.solve(suspects).status == Status.INFEASIBLE:
        rows = suspects
    rows, is_minimal = _without_needless_rows(parts, rows)
    if not is_minimal:
        warnings.warn("these rows conflict, but a limit hid whether all are needed", stacklevel=2)
    return [model.row_names[i] for i in rows]


def empty_domains(model: Model) -> Array:
    """Which variables' bounds leave them no value."""
    return np.where(model.integer, np.ceil(model.lower), model.lower) > model.upper


class _Parts:
    """Looks for any solution of some of a model's rows."""

    def __init__(self, model: Model, deadline: Deadline, options: dict[str, Any]) -> None:
        self._model, self.deadline, self.options = model, deadline, options

    def solve(self, rows: Array) -> Result:
        model, A = self._model, self._model.A[rows]
        columns = np.unique(A.indices)
        part = Model.from_arrays(
            np.zeros(len(columns)), A[:, columns], model.row_lower[rows], model.row_upper[rows],
            model.lower[columns], model.upper[columns], integer=model.integer[columns],
        )  # fmt: skip
        result = solve(part, time_limit=self.deadline.seconds_left, **self.options)
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        return result


def _refuted_by_lp(model: Model, seconds: float) -> Array:
    """The rows with a price in the LP that minimises the violation; none if that is 0."""
    m, n = model.A.shape
    excess = sparse.eye_array(m)
    lp = solve_lp(
        np.append(np.zeros(n), -np.ones(2 * m)),
        sparse.hstack([model.A, excess, -excess], format="csr"), model.row_lower, model.row_upper,
        np.append(model.lower, np.zeros(2 * m)), np.append(model.upper, np.full(2 * m, np.inf)),
        seconds,
    )  # fmt: skip
    return np.flatnonzero((lp.duals != 0) & (lp.value < 0))


def _without_needless_rows(parts: _Parts, rows: Array) -> tuple[Array, bool]:
    """Drop runs of rows while the rest conflict, and say whether each one left is needed.

    The run doubles after a success and halves after a failure, so `k` rows out of `m` take about
    `k log(m / k)` solves.
    """
    kept, length, is_minimal = 0, max(1, len(rows) // 2), True
    while kept < len(rows) and parts.deadline.seconds_left:
        length = min(length, len(rows) - kept)
        rest = np.delete(rows, slice(kept, kept + length))
        found = parts.solve(rest)
        if found.status == Status.INFEASIBLE:
            rows, length = rest, 2 * length
        elif length > 1:
            length //= 2
        else:
            kept, is_minimal = kept + 1, is_minimal and found.x is not None
    return rows, is_minimal and kept == len(rows)
