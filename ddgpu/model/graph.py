"""A graph problem as a model.

The graph is kept, and the rows (one per conflicting pair) are made only on request: the clique
problem of a large sparse graph has far too many of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Array, one_of, vector
from .errors import UnsupportedError
from .limits import MAX_NONZEROS
from .model import Model, checked_names, frozen

PROBLEMS = ("clique", "independent-set", "vertex-cover")


class GraphModel(Model):
    """One binary column per vertex.

    A loop bars its vertex from an independent set and forces it into a cover; a clique ignores it.
    """

    def __init__(
        self,
        problem: str,
        vertices: int,
        tails: Array,
        heads: Array,
        weights: Any = 1.0,
        names: Sequence[str] | None = None,
    ) -> None:
        """`tails` and `heads` count from 0; an edge may come twice and in either direction."""
        self.problem = one_of("problem", problem, PROBLEMS)
        self.c = frozen(vector("weights", weights, vertices, finite=True))
        self.maximize = problem != "vertex-cover"
        self.constant = 0.0
        self.integer = frozen(np.ones(vertices, bool))
        self._names = checked_names("vertex names", names, vertices)
        tails, heads = np.asarray(tails, np.int32), np.asarray(heads, np.int32)
        loop = tails == heads
        lower, upper = np.zeros(vertices), np.ones(vertices)
        if problem == "independent-set":
            upper[tails[loop]] = 0
        elif problem == "vertex-cover":
            lower[tails[loop]] = 1
        self.lower, self.upper = frozen(lower), frozen(upper)
        if loop.any():
            tails, heads = tails[~loop], heads[~loop]
        self.adjacency = symmetric(vertices, tails, heads)

    def conflicts(self) -> sparse.csr_array:
        """The symmetric matrix of the pairs that have a row."""
        if self.problem != "clique":
            return self.adjacency
        n = len(self.c)
        if n * (n - 1) - self.adjacency.nnz > MAX_NONZEROS // 4:
            raise UnsupportedError(
                f"the clique problem on {n:,} vertices has too many rows to write out: "
                "only solve, by method auto or dd, takes it"
            )
        return sparse.csr_array(~(self.adjacency.toarray() | np.eye(n, dtype=bool)))

    @cached_property
    def _rows(self) -> tuple[sparse.csr_array, Array, Array]:  # type: ignore[override]
        pairs = sparse.triu(self.conflicts(), format="coo")
        m = pairs.nnz
        columns = np.column_stack([pairs.row, pairs.col]).ravel()
        starts = np.arange(0, 2 * m + 1, 2, dtype=np.int32)
        A = sparse.csr_array((np.ones(2 * m), columns, starts), shape=(m, len(self.c)))
        low, high = (-np.inf, 1.0) if self.maximize else (1.0, np.inf)
        return A, frozen(np.full(m, low)), frozen(np.full(m, high))

    def _row_violation(self, x: Array) -> str | None:
        inside = x == (1 if self.maximize else 0)
        if self.problem == "clique":
            members = np.flatnonzero(inside)
            broken = inside.copy()
            broken[members] = np.diff(self.adjacency[members][:, members].indptr) < len(members) - 1
        else:
            broken = inside & (self.adjacency @ inside)  # on flags, so the entries are not copied
        return f"an edge at vertex {self.names[broken.argmax()]}" if broken.any() else None

    def __repr__(self) -> str:
        return f"<Model: {self.problem}, {len(self.c)} vertices, {self.adjacency.nnz // 2} edges>"


def symmetric(vertices: int, tails: Array, heads: Array) -> sparse.csr_array:
    """The boolean adjacency matrix of an edge list."""
    half = sparse.csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(vertices, vertices))
    both = half + half.T
    return both.copy() if both.nnz < 2 * half.nnz else both  # a sum keeps room for both terms
