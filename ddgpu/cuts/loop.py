"""A cutting loop at the root: solve the LP, cut off its optimum from one diagram, and repeat.

A cut aimed at the optimum alone often leaves a neighbouring vertex that is just as good. So each
is aimed at the mean of several nearly optimal vertices, and kept if it cuts off the optimum too.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import count, islice
from typing import Any

import numpy as np
from scipy import sparse

from ..backends import Backend
from ..bounds.linear import cost_scale, is_read_whole, proved_value, scaled_rows
from ..diagrams.diagram import Diagram
from ..formulations.build import build_diagram
from ..formulations.cliques import clique_model
from ..formulations.program import fits_diagram, one_sided, tightened_bounds
from ..model import GraphModel, Model, SolverError, UnsupportedError, tolerances
from ..model.arrays import Array, whole_number
from ..model.model import checked_model, frozen
from .cut import Cut, CutStatus, cuts_off
from .hull import hull_of
from .lp import Lp, deadline_after
from .target import target_cut

_NEIGHBOURS = 8  # pairs of nearly optimal vertices
_SHAKE = 0.06  # the share by which costs are changed to find them


class Stop(StrEnum):
    ROUNDS = "rounds"
    INTEGRAL = "integral"
    IN_HULL = "in_hull"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    NUMERICAL = "numerical"
    INTERRUPTED = "interrupted"

    @property
    def explanation(self) -> str:
        return _EXPLANATIONS[self]


_EXPLANATIONS = {
    Stop.ROUNDS: "all the rounds were made",
    Stop.INTEGRAL: "the LP's optimum is a solution of the model",
    Stop.IN_HULL: "an optimum of the LP is in the diagram's hull, so no cut can move the bound",
    Stop.INFEASIBLE: "the LP is infeasible, so the model has no solution",
    Stop.UNBOUNDED: "the LP is unbounded, so there is no point to cut off",
    Stop.TIME_LIMIT: "the time limit was reached",
    Stop.NUMERICAL: "an LP could not be solved accurately",
    Stop.INTERRUPTED: "it was interrupted",
}


@dataclass(frozen=True, eq=False)
class CutRounds:
    lp_bounds: list[float]
    """Before any cut, then after each; infinite for an LP that is infeasible or unbounded."""
    cuts: list[Cut]
    model: Model
    """The model of the LP, with the cuts as its last rows."""
    stop: Stop


def cutting_loop(
    model: Model,
    *,
    width: int | None = 1000,
    rounds: int = 10,
    backend: str | Backend = "auto",
    order: Any = None,
    long_arcs: bool = True,
    time_limit: float | None = None,
    on_round: Callable[[int, float], None] | None = None,
) -> CutRounds:
    """Add up to `rounds` target cuts, and call `on_round(cuts so far, LP bound)` after each LP.

    A graph's LP is its maximal clique cover. The diagram holds the bounded integer columns, with
    the others relaxed to their bounds; `width`, `order` and `long_arcs` are `build_diagram`'s.
    `time_limit` bounds the LPs and cuts but the first LP.
    """
    deadline, rounds = deadline_after(time_limit), whole_number("rounds", rounds, 0)
    columns, part = _integer_part(checked_model(model))
    diagram = build_diagram(part, width=width, order=order, long_arcs=long_arcs, backend=backend)
    model = clique_model(model) if isinstance(model, GraphModel) else model
    relaxation = _Relaxation(model)
    bounds: list[float] = []
    cuts: list[Cut] = []

    def run() -> Stop:
        cut = None
        while True:
            outcome, bound, x = relaxation.solve(deadline if bounds else np.inf)
            if outcome in ("time_limit", "failed"):
                if not bounds:
                    raise SolverError("the LP relaxation of the model could not be solved")
                return Stop.TIME_LIMIT if outcome == "time_limit" else Stop.NUMERICAL
            cuts.extend([] if cut is None else [cut])
            bounds.append(bound)
            if on_round is not None:
                on_round(len(cuts), bound)
            if outcome != "optimal":
                return Stop(outcome)
            if _is_solution(model, x):
                return Stop.INTEGRAL
            if len(cuts) == rounds:
                return Stop.ROUNDS
            aim = np.mean(relaxation.neighbours(columns, deadline) or [x], axis=0)
            is_optimal = abs(model.c @ (aim - x)) <= 1e-9 * (np.abs(model.c) @ np.abs(x))
            found = _next_cut(diagram, x[columns], aim[columns], is_optimal, deadline)
            if isinstance(found, Stop):
                return found
            coefficients = np.zeros(len(x))
            coefficients[columns] = found.coefficients
            cut = replace(found, coefficients=frozen(coefficients))
            relaxation.lp.add(coefficients[None], cut.rhs, cut.is_equality)

    try:
        stop = run()
    except KeyboardInterrupt:
        stop = Stop.INTERRUPTED
    return CutRounds(bounds, cuts, _with_cuts(model, cuts), stop)


class _Relaxation:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._sign = -1.0 if model.maximize else 1.0
        self._rng = np.random.default_rng(0)
        self._size = cost_scale(model.c)
        self._cost = self._sign * model.c / self._size
        self.lp = Lp(len(model.c))
        A, rhs, _ = one_sided(model)
        A, factors = scaled_rows(A)
        self.lp.add(A, rhs * factors)
        self._is_read_whole = is_read_whole(A)

    def solve(self, deadline: float) -> tuple[str, float, Array]:
        model = self._model
        answer = self.lp.minimize(self._cost, model.lower, model.upper, deadline)
        if answer.outcome == "optimal":
            x = np.clip(answer.x, model.lower, model.upper)
            lp, duals = self.lp, answer.duals * self._size
            duals = np.where(lp.equal, duals, duals.clip(0))
            box = model.lower, model.upper
            value = proved_value(-self._sign * model.c, lp.A, lp.b, *box, x, duals)
            return answer.outcome, model.constant - self._sign * value, x
        if answer.outcome == "infeasible" and not self._is_read_whole:
            return "failed", np.nan, None
        worst = self._sign * np.inf
        return answer.outcome, worst if answer.outcome == "infeasible" else -worst, None

    def neighbours(self, columns: Array, deadline: float) -> list[Array]:
        """Optima under slightly different costs of the given columns."""
        model, shakes = self._model, np.zeros((_NEIGHBOURS, len(self._cost)))
        size = _SHAKE * np.maximum(np.abs(self._cost[columns]), 1e-4)
        shakes[:, columns] = size * self._rng.standard_normal((_NEIGHBOURS, len(columns)))
        costs = self._cost + np.vstack([shakes, -shakes])
        given = (model.lower, model.upper, deadline)
        answers = [self.lp.minimize(cost, *given, primal=True) for cost in costs]
        return [answer.x for answer in answers if answer.outcome == "optimal"]


def _next_cut(
    diagram: Diagram, optimum: Array, aim: Array, aim_is_optimal: bool, deadline: float
) -> Cut | Stop:
    hull = hull_of(diagram)
    for point in (aim, optimum):
        cut = target_cut(diagram, point, time_limit=max(deadline - time.monotonic(), 0))
        if cut is not None and cuts_off(cut, hull, optimum - hull.offset):
            return cut
        if cut is None and aim_is_optimal:
            break
    if cut is None:
        return Stop.IN_HULL
    return Stop.TIME_LIMIT if cut.status == CutStatus.TIME_LIMIT else Stop.NUMERICAL


def _is_solution(model: Model, x: Array) -> bool:
    rounded = np.where(model.integer, np.rint(x), x)
    return bool(np.abs(rounded - x).max() <= 1e-9) and model.is_feasible(rounded)


def _integer_part(model: Model) -> tuple[Array, Model]:
    """The columns that a diagram can hold, and a relaxation of the model over them alone."""
    if isinstance(model, GraphModel) and len(model.c):
        return np.arange(len(model.c)), model
    lower, upper = tightened_bounds(model)
    held = model.integer & fits_diagram(model, lower, upper)
    if not held.any():
        if (lower > upper).any() and model.integer.any():
            return np.arange(1), Model.from_arrays([0], [[1]], 1, None, 0, 0)
        raise UnsupportedError("cuts need a bounded integer variable, and the model has none")
    columns, others = np.flatnonzero(held), np.flatnonzero(~held)
    if len(others) == 0:
        return columns, model
    A, rhs, _ = one_sided(model)
    rest, inside = A[:, others], A[:, columns]
    positive, negative = rest.maximum(0), rest.minimum(0)
    least = positive @ lower[others] + negative @ upper[others]
    reach = np.maximum(np.abs(lower), np.abs(upper))[columns]
    size = positive @ np.abs(lower[others]) - negative @ np.abs(upper[others]) + abs(inside) @ reach
    rhs = rhs - least + tolerances.ROW * size * (np.diff(rest.indptr) > 0)
    rows = np.flatnonzero(np.isfinite(rhs))
    arrays = (model.c[columns], inside[rows], None, rhs[rows], lower[columns], upper[columns])
    return columns, Model.from_arrays(*arrays, maximize=model.maximize)


def _with_cuts(model: Model, cuts: list[Cut]) -> Model:
    if not cuts:
        return model
    taken = set(model.row_names)
    names = islice((f"cut{k}" for k in count(1) if f"cut{k}" not in taken), len(cuts))
    return model._replace(
        A=sparse.vstack([model.A, sparse.csr_array(np.array([cut.coefficients for cut in cuts]))]),
        row_lower=np.append(model.row_lower, [c.rhs if c.is_equality else -np.inf for c in cuts]),
        row_upper=np.append(model.row_upper, [cut.rhs for cut in cuts]),
        row_names=[*model.row_names, *names],
    )
