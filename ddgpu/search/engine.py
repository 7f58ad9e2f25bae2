"""The protocol between an engine and the portfolio.

An engine's folder has one function, `plans(structure, tactics)`. Each plan says how well it suits
the structure and why, and can start an engine. An engine reports to its run and to nothing else.

**Work** is counted, never timed, so that a run repeats. Its unit is about a nanosecond of one core
on the `native` backend: an engine multiplies what it counts by costs that were measured once.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from functools import cached_property
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ..backends import Backend, choose_backend
from .run import Run
from .tactics import Tactics

if TYPE_CHECKING:
    from .tree import Tree

MILLISECOND, SECOND = 1e6, 1e9
"""About this much work fills them."""

Steps = Iterator[float]
"""Work that pauses every few milliseconds, and yields how much was done since the last pause."""


class Fit(IntEnum):
    NONE = 0  # it cannot take the model
    WEAK = 1  # it can, but runs only if nothing suits better
    FAIR = 2  # worth a short try beside a general solver
    STRONG = 3  # expected to beat a general solver


class Role(Enum):
    DIAGRAMS = "diagrams"  # a search that ends in a proof
    HEURISTIC = "heuristic"  # gets turns for as long as it improves the incumbent
    GENERAL = "general"  # a general solver


@dataclass(frozen=True, eq=False)
class Plan:
    """One entry of the portfolio. Another order, or other prices, make another plan."""

    name: str
    fit: Fit
    reason: str  # in a modeller's words
    start: Callable[[Run, Resources], Engine] | None = None  # None only if the fit is NONE
    role: Role = Role.DIAGRAMS
    delay: float = 0.0  # the work that the run has done before this plan is worth starting
    obstacles: Sequence[int] = ()  # the rows of the structure's model that spoil a better fit
    general: str = "highs"  # the general solver that is usually the faster on models of its kind


@dataclass(frozen=True, eq=False)
class Resources:
    """What a solve may use, and how."""

    requested: str | Backend = "auto"
    threads: int = 1
    tactics: Tactics = field(default_factory=Tactics)
    seed: int = 0
    cluster: Callable[[Tree], Steps] | None = None  # searches a tree with the help of workers

    @cached_property
    def backend(self) -> Backend:
        """Where work begins. Under `auto` that is the CPU."""
        return choose_backend(self.requested, self.threads)

    @cached_property
    def may_take_gpu(self) -> bool:
        return self.requested == "auto" and not self.cluster and bool(find_spec("cupy"))

    def backend_for(self, work: float) -> Backend:
        """Where this much work in large batches is done soonest."""
        if not self.may_take_gpu:
            return self.backend
        chosen = choose_backend("auto", self.threads, work)
        return self.backend if chosen.name == self.backend.name else chosen


class Engine(ABC):
    """Making one costs next to nothing: all work, set-up included, happens in `steps`."""

    def __init__(self, run: Run, resources: Resources) -> None:
        self.run, self.resources, self.backend = run, resources, resources.backend
        self.spent = 0.0
        self.is_finished = False  # it has nothing more to do
        self._steps: Steps | None = None

    @abstractmethod
    def steps(self) -> Steps:
        """Offer solutions and prove bounds to the run. A finished search calls `run.close()`."""

    def advance(self, work: float = math.inf) -> None:
        """Go on for about this much work, or until the run is over."""
        self._steps = self._steps or self.steps()
        run, until = self.run, self.spent + work
        while self.spent < until and not (self.is_finished or run.is_settled):
            if run.poll(self.report_bound):
                break
            done = next(self._steps, None)
            self.spent, self.is_finished = self.spent + (done or 0), done is None

    def work_left(self) -> float | None:
        """An estimate of the work up to a proof, or None. What it costs is added to `spent`."""
        return None

    def report_bound(self) -> None:  # noqa: B027
        """Prove a bound that is too dear to work out at every step."""

    def detach(self, is_wanted: bool) -> bool:
        """Go on without pauses on a core of its own, or come back to turns. Returns whether it is
        detached. `advance` then only waits a moment for news, and with 0 it does not even wait."""
        return False

    def spread(self, is_wanted: bool) -> None:  # noqa: B027
        """Use the cluster, or give it back. A portfolio lets one engine have it at a time."""

    def close(self) -> None:
        """Give back threads, tasks and memory."""
        if close := getattr(self._steps, "close", None):
            close()
