"""A model split for bounding: a substructure for the diagram, and the rest for the Lagrangian."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..backends import Backend
from ..formulations.program import Scale, fits_diagram, integer_part, tightened_bounds
from ..formulations.structure import FORMULATIONS, find_structure
from ..model import InputError, Model
from ..model.arrays import Array, one_of
from .lagrangian import Dualised
from .linear import LpSolution, solve_lp

_LP_SECONDS = 20.0


class Relaxation:
    """For nodes within `lower` and `upper`. Everything here maximises `weights @ x`.

    Bounded integer columns are `inside` the diagram. The others, and the rows that hold them, are
    seen by the Lagrangian alone.
    """

    def __init__(
        self, model: Model, backend: Backend, lower: Array, upper: Array, *,
        substructure: str | Sequence[int | str], order: Any, propagation: bool,
    ) -> None:  # fmt: skip
        # A plain copy, so that a cache keyed by the model does not keep the model alive.
        self.model = model = model._replace()
        self.backend = backend
        self.lower, self.upper = tightened_bounds(model, lower, upper, 20 * propagation)
        self.is_infeasible = bool((self.lower > self.upper).any())
        if self.is_infeasible:
            self.lower = self.upper = np.zeros(len(lower))
        self.inside = fits_diagram(model, self.lower, self.upper)
        reach = np.maximum(np.abs(self.lower), np.abs(self.upper))
        self.weights, self.scale = Scale.of(model, reach)
        self.program, overflows = integer_part(
            model, self.weights, self.lower, self.upper, self.inside
        )
        self._is_pure = bool(self.inside.all()) and not overflows

        part, name = self.program, "auto"
        if isinstance(substructure, str):
            name = one_of("substructure", substructure, FORMULATIONS)
        else:
            part = part.with_rows(
                np.flatnonzero(np.isin(part.origin, _numbers(model, substructure)))
            )
        self.structure = find_structure(backend, part, name, order, propagate=propagation)

        def loose(held: Array) -> Array:
            """The model's rows that can bind and have a side outside the part's `held` rows."""
            sides = np.bincount(self.program.origin, minlength=len(model.row_upper))
            flags = sides > np.bincount(part.origin[held], minlength=len(sides))
            return flags | (abs(model.A) @ (~self.inside | overflows) > 0)

        self.is_generic = loose(self.structure.is_captured)
        self.is_whole = self._is_pure and not loose(self.structure.is_enforced).any()
        self._is_priced = self.is_generic
        if self.structure.name != "conflict":  # merging weakens these rows as much as any
            self._is_priced = loose(np.zeros(len(part.rhs), bool))

    @property
    def has_priced_rows(self) -> bool:
        return bool(self._is_priced.any())

    @cached_property
    def lp(self) -> LpSolution:
        model = self.model
        rows = (model.A, model.row_lower, model.row_upper)
        return solve_lp(self.weights, *rows, self.lower, self.upper, _LP_SECONDS)

    @cached_property
    def dualised(self) -> Dualised:
        """The generic rows, and those that the LP prices, to be no worse than the LP."""
        rows = np.flatnonzero(self._is_priced | (self.lp.duals != 0))
        endless = ~np.isfinite(self.lower) | ~np.isfinite(self.upper)
        return Dualised(
            self.backend, self.model, rows, self.weights, self.inside, endless, self.lp.duals[rows]
        )

    def feasible(self, x: Array) -> Array:
        """Which of the points `x[point]` are solutions."""
        flags = self.program.satisfied(x[:, self.inside].astype(np.int64))
        if not self._is_pure:
            flags[flags] = [
                bool(np.isfinite(p).all()) and self.model.is_feasible(p) for p in x[flags]
            ]
        return flags

    def box(self, lower: Array, upper: Array, columns: Array) -> tuple[Array, Array]:
        """The best point of each node's bounds on some columns, and its value."""
        weights, lower, upper = self.weights[columns], lower[:, columns], upper[:, columns]
        x = np.where(weights > 0, upper, np.where(weights < 0, lower, np.clip(0, lower, upper)))
        return x, (x * weights).sum(axis=1)

    def floor(self, lower: Array, upper: Array) -> Array:
        """A value below that of every point within each node's bounds."""
        weights = self.weights[self.weights != 0]
        ends = (
            np.where(weights > 0, lower[:, self.weights != 0], upper[:, self.weights != 0])
            * weights
        )
        return ends.sum(axis=1) - 1e-3 * (np.abs(weights).max(initial=1) + np.abs(ends).sum(axis=1))


def _numbers(model: Model, rows: Sequence[int | str]) -> list[int]:
    count = len(model.row_upper)
    known: dict[Any, int] = dict(zip(model.row_names, range(count), strict=True))
    try:
        return [
            int(row) if isinstance(row, (int, np.integer)) and 0 <= row < count else known[row]
            for row in rows
        ]
    except KeyError as error:
        raise InputError(
            f"substructure names the row {error.args[0]!r}, which the model lacks"
        ) from None
    except TypeError:
        raise InputError(f"substructure must be a name or a list of rows, not {rows!r}") from None
