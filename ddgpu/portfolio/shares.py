"""How the work is shared among the entries of a portfolio.

The *favourite* is the entry that expects to finish first, if that end is in sight. It gets all the
work but for a hedge: each other entry gets a fixed fraction of the favourite's expected total, at
once. So a model that another entry solves quickly loses little, and so does one that it cannot
touch. A search that suits the model only fairly must promise its end twice, and lets the hedge go
first. Without a favourite, entries share by how well they suit the model.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..model.arrays import Array
from ..search.engine import MILLISECOND, Engine, Fit, Plan, Role
from ..search.run import Run


@dataclass(frozen=True)
class Thresholds:
    sight: float = 100  # an end is in sight within this many times the work so far
    hedge: float = 1 / 8  # more finds an easy proof elsewhere sooner, and slows every other solve
    margin: float = 2  # by which an estimate must beat the favourite's, since samples are noisy
    weak: float = 1 / 16  # the share of whatever is not expected to win
    minor: float = 1 / 4  # the share of whatever may win, but is not the likeliest to
    stall: float = 4  # a heuristic has stalled at this many times the work of its last success
    urgent: float = 0.4  # of a time limit: by then the incumbent's finder has a full share
    regrowth: float = 1.5  # of an entry's work between estimates, which cost work themselves
    first_estimate: float = 30 * MILLISECOND  # before this, incumbents have not settled
    trial: float = 4000 * MILLISECOND  # a strong search is trusted this long with no end in sight
    short_try: float = 40 * MILLISECOND  # any engine has a minor share until it has had this much
    second_delay: float = 250 * MILLISECOND  # a strong plan runs alone for this long
    short_solve: float = 700 * MILLISECOND  # no further plans are sought for one expected so soon
    least_turn: float = 5 * MILLISECOND  # shorter turns cost more in switching than they give


THRESHOLDS = Thresholds()


@dataclass(eq=False)
class Entry:
    plan: Plan
    run: Run
    rank: int  # among the plans of its role that came with it; the first is the likeliest
    engine: Engine | None = None
    is_detached: bool = False
    spent: float = 0.0  # like `left`, in work divided by the speed of the backend
    counted: float = 0.0  # the engine's own count at that point
    left: float | None = None
    said: float = 0.0  # its own latest estimate, however far that was believed
    estimated_at: float = 0.0
    improved_at: float = 0.0
    found: Array = None  # its latest incumbent
    promised: float = math.inf  # the total by which an earlier estimate had it finished
    distrust: float = 1.0
    debt: float = 0.0  # the work that it got, each turn divided by its share at the time

    @property
    def is_doubtful(self) -> bool:
        return self.plan.role == Role.DIAGRAMS and self.plan.fit < Fit.STRONG

    @property
    def is_estimate_due(self) -> bool:
        return self.spent >= THRESHOLDS.regrowth * self.estimated_at

    def note_estimate(self, left: float | None) -> None:
        """An engine that keeps overrunning its estimates is believed ever less."""
        self.estimated_at = max(self.spent, THRESHOLDS.least_turn)
        if left is not None:
            if self.is_doubtful:
                left, self.said = max(left, self.said), left
            if self.spent > THRESHOLDS.margin * self.promised:
                self.distrust, self.promised = self.distrust * THRESHOLDS.margin, math.inf
            if self.promised == math.inf:
                self.promised = self.spent + left * self.distrust
        self.left = None if left is None else left * self.distrust


def favourite(entries: list[Entry], former: Entry | None, total: float) -> Entry | None:
    def left(entry: Entry) -> float:
        return (math.inf if entry.left is None else entry.left) / (
            THRESHOLDS.margin if entry is former else 1
        )

    best = min((e for e in entries if e.plan.role != Role.HEURISTIC), key=left, default=None)
    return best if best and left(best) <= THRESHOLDS.sight * total else None


def is_search_ahead(entries: list[Entry], leader: Entry | None, total: float) -> bool:
    """Whether a diagram search is expected to finish first."""
    if leader:
        return leader.plan.role == Role.DIAGRAMS
    return total < THRESHOLDS.trial and any(entry.plan.fit == Fit.STRONG for entry in entries)


def shares(entries: list[Entry], leader: Entry | None, total: float, urgency: float) -> list[float]:
    """`urgency` is how much of the time limit has been used, if no proof is expected within it."""
    best = min((e for e in entries if e.plan.role == Role.DIAGRAMS), key=_promise, default=None)
    general = next((e for e in entries if e.plan.role == Role.GENERAL), None)
    is_trusted = best is not None and best.plan.fit == Fit.STRONG and best.left is None
    trust, weak, minor = THRESHOLDS.trial / max(total, 1), THRESHOLDS.weak, THRESHOLDS.minor

    hedge = THRESHOLDS.hedge * (leader.spent + (leader.left or 0)) if leader else math.inf
    rising = _within(THRESHOLDS.hedge, trust**-2)  # of a hedge, as a run goes on with no end

    def share(entry: Entry) -> float:
        if entry is leader:
            return minor if entry.is_doubtful and general and general.spent < hedge else 1.0
        if entry.plan.role == Role.HEURISTIC:
            is_improving = entry.spent <= THRESHOLDS.stall * entry.improved_at
            most = minor if is_trusted or leader else rising if general else 1.0
            own = most if is_improving else weak * max(most, minor)
            full = 1.0 if entry.found is entry.run.x else minor  # others may find better solutions
            return max(own, min(full, (urgency / THRESHOLDS.urgent) ** 2))
        if entry is general:
            own = rising if is_trusted and not leader else 1.0
        elif entry.plan.role == Role.GENERAL:
            own = weak
        elif entry.engine is None and entry.plan.fit > Fit.WEAK:
            return 1.0
        elif entry is best and not general:
            own = 1.0
        elif entry is best and is_trusted:
            own = _within(minor, trust)
        else:
            is_new = entry.spent < THRESHOLDS.short_try and not entry.plan.delay
            own = minor if is_new and not leader else weak
        if leader is None:
            return own
        if entry.engine is None and (leader.left or 0) <= entry.plan.delay:
            return 0.0
        return own * (entry.spent < own * hedge)

    return [share(entry) for entry in entries]


def _within(least: float, share: float) -> float:
    return max(least, min(1.0, share))


def _promise(entry: Entry) -> tuple[int, float]:
    return -entry.plan.fit, math.inf if entry.left is None else entry.left
