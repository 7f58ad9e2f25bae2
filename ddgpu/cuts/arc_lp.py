"""The thesis's cut LP: a column per node and a row per arc (Theorems 4.3 and 4.11).

An arc from `i` to `j` says `v_j <= v_i - u @ step`; the root's `v` is `t` and the terminal's is 0.
A node is eliminated, by adding each row that enters it to each that leaves, where that makes no
more rows than it removes (4.3.2).
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..model.arrays import Array, offsets, spans
from .flows import decompose
from .hull import Hull
from .lp import Lp
from .polar import Optimum, Polar

_LONGEST_ARC = 64  # of the diagram's arcs; without a limit a chain's rows would fill in


class ArcLp(Polar):
    def __init__(self, hull: Hull) -> None:
        graph = hull.graph
        self.hull, self.anchor = hull, np.zeros(hull.columns)
        tail, head, self._parts = eliminate_nodes(graph.tail, graph.head, graph.nodes)
        nodes, ends = np.unique(np.append(head, tail), return_inverse=True)
        rows, signs = np.tile(np.arange(len(tail)), 2), np.repeat([1.0, -1.0], len(tail))
        potentials = sparse.csr_array((signs, (rows, ends)), shape=(len(tail), len(nodes)))
        A = sparse.hstack([self._parts @ hull.steps[graph.item], potentials[:, :-1]], format="csr")
        self.lp = Lp(A.shape[1], warm=False)
        self.lp.add(A, 0.0)
        self._duals = np.zeros(len(tail))

    def include(self, points: Array) -> None:
        """It knows them all."""

    def minimize(
        self, cost: Array, deadline: float, *, box: float = np.inf, guess: Array | None = None
    ) -> Optimum:
        answer = self.lp.minimize(self._padded(cost), *self._bounds(-box, box), deadline)
        if answer.outcome != "optimal":
            return Optimum(answer.outcome, None)
        self._duals = answer.duals[: len(self._duals)]
        return Optimum("optimal", answer.x[: len(cost)])

    def flow(self) -> Array:
        return np.maximum(self._duals, 0) @ self._parts

    def combination(self) -> tuple[Array, Array]:
        return decompose(self.hull, self.flow())


def eliminate_nodes(tail: Array, head: Array, nodes: int) -> tuple[Array, Array, sparse.csr_array]:
    """The arcs that are left: tails, heads, and `[new arc, old arc]`, what each is made of."""
    parts = sparse.eye_array(len(tail), format="csr")
    priority = np.random.default_rng(0).permutation(nodes)
    while True:
        entering, leaving = np.bincount(head, minlength=nodes), np.bincount(tail, minlength=nodes)
        chosen = (entering * leaving > 0) & (entering * leaving <= entering + leaving)
        long = 2 * np.diff(parts.indptr) > _LONGEST_ARC
        chosen[tail[long]] = chosen[head[long]] = False
        clash = chosen[tail] & chosen[head]  # neighbours cannot go in one step
        yielding: Array = np.where(priority[tail] < priority[head], tail, head)
        chosen[yielding[clash]] = False
        if not chosen.any():
            return tail, head, parts
        by_tail, first_arc = np.argsort(tail, kind="stable"), offsets(leaving)
        into, kept = np.flatnonzero(chosen[head]), ~chosen[tail] & ~chosen[head]
        owner, position = spans(first_arc[head[into]], first_arc[head[into] + 1])
        first, second = into[owner], by_tail[position]
        parts = sparse.vstack([parts[kept], parts[first] + parts[second]], format="csr")
        tail, head = np.append(tail[kept], tail[first]), np.append(head[kept], head[second])
