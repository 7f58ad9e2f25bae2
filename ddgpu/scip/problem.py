"""SCIP's problem as diagrams see it: the original linear rows, within the bounds of a node.

Whatever presolve, dual reductions and symmetry handling have done, each solution that SCIP still
looks for below a node maps back to a solution of the original problem within that node's bounds.
So a bound or a cut that holds for the original rows in that box holds for the node. The box may
also hold solutions that SCIP has given up, and these are welcome: it checks them in original terms.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from pyscipopt import Variable
from scipy import sparse

from ..formulations.program import fits_diagram, tightened_bounds
from ..model import Model, tolerances
from ..model.arrays import Array, reduce_segments
from .building import submit

_FOREIGN_MODES = {
    "reoptimization/enable": "reoptimisation changes the objective",
    "constraints/benders/active": "Benders' decomposition adds to the objective",
    "constraints/countsols/active": "SCIP is counting solutions",
    "exact/enable": "SCIP is in exact mode",
}


def obstacle(scip: Any) -> str | None:
    """Why the original columns and objective are not all there is to this solve, if so."""
    parameters = scip.getParams()
    if any(name.startswith("pricers/") for name in parameters):
        return "a pricer may add variables"
    return next((why for name, why in _FOREIGN_MODES.items() if parameters.get(name)), None)


class Problem:
    """`model` relaxes the original problem, and has a column for each of `variables`."""

    def __init__(self, scip: Any, model: Model, variables: list[Any]) -> None:
        self.scip, self.model, self.variables = scip, model, variables
        self.sense = 1.0 if model.maximize else -1.0
        self._tie = min(1e-9, 1e-6 * np.abs(model.c[model.c != 0]).min(initial=1))
        self.fits = fits_diagram(model, model.lower, model.upper)
        if (model.integer & ~self.fits).any():
            self.fits = fits_diagram(model, *tightened_bounds(model))

    @classmethod
    def of(cls, scip: Any) -> Problem:
        variables = scip.getVars()
        integer = np.array([v.vtype() in ("BINARY", "INTEGER") for v in variables], bool)
        A, low, high = _rows(scip, variables)
        low, high = _unclipped(scip, low), _unclipped(scip, high)
        # SCIP takes 3 * 0.333333 for 1, so no diagram may rule that out.
        is_fractional = reduce_segments(np.logical_or, A.data != np.rint(A.data), A.indptr, False)
        for side, sign in ((low, -1), (high, 1)):
            loose = np.isfinite(side) & (is_fractional | (side != np.rint(side)))
            loose &= abs(A) @ ~integer == 0
            side[loose] += sign * scip.feastol() * np.maximum(1, np.abs(side[loose]))
        lower = _unclipped(scip, map(Variable.getLbOriginal, variables))
        upper = _unclipped(scip, map(Variable.getUbOriginal, variables))
        model = Model.from_arrays(
            [v.getObj() for v in variables], A, low, high, lower, upper, integer=integer,
            maximize=scip.getObjectiveSense() == "maximize", constant=scip.getObjoffset(),
        )  # fmt: skip
        return cls(scip, model, variables)

    def forget_tree(self) -> None:
        """After a restart the variables may be aggregated anew."""
        for name in ("transformed", "_followed", "column_of"):
            vars(self).pop(name, None)

    @cached_property
    def transformed(self) -> list[Any]:
        return list(map(self.scip.getTransformedVar, self.variables))

    @cached_property
    def column_of(self) -> dict[int, int]:
        """By the address of a transformed variable."""
        return {variable.ptr(): j for j, variable in enumerate(self.transformed)}

    @cached_property
    def _followed(self) -> tuple[Array, list[Any]]:
        """SCIP does not keep up the bounds of a variable that stands for a sum of others."""
        columns = [j for j, v in enumerate(self.transformed) if v.getStatus() != "MULTAGGR"]
        return np.array(columns, np.int64), [self.transformed[j] for j in columns]

    def local_box(self) -> tuple[Array, Array]:
        return self._box(Variable.getLbLocal, Variable.getUbLocal)

    def global_box(self) -> tuple[Array, Array]:
        return self._box(Variable.getLbGlobal, Variable.getUbGlobal)

    def _box(self, low: Any, high: Any) -> tuple[Array, Array]:
        (columns, variables), model = self._followed, self.model
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[columns] = np.maximum(lower[columns], _unclipped(self.scip, map(low, variables)))
        upper[columns] = np.minimum(upper[columns], _unclipped(self.scip, map(high, variables)))
        return self.eased(lower, upper)

    def eased(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Bounds that SCIP's rounding errors have not made too tight."""
        integer, noise = self.model.integer, 100 * tolerances.CONTINUOUS
        return (
            np.where(integer, np.ceil(lower - noise), np.minimum(lower, upper)),
            np.where(integer, np.floor(upper + noise), np.maximum(lower, upper)),
        )

    def size(self, lower: Array, upper: Array) -> Array:
        """The number of integer variables that are not fixed."""
        return ((lower < upper) & self.model.integer).sum(axis=-1)

    def to_beat(self) -> float:
        """SCIP's incumbent value or objective limit, or the worst infinity."""
        value = self.scip.getPrimalbound()
        return -self.sense * math.inf if abs(value) >= self.scip.infinity() else value

    def is_beaten(self, bound: Any) -> Any:
        """Whether a dual bound leaves no room for a solution that SCIP wants."""
        to_beat = self.sense * self.to_beat()
        noise = self._tie + 4 * tolerances.ROUNDING * abs(to_beat) if math.isfinite(to_beat) else 0
        return self.sense * bound <= to_beat + noise

    def improve(self, x: Array) -> bool:
        """Whether `x` beats SCIP's incumbent, and SCIP took it."""
        is_better = self.sense * self.model.value(x) > self.sense * self.to_beat()
        return is_better and submit(self.scip, self.variables, x)


