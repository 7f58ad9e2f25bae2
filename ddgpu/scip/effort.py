"""What the plugins may do, what they have done, and how much of the time they get."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from pyscipopt import SCIP_STAGE

from ..backends import Backend
from ..model.arrays import Array
from . import library
from .problem import Problem

_SHARES = 0.004, 0.025  # of SCIP's own time, for one technique that fails and one that works
_SAVINGS_SECONDS = 2.0
_NEAR_GAP = 0.2  # of SCIP's bound before it is rounded
_TURN_SECONDS, _TURN_SHARE = 1.0, 0.02  # the most that one batch or diagram may take


class TooSlow(Exception):
    """A technique has overrun its turn, or SCIP's limit."""


@dataclass(frozen=True)
class Options:
    bounds: bool = True
    solutions: bool = True
    cutoff: bool = True
    search: bool = True
    cuts: bool = True
    local_cuts: int = 0
    size_limit: int | None = None
    width: int = 100
    backend: str | Backend = "auto"
    threads: int | None = None


@dataclass
class Attachment:
    """What the diagrams did in the latest solve."""

    batches: int = 0
    nodes_bounded: int = 0
    nodes_pruned: int = 0
    searches: int = 0
    """Subproblems given to the diagram search, the whole problem among them."""
    searches_finished: int = 0
    """Those that it settled, so that SCIP dropped them."""
    solutions: int = 0
    """Improving solutions that SCIP accepted."""
    root_cuts: int = 0
    local_cuts: int = 0
    bound: float | None = None
    """The diagram search's dual bound on the whole problem."""
    seconds: float = 0.0
    off: str | None = None
    """Why the diagrams stayed out of this solve, if they did."""


class Context:
    """What the techniques of one solve share. `check` is called often, and may wait or raise."""

    def __init__(
        self, problem: Problem, options: Options, statistics: Attachment, check: Callable[[], None]
    ) -> None:
        self.problem, self.options, self.statistics = problem, options, statistics
        self._check, self.scip = check, problem.scip
        self.is_adaptive = options.size_limit is None
        self.scip_seconds = 0.0  # spent outside the plugins, up to the current call
        self.is_suited = False  # whether a diagram engine is expected to beat SCIP

    def seconds_left(self) -> float:
        """Until SCIP's time limit; 0 if it has any reason to stop."""
        self._check()
        if library.is_stopped(self.scip):
            return 0.0
        return max(0.0, self.scip.getParam("limits/time") - self.scip.getSolvingTime())

    def watch(self) -> Callable[..., None]:
        """For a turn that begins now: a function that raises `TooSlow` once it has to end."""
        allowed = _TURN_SECONDS + _TURN_SHARE * self.scip_seconds if self.is_adaptive else math.inf
        until = time.perf_counter() + allowed

        def watch(*_: object) -> None:
            if not self.seconds_left() or time.perf_counter() > until:
                raise TooSlow

        return watch

    def node_seconds(self) -> float:
        """Roughly what SCIP spends on a node. The root does not count as one of many."""
        return self.scip_seconds / (self.scip.getNTotalNodes() + 200)

    def is_near(self) -> bool:
        """Whether SCIP's own gap is small."""
        return self.scip.getStage() == SCIP_STAGE.SOLVING and self.scip.getGap() < _NEAR_GAP

    def cutoff(self) -> float:
        return self.problem.to_beat() if self.options.cutoff else -self.problem.sense * math.inf

    def offer(self, x: Array) -> bool:
        is_taken = self.options.solutions and self.problem.improve(x)
        self.statistics.solutions += is_taken
        return is_taken


class Budget:
    """Lets a technique lose a small share of SCIP's time, and less each time that it fails.

    What it saves is its own to spend. `first_cost` is a guess at the seconds of its first turn.
    """

    def __init__(self, context: Context, first_cost: float) -> None:
        self._context, self._share = context, _SHARES[1]
        self._credit, self._credited, self._began = -first_cost, 0.0, 0.0
        self._prepaid = first_cost

    def begin(self) -> bool:
        """Whether it may take a turn now."""
        now = self._context.scip_seconds
        earned = self._share * (now - self._credited)
        self._credit, self._credited = min(self._credit + earned, _SAVINGS_SECONDS), now
        self._began = time.perf_counter()
        return self._credit >= 0 or not self._context.is_adaptive

    @property
    def spent(self) -> float:
        return time.perf_counter() - self._began

    def end(self, saved: float) -> None:
        spent = self.spent
        self._credit += saved - spent + min(spent, self._prepaid)
        self._share = _SHARES[1] if 4 * saved > spent else max(_SHARES[0], 0.6 * self._share)
        self._prepaid = 0.0
