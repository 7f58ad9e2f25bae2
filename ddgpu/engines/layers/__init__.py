"""Exact layers in a fixed order: for bands, knapsacks and users' dynamic programs."""

from __future__ import annotations

from functools import partial

from ...formulations.dynamic import DynamicProgram
from ...formulations.program import require_integers
from ...model import UnsupportedError
from ...search.engine import Fit, Plan
from ...search.tactics import Tactics
from ...structure import Structure
from ...structure.band import FEW_ROWS
from .engine import RowLayers
from .programs import ProgramLayers


def plans(structure: Structure, tactics: Tactics) -> list[Plan]:
    try:
        domains = structure.program.domains
        require_integers(structure.model, domains.low, domains.high)
    except UnsupportedError as error:
        return [Plan("layers", Fit.NONE, str(error))]
    band, start = structure.band, partial(RowLayers, structure)
    open_rows = f"{band.slots.bits + band.slots.integers:,} rows are open at once"
    if band.is_thin:
        return [Plan("layers", Fit.STRONG, f"exact layers on a band: {open_rows}", start)]
    if band.is_dense:
        return [Plan("layers", Fit.STRONG, "exact layers on a few knapsack rows", start)]
    is_fair = band.is_knapsack or min(band.slots.program.A.shape) <= FEW_ROWS
    return [Plan("layers", Fit.FAIR if is_fair else Fit.WEAK, f"no band: {open_rows}", start)]


def program_plans(program: DynamicProgram) -> list[Plan]:
    return [Plan("layers", Fit.STRONG, "exact layers", partial(ProgramLayers, program))]
