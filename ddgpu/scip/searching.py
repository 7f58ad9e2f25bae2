"""The diagram search inside SCIP: on the whole problem, and on the subproblems of nodes.

A search yields solutions and a dual bound. SCIP drops a subproblem only if that bound is no better
than its own incumbent, so a solution that it refuses, for a row that we cannot see, costs nothing.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from ..backends import choose_backend, thread_count
from ..model import Model
from ..model.arrays import Array
from ..portfolio import Road
from ..search.engine import MILLISECOND, SECOND, Fit, Resources
from ..search.run import Run
from .effort import Budget, Context

_SLICE_WORK = 50 * MILLISECOND
_FEW_VARIABLES = 40  # a search of so few does not wait


@dataclass(frozen=True)
class _Terms:
    """On which a search gets SCIP's time. They are seconds, or multiples of SCIP's own so far."""

    wait: float  # SCIP is left alone for this long
    first_turn: float
    trial: float  # it may go on for this long with no end in sight
    share: float  # what it gets after that
    far_horizon: float  # it goes on at once if it expects to finish within this
    near_horizon: float  # the same once SCIP's gap is small
    node_seconds: float  # for the subproblem of one node
    node_reach: float  # the most free variables of the first subproblem that is tried
    node_saving: float  # what SCIP would have needed for it, as a multiple of the search's time


_SUITED = _Terms(
    wait=0.0, first_turn=0.1, trial=0.5, share=0.06, far_horizon=6.0, near_horizon=1.0,
    node_seconds=0.5, node_reach=math.inf, node_saving=2.0,
)  # fmt: skip
_DOUBTFUL = _Terms(
    wait=1.5, first_turn=0.04, trial=0.0, share=0.03, far_horizon=0.1, near_horizon=0.1,
    node_seconds=0.05, node_reach=60, node_saving=0.3,
)  # fmt: skip


class _Search:
    def __init__(self, context: Context, model: Model, may_take_gpu: bool) -> None:
        self._context, options = context, context.options
        self.run = Run(model, cutoff=context.cutoff())
        self._offered: Array | None = None
        backend = options.backend
        if not may_take_gpu:
            backend = choose_backend(backend, options.threads)
        self.road = Road(self.run, Resources(backend, thread_count(options.threads)))
        self.seconds = 0.0
        while self.road.best_fit == Fit.NONE and not self._is_done and context.seconds_left():
            self.road.advance(1.0)
        self._pass_on_solution()

    @property
    def _is_done(self) -> bool:
        return self.run.is_closed or self.run.stopped is not None

    @property
    def suits(self) -> bool:
        return self.road.best_fit == Fit.STRONG

    @property
    def is_over(self) -> bool:
        return self._is_done or self.road.best_fit < Fit.FAIR

    @property
    def bound(self) -> float:
        return self.run.to_beat if self.run.is_closed else self.run.bound

    def advance(self, seconds: float, tell: Callable[[float], None] | None = None) -> None:
        context, run, began = self._context, self.run, time.perf_counter()
        while not self.is_over:
            left = min(began + seconds - time.perf_counter(), context.seconds_left())
            if left <= 0:
                break
            run.cut_off(context.cutoff())
            self.road.advance(min(left * SECOND, _SLICE_WORK))
            self._pass_on_solution()
            if tell:
                tell(self.bound)
        self.seconds += time.perf_counter() - began

    def _pass_on_solution(self) -> None:
        if (x := self.run.x) is not None and x is not self._offered:
            self._offered = x
            self._context.offer(x)


class WholeSearch:
    """Starts before presolve. It goes on at once while it expects to finish soon, and otherwise
    gets a small share of the time. `tell` hears of each dual bound."""

    def __init__(self, context: Context, tell: Callable[[float], None]) -> None:
        self._context, self._tell, model = context, tell, context.problem.model
        self._search = _Search(context, model, True)
        context.is_suited = self._search.suits
        self._terms = _SUITED if context.is_suited else _DOUBTFUL
        is_at_once = len(model.c) <= _FEW_VARIABLES or not context.is_adaptive
        self._wait = 0.0 if is_at_once else self._terms.wait
        self._is_counted = False

    def is_beaten(self) -> bool:
        """Whether the whole problem is settled."""
        statistics = self._context.statistics
        is_beaten = bool(
            (self._search.seconds or self._search.run.is_closed)
            and self._context.problem.is_beaten(self._search.bound)
        )
        if is_beaten and not self._is_counted:
            statistics.searches_finished += 1
            self._is_counted = True
        return is_beaten

    def take_turn(self) -> None:
        context, search, terms = self._context, self._search, self._terms
        if search.run.is_closed and not search.seconds:  # while it was being set up
            context.statistics.searches, context.statistics.bound = 1, float(search.bound)
        others = context.scip_seconds
        until = math.inf
        allowed = terms.first_turn + terms.share * others
        is_due = allowed - search.seconds >= max(terms.first_turn, 0.25 * search.seconds)
        if search.is_over or not is_due or others < self._wait:
            return
        context.statistics.searches += not search.seconds
        search.advance(allowed - search.seconds, self._tell)
        while not search.is_over and search.seconds < until and context.seconds_left():
            horizon = terms.near_horizon if context.is_near() else terms.far_horizon
            horizon *= 1 + others
            began = time.perf_counter()
            left = (search.road.work_left() or 0) / SECOND
            search.seconds += time.perf_counter() - began
            if 0 < left <= horizon:
                until = min(until, 2 * search.seconds + 8 * left + horizon / 8)
            elif search.seconds > terms.trial * (1 + others / 5):
                break
            search.advance(max(terms.first_turn, search.seconds / 2), self._tell)
        if math.isfinite(search.bound):
            context.statistics.bound = float(search.bound)


class NodeSearch:
    """Finishes the subproblems of nodes, and learns up to which size it can."""

    def __init__(self, context: Context) -> None:
        self._context, model = context, context.problem.model
        self._budget = Budget(context, 0.02 + 2e-6 * model.A.nnz)
        self._reach = context.options.size_limit or 0.9 * model.integer.sum()
        self._terms = _SUITED if context.is_suited or not context.is_adaptive else _DOUBTFUL
        self._reach = min(self._reach, self._terms.node_reach)

    def is_due(self) -> bool:
        return self._budget.begin()

    def finishes(self, lower: Array, upper: Array) -> bool:
        """Whether SCIP can drop the subproblem in this box."""
        context, budget, problem = self._context, self._budget, self._context.problem
        size = int(problem.size(lower, upper))
        if size > self._reach:
            self._reach += 0.25 * context.is_adaptive
            budget.end(budget.spent / 2)
            return False
        search = _Search(context, problem.model._replace(lower=lower, upper=upper), False)
        search.advance(self._terms.node_seconds)
        is_beaten = bool(problem.is_beaten(search.bound))
        context.statistics.searches += 1
        context.statistics.searches_finished += is_beaten
        if context.is_adaptive:
            self._reach = max(self._reach, 1.1 * size) if is_beaten else 0.8 * size
        saved = 3 * context.node_seconds() + self._terms.node_saving * search.seconds
        budget.end(saved * is_beaten)
        return is_beaten
