"""From a model to an answer: simplify, analyse, a portfolio for each part, and the way back."""

from __future__ import annotations

import math

from ..engines import mip
from ..engines.mip.objective import box_bound
from ..formulations.replay import Replay
from ..model import Model, Status
from ..presolve.simplification import simplify
from ..search.engine import Engine, Fit, Plan, Resources, Role, Steps
from ..search.run import Run
from ..structure import Structure, analyse
from .offers import can_set_up, first_work, is_large, offers, simplifying_seconds
from .parts import Parts
from .shares import THRESHOLDS, Entry
from .turns import Portfolio

METHODS = ("auto", "dd", "hybrid", "scip", "highs")


class Road(Engine):
    def __init__(self, run: Run, resources: Resources, method: str = "dd") -> None:
        super().__init__(run, resources)
        self._method = method
        self._portfolios: list[Portfolio] = []
        self._structures: list[Structure] = []  # the latest first, to say why none suits
        self._parts: Parts | None = None

    def steps(self) -> Steps:
        run = self.run
        if isinstance(run.model, Replay):
            from ..engines.layers import program_plans

            yield from self._take_turns([self._of_plans(program_plans(run.model.program))])
        elif self._method not in ("auto", "dd"):
            yield from self._take_turns([self._of_plans([mip.plan(self._method)])])
        else:
            structure = analyse(run.model)
            whole = self._of_model(structure, run, run)
            if is_large(structure):
                self._portfolios = [whole]
                yield from whole.first_steps(*first_work(structure))
            if self.resources.tactics.reductions and can_set_up(structure, run):
                yield from self._search_parts()
            if self._parts is None:
                yield from self._take_turns([whole])
        errors = [portfolio.error for portfolio in self._portfolios if portfolio.error]
        if errors and run.x is None and not run.is_settled:
            raise errors[0]
        if not run.is_settled:
            run.stop(Status.UNPROVED)

    def _search_parts(self) -> Steps:
        """It leaves no parts if there was nothing to simplify, or if the way back failed."""
        run = self.run
        until = run.seconds + simplifying_seconds(run)
        simplified = simplify(run.model, lambda: run.poll() or run.seconds > until)
        if run.stopped or not (simplified.log or simplified.is_infeasible or not simplified.parts):
            yield 0.0
            return
        self._portfolios.clear()
        parts = self._parts = Parts(run, simplified)
        parts.exchange()
        # General solvers have their own presolve, and are tuned to models as people write them.
        sizes = [len(part.model.c) for part in parts.runs]
        is_alike = len(sizes) == 1 and 2 * sizes[0] > len(run.model.c)
        portfolios = [
            self._of_model(analyse(part.model), part, run if is_alike else part)
            for part in parts.runs
        ]
        for work in self._take_turns(portfolios):
            parts.exchange()
            if parts.is_refuted:
                break
            yield work
        if parts.is_refuted:
            self.close()
            self._parts = None

    def _of_plans(self, plans: list[Plan]) -> Portfolio:
        given = iter([(0.0, [(plan, self.run) for plan in plans])])
        return Portfolio(self.run, self.resources, given)

    def _of_model(self, structure: Structure, run: Run, general: Run) -> Portfolio:
        self._structures.insert(0, structure)
        given = offers(structure, run, self.resources, general if self._method == "auto" else None)
        return Portfolio(run, self.resources, given)

    def _take_turns(self, portfolios: list[Portfolio]) -> Steps:
        self._portfolios = portfolios
        while going := [p for p in portfolios if not (p.is_finished or p.run.is_settled)]:
            portfolio = min(going, key=lambda portfolio: portfolio.spent)
            portfolio.may_detach, before = portfolio is going[0], portfolio.spent
            portfolio.advance(THRESHOLDS.least_turn)
            if portfolio.run.is_settled:
                portfolio.close()
            yield portfolio.spent - before

    def advance(self, work: float = math.inf) -> None:
        try:
            super().advance(work)
        except MemoryError:
            self.run.stop(Status.MEMORY_LIMIT)
        run = self.run
        if not run.is_settled:
            self.report_bound()
        if run.stopped and math.isinf(run.bound) and isinstance(model := run.model, Model):
            run.prove(run.sense * box_bound(run.sense * model.c, model) + model.constant)

    @property
    def _entries(self) -> list[Entry]:
        return [entry for portfolio in self._portfolios for entry in portfolio.entries]

    @property
    def best_fit(self) -> Fit:
        """Of the search that suits best, among those found so far."""
        fits = (entry.plan.fit for entry in self._entries if entry.plan.role == Role.DIAGRAMS)
        return max(fits, default=Fit.NONE)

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
            why = "diagrams did not finish first"
            if self.best_fit <= Fit.WEAK:
                why = next(
                    filter(None, map(_refusal, self._structures)), "no diagram engine suits it"
                )
            return entry.plan.name, self.backend.name, why
        return "dd", entry.engine.backend.name, entry.plan.reason

    def work_left(self) -> float | None:
        lefts = [p.work_left() for p in self._portfolios if not p.run.is_settled]
        return None if None in lefts or not lefts else sum(left or 0 for left in lefts)

    def report_bound(self) -> None:
        for portfolio in self._portfolios:
            if not portfolio.run.is_settled:
                portfolio.report_bound()
        if self._parts:
            self._parts.exchange()

    def close(self) -> None:
        for portfolio in self._portfolios:
            portfolio.close()


def _refusal(structure: Structure) -> str:
    return "" if structure.graph or is_large(structure) else structure.refusal
