"""Exact layers in a fixed order: for bands, knapsacks and users' dynamic programs."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...formulations.dynamic import DynamicProgram
from ...search.engine import MILLISECOND, Fit, Plan
from ...search.tactics import Tactics
from ...structure import Structure
from . import thresholds
from .engine import RowLayers
from .programs import ProgramLayers
from .suitability import first_cells, judge
from .table_search import TableSearch


def plans(structure: Structure, tactics: Tactics) -> list[Plan]:
    fit, reason, obstacles = judge(structure)
    start = partial(RowLayers, structure) if fit > Fit.NONE else None
    sparse = Plan("layers", fit, reason, start, obstacles=obstacles)
    limits = thresholds.THRESHOLDS
    if fit == Fit.NONE or (cells := first_cells(structure)) > limits.table_cells:
        return [sparse]
    reason = "exact layers as a table, by the sums of a few rows"
    table = Plan("layers", Fit.STRONG, reason, partial(TableSearch, structure))
    is_second = cells > limits.quick_cells and fit == Fit.STRONG
    first, second = (sparse, table) if is_second else (table, sparse)
    return [first, replace(second, delay=limits.head_start * MILLISECOND)]


def program_plans(program: DynamicProgram) -> list[Plan]:
    kind, reason = type(program), "exact layers"
    if kind.bound is DynamicProgram.bound and kind.merge is DynamicProgram.merge:
        reason += "; a stopped run has no bound until the program gets a `bound` or `merge` method"
    return [Plan("layers", Fit.STRONG, reason, partial(ProgramLayers, program))]
