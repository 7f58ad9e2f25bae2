"""How well long arcs suit a structure."""

from __future__ import annotations

import numpy as np

from ...formulations.literals import MAX_VARIABLES
from ...model import GraphModel, Model
from ...model.arrays import Array
from ...model.bits import unpack
from ...search.engine import Fit
from ...structure import Structure
from ...structure.packing import Packing, PackingForm
from .thresholds import THRESHOLDS

_NEAR_STEPS = 3  # if all items are this near one of them, no order is a band


def is_sparse_clique(graph: GraphModel) -> bool:
    n = len(graph.c)
    is_sparse = n > MAX_VARIABLES or graph.adjacency.nnz <= THRESHOLDS.sparse_clique * n * n
    return graph.problem == "clique" and n > 2 * THRESHOLDS.neighbourhood and is_sparse


def many_equalities(model: Model) -> Array:
    """The equalities, if they rule a packing out. This is far quicker than finding its form."""
    rows = np.flatnonzero(model.row_lower == model.row_upper)
    share = np.diff(model.A.indptr)[rows].sum() / max(model.A.nnz, 1)
    return rows if len(rows) > THRESHOLDS.side_rows and share > THRESHOLDS.equalities else rows[:0]


def judge(structure: Structure, form: PackingForm) -> tuple[Fit, str]:
    """The fit, and what keeps it from being strong."""
    packing, n = form.packing, len(form.column)
    if 2 * np.count_nonzero(packing.profit > 0) < n:
        return Fit.WEAK, "most items are chosen to meet a row, not for their profit"
    if form.overlap < THRESHOLDS.overlap:
        return Fit.WEAK, "the conflicts are mostly disjoint groups"
    if len(packing.soft) > THRESHOLDS.side_rows:
        fit = Fit.FAIR if 2 * len(packing.soft) <= n else Fit.WEAK
        return fit, f"{len(packing.soft):,} side rows are many"
    if n > THRESHOLDS.items:
        return Fit.FAIR, f"{n:,} items are many"
    if _may_be_band(packing) and structure.band.is_thin:
        bits, mean_degree = structure.band.slots.bits, packing.degrees().mean()
        if bits <= min(THRESHOLDS.band_bits, n // 4, 16 + 4 * mean_degree):
            return Fit.FAIR, "the conflicts form a band"
    return Fit.STRONG, ""


def has_tight_knapsack(packing: Packing) -> bool:
    """Whether a row over most items has less room than the conflicts alone would let a set take.

    A greedy set of a random graph holds an item of degree `d` with a chance of about `ln(d) / d`.
    """
    rows, closed = packing.knapsack_rows, 1 + packing.degrees()
    is_long = 2 * np.diff(packing.sizes.indptr)[:rows] >= len(closed)
    if not is_long.any():
        return False
    use = (packing.sizes @ ((1 + np.log(closed)) / closed))[:rows]
    return bool((use > THRESHOLDS.tightness * packing.capacity[:rows])[is_long].any())


def _may_be_band(packing: Packing) -> bool:
    n = len(packing.profit)
    if n <= THRESHOLDS.band_items:
        return False
    if np.median(packing.degrees()) >= min(n // 4, THRESHOLDS.band_degree):
        return False
    reached = np.arange(n) == packing.degrees().argmax()
    for _ in range(_NEAR_STEPS):
        reached |= unpack(np.bitwise_or.reduce(packing.conflicts[reached]), n)
    return bool(10 * np.count_nonzero(reached) < 9 * n)
