"""The runs of a simplified model's parts, and what passes between them and the whole run.

Solutions go up through the way back and are checked against the original model. If one fails that
check, nothing that the parts prove is believed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, cast

from ..model import Model, Status, tolerances
from ..model.arrays import Array
from ..presolve.simplification import Simplified
from ..search.run import Run


class _Names:
    """A part's names, looked up only when a message needs one."""

    def __init__(self, count: int, name: Callable[[int], str]) -> None:
        self._count, self._name = count, name

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> str:
        return self._name(range(self._count)[index])


def named_parts(model: Model, simplified: Simplified) -> tuple[Model, ...]:
    """The parts, whose columns and rows get the names that the user knows them by."""

    def column(part: int, index: int) -> str:
        return model.names[simplified.columns[part][index]]

    def row(part: int, index: int) -> str:
        return model.row_names[simplified.original_row(part, index) or 0]

    for number, part in enumerate(simplified.parts if simplified.log else ()):
        part._names = cast(Any, _Names(len(part.c), partial(column, number)))
        if simplified.rows[number] is not None:
            part._row_names = cast(Any, _Names(part.A.shape[0], partial(row, number)))
    return simplified.parts


class PartRun(Run):
    """It has an incumbent and a bound of its own. Limits, nodes and the clock are the whole's."""

    def __init__(self, model: Model, parts: Parts) -> None:
        self._parts, self._whole = parts, parts.whole
        nodes, stopped = self._whole.nodes, self._whole.stopped
        super().__init__(model, self._whole.limits)
        self.nodes, self.stopped, self._started = nodes, stopped, self._whole._started

    @property
    def nodes(self) -> int:
        return self._whole.nodes

    @nodes.setter
    def nodes(self, nodes: int) -> None:
        self._whole.nodes = nodes

    @property
    def stopped(self) -> Status | None:
        return self._whole.stopped

    @stopped.setter
    def stopped(self, status: Status | None) -> None:
        self._whole.stopped = status

    def poll(self, refresh: Callable[[], None] | None = None) -> bool:
        def refresh_whole() -> None:
            if refresh:
                refresh()
            self._parts.exchange()

        if self._has_news and self._whole.is_watched:
            self._has_news = False
            self._parts.exchange()
        return self._whole.poll(refresh_whole) or self._whole.is_settled


class Parts:
    def __init__(self, whole: Run, simplified: Simplified) -> None:
        self.whole, self._simplified = whole, simplified
        self.runs = [PartRun(part, self) for part in named_parts(whole.model, simplified)]
        self.is_refuted = simplified.is_infeasible and whole.x is not None
        self._lifted: list[Array] | None = None  # the parts' solutions that went up last
        self._known: Array | None = None  # the whole's solution that the parts have heard of

    def exchange(self) -> None:
        if self.is_refuted or self.whole.is_settled:
            return
        # Read first, since a solver's thread may add a solution and close its run at any moment.
        states = [(run.is_closed, run.bound, run.is_unbounded) for run in self.runs]
        self._pass_down()
        self._pass_up()
        if not self.is_refuted:
            self._conclude(states)

    def _pass_down(self) -> None:
        whole, runs = self.whole, self.runs
        if (x := whole.x) is not self._known and not self._simplified.is_infeasible:
            self._known = x
            for run, y in zip(runs, self._simplified.project(x), strict=True):
                run.offer(y, trusted=False)
        if len(runs) == 1 and math.isfinite(to_beat := whole.to_beat):
            cutoff = _sum([to_beat, -self._simplified.constant], -whole.sense)
            if runs[0].x is None or whole.sense * (cutoff - runs[0].to_beat) > _noise([cutoff]):
                runs[0].cut_off(cutoff)

    def _pass_up(self) -> None:
        xs = [run.x for run in self.runs]
        if self._simplified.is_infeasible or any(x is None for x in xs):
            return
        if self._lifted is None or any(a is not b for a, b in zip(xs, self._lifted, strict=True)):
            self._lifted, x = xs, self._simplified.restore(xs)
            if self.whole.offer(x, trusted=False):
                self._known = self.whole.x
            else:
                self.is_refuted = bool(self.whole.model._violation(x))

    def _conclude(self, states: list[tuple[bool, float, bool]]) -> None:
        whole, pairs = self.whole, list(zip(self.runs, states, strict=True))
        is_empty = any(closed and math.isinf(run.to_beat) for run, (closed, _, _) in pairs)
        if is_empty or self._simplified.is_infeasible:
            self.is_refuted = whole.x is not None
            if not self.is_refuted:
                whole.close()
        elif all(closed for closed, _, _ in states):
            whole.close()
        elif any(unbounded for _, _, unbounded in states):
            whole.is_unbounded = all(run.is_unbounded or run.x is not None for run in self.runs)
        else:
            bounds = [bound for _, bound, _ in states]
            whole.prove(_sum([self._simplified.constant, *bounds], whole.sense))


def _noise(terms: list[float]) -> float:
    if all(term.is_integer() for term in terms) and sum(map(abs, terms)) < tolerances.EXACT:
        return 0.0
    return tolerances.ROUNDING * sum(map(abs, terms))


def _sum(terms: list[float], direction: float) -> float:
    """Rounded in a direction, also for the error that the terms have from their own sums."""
    terms = [float(term) for term in terms]
    return math.fsum(terms) + direction * _noise(terms)
