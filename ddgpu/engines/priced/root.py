"""A node that is solved at length, and the smaller problems that its marginals leave."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...backends import Backend
from ...bounds.linear import solve_lp
from ...model.arrays import Array
from ...search.tree import Outcome
from .brancher import ALWAYS, BOUND, OPEN, STATUS, STEP_SIZE, Nodes, PricedBrancher
from .form import FREE, Form
from .points import Completion
from .thresholds import THRESHOLDS, Descent

_PIVOT_WORK, _PIVOT_ENTRY_WORK = 20e3, 3.0  # of the simplex method
_LEAST_LOSS = 0.01  # of a column's worth; smaller losses are noise in the prices


@dataclass(frozen=True, eq=False)
class Solved:
    """An open node. What it says holds for solutions better than those that were known."""

    form: Form
    state: Array
    prices: Array
    bound: float  # not rounded to a whole value
    profit_bound: int
    forced: Array  # [column, value]: the bound on the profits if a free column takes the value
    average: Array  # [column]: of the latest paths
    step_size: float  # of the latest step

    def state_above(self, best: float) -> Array | None:
        """The fixings that every solution better than `best` has; None if there is none."""
        target = self.form.target(best)
        is_open = (self.state == FREE) & ~self.form.layout.form.continuous
        is_barred = (self.forced < target) & is_open[:, None]
        if self.profit_bound < target or (is_barred[:, 0] & is_barred[:, 1]).any():
            return None
        state = self.state.copy()
        state[is_barred[:, 0]], state[is_barred[:, 1]] = 1, 0
        return state

    def brancher(
        self, state: Array, complete: Completion, reach: float, work: float = 0.0
    ) -> PricedBrancher:
        """For the search of a state's free columns, which is expected to take this much work."""
        form, rows = self.form.within(state)
        return PricedBrancher(form, complete, self.prices[rows], self.rounded_bound, reach, work)

    @cached_property
    def usual_loss(self) -> float:
        """The scale of the gaps to come: what it costs to force one of the likelier columns against
        the paths, or if that is less, what a column of the paths is worth."""
        losses = self.profit_bound - self.forced[self.state == FREE].min(axis=1)
        losses, size = losses[losses > 0], np.abs(self.form.profit)
        loss = np.partition(losses, len(losses) // 4)[len(losses) // 4] if len(losses) else 0
        taken = self.average * (size > 0)
        worth = taken @ size / taken.sum() if taken.any() else size.mean()
        worth = min(worth, math.ldexp(self.form.usual_profit, self.form.shift))
        return math.ldexp(max(min(loss, worth), _LEAST_LOSS * worth, 1.0), -self.form.shift)

    def is_far_above(self, best: float) -> bool:
        """Whether an incumbent is of no use, as one that pays penalties is."""
        return self.bound - best > THRESHOLDS.far * self.form.usual_profit

    @property
    def rounded_bound(self) -> float:
        return float(self.form.value(np.int64(self.profit_bound)))


def solve_node(
    brancher: PricedBrancher, state: Array, prices: Array, best: float, descent: Descent
) -> tuple[Solved | None, Outcome]:
    """The node if it stays open, and its work with any solution that it gave."""
    backend: Backend = brancher.backend
    made = brancher.evaluate(
        Nodes.of(backend, state[None], prices[None], math.inf), best, descent, True
    )
    outcome, form = brancher.solutions(made, best), brancher.form
    if made.reports[0, STATUS] != OPEN:
        return None, outcome
    state, prices, marginals = (
        backend.get(values)[0] for values in (made.states, made.prices, made.marginals)
    )
    profits = int(made.reports[0, BOUND])
    bound = math.ldexp(profits, -form.shift) + form.offset
    average = np.where(state == FREE, marginals[:, 2] / ALWAYS, state)
    step_size = float(made.reports[0, STEP_SIZE].view(np.float64))
    solved = Solved(form, state, prices, bound, profits, marginals[:, :2], average, step_size)
    return solved, outcome


def lp_prices(form: Form, work: float, seconds: float) -> Array | None:
    """The duals of the form's LP, on the rows that are priced, unless they take more work."""
    own, n = form.layout.form, form.shape[1]
    pivots = min(int(work / (_PIVOT_WORK + _PIVOT_ENTRY_WORK * own.A.nnz)), 1 << 30)
    sides = own.low * 1.0, own.high * 1.0, np.zeros(n), np.ones(n)
    lp = solve_lp(own.weights[own.origin] * own.step, own.A * 1.0, *sides, seconds, pivots)
    if lp.x is None:
        return None
    limits = form.least_price, form.most_price
    return np.clip(np.ldexp(lp.duals, form.shift), *limits).astype(np.int64).clip(*limits)


def solve_root(
    form: Form,
    complete: Completion,
    backend: Backend,
    to_beat: Callable[[], float],
    descent: Descent,
    prices: Array | None = None,
) -> Iterator[tuple[Solved | None, Outcome]]:
    """The root after each of some launches. It is None, and the last, if the root is closed."""
    zero = np.zeros(form.shape[0], np.int64)
    brancher = PricedBrancher(form, complete, zero, math.inf, form.usual_profit).load(backend)
    state = np.full(form.shape[1], FREE, np.int8)
    if prices is None:
        prices = form.first_prices
        if form.layout.groups.count:  # they often give a better bound alone
            starts = np.array([prices, zero])
            nodes = Nodes.of(backend, np.array([state, state]), starts, math.inf)
            reports = brancher.evaluate(nodes, -math.inf, descent._replace(iterations=1)).reports
            prices = starts[reports[:, BOUND].argmin()]
    in_time = int(THRESHOLDS.launch_work / form.iteration_work)
    descent = descent._replace(
        iterations=max(min(descent.iterations, in_time), descent.stall_limit + 1)
    )
    for _ in range(THRESHOLDS.root_launches):
        root, outcome = solve_node(brancher, state, prices, to_beat(), descent)
        yield root, outcome
        if root is None or root.step_size < descent.least_step_size:
            return
        state, prices = root.state, root.prices
        descent = descent._replace(step_size=root.step_size)
