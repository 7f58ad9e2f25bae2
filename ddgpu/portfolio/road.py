"""From a model to an answer: simplify, analyse, a portfolio for each part, and the way back."""

from __future__ import annotations

import math

from ..engines import mip
from ..formulations.replay import Replay
from ..model import Status
from ..search.engine import Engine, Fit, Resources, Role, Steps
from ..search.run import Run
from ..structure import analyse
from .offers import offers
from .shares import THRESHOLDS, Entry
from .turns import Portfolio

METHODS = ("auto", "dd", "hybrid", "scip", "highs")


class Road(Engine):
    def __init__(self, run: Run, resources: Resources, method: str = "dd") -> None:
        super().__init__(run, resources)
        self._method = method
        self._portfolios: list[Portfolio] = []

    def steps(self) -> Steps:
        run, resources = self.run, self.resources
        if isinstance(run.model, Replay):
            from ..engines.layers import program_plans

            plans = [(plan, run) for plan in program_plans(run.model.program)]
            self._portfolios = [Portfolio(run, resources, iter([(0.0, plans)]))]
        elif self._method in ("auto", "dd"):
            general = run if self._method == "auto" else None
            given = offers(analyse(run.model), run, resources.tactics, general)
            self._portfolios = [Portfolio(run, resources, given)]
        else:
            plans = [(mip.plan(self._method), run)]
            self._portfolios = [Portfolio(run, resources, iter([(0.0, plans)]))]
        while going := [p for p in self._portfolios if not (p.is_finished or p.run.is_settled)]:
            portfolio = min(going, key=lambda portfolio: portfolio.spent)
            before = portfolio.spent
            portfolio.advance(THRESHOLDS.least_turn)
            yield portfolio.spent - before
        errors = [portfolio.error for portfolio in self._portfolios if portfolio.error]
        if errors and run.x is None:
            raise errors[0]
        run.stop(Status.UNPROVED)

    def advance(self, work: float = math.inf) -> None:
        try:
            super().advance(work)
        except MemoryError:
            self.run.stop(Status.MEMORY_LIMIT)
        if not self.run.is_settled:
            self.report_bound()

    @property
    def _entries(self) -> list[Entry]:
        return [entry for portfolio in self._portfolios for entry in portfolio.entries]

    @property
    def best_plan(self) -> tuple[str, Fit]:
        """The name and fit of the search that suits best, among those found so far."""
        plans = [entry.plan for entry in self._entries if entry.plan.role == Role.DIAGRAMS]
        best = max(plans, key=lambda plan: plan.fit, default=None)
        return (best.name, best.fit) if best else ("", Fit.NONE)

    def choice(self) -> tuple[str, str, str]:
        """The method that did the work, its backend, and the reason."""
        entries = [portfolio.latest for portfolio in self._portfolios if portfolio.latest]
        if self._method not in ("auto", "dd"):
            return self._method, self.backend.name, "as asked"
        if not entries:
            return "dd", self.backend.name, "no search was needed"
        entry = max(entries, key=lambda entry: entry.spent)
        assert entry.engine
        if entry.plan.role == Role.GENERAL:
            is_suited = self.best_plan[1] > Fit.WEAK
            why = "diagrams did not finish first" if is_suited else "no diagram engine suits it"
            return entry.plan.name, self.backend.name, why
        return "dd", entry.engine.backend.name, entry.plan.reason

    def work_left(self) -> float | None:
        lefts = [p.work_left() for p in self._portfolios if not p.run.is_settled]
        return None if None in lefts or not lefts else sum(left or 0 for left in lefts)

    def report_bound(self) -> None:
        for portfolio in self._portfolios:
            portfolio.report_bound()

    def close(self) -> None:
        for portfolio in self._portfolios:
            portfolio.close()
