"""Listers and layers, in turns."""

from __future__ import annotations

import math
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cache
from operator import attrgetter

from ..diagrams import listing
from ..diagrams.graph import Graph
from ..engines import packing
from ..model import GraphModel, MemoryLimitError, SolverError, UnsupportedError
from ..search.engine import Fit
from ..structure import analyse
from .context import Context
from .layers import Box, layered, narrowed
from .margin import Margin
from .splitting import Batches, by_splitting
from .thresholds import THRESHOLDS


@dataclass
class _Lister:
    """The first to end has named all good solutions; what the others have named then repeats."""

    batches: Batches
    share: float
    due: float  # its next turn, on a clock that counts the work of a lister with a share of 1


def good_solutions(margin: Margin, context: Context) -> Graph:
    backend, domains = context.resources.backend, margin.domains

    @cache
    def whole() -> Box:
        box = narrowed(margin, domains.low, domains.high, context.deadline.seconds_left)
        if box is None:
            raise SolverError("the optimal solution failed its check in exact arithmetic")
        return box

    def by_layers(budget: float) -> Graph | None:
        try:
            return layered(margin, whole(), context, budget)
        except UnsupportedError:  # a graph with too many rows to write out
            return None

    listers, delay = _listers(margin, context)
    found, entries, budget = [], 0, THRESHOLDS.least_budget
    try:
        with ExitStack() as stack:
            for lister in listers:
                stack.enter_context(closing(lister.batches))
            while step := next((lister := min(listers, key=attrgetter("due"))).batches, None):
                context.watch()
                batch, work = step
                if len(batch):
                    found.append(margin.good_ones(batch))
                    size = found[-1].nnz + found[-1].shape[0]
                    entries, work = entries + size, work + THRESHOLDS.point_work * size
                    context.expect(entries)
                lister.due += work / lister.share
                earned = (listers[0].due - delay) * listers[0].share
                if earned >= budget:
                    if graph := by_layers(earned):
                        return graph
                    budget = earned * THRESHOLDS.growth
    except MemoryLimitError:
        found.clear()
        if graph := by_layers(math.inf):
            return graph
        raise
    return listing.of_points(backend, domains, found)


def _listers(margin: Margin, context: Context) -> tuple[list[_Lister], float]:
    """First the one that splits, whose share layers get too; and the work before either starts."""
    if isinstance(margin.model, GraphModel):
        structure, cutoff = analyse(margin.model), float(margin.scale.outer(margin.floor))
    else:
        structure, cutoff = analyse(margin.inner), margin.floor
    packed = packing.all_solutions(structure, context.resources, cutoff)
    if packed is None:
        return [_Lister(by_splitting(margin, context), 1.0, 0.0)], 0.0
    batches = ((batch, THRESHOLDS.batch_work) for batch in packed)
    plans, minor = packing.plans(structure, context.resources.tactics), THRESHOLDS.minor_share
    if structure.graph or any(plan.fit == Fit.STRONG for plan in plans):
        delay = (THRESHOLDS.least_budget + THRESHOLDS.entry_work * structure.size) / minor
        splitter = _Lister(by_splitting(margin, context), minor, delay)
        return [splitter, _Lister(batches, 1.0, 0.0)], delay
    return [_Lister(by_splitting(margin, context), 1.0, 0.0), _Lister(batches, minor, 0.0)], 0.0
