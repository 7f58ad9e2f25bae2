"""The good solutions of any model, from whatever solves it.

A box with a known solution is asked for another. If there is one, the box is split on a variable
in which the two differ, so each half has a known solution again. That takes two solves for each
solution, unless a box is small enough for layers, which give all of its solutions at once.
"""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from ..diagrams import listing, queries
from ..model.arrays import Array
from ..portfolio import Road
from ..search.run import Limits, Run
from .context import Context
from .layers import layered, narrowed
from .margin import Margin
from .thresholds import THRESHOLDS

Batches = Generator[tuple[Array, float], None, None]
"""Solutions `[solution, variable]`, maybe none, and the work since the last batch."""


class _Part(NamedTuple):
    low: Array
    high: Array
    known: Array | None  # a solution that beats the cutoff
    budget: float  # for layers: what the last solve took

    def between(self, j: int, low: float, high: float, known: Array | None) -> _Part:
        part = _Part(self.low.copy(), self.high.copy(), known, self.budget)
        part.low[j], part.high[j] = low, high
        return part


def by_splitting(margin: Margin, context: Context) -> Batches:
    domains, n = margin.domains, len(margin.domains)
    parts = [_Part(domains.low, domains.high, margin.best, 0.0)]
    while parts:
        low, high, known, budget = parts.pop()
        box = narrowed(margin, low, high, context.deadline.seconds_left)
        budget = max(budget, THRESHOLDS.least_budget)
        yield np.zeros((0, n)), budget
        if box is None:
            continue
        if graph := layered(margin, box, context, budget):
            context.expect(queries.count_paths(graph))
            size = max(1, THRESHOLDS.batch_entries // max(n, 1))
            yield from ((batch, 0.0) for batch in listing.in_batches(graph, size))
            continue
        low, high = box.program.domains.low, box.program.domains.high
        if known is not None and ((known < low) | (known > high)).any():
            known = None
        part = _Part(low, high, known, budget)
        if known is not None and len(inner := np.flatnonzero((low < known) & (known < high))):
            j = inner[0]  # only a corner of a box can be cut off by one row
            parts.append(part.between(j, low[j], known[j] - 1, None))
            parts.append(part.between(j, known[j], high[j], known))
            continue
        other, work = yield from _another(margin, part, context)
        part = part._replace(budget=work)
        if other is None:
            if known is not None:
                yield known[None], 0.0
        elif known is None:
            parts.append(part._replace(known=other))
        else:
            j = int(np.argmax(np.where(other != known, np.abs(box.costs), -1)))
            below, above = (known, other) if known[j] < other[j] else (other, known)
            parts.append(part.between(j, low[j], below[j], below))
            parts.append(part.between(j, below[j] + 1, high[j], above))


def _another(
    margin: Margin, part: _Part, context: Context
) -> Generator[tuple[Array, float], None, tuple[Array | None, float]]:
    """A solution in the part that is not the known one, if there is any, and the work it took."""
    low, high, known, _ = part
    if known is None:
        model = margin.inner._replace(lower=low, upper=high)
    else:
        away = np.where(known == low, 1.0, -1.0) * (low < high)
        model = margin.inner._with_row(away, away @ known + 1, lower=low, upper=high)
    run = Run(model, Limits(context.deadline.seconds_left), cutoff=margin.cutoff)
    with closing(Road(run, context.resources, context.method)) as road:
        while run.x is None and not run.is_closed:
            if run.stopped:
                context.give_up(run.stopped)
            before = road.spent
            road.advance(THRESHOLDS.least_budget)
            yield np.zeros((0, len(low))), road.spent - before
    return run.x, road.spent
