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
from .pareto import ParetoSearch
from .programs import ProgramLayers
from .suitability import first_cells, has_bulky_items, is_one_knapsack, judge
from .table_search import TableSearch


def plans(structure: Structure, tactics: Tactics) -> list[Plan]:
    fit, reason, obstacles = judge(structure)
    start = partial(RowLayers, structure) if fit > Fit.NONE else None
    sparse = Plan("layers", fit, reason, start, obstacles=obstacles)
    if fit == Fit.NONE:
        return [sparse]
    limits, cells, found = thresholds.THRESHOLDS, first_cells(structure), [sparse]
    if cells > limits.quick_cells and is_one_knapsack(structure):
        reason = "exact layers from both ends of one knapsack row"
        lists = Plan("layers", Fit.STRONG, reason, partial(ParetoSearch, structure))
        found.insert(0 if has_bulky_items(structure) else 1, lists)
    if cells <= limits.table_cells:
        reason = "exact layers as a table, by the sums of a few rows"
        table = Plan("layers", Fit.STRONG, reason, partial(TableSearch, structure))
        found.insert(len(found) * (cells > limits.quick_cells and fit == Fit.STRONG), table)
    delay = limits.head_start * MILLISECOND
    return [found[0], *(replace(plan, delay=delay) for plan in found[1:])]


def program_plans(program: DynamicProgram) -> list[Plan]:
    kind, reason = type(program), "exact layers"
    if kind.bound is DynamicProgram.bound and kind.merge is DynamicProgram.merge:
        reason += "; a stopped run has no bound until the program gets a `bound` or `merge` method"
    return [Plan("layers", Fit.STRONG, reason, partial(ProgramLayers, program))]
