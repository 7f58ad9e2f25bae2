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
from .suitability import judge, suits_table
from .table_search import TableSearch


def plans(structure: Structure, tactics: Tactics) -> list[Plan]:
    fit, reason, obstacles = judge(structure)
    start = partial(RowLayers, structure) if fit > Fit.NONE else None
    sparse = Plan("layers", fit, reason, start, obstacles=obstacles)
    if fit == Fit.NONE or not suits_table(structure):
        return [sparse]
    table = partial(TableSearch, structure)
    return [
        Plan("layers", Fit.STRONG, "exact layers as a table, by the sums of a few rows", table),
        replace(sparse, delay=thresholds.THRESHOLDS.table_delay * MILLISECOND),
    ]


def program_plans(program: DynamicProgram) -> list[Plan]:
    return [Plan("layers", Fit.STRONG, "exact layers", partial(ProgramLayers, program))]
