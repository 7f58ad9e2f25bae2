"""Target cuts for SCIP's LP: at the root, and as local cuts in small subproblems (thesis 5.3).

The diagram is built on the rows of bounded integer columns within the node's bounds, and not on
the incumbent, so a cut at the root holds for the rest of the solve, restarts included.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from pyscipopt import SCIP_RESULT

from ..cuts import target_cut
from ..diagrams.diagram import Diagram
from ..formulations.build import watched_diagram
from ..formulations.program import tightened_bounds
from ..model import Model
from .effort import Budget, Context

_ROOT_ROUNDS = 10
_CUT_SECONDS = 1.0


class Cuts:
    def __init__(self, context: Context) -> None:
        self._context, model = context, context.problem.model
        self._columns = np.flatnonzero(context.problem.fits)
        self._budget = Budget(context, 0.05 + 3e-4 * len(model.c))
        self._part: Model | None = None
        self.forget_tree()

    def forget_tree(self) -> None:
        self._root: Diagram | None = None
        self._rounds = self._node = 0

    def separate(self, separator: Any) -> int:
        """Add at most one cut, and say what came of it."""
        context, problem, scip = self._context, self._context.problem, self._context.scip
        is_local, number = scip.getDepth() > 0, scip.getCurrentNode().getNumber()
        if is_local:
            if not context.options.local_cuts or number == self._node:
                return SCIP_RESULT.DIDNOTRUN
            self._node = number
            lower, upper = problem.local_box()
            if problem.size(lower, upper) > context.options.local_cuts:
                return SCIP_RESULT.DIDNOTRUN
            return self._cut(separator, self._diagram(lower, upper), is_local)
        if not context.options.cuts or self._rounds >= _ROOT_ROUNDS or not self._budget.begin():
            return SCIP_RESULT.DIDNOTRUN
        self._root = self._root or self._diagram(*problem.global_box())
        result = self._cut(separator, self._root, is_local)
        self._rounds += 1 if result == SCIP_RESULT.SEPARATED else _ROOT_ROUNDS
        self._budget.end(self._budget.spent / 2 if result == SCIP_RESULT.SEPARATED else 0.0)
        return result

    def _diagram(self, lower: Any, upper: Any) -> Diagram:
        options, columns = self._context.options, self._columns
        if self._part is None:
            model = self._context.problem.model
            rows = np.flatnonzero(abs(model.A) @ ~self._context.problem.fits == 0)
            self._part = Model.from_arrays(
                model.c[columns], model.A[rows][:, columns], model.row_lower[rows],
                model.row_upper[rows], *(side[columns] for side in tightened_bounds(model)),
                maximize=model.maximize,
            )  # fmt: skip
        part = self._part._replace(
            lower=np.maximum(lower[columns], self._part.lower),
            upper=np.minimum(upper[columns], self._part.upper),
        )
        return watched_diagram(part, options.width, options.backend, self._context.watch())

    def _cut(self, separator: Any, diagram: Diagram, is_local: bool) -> int:
        context, scip = self._context, self._context.scip
        variables = [context.problem.transformed[j] for j in self._columns.tolist()]
        point = [variable.getLPSol() for variable in variables]
        seconds = min(_CUT_SECONDS, context.seconds_left())
        if context.is_adaptive:
            seconds = min(seconds, 0.05 + 0.02 * context.scip_seconds)
        cut = target_cut(diagram, point, time_limit=seconds) if seconds else None
        if cut is None:
            return SCIP_RESULT.DIDNOTFIND
        if not cut.coefficients.any():
            return SCIP_RESULT.CUTOFF if cut.rhs < 0 else SCIP_RESULT.DIDNOTFIND
        row = scip.createEmptyRowSepa(separator, "ddgpu_target", None, cut.rhs, local=is_local)
        scip.cacheRowExtensions(row)
        for j in np.flatnonzero(cut.coefficients).tolist():
            scip.addVarToRow(row, variables[j], float(cut.coefficients[j]))
        scip.flushRowExtensions(row)
        result = SCIP_RESULT.DIDNOTFIND
        if scip.isCutEfficacious(row):
            result = SCIP_RESULT.CUTOFF if scip.addCut(row) else SCIP_RESULT.SEPARATED
            context.statistics.local_cuts += is_local
            context.statistics.root_cuts += not is_local
        scip.releaseRow(row)
        return result
