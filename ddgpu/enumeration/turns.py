"""A lister and layers, in turns."""

from __future__ import annotations

import math
from contextlib import closing
from functools import cache

from ..diagrams import listing
from ..diagrams.graph import Graph
from ..diagrams.reduction import reduced
from ..engines.packing import all_solutions
from ..model import GraphModel, MemoryLimitError, SolverError, UnsupportedError
from ..structure import analyse
from .layers import Box, layered, narrowed
from .margin import Margin
from .means import Means
from .splitting import Batches, by_splitting
from .thresholds import THRESHOLDS


def good_solutions(margin: Margin, means: Means) -> Graph:
    backend, domains = means.resources.backend, margin.domains

    @cache
    def whole() -> Box:
        box = narrowed(margin, domains.low, domains.high, means.deadline.seconds_left)
        if box is None:
            raise SolverError("the optimal solution failed its check in exact arithmetic")
        return box

    def by_layers(budget: float) -> Graph | None:
        try:
            return layered(margin, whole(), backend, budget, means.memory_limit, means.watch)
        except UnsupportedError:  # a graph with too many rows to write out
            return None

    batches, share, delay = _lister(margin, means)
    found, entries, work, budget = [], 0, 0.0, THRESHOLDS.least_budget
    try:
        with closing(batches):
            for batch, done in batches:
                means.watch()
                if len(batch):
                    found.append(margin.good_ones(batch))
                    size = found[-1].nnz + found[-1].shape[0]
                    entries, done = entries + size, done + THRESHOLDS.point_work * size
                    means.expect(entries)
                work += done
                if share * work >= delay + budget:
                    budget = max(budget, share * work - delay)
                    if graph := by_layers(budget):
                        return reduced(graph)
                    budget *= THRESHOLDS.growth
    except MemoryLimitError:
        found.clear()
        if graph := by_layers(math.inf):
            return reduced(graph)
        raise
    return reduced(listing.of_points(backend, domains, found))


def _lister(margin: Margin, means: Means) -> tuple[Batches, float, float]:
    """Its batches, the share of its work that layers get, and what of that goes to their set-up."""
    model = margin.model
    if isinstance(model, GraphModel):
        structure, cutoff = analyse(model), float(margin.scale.outer(margin.floor))
    else:
        structure, cutoff = analyse(margin.inner), margin.floor
    packed = all_solutions(structure, means.resources, cutoff)
    if packed is None:
        return by_splitting(margin, means), 1.0, 0.0
    batches = ((batch, THRESHOLDS.batch_work) for batch in packed)
    return batches, THRESHOLDS.packing_share, THRESHOLDS.entry_work * structure.size
