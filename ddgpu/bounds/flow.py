"""The exact Lagrangian dual of one diagram, by the LP over flows through it (Theorem 4.1)."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..diagrams.linking import Linked
from ..model.arrays import Array, owners
from .linear import LpSolution, solve_lp
from .relaxation import Relaxation


def solve_flow(relaxation: Relaxation, linked: Linked, lower: Array, upper: Array) -> LpSolution:
    """The columns are the model's and then the arcs; the dualised rows come first."""
    model, rows, get = relaxation.model, relaxation.dualised.rows, relaxation.backend.get
    arcs, inside, n = linked.arcs, np.flatnonzero(relaxation.inside), len(model.c)
    first_arc, head, item = get(arcs.first_arc), get(arcs.head), get(arcs.item)
    nodes, arc = len(first_arc) - 1, np.arange(len(head))

    def matrix(
        values: Array, row: Array, column: Array, shape: tuple[int, int]
    ) -> sparse.csr_array:
        return sparse.csr_array((values * np.ones(len(row)), (row, column)), shape)

    leaves, enters = (matrix(1, ends, arc, (nodes, len(arc))) for ends in (owners(first_arc), head))
    assigns = matrix(
        get(arcs.item_value)[item], get(arcs.item_variable)[item], arc, (len(inside) + 1, len(arc))
    )
    picks = matrix(1, np.arange(len(inside)), inside, (len(inside), n))
    A = sparse.block_array(
        [[model.A[rows], None], [-picks, assigns[:-1]], [None, (leaves - enters)[:-1]]],
        format="csr",
    )
    level = np.append(np.zeros(len(inside)), np.arange(nodes - 1) == get(linked.roots)[0])
    row_lower, row_upper = (
        np.append(side[rows], level) for side in (model.row_lower, model.row_upper)
    )
    endless = np.full(len(arc), np.inf)
    # The flow bounds the columns inside; bounds of their own would take duals from the rows.
    lower = np.append(np.where(relaxation.inside, -np.inf, lower), np.zeros(len(arc)))
    upper = np.append(np.where(relaxation.inside, np.inf, upper), endless)
    weights = np.append(relaxation.weights, np.zeros(len(arc)))
    return solve_lp(weights, A, row_lower, row_upper, lower, upper)
