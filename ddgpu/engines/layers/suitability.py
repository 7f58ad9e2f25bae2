"""How well exact layers suit a structure."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...search.engine import Fit
from ...structure import Structure
from ...structure.band import FEW_ROWS
from . import thresholds
from .engine import box_bits
from .table import ROUND
from .table_search import Sums

_BAND_DEGREE = 256  # a graph whose vertices have more conflicts on average is no band


def judge(structure: Structure) -> tuple[Fit, str, Sequence[int]]:
    """The fit, the reason, and the rows that keep a band from being thin."""
    limits = thresholds.THRESHOLDS
    if structure.size > limits.most_entries:
        return Fit.NONE, f"{structure.size:,} entries in the rows are too many for layers", ()
    if structure.graph and structure.size > _BAND_DEGREE * len(structure.graph.c):
        return Fit.WEAK, "no band: the conflicts are too dense", ()
    if structure.refusal:
        return Fit.NONE, structure.refusal, ()
    if (bits := box_bits(structure.program)) <= limits.small_bits:
        fit = Fit.STRONG if bits <= limits.tiny_bits else Fit.FAIR
        return fit, "exact layers on a few variables", ()
    band = structure.band
    if band.is_knapsack:
        is_strong = band.is_dense and len(band.program.rhs) <= limits.strong_rows
        return Fit.STRONG if is_strong else Fit.FAIR, "exact layers on a few knapsack rows", ()
    open_rows = f"about {band.open_rows:,.0f} rows are open at once"
    if band.is_thin:
        side = np.count_nonzero(band.is_side)
        reason = f"exact layers on a band{f' with {side:,} side rows' * bool(side)}: {open_rows}"
        return Fit.STRONG if band.own_bits <= limits.strong_bits else Fit.FAIR, reason, ()
    fit = Fit.FAIR if len(band.program.rhs) <= FEW_ROWS else Fit.WEAK
    is_spoilt = band.is_side.any() and band.own_bits <= limits.strong_bits
    obstacles = np.unique(band.program.origin[band.is_side]).tolist() if is_spoilt else ()
    return fit, f"no band: {open_rows}", obstacles


def suits_table(structure: Structure) -> bool:
    """Whether a few long rows have small sums, or at least those of one round of items do."""
    limits = thresholds.THRESHOLDS
    if structure.graph or not 0 < len(structure.program.rhs) <= 2 * limits.table_rows:
        return False
    if box_bits(structure.program) <= limits.tiny_bits:
        return False
    program = structure.band.program
    if not np.diff(program.A.indptr).all():
        return False
    sums = Sums.of(program)
    ends = sums.rows * (program.domains.low + program.domains.high - 2 * sums.start)
    rises, falls = np.maximum(ends, 0).sum(axis=1), np.minimum(ends, 0).sum(axis=1)
    reach = np.minimum(sums.box.high - falls, rises - sums.box.low)
    in_round = ROUND * np.abs(ends).mean(axis=1)
    cells = np.prod(np.clip(reach, 0, np.minimum(rises - falls, in_round)) + 1)
    return len(sums.rows) <= limits.table_rows and bool(cells <= limits.table_cells)
