"""A `Model` as a PySCIPOpt model, and solutions to and from SCIP."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from pyscipopt.scip import Expr, ExprCons

from ..model import Model
from ..model.arrays import Array


def build(scip: Any, model: Model, check: Callable[[], None] = lambda: None) -> list[Any]:
    """Silence a new SCIP, and give it the columns and rows in order, but not the constant.

    Returns its variables. `check` is called all along, and raises to give up.
    """
    scip.hideOutput()
    scip.setParam("misc/catchctrlc", False)
    if model.maximize:
        scip.setMaximize()
    lower = np.where(model.integer, np.ceil(model.lower - 1e-9), model.lower)
    upper = np.where(model.integer, np.floor(model.upper + 1e-9), model.upper)
    if (lower > upper).any() or (model.row_lower > model.row_upper).any():
        scip.addCons(ExprCons(Expr(), lhs=1.0))
        upper = np.maximum(lower, upper)
    variables = _columns(scip, model, lower.clip(-1e20, 1e20), upper.clip(-1e20, 1e20), check)
    terms = np.empty(len(variables), object)
    for j, variable in enumerate(variables):
        (terms[j],) = variable.terms
    A = model.A
    sides = np.minimum(model.row_lower, model.row_upper), model.row_upper
    lows, highs = (side.clip(-1e20, 1e20).tolist() for side in sides)
    for i, (first, last) in enumerate(pairwise(A.indptr.tolist())):
        check()
        if lows[i] > -1e20 or highs[i] < 1e20:
            entries = zip(terms[A.indices[first:last]], A.data[first:last].tolist(), strict=True)
            row = ExprCons(Expr(dict(entries)), lows[i], highs[i])
            scip.addCons(row, f"r{i}", dynamic=True)  # as SCIP's readers have it
    return variables


def _columns(
    scip: Any, model: Model, lower: Array, upper: Array, check: Callable[[], None]
) -> list[Any]:
    """Integers start as binaries and then get their bounds, as in SCIP's MPS reader. Each change
    of type reorders SCIP's variables, and its whole search follows that order."""
    variables, (lows, highs) = [], (lower.tolist(), upper.tolist())
    for j, (cost, is_integer) in enumerate(zip(model.c.tolist(), model.integer, strict=True)):
        check()
        domain = ("B", 0.0, 1.0) if is_integer else ("C", lows[j], highs[j])
        variables.append(scip.addVar(f"x{j}", *domain, cost))
    for j in np.flatnonzero(model.integer).tolist():
        check()
        variable, low, high = variables[j], lows[j], highs[j]
        scip.chgVarType(variable, "I")
        if (low, high) != (0, 1):
            scip.chgVarUb(variable, max(high, 1.0))
            scip.chgVarLb(variable, low)
            scip.chgVarUb(variable, high)
        if low >= 0 and high <= 1:
            scip.chgVarType(variable, "B")
    return variables


def values_of(solution: Any, variables: list[Any]) -> Array:
    return np.fromiter(map(solution.__getitem__, variables), np.float64, len(variables))


def submit(scip: Any, variables: list[Any], x: Array, heuristic: Any = None) -> bool:
    """Give SCIP a solution in the original variables. Whether SCIP checked and kept it."""
    solution = scip.createOrigSol(heuristic)
    for j in np.flatnonzero(x).tolist():
        scip.setSolVal(solution, variables[j], float(x[j]))
    return bool(scip.trySol(solution, printreason=False))
