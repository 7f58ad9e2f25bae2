"""From a general solver's word to a proof.

A model of ordinary numbers goes to the solver as it is. If the solver's point holds and meets its
bound, that is all. Any other model, and any on which that fails, is searched box by box. A box is
tightened by the rows and the incumbent, conditioned, and given to the solver. It is finished when a
believed bound meets a checked solution. Otherwise it is tried again with a better incumbent, then
with more care, and at last split on the offending column.

Values are those of `weights @ x`, which is maximised.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...formulations.program import Scale, tightened_bounds
from ...model import Model, SolverError, Status, tolerances
from ...model.arrays import Array
from ...search.run import Run
from . import points
from .boxes import Box, holds_in, split, tightened
from .conditioning import Conditioned
from .objective import SOLVER, Costs, box_bound
from .task import Answer, Solver, Task
from .trust import STRICT, USUAL, Trust, has_ordinary_rows, is_small
from .worker import Interrupted, Worker

_SCOUT_NODES = 200  # for a first incumbent, which may cut a big M to size
_MOST_BOXES = 2000  # unbounded integers could be split for ever
_TIGHTENING = 2000.0  # the work per entry of preparing a box


@dataclass(frozen=True)
class Tools:
    worker: Worker
    solve: Solver
    solve_lp: Callable[[Model], Answer]
    run: Run  # whose limits hold


class Proof:
    """Closes the run if it can. Its solutions also go to the `parent`, if it is part of one."""

    def __init__(
        self, run: Run, model: Model, tools: Tools, parent: Proof | None = None,
        on_bound: Callable[[float], None] = lambda bound: None,
    ) -> None:  # fmt: skip
        self._run, self._model, self._tools = run, model, tools
        self._parent, self._on_bound = parent, on_bound
        self._weights, self._scale = Scale.of(model, np.ones(len(model.c)))
        self._is_small = is_small(model)
        self._trust = STRICT if self._is_small else USUAL
        self._boxes: list[Box] = []
        self._given_up = -math.inf  # the bound of the boxes that allow no proof
        self._failure = ""
        self._exact = np.zeros(model.A.shape[0], bool)  # the rows that a solver has misjudged

    def search(self) -> None:
        model, run = self._model, self._run
        box = Box(model.lower, model.upper)
        costs = Costs(self._weights, self._scale, model.lower < model.upper, self._trust)
        is_plain = len(model.c) and not (costs.is_fine or costs.is_spread)
        if is_plain and has_ordinary_rows(model, self._trust):
            if self._settles_as_given(costs):
                return self._tell(run.close)
            box = replace(box, is_scouted=True)
        elif costs.is_spread and self._settles_by_tiers(costs.dearest()):
            return self._tell(run.close)
        self._boxes = [box]
        for _ in range(_MOST_BOXES):
            if not self._boxes or run.is_settled:
                break
            self._boxes += self._visit(self._boxes.pop())
            self._report(-math.inf)
        if self._failure and not (run.is_settled or self._parent):
            raise SolverError(f"the general solver failed: {self._failure}")

    # What is known.

    @property
    def _best(self) -> float:
        run = self._run
        x = run.x
        if x is None or run.objective != run.to_beat:
            return float(self._scale.inner(run.to_beat))
        terms = self._weights * x
        return math.fsum(terms[terms != 0].tolist())

    def _tell(self, action: Callable[[], object]) -> None:
        self._tools.worker.tell(action)

    def _offer(self, x: Array) -> None:
        self._tell(lambda: self._run.offer(x, trusted=False))
        if self._parent:
            self._parent._offer(x)

    def _report(self, bound: float) -> None:
        """`bound` is that of the box in hand."""
        run = self._run
        bound = max(bound, self._given_up, *(box.bound for box in self._boxes))
        objective = float(self._scale.outer(bound))
        self._on_bound(run.sense * objective)
        if bound <= self._best or run.sense * objective > run.sense * run.to_beat:
            self._tell(lambda: run.prove(objective))
            if bound <= self._best:
                self._tell(run.close)

    # One call of the solver.

    def _ask(
        self, model: Model, costs: Costs, box: Box, form: Conditioned | None, presolve: bool = True,
        nodes: float = math.inf, is_heard: bool = True,
    ) -> Answer:  # fmt: skip
        """The answer in our columns and values, with its bound as far as it is believed."""
        run, tools, n = self._run, self._tools, len(self._weights)
        shift = form.shift if form else 0.0
        offset = math.fsum((self._weights * shift).tolist()) if form else 0.0
        factor = run.sense * costs.factor
        seen: list[Array | None] = [None, None]  # the last incumbent, and point, that it knew

        def believed(bound: float, is_final: bool) -> float:
            return min(box.bound, offset + costs.believed(bound / factor, is_final))

        def found(point: Array) -> None:
            if seen[1] is None or (point != seen[1]).any():
                seen[1] = point
                x = self._solution(point[:n] + shift, costs, form is None)
                if x is not None:
                    self._offer(x)
                    seen[0] = run.x if np.all(run.x == x) else seen[0]

        def incumbent() -> Array | None:
            x = run.x
            if x is None or x is seen[0]:
                return None
            seen[0] = x
            return (
                None
                if self._is_improving(box, costs) or not holds_in(box, x)
                else form.lift(x)
                if form
                else x
            )

        def proved(bound: float) -> None:
            if is_heard and abs(bound) < math.inf:
                self._report(max(believed(bound, False), floor))

        best, cutoff = self._best, None
        floor = -math.inf
        if best > -math.inf and (run.x is None or not holds_in(box, run.x)):
            floor = best - offset - SOLVER * (10 / costs.factor + abs(best - offset))
            cutoff, floor = floor * factor, floor + offset
        left = max(0, tools.run.limits.nodes - max(tools.run.nodes, tools.worker.nodes))
        cuts = form is None or not form.is_wide
        task = Task(model, presolve, cuts, cutoff, min(nodes, left), found, proved, incumbent)
        answer = tools.solve(task)
        if answer.verdict == "failed":
            self._failure = answer.cause
        if answer.x is not None and np.isfinite(answer.x).all():
            found(answer.x)
            answer = answer._replace(x=answer.x[:n] + shift)
        elif answer.verdict == "optimal":
            answer = Answer("failed")
        if answer.verdict == "limit":
            proved(answer.bound)
            if left <= nodes:
                self._tell(
                    lambda: tools.run.stop(
                        Status.NODE_LIMIT if tools.run.seconds_left else Status.TIME_LIMIT
                    )
                )
                raise Interrupted
        bound = box.bound
        if answer.verdict == "infeasible":
            bound = -math.inf
        elif answer.verdict == "optimal":
            bound = believed(answer.bound, True)
        elif answer.verdict == "limit" and abs(answer.bound) < math.inf:
            bound = believed(answer.bound, False)
        return answer._replace(bound=bound)

    def _solution(self, point: Array, costs: Costs, is_ordinary: bool) -> Array | None:
        model = self._model
        x = points.rounded(model, point)
        found = points.tidied(model, x)
        if found is None:
            self._exact[model._broken_rows(x)] = True
            found = points.completed(model, x, costs.weights * costs.factor, self._tools.solve_lp)
        if found is None and is_ordinary:
            return points.tidied(model, x, tolerances.CONTINUOUS)
        return found

    def _meets(self, bound: float, costs: Costs, shift: Array, is_loose: bool) -> bool:
        x = self._run.x
        tie = 0.0 if x is None else costs.tie(x, shift, self._model.integer, is_loose)
        return bound <= self._best + tie

    def _priced(self, model: Model, costs: Costs) -> Model:
        c = np.zeros(len(model.c))
        c[: len(costs.weights)] = costs.weights * (self._run.sense * costs.factor)
        return model._replace(c=c, constant=0.0, maximize=self._model.maximize)

    # The three ways to a proof.

    def _settles_as_given(self, costs: Costs) -> bool:
        model, run = self._model, self._run
        is_fixed = model.lower == model.upper
        if self._weights[is_fixed] @ model.lower[is_fixed] or not costs.is_as_given:
            costs = Costs(self._weights, self._scale, np.ones(len(model.c), bool), self._trust)
        given = model if costs.is_as_given and not model.constant else self._priced(model, costs)
        box = Box(model.lower, model.upper)
        answer = self._ask(given, costs, box, None)
        if answer.verdict == "infeasible":  # presolve is wrong on it too often to go unchecked
            return not self._is_small and (run.x is None or run.objective != run.to_beat)
        if answer.verdict != "optimal":
            return False
        x = points.rounded(model, answer.x)
        if self._is_far(x, self._trust) or self._is_refuted(answer, box, costs):
            return False
        return self._meets(answer.bound, costs, 0.0, not self._is_small)

    def _holds(self, point: Array) -> bool:
        return points.holds(self._model, points.rounded(self._model, point), tolerances.CONTINUOUS)

    def _is_far(self, x: Array, trust: Trust) -> bool:
        """Whether a solver's relative tolerances may have hidden a whole step."""
        return bool(((np.abs(x) > trust.reach) & (self._model.integer | self._is_small)).any())

    def _is_refuted(self, answer: Answer, box: Box, costs: Costs) -> bool:
        """Whether the solver has overlooked the incumbent."""
        x, best = self._run.x, self._best
        if x is None or self._run.objective != self._run.to_beat or not holds_in(box, x):
            return False
        tie = costs.tie(x, 0.0, self._model.integer, True)
        return not self._is_improving(box, costs) and answer.bound < best - tie

    def _settles_by_tiers(self, is_dear: Array) -> bool:
        """Optimise the dearest costs, and then the others while those stay at their best. That is
        the optimum if the others cannot pay for the least step of the dearest."""
        model, weights = self._model._replace(maximize=True, constant=0.0), self._weights
        top, rest = model._replace(c=weights * is_dear), weights * ~is_dear
        first = self._part(top)
        if not first.is_closed or first.x is None:
            return first.is_closed and self._run.x is None
        steps, scale = Scale.of(top, np.ones(len(rest)))
        level = math.fsum((steps * first.x).tolist())
        second = self._part(model._with_row(steps, level, c=rest), first.x)
        if not second.is_closed:
            return False
        step = abs(scale.unit) if scale.whole else SOLVER * np.abs(weights[is_dear]).min()
        lower, upper = tightened_bounds(model)
        most = box_bound(rest, model._replace(lower=lower, upper=upper))
        return most - second.to_beat <= step

    def _part(self, model: Model, start: Array | None = None) -> Run:
        run = Run(model)
        for x in (start, self._run.x):
            if x is not None and points.holds(model, x):
                run.offer(x, trusted=False)
        Proof(run, model, self._tools, self).search()
        return run

    def _visit(self, box: Box) -> list[Box]:
        """What is left to do of the box."""
        model, before = self._model, self._best
        self._tools.worker.count(_TIGHTENING * (model.A.nnz + 1000))
        trust = STRICT if box.is_careful else self._trust
        lower, upper = tightened(model, self._weights, box, before)
        if (
            box.bound <= before
            or (lower > upper).any()
            or (model.row_lower > model.row_upper).any()
        ):
            return []
        is_free = lower < upper
        if not is_free.any():
            self._offer(lower)
            return []
        box = replace(
            box,
            lower=np.where(model.integer, lower, box.lower),
            upper=np.where(model.integer, upper, box.upper),
        )
        costs, posed, exact = Costs(self._weights, self._scale, is_free, trust), model, self._exact
        if self._is_improving(box, costs):
            posed, exact = (
                model._with_row(self._weights, math.floor(before) + 1),
                np.append(exact, True),
            )
        centre = self._centre(lower, upper, costs) if box.centre is None else box.centre
        form = Conditioned(posed, lower, upper, centre, trust, exact)
        given = self._priced(form.model, costs)
        is_scout = form.has_digits and not box.is_scouted
        presolve = not (form.has_digits or self._is_small)
        nodes = _SCOUT_NODES if is_scout else math.inf
        answer = self._ask(given, costs, box, form, presolve, nodes, form.is_believed)
        if answer.verdict == "unbounded" and self._is_unbounded(given, lower, upper):
            return []

        is_far = answer.x is not None and self._is_far(answer.x - form.shift, trust)
        is_believed = form.is_believed and not self._is_refuted(answer, box, costs)
        is_leaf = not (is_free & model.integer).any()
        if is_believed and (box.is_careful or not is_far):
            if self._meets(answer.bound, costs, form.shift, is_leaf or not self._is_small):
                return []
            if box.is_careful or answer.x is None or self._holds(answer.x):
                box = replace(box, bound=answer.bound)
        box = replace(box, centre=centre if answer.x is None else answer.x, is_scouted=True)
        if answer.verdict == "limit" or not self._meets_value(before, costs, form.shift):
            return [box]
        if not box.is_careful:
            return [replace(box, is_careful=True)]
        column = (
            None if answer.x is None else points.offender(model, answer.x, self._weights, is_free)
        )
        if column is None and self._is_small and not is_leaf:
            column = int(np.argmax(is_free & model.integer))
        if column is None or not (is_believed or self._is_small):
            most = box_bound(self._weights, model._replace(lower=lower, upper=upper))
            self._given_up = max(self._given_up, min(box.bound, most))
            return []
        return split(box, column)

    def _meets_value(self, before: float, costs: Costs, shift: Array) -> bool:
        """Whether the incumbent is no better than it was."""
        x = self._run.x
        return x is None or self._best <= before + costs.tie(x, shift, self._model.integer, False)

    def _is_improving(self, box: Box, costs: Costs) -> bool:
        """A solver cannot tell the last digits of fine costs, but can those of a row."""
        return costs.is_fine and abs(self._best) < tolerances.EXACT

    def _centre(self, lower: Array, upper: Array, costs: Costs) -> Array:
        """Where solutions are expected."""
        origin = np.zeros(len(lower))
        if np.maximum(-lower, upper).max() <= self._trust.reach:
            return origin
        form = Conditioned(self._model._replace(integer=False), lower, upper, origin, self._trust)
        answer = self._tools.solve_lp(self._priced(form.model, costs))
        return answer.x + form.shift if answer.verdict == "optimal" else origin

    def _is_unbounded(self, given: Model, lower: Array, upper: Array) -> bool:
        """Settles the run if there is an improving ray: any solution then makes it unbounded."""

        def cone(side: Array, far: float) -> Array:
            return np.where(np.isfinite(side), 0.0, far)

        low, high = given.lower.copy(), given.upper.copy()
        low[: len(lower)], high[: len(lower)] = lower, upper
        rays = given._replace(
            row_lower=cone(given.row_lower, -math.inf), row_upper=cone(given.row_upper, math.inf),
            lower=cone(low, -1.0), upper=cone(high, 1.0),
        )  # fmt: skip
        ray = self._tools.solve_lp(rays)
        if ray.verdict != "optimal" or ray.x is None or self._run.sense * ray.bound <= 0:
            return False
        if not points.holds(rays._replace(integer=False), ray.x.clip(rays.lower, rays.upper)):
            return False
        some = self._part(self._model._replace(c=np.zeros(len(lower))))
        if some.x is not None:
            self._given_up = math.inf
            self._tell(lambda: setattr(self._run, "is_unbounded", True))
        return some.is_closed
