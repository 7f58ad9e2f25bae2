"""How well exact layers suit a structure."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...search.engine import Fit
from ...structure import Structure
from ...structure.band import FEW_ROWS, Band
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
    fit, reason, obstacles = _judge_rows(structure.band)
    wide = np.flatnonzero(structure.program.domains.sizes > limits.wide_domain)
    if fit == Fit.STRONG and len(wide) and not np.isin(wide, structure.penalties).all():
        return Fit.FAIR, f"{reason}, though a variable has over {limits.wide_domain:,} values", ()
    return fit, reason, obstacles


def _judge_rows(band: Band) -> tuple[Fit, str, Sequence[int]]:
    limits = thresholds.THRESHOLDS
    if band.is_knapsack:
        return _knapsack_fit(band), "exact layers on a few knapsack rows", ()
    open_rows = f"about {band.open_rows:,.0f} rows are open at once"
    if band.is_thin:
        side = np.count_nonzero(band.is_side)
        reason = f"exact layers on a band{f' with {side:,} side rows' * bool(side)}: {open_rows}"
        is_strong = max(band.own_bits, band.side_bits) <= limits.strong_bits
        if side and band.slots.integers:  # loose rows leave too many states to carry a sum as well
            entries = np.diff(band.program.A.indptr)[~band.is_side].sum() / len(band.order)
            is_strong &= band.own_bits <= limits.loose_bits + limits.entry_bits * entries
        return Fit.STRONG if is_strong else Fit.FAIR, reason, ()
    fit = Fit.FAIR if len(band.program.rhs) <= FEW_ROWS else Fit.WEAK
    is_spoilt = band.is_side.any() and band.own_bits <= limits.strong_bits
    obstacles = np.unique(band.program.origin[band.is_side]).tolist() if is_spoilt else ()
    return fit, f"no band: {open_rows}", obstacles


def _knapsack_fit(band: Band) -> Fit:
    """Prices bound equalities badly, and so they do groups that many short rows join."""
    program = band.program
    is_long = 2 * np.diff(program.A.indptr) >= len(program.weights)
    if not is_long.any():
        return Fit.FAIR if len(program.rhs) <= FEW_ROWS else Fit.WEAK
    is_two_sided = len(np.unique(program.origin[is_long])) <= np.count_nonzero(is_long) / 2
    is_few = len(program.rhs) <= thresholds.THRESHOLDS.strong_rows
    return Fit.STRONG if band.is_dense and is_few and not is_two_sided else Fit.FAIR


def is_one_knapsack(structure: Structure) -> bool:
    if structure.graph or len(structure.program.rhs) != 1:
        return False
    is_large = box_bits(structure.program) > thresholds.THRESHOLDS.small_bits
    return is_large and structure.band.program.A.nnz > 0


def has_bulky_items(structure: Structure) -> bool:
    """Whether so few fit the one row that the LP's bound is poor, and few states are reached."""
    limits, program = thresholds.THRESHOLDS, structure.band.program
    room = program.rooms(program.domains.low, program.domains.high)[0]
    fitting = room / np.abs(program.A.data).mean()
    return bool(program.A.nnz <= limits.listed_items and fitting <= limits.bulky_items)


def first_cells(structure: Structure) -> float:
    """About how large a table is after one round of items; inf if there is to be none."""
    limits = thresholds.THRESHOLDS
    if structure.graph or not 0 < len(structure.program.rhs) <= 2 * limits.table_rows:
        return math.inf
    if box_bits(structure.program) <= limits.small_bits:
        return math.inf
    program = structure.band.program
    if not np.diff(program.A.indptr).all():
        return math.inf
    sums = Sums.of(program)
    ends = sums.rows * (program.domains.low + program.domains.high - 2 * sums.start)
    rises, falls = np.maximum(ends, 0).sum(axis=1), np.minimum(ends, 0).sum(axis=1)
    reach = np.minimum(sums.box.high - falls, rises - sums.box.low)
    in_round = ROUND * np.abs(ends).mean(axis=1)
    cells = np.prod(np.clip(reach, 0, np.minimum(rises - falls, in_round)) + 1)
    return float(cells) if len(sums.rows) <= limits.table_rows else math.inf
