"""Relaxed diagrams for SCIP's waiting nodes, a batch at a time.

A bound is kept until its node comes up, and prunes it then, under the incumbent of that moment. It
is not made the node's own bound: SCIP measures pseudocosts from that, and can end with no status
if a waiting node is cut off under its node selector.
"""

from __future__ import annotations

import math
from itertools import chain
from typing import Any

import numpy as np

from ..bounds.batch import BoundOptions, bound_nodes
from ..model.arrays import Array
from .effort import Budget, Context

_FIRST_BATCH, _LARGEST_BATCH = 4, 512
_BATCH_SECONDS = 0.2
_LOWER = 0  # SCIP_BOUNDTYPE_LOWER


class NodeBounds:
    def __init__(self, context: Context) -> None:
        self._context, model = context, context.problem.model
        self._budget = Budget(context, 0.1 + 1e-4 * len(model.c) + 5e-6 * model.A.nnz)
        self._batch = _FIRST_BATCH
        self._bounds: dict[int, float] = {}  # by node number, until the node comes up

    def forget_tree(self) -> None:
        self._bounds.clear()

    def is_due(self, node: Any) -> bool:
        return node.getNumber() not in self._bounds and self._budget.begin()

    def prunes(self, node: Any) -> bool:
        """Whether the node that SCIP has taken up can go, by the bound that it was given."""
        bound = self._bounds.pop(node.getNumber(), None)
        is_pruned = bound is not None and bool(self._context.problem.is_beaten(bound))
        self._context.statistics.nodes_pruned += is_pruned
        return is_pruned

    def bound_batch(self, node: Any, lower: Array, upper: Array) -> None:
        """Bound the current node, which has this box, and the most urgent of the waiting ones."""
        context, problem, options = self._context, self._context.problem, self._context.options
        scip, limit = problem.scip, options.size_limit or math.inf
        if problem.size(lower, upper) > limit:
            return
        by_number = {other.getNumber(): other for other in chain(*scip.getOpenNodes())}
        self._bounds = {k: bound for k, bound in self._bounds.items() if k in by_number}
        waiting = [other for k, other in by_number.items() if k not in self._bounds]
        waiting.sort(key=lambda other: other.getLowerbound())
        nodes = [node, *waiting[: self._batch - 1]]
        lowers, uppers = self._boxes(nodes[1:])
        lower, upper = np.vstack([lower, lowers]), np.vstack([upper, uppers])
        small = np.flatnonzero(problem.size(lower, upper) <= limit)
        numbers = np.array([other.getNumber() for other in nodes])[small]
        cutoffs = np.full(len(small), context.cutoff())
        recipe = BoundOptions(options.width, iterations=20, watch=context.watch())
        found = bound_nodes(
            problem.model, lower[small], upper[small], cutoffs, recipe, options.backend,
            options.threads,
        )  # fmt: skip
        best = np.argmax(problem.sense * found.primal)
        improves = math.isfinite(found.primal[best]) and context.offer(found.x[best])
        beaten = problem.is_beaten(found.dual)
        self._bounds.update(zip(numbers.tolist(), found.dual.tolist(), strict=True))
        context.statistics.batches += 1
        context.statistics.nodes_bounded += len(small)

        spent = self._budget.spent
        saved = 2 * context.node_seconds() * beaten.sum() + spent * improves
        wanted = _BATCH_SECONDS / spent * len(small) if 4 * saved > spent else self._batch / 2
        if not context.is_adaptive:
            wanted = _BATCH_SECONDS / spent * len(small)
        self._batch = int(np.clip(wanted, _FIRST_BATCH, min(4 * self._batch, _LARGEST_BATCH)))
        self._budget.end(saved)

    def _boxes(self, nodes: list[Any]) -> tuple[Array, Array]:
        """The global bounds, with the changes on the way to each node."""
        problem = self._context.problem
        lower, upper = (np.tile(side, (len(nodes), 1)) for side in problem.global_box())
        changes: dict[int, tuple[Array, Array, Array]] = {}
        for k, node in enumerate(nodes):
            path = []
            while node is not None:
                if node.getNumber() not in changes:
                    changes[node.getNumber()] = self._changes(node)
                path.append(changes[node.getNumber()])
                node = node.getParent()
            columns, values, is_lower = map(np.concatenate, zip(*path, strict=True))
            np.maximum.at(lower[k], columns[is_lower], values[is_lower])
            np.minimum.at(upper[k], columns[~is_lower], values[~is_lower])
        return problem.eased(lower, upper)

    def _changes(self, node: Any) -> tuple[Array, Array, Array]:
        column_of, domain = self._context.problem.column_of, node.getDomchg()
        made = [
            (column_of.get(change.getVar().ptr(), -1), change.getNewBound(), change.getBoundtype())
            for change in (domain.getBoundchgs() if domain else ())
        ]
        table = np.array(made, np.float64).reshape(-1, 3)
        table = table[table[:, 0] >= 0]
        return table[:, 0].astype(np.int64), table[:, 1], table[:, 2] == _LOWER
