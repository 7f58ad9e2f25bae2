"""A relaxed diagram of a few integer columns of a model: its *window*.

A row enters a window with its other columns at their most favourable bounds, so the diagram holds
the projection of every solution. It starts as the box and is refined only where one of its points
stands in the way of a tighter row (the loop that ends thesis 5.2.2).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..backends import Backend
from ..diagrams.domains import Domains
from ..diagrams.graph import Graph, assemble
from ..diagrams.queries import Longest
from ..diagrams.refinement import split, without_point
from ..diagrams.weights import Inequality
from ..model import Model, tolerances
from ..model.arrays import Array
from ..model.matrices import row_sums
from .box import Infeasible, least_terms
from .tilting import tilted

_ARCS = 100_000  # the width is chosen for a diagram of about this size
_WIDTHS = (8, 512)  # but within these
_LAYER_WORK = 600  # a step on a layer costs about as much as this many arcs
_PASS_SHARE = 12  # a pass for longest paths costs this much less than a refinement
_ROUNDS = 12  # of refinement, for one row
_ROW_WORK = 300_000  # and the work after which they stop early
_POINT_ROUNDS = 4  # what the removal of a single point counts for
_EXACT = 1e13  # rows stay below this, so that floats hold them and their decimals exactly


@dataclass
class Budget:
    """The work that is left, in arcs handled."""

    left: float


class Window:
    """`A x <= rhs` are the model's rows that hold some of `columns`, and `origin` their numbers."""

    def __init__(
        self, model: Model, columns: Array, lower: Array, upper: Array, A: sparse.csr_array,
        rhs: Array, origin: Array, backend: Backend, budget: Budget,
    ) -> None:  # fmt: skip
        self.columns, self._budget = columns, budget
        domains = Domains(lower[columns].astype(np.int64), upper[columns].astype(np.int64))
        self._reach = np.maximum(np.abs(lower[columns]), np.abs(upper[columns]))
        self._width = int(np.clip(_ARCS // domains.items, *_WIDTHS))
        layer, tail = np.arange(len(columns) + 1), domains.item_variable
        box = (layer, layer < 0, tail, tail + 1, domains.item_value)
        self.graph = assemble(backend, domains, layer[:-1], *box)

        self._inside, self._outside = A[:, columns], A.copy()
        self._outside.data[np.isin(A.indices, columns)] = 0
        self._outside.eliminate_zeros()
        terms = least_terms(self._outside, lower, upper)
        size = row_sums(self._outside, np.abs(terms)) + abs(self._inside) @ self._reach
        mixed = abs(self._outside) @ ~model.integer > 0
        share = np.where(mixed, tolerances.CONTINUOUS, 1e-12) * (np.diff(self._outside.indptr) > 0)
        self._rhs, self._margin = rhs, share * (size + np.abs(rhs))
        room = rhs - row_sums(self._outside, terms) + self._margin
        kept = np.flatnonzero(np.isfinite(room))
        rows = self._inside[kept]
        data, self._limits, too_large = tolerances.whole_rows(rows, room[kept], self._reach)
        self._rows = sparse.csr_array((data, rows.indices, rows.indptr), shape=rows.shape)
        self._limits[too_large] = np.iinfo(np.int64).max
        self._origin, self._imposed = origin[kept], too_large.copy()
        budget.left -= A.nnz + 20 * _LAYER_WORK

    def strengthened(self, i: int, a: Array, b: int | None) -> tuple[Array, int | None]:
        """Tilt the int64 row `a @ x <= b`, which stands for row `i`, as far as refinement allows.

        Without a `b` the diagram is only refined, for the sake of its bounds.
        """
        for k in np.flatnonzero((self._origin == i) & ~self._imposed).tolist():
            self._impose(k)
        rounds, steps, floor = _ROUNDS, 4 * len(a), max(0, self._budget.left - _ROW_WORK)
        while True:
            while rounds > 0 and self._budget.left > floor and (spent := self._refine(a)):
                rounds -= spent
            before = steps
            while b is not None and steps and self._budget.left > 0:
                self._spend(1 / _PASS_SHARE)
                step = tilted(self.graph, a, b)
                if step is None or np.abs(step[0]) @ self._reach > _EXACT:
                    break
                (a, b), steps = step, steps - 1
            if steps == before or rounds <= 0:
                return a, b

    def _refine(self, a: Array) -> int:
        """Remove a point that sets a slack of `a` and is no solution. Returns the rounds spent."""
        graph = self.graph
        longest = Longest(graph, graph.domains.linear(a))
        sets_slack = (longest.by_arc() == longest.by_item()[graph.item]) & (a != 0)[graph.variable]
        arcs = np.flatnonzero(sets_slack)
        points = longest.points_through(arcs[np.unique(graph.item[arcs], return_index=True)[1]])
        self._spend(2 / _PASS_SHARE)
        self._budget.left -= self._rows.nnz * len(points) / 100
        broken = self._rows @ points.T > self._limits[:, None]
        if not broken.any():
            return 0
        # A row that the point breaks removes many others with it, where the width has room.
        counts = broken.sum(axis=1) * ~self._imposed
        if counts.any():
            self._impose(counts.argmax())
            return 1
        self._become(without_point(graph, points[broken.any(axis=0).argmax()]))
        return _POINT_ROUNDS

    def _impose(self, k: int) -> None:
        self._imposed[k] = True
        weights = self.graph.domains.linear(self._rows[[k]].toarray()[0])
        self._become(split(self.graph, Inequality(weights, int(self._limits[k])), self._width))

    def _become(self, graph: Graph) -> None:
        if graph.nodes == 0:
            raise Infeasible
        self.graph = graph
        self._spend(1)

    def _spend(self, share: float) -> None:
        self._budget.left -= share * (len(self.graph.head) + _LAYER_WORK * (len(self.columns) + 4))

    def rows_outside(self) -> tuple[sparse.csr_array, Array]:
        """Standard bound strengthening with the diagram as the relaxation (thesis 5.2.1).

        Returns what some rows leave for their other columns, once the window's take their least.
        """
        useful = (np.diff(self._inside.indptr) > 1) & (np.diff(self._outside.indptr) > 0)
        rows = np.flatnonzero(useful & np.isfinite(self._margin))[: 10 * _ARCS // self.graph.nodes]
        inside, domains = self._inside[rows], self.graph.domains
        least = -self.graph.longest(domains.linear(-inside.toarray()))[0]
        self._spend((1 + len(rows) / 20) / _PASS_SHARE)
        in_box = row_sums(inside, least_terms(inside, domains.low, domains.high))
        gains = least > in_box + self._margin[rows]
        return self._outside[rows[gains]], ((self._rhs + self._margin)[rows] - least)[gains]
