"""The Lagrangian dual over a batch of diagrams, each with its own multipliers.

A multiplier is positive on a row's upper side and negative on its lower side. Any multipliers give
a valid bound, so the method decides only how good the bound is. It is a deflected subgradient
method with Polyak steps towards a level that each diagram lowers and raises for itself. A team
takes its diagram through many iterations in one launch of `descend`, and stops when it is done.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from ..backends import Backend
from ..diagrams.fused import Stored, team_lanes
from ..model import Model, tolerances
from ..model.arrays import Array

_ZERO_COST = 1e-9  # an unbounded column's reduced cost counts as 0 below this share of its terms
_LAYER_FIELDS, _SHAPE_FIELDS, _PROGRESS_FIELDS = 4, 3, 5  # as in lagrangian.cu
ADDER_BYTES = 64  # of scratch memory, as in points.cuh


def rounding_share(model: Model) -> float:
    """A bound on a Lagrangian value's rounding error, as a share of the size of all its terms."""
    return (sum(model.A.shape) + 16) * 2.0**-51


class Dualised:
    """Some rows of a model, scaled to unit length, as the `tables` of `descend`.

    Rows with an `endless` column keep the LP's multipliers: almost any step would make that
    column's reduced cost point to infinity.
    """

    def __init__(
        self, backend: Backend, model: Model, rows: Array, weights: Array, endless: Array,
        start: Array,
    ) -> None:  # fmt: skip
        self.rows, put, A = rows, backend.put, model.A[rows]
        self.norms = np.sqrt(A.power(2).sum(axis=1))
        self.norms[self.norms == 0] = 1
        give = 4 * tolerances.row_tolerances(A) / self.norms
        A = sparse.csr_array(sparse.diags_array(1 / self.norms) @ A).sorted_indices()
        by_column, self.start = sparse.csr_array(A.T), start * self.norms
        sides = model.row_lower[rows] / self.norms - give, model.row_upper[rows] / self.norms + give
        self.entries = A.nnz
        self.tables = {
            "rows": len(rows),
            "row_first": put(A.indptr, np.int64),
            "row_column": put(A.indices, np.int32),
            "row_entry": put(A.data),
            "column_first": put(by_column.indptr, np.int64),
            "column_row": put(by_column.indices, np.int32),
            "column_entry": put(by_column.data),
            "row_lower": put(np.where(np.isfinite(sides[0]), sides[0], 0)),
            "row_upper": put(np.where(np.isfinite(sides[1]), sides[1], 0)),
            "least": put(np.where(np.isfinite(sides[0]), -math.inf, 0)),
            "most": put(np.where(np.isfinite(sides[1]), math.inf, 0)),
            "is_free": put(abs(A) @ endless == 0),
            "noise": put(_ZERO_COST * endless * (np.abs(weights) + np.abs(self.start) @ abs(A))),
            "rounding": rounding_share(model),
        }


class Descent:
    """Links a batch's diagrams, and then advances their multipliers on request.

    `starts[start, row]` are tried first, and each takes a turn. `given` has the arguments of
    `descend` that are about the nodes and the model's columns; it writes `dual`, `primal` and `x`.
    """

    def __init__(
        self, backend: Backend, rows: Dualised, diagrams: Stored, least: Array, inside: Array,
        starts: Array, given: dict[str, Any],
    ) -> None:  # fmt: skip
        self._backend, empty, put = backend, backend.xp.empty, backend.put
        count, steps = diagrams.nodes.shape
        self._count = count
        linked = {
            "steps": steps,
            "layers": empty((count, steps + 1, _LAYER_FIELDS), np.int32),
            "head": empty(diagrams.target.shape, np.int32),
            "shape": empty((count, _SHAPE_FIELDS), np.int64),
        }
        backend.launch_teams(
            "link_diagrams", count, team_lanes(diagrams.width), 8 * (diagrams.width + 1),
            width=diagrams.width, fan=put(diagrams.fan), first_arc=put(diagrams.first_arc),
            variable=diagrams.variable, nodes=diagrams.nodes, target=diagrams.target,
            longest=diagrams.longest, least=put(least), inside=put(inside, np.int64), **linked,
        )  # fmt: skip
        _, layers, nodes = backend.get(linked["shape"]).T
        most, columns, m = int(nodes.max()), given["columns"], len(rows.rows)
        self.turn_work = int(nodes.sum()) + 2 * count * (rows.entries + columns)
        width = 2 * int(nodes.sum()) // max(1, int(layers.sum()))
        self._lanes = team_lanes(max(width, columns, m))
        lowest = np.zeros(columns)
        lowest[inside] = least
        self._scratch_bytes = ADDER_BYTES + 8 * (most + 4 * columns + 6 * m + 2 * (steps + 1))
        self._arguments = given | rows.tables | linked | {
            "start_count": len(starts),
            "starts": put(starts),
            "lowest": put(lowest),
            "arcs": diagrams.target.shape[1],
            "most_nodes": most,
            "vectors": empty((count, 3, m)),
            "progress": empty((count, _PROGRESS_FIELDS)),
            "goes_on": empty(count, bool),
        }  # fmt: skip

    def advance(self, first_turn: int, last_turn: int) -> bool:
        """Whether any diagram took all of these turns."""
        self._backend.launch_teams(
            "descend", self._count, self._lanes, self._scratch_bytes, first_turn=first_turn,
            last_turn=last_turn, **self._arguments,
        )  # fmt: skip
        return bool(self._backend.get(self._arguments["goes_on"]).any())
