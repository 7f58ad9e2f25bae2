"""What a general solver is asked, and what it answers. Values are those of the task's model."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ...model import Model
from ...model.arrays import Array


@dataclass(frozen=True)
class Task:
    model: Model  # without a constant
    presolve: bool = True
    cuts: bool = True  # HiGHS makes them regardless
    cutoff: float | None = None  # nothing worse is wanted
    nodes: float = math.inf
    found: Callable[[Array], None] = lambda x: None  # hears of each better point, unchecked
    proved: Callable[[float], None] = lambda bound: None
    incumbent: Callable[[], Array | None] = lambda: None  # a solution that the solver has not seen


Verdict = Literal["optimal", "infeasible", "unbounded", "limit", "failed"]


class Answer(NamedTuple):
    """Unchecked. A model that is `unbounded` has an improving ray, and may have no solution."""

    verdict: Verdict
    bound: float = math.nan
    x: Array | None = None
    cause: str = ""  # of a failure, in the solver's words


Solver = Callable[[Task], Answer]
