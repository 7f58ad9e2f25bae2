"""The choice of a formulation from a program's structure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..backends import Backend
from ..diagrams.domains import Domains
from ..diagrams.formulation import Formulation
from ..model import InputError, UnsupportedError
from ..model.arrays import Array, one_of
from . import literals
from .conflicts import ConflictGraph
from .intervals import Intervals
from .orders import checked_order, narrow_order
from .program import Program
from .rows import OpenRows
from .slots import Kind, Slots, row_kinds

FORMULATIONS = ("auto", "conflict", "covering", "rows", "domains")


@dataclass(frozen=True, eq=False)
class Structure:
    """A program's substructure, ready to be formulated for bounds `[diagram, variable]`."""

    name: str
    formulate: Callable[[Array, Array], Formulation]
    domains: Domains
    words: int  # per state
    is_captured: Array  # [row]: a merged diagram is built on the row, not just told of it
    is_enforced: Array  # [row]: every exact path meets it


def find_structure(
    backend: Backend,
    program: Program,
    name: str = "auto",
    order: object = None,
    *,
    propagate: bool = True,
    for_display: bool = False,
) -> Structure:
    """`propagate` says whether the conflict graph's states carry the generic rows."""
    one_of("formulation", name, FORMULATIONS)
    is_dynamic = isinstance(order, str) and order == "dynamic"
    fits_conflicts = program.is_binary and len(program.weights) <= literals.MAX_VARIABLES
    if name == "auto":
        if fits_conflicts and (is_dynamic or _is_mostly_conflicts(program)):
            name = "conflict"
        else:
            name = "domains" if is_dynamic else "rows"
    fixed = None if order is None else checked_order(order, program)
    every = np.ones(len(program.rhs), bool)

    if name == "conflict":
        if not fits_conflicts:
            raise UnsupportedError(
                f"the conflict formulation takes up to {literals.MAX_VARIABLES:,} variables, "
                "all binary: choose rows"
            )
        graph = ConflictGraph(backend, program, fixed, propagate=propagate, for_display=for_display)
        captured = ~graph.is_generic
        return Structure(name, graph, graph.domains, graph.words, captured, captured | propagate)
    if name == "domains":
        formulate = partial(Intervals, backend, program, fixed)
        words = 2 * len(program.weights) + len(program.rhs)
        return Structure(name, formulate, program.domains, words, every, every)
    if is_dynamic:
        raise InputError(f"the {name} formulation needs a fixed order: choose conflict or domains")
    captured = every
    if name == "covering":
        captured = np.isin(row_kinds(program), (Kind.CLAUSE, Kind.PAIR))
        program = program.with_rows(np.flatnonzero(captured))
    rows = OpenRows(backend, Slots(program, narrow_order(program.A) if fixed is None else fixed))
    return Structure(name, rows, rows.domains, rows.words, captured, captured)


def _is_mostly_conflicts(program: Program) -> bool:
    """Whether most variables are in packing rows or implications, and those are not a thin band."""
    lengths, n = np.diff(program.A.indptr), len(program.weights)
    pure = ~literals.Knapsacks.of(program).is_generic()
    if 2 * len(np.unique(program.A[np.flatnonzero(pure)].indices)) < n:
        return False
    if n <= 512 or (lengths[pure] ** 2).sum() > n * n // 8:
        return True
    slots = Slots(program, narrow_order(program.A))
    return slots.bits + 8 * slots.integers > 64
