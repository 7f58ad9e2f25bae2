"""A model split for bounding: a substructure for the diagram, and the rest for the Lagrangian."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..backends import Backend
from ..diagrams.fused import Fused
from ..formulations.fusing import fused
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
        self.is_pure = bool(self.inside.all()) and not overflows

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
        self.is_whole = self.is_pure and not loose(self.structure.is_enforced).any()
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
        return Dualised(self.backend, self.model, rows, self.weights, endless, self.lp.duals[rows])

    @cached_property
    def fused(self) -> Fused:
        return fused(self.structure)

    @cached_property
    def heaviest(self) -> float:
        return float(np.abs(self.weights).max(initial=0)) or 1.0

    @cached_property
    def columns(self) -> dict[str, Any]:
        """What every kernel that bounds nodes is told of the columns."""
        return {
            "columns": len(self.inside),
            "variables": int(self.inside.sum()),
            "place": self.backend.put(np.where(self.inside, self.inside.cumsum() - 1, -1)),
            "weight": self.backend.put(self.weights),
        }

    @cached_property
    def limits(self) -> dict[str, Any]:
        """What a node is clipped to."""
        given = {"least": self.lower, "most": self.upper, "is_integer": self.model.integer}
        return {name: self.backend.put(values) for name, values in given.items()}

    @cached_property
    def whole_rows(self) -> dict[str, Any]:
        """The rows that the kernels hold a solution to. If `is_pure`, there are no others."""
        A, put = self.program.A, self.backend.put
        return {
            "whole_rows": A.shape[0],
            "whole_first": put(A.indptr, np.int64),
            "whole_column": put(np.flatnonzero(self.inside)[A.indices], np.int32),
            "whole_entry": put(A.data, np.int64),
            "whole_rhs": put(self.program.rhs, np.int64),
        }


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
