"""What solving and bounding return. Values are in the model's sense and include its constant."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

from .arrays import Array


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    NODE_LIMIT = "node_limit"
    GAP_LIMIT = "gap_limit"
    MEMORY_LIMIT = "memory_limit"
    INTERRUPTED = "interrupted"
    UNPROVED = "unproved"  # the model's numbers allow no proof; the bound is still valid


@dataclass(frozen=True, eq=False)
class Progress:
    """A run at one moment: the incumbent (None before the first) and a valid dual bound."""

    objective: float | None
    bound: float
    x: Array | None
    nodes: int
    seconds: float

    @property
    def gap(self) -> float:
        """`|bound - objective| / |objective|`; infinite without an incumbent."""
        if self.objective == self.bound:
            return 0.0
        if not self.objective:
            return math.inf
        return abs(self.bound - self.objective) / abs(self.objective)


@dataclass(frozen=True, eq=False)
class Result(Progress):
    """The end of a run. `reason` says why `method` was the one that ran."""

    status: Status
    method: str
    backend: str
    reason: str
    _names: tuple[str, ...] | None = field(default=None, repr=False)

    @cached_property
    def values(self) -> dict[str, float] | None:
        """Every variable's value by its name, or None without a solution."""
        if self.x is None:
            return None
        names = self._names or (f"x{j}" for j in range(len(self.x)))
        return dict(zip(names, self.x.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Bounds:
    """One entry per node of a batch.

    `dual` and `primal` are the worst infinity where a node is infeasible or no solution was found;
    `x` means something only where `primal` is finite. `exact` says that `dual` is the node's
    optimum, or the cutoff where the optimum does not beat it.
    """

    dual: Array
    primal: Array
    x: Array
    exact: Array