def _unclipped(scip: Any, values: Iterable[float]) -> Array:
    array = np.fromiter(values, np.float64)
    return np.where(np.abs(array) >= scip.infinity(), np.copysign(math.inf, array), array)


def _rows(scip: Any, variables: list[Any]) -> tuple[sparse.csr_array, Array, Array]:
    """The linear constraints that every solution must meet as they stand."""
    n = len(variables)
    columns = _Columns(variables)
    indices, data, starts, low, high = [], [], [0], [], []
    for row in scip.getConss(transformed=False):
        if row.isLinearType() and row.isChecked() and not (row.isModifiable() or row.isLocal()):
            members, values = scip.getConsVars(row), scip.getConsVals(row)
            found = None if members is None or values is None else columns.of(members)
            if found is not None:
                indices += found
                data += values
                starts.append(len(data))
                low.append(scip.getLhs(row))
                high.append(scip.getRhs(row))
    both = sparse.csr_array((data, indices, starts), (len(low), 2 * n), np.float64)
    negated = both[:, n:]
    shift = negated.sum(axis=1)
    return both[:, :n] - negated, np.array(low) - shift, np.array(high) - shift


class _Columns:
    """Numbers the variables from 0, and the negations `1 - x` of binary ones from `n`."""

    def __init__(self, variables: list[Any]) -> None:
        self._variables = variables
        self._known = {variable.ptr(): j for j, variable in enumerate(variables)}

    def of(self, members: list[Any]) -> list[int] | None:
        try:
            return list(map(self._known.__getitem__, map(Variable.ptr, members)))
        except KeyError:
            # PySCIPOpt tells what a negation negates only by its name.
            for member in members:
                if member.ptr() not in self._known:
                    if member.getStatus() != "NEGATED" or member.name not in self._negations:
                        return None
                    self._known[member.ptr()] = self._negations[member.name]
            return self.of(members)

    @cached_property
    def _negations(self) -> dict[str, int]:
        n, uses = len(self._variables), Counter(v.name for v in self._variables)
        return {
            f"{v.name}_neg": n + j
            for j, v in enumerate(self._variables)
            if uses[v.name] == 1 and v.vtype() == "BINARY"
        }
