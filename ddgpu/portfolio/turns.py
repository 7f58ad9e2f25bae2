"""The engines of one model, taking turns by counted work."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..model import SolverError, UnsupportedError
from ..search.engine import SECOND, Engine, Fit, Plan, Resources, Role, Steps
from ..search.run import Run
from .shares import THRESHOLDS, Entry, favourite, is_search_ahead, shares

_TURN_SHARE = 1 / 8  # of the work so far
_LONGEST_TURN = 0.5 * SECOND

Offers = Iterator[tuple[float, list[tuple[Plan, Run]]]]
"""Plans with their runs, some at a time. With them comes the work before more are worth asking for:
finding structure costs work too, and a model that the first engine solves at once needs no more."""


class Portfolio(Engine):
    def __init__(self, run: Run, resources: Resources, offers: Offers) -> None:
        super().__init__(run, resources)
        self.entries: list[Entry] = []
        self.latest: Entry | None = None  # the one that proved the optimum, or else worked most
        self.error: SolverError | UnsupportedError | None = None
        self._offers, self._ask_at = offers, 0.0
        self.may_detach = True  # whether the cores are its own
        self._leader: Entry | None = None
        self._spreading: Entry | None = None
        self._shares: dict[Entry, float] = {}

    def steps(self) -> Steps:
        total = 0.0
        while True:
            while (total >= self._ask_at and not self._is_nearly_done()) or not self._live():
                if not self._ask():
                    break
                yield 0.0
            if not (ready := self._ready(total)):
                return
            if len(ready) > 1 and total >= THRESHOLDS.first_estimate:
                total += self._estimate(ready)
            work = self._take_turn(self._next(ready, total), total)
            total += work
            yield work

    def first_steps(self, least: float, most: float) -> Steps:
        """Let the plans that are offered first find a solution, and ask for no others."""
        self._ask()
        for entry in self.entries:
            engine = self._engine(entry)
            while entry.spent < (most if self.run.x is None else least) and not engine.is_finished:
                yield self._advance(entry, THRESHOLDS.least_turn)

    def _is_nearly_done(self) -> bool:
        """Whether the favourite expects to finish before other plans could pay for their start."""
        leader = self._leader
        return bool(leader and leader.spent + (leader.left or 0) < THRESHOLDS.short_solve)

    def _ask(self) -> bool:
        self._ask_at, plans = next(self._offers, (math.inf, []))
        for plan, run in plans:
            rank = sum(entry.plan.role == plan.role for entry in self.entries)
            if plan.fit > Fit.NONE:
                self.entries.append(Entry(plan, run, rank))
        return bool(plans) or self._ask_at < math.inf

    def _live(self) -> list[Entry]:
        """A weak search waits until no other is left. Heuristics go on alone up to a time limit."""
        live = [e for e in self.entries if not (e.engine and e.engine.is_finished)]
        proving = [entry for entry in live if entry.plan.role != Role.HEURISTIC]
        if any(entry.plan.fit > Fit.WEAK for entry in proving):
            return [entry for entry in live if entry.plan.fit > Fit.WEAK]
        is_limited = self.run.limits.seconds < math.inf and not self.error
        return live if proving or (is_limited and self._ask_at == math.inf) else []

    def _ready(self, total: float) -> list[Entry]:
        live = self._live()
        is_led = any(entry.plan.fit == Fit.STRONG for entry in live)

        def delay(plan: Plan) -> float:
            is_second = is_led and plan.fit < Fit.STRONG
            return max(plan.delay, THRESHOLDS.second_delay * is_second)

        soonest = min((delay(entry.plan) for entry in live), default=0)
        return [entry for entry in live if delay(entry.plan) <= max(total, soonest)]

    def _estimate(self, entries: list[Entry]) -> float:
        work = 0.0
        for entry in entries:
            if entry.engine and entry.plan.role != Role.HEURISTIC and entry.is_estimate_due:
                left = entry.engine.work_left()
                work += self._charge(entry)
                entry.note_estimate(None if left is None else left / self._speed(entry))
        return work

    def _next(self, ready: list[Entry], total: float) -> Entry:
        """The entry that is furthest behind its share. Detached ones need no turns."""
        self._leader = favourite(ready, self._leader, total)
        self._detach(ready, total)
        waiting = [entry for entry in ready if not entry.is_detached] or ready
        limit = max(self.run.limits.seconds * SECOND, 1.0)
        ends_in_time = self._leader and total + (self._leader.left or 0) < limit
        urgency = 0.0 if ends_in_time else total / limit
        leader = self._leader if self._leader in waiting else None
        self._shares = dict(zip(waiting, shares(waiting, leader, total, urgency), strict=True))
        if self.resources.cluster:
            self._spread(waiting)
        active = [entry for entry in waiting if self._shares[entry]]
        clock = min((e.debt for e in active if e.engine), default=0.0)
        for entry in waiting:
            if not (self._shares[entry] and entry.engine):
                entry.debt = clock
        return min(active, key=lambda entry: (entry.debt, entry.engine is not None))

    def _detach(self, ready: list[Entry], total: float) -> None:
        """General solvers get all cores but one, unless a diagram search can use them better."""
        spare = (self.resources.threads - 1) * self.may_detach
        if total < THRESHOLDS.first_estimate or is_search_ahead(ready, self._leader, total):
            spare = 0
        for entry in ready:
            if entry.plan.role == Role.GENERAL and len(ready) > 1:
                if entry.is_detached != (is_wanted := entry.rank < spare):
                    entry.is_detached = self._engine(entry).detach(is_wanted)
                if entry.is_detached:
                    self._advance(entry, 0.0)

    def _spread(self, entries: list[Entry]) -> None:
        """The cluster goes to the search that one machine would give the most turns."""
        searches = [entry for entry in entries if entry.plan.role == Role.DIAGRAMS]
        first = max(searches, key=lambda e: (e is self._leader, self._shares[e]), default=None)
        self._spreading = first if self.may_detach else None
        for entry in searches:
            if entry.engine:
                entry.engine.spread(entry is self._spreading)

    def _engine(self, entry: Entry) -> Engine:
        assert entry.plan.start
        if entry.engine is None:
            entry.engine = entry.plan.start(entry.run, self.resources)
            entry.engine.spread(entry is self._spreading)
        return entry.engine

    def _take_turn(self, entry: Entry, total: float) -> float:
        share = self._shares[entry]
        turn = min(_TURN_SHARE * total, _LONGEST_TURN) * share / max(self._shares.values())
        work = self._advance(entry, max(THRESHOLDS.least_turn, turn))
        entry.debt += max(work, THRESHOLDS.least_turn) / share
        return work

    def _advance(self, entry: Entry, work: float) -> float:
        engine, was_open = self._engine(entry), not entry.run.is_settled
        incumbent = entry.run.x
        try:
            engine.advance(work * self._speed(entry))
        except (SolverError, UnsupportedError) as error:  # another engine may yet succeed
            self.error, engine.is_finished = self.error or error, True
        work = self._charge(entry)
        if entry.run.x is not incumbent:
            entry.improved_at, entry.found = entry.spent, entry.run.x
        is_ahead = self.latest is None or entry.spent > self.latest.spent
        if was_open and (entry.run.is_settled or (is_ahead and entry.plan.role != Role.HEURISTIC)):
            self.latest = entry
        return work

    def _speed(self, entry: Entry) -> float:
        assert entry.engine
        return 1.0 if entry.plan.role == Role.GENERAL else entry.engine.backend.speed()

    def _charge(self, entry: Entry) -> float:
        assert entry.engine
        work, entry.counted = (entry.engine.spent - entry.counted), entry.engine.spent
        entry.spent += work / self._speed(entry)
        return work / self._speed(entry)

    def work_left(self) -> float | None:
        self.spent += self._estimate(self._live())
        return min((e.left for e in self._live() if e.left is not None), default=None)

    def report_bound(self) -> None:
        for entry in self.entries:
            if entry.engine:
                entry.engine.report_bound()

    def close(self) -> None:
        for entry in self.entries:
            if entry.engine:
                entry.engine.close()
