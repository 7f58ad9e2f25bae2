"""Packing programs: choose items of most profit that do not conflict and fit some knapsack rows.

Every subset of a solution is a solution. A binary program is one if, after some variables are
complemented, no coefficient is negative.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..model.arrays import Array
from ..model.bits import pack, unpack, word_count
from .literals import MAX_VARIABLES, Knapsacks
from .program import Program

_MAX_ROWS = 2048  # each costs a word in every node
_MAX_MASK_WORDS = 1 << 24


@dataclass(frozen=True, eq=False)
class Packing:
    """Profits are positive int64, and each item fits on its own."""

    profit: Array
    conflicts: Array  # [item, word]
    sizes: sparse.csr_array  # [row, item], int64
    capacity: Array

    @classmethod
    def of_graph(
        cls, profit: Array, edges: sparse.csr_array, *, complement: bool = False
    ) -> Packing:
        n = len(profit)
        pairs = edges.toarray() != complement
        np.fill_diagonal(pairs, False)
        return cls(
            profit, pack(pairs), sparse.csr_array((0, n), dtype=np.int64), np.zeros(0, np.int64)
        )

    def degrees(self) -> Array:
        return np.bitwise_count(self.conflicts).sum(axis=1, dtype=np.int64)

    def graph(self) -> sparse.csr_array:
        return sparse.csr_array(unpack(self.conflicts, len(self.profit)))

    def select(self, items: Array) -> Packing:
        """The program on some of the items, in the given order."""
        pairs = unpack(self.conflicts[items], len(self.profit)).take(items, axis=1)
        sizes = (
            self.sizes[:, items]
            if len(self.capacity)
            else sparse.csr_array((0, len(items)), dtype=np.int64)
        )
        return Packing(self.profit[items], pack(pairs), sizes, self.capacity)


def whole_profits(weights: Array, is_whole: bool) -> tuple[Array, float]:
    """Positive weights as whole numbers of a quantum, rounded up, that sum to less than 2^53."""
    if is_whole or len(weights) == 0:
        return weights.astype(np.int64), 1.0
    quantum = 2.0 ** max(math.ceil(math.log2(weights.sum())) - 52, -1074)
    return np.maximum(np.ceil(weights / quantum), 1).astype(np.int64), quantum


def packing_form(program: Program) -> tuple[Array, Array, Program] | None:
    """The point with nothing chosen, the columns that are items, and the program over the items.

    Choosing an item flips its column. None if this is no feasible packing program.
    """
    A, (low, high) = program.A, (program.domains.low, program.domains.high)
    rises, falls = (
        np.bincount(A.indices[side], minlength=len(low)) > 0 for side in (A.data > 0, A.data < 0)
    )
    if (high - low > 1).any() or (rises & falls).any():
        return None
    downward = falls | (~rises & (program.weights > 0))
    empty, sign = np.where(downward, high, low), np.where(downward, -1, 1)
    capacity = program.rhs - A @ empty
    if (capacity < 0).any():
        return None
    useful = (low < high) & (sign * program.weights > 0)
    useful[A.indices[np.abs(A.data) > np.repeat(capacity, np.diff(A.indptr))]] = False
    items = np.flatnonzero(useful)
    sizes = abs(A) if useful.all() else abs(A)[:, items]
    zeros = np.zeros(len(items), np.int64)
    chosen = Program(
        (sign * program.weights)[items], sizes, capacity, program.domains, program.origin
    )
    return empty, items, chosen.within(zeros, zeros + 1)


def greedy_point(program: Program) -> Array | None:
    """A solution of a packing program, covering included: items by their profit per size."""
    if (form := packing_form(program)) is None:
        return None
    x, items, chosen = form
    uses, slack = sparse.csr_array(chosen.A.T), chosen.rhs.copy()
    ratio = chosen.weights / (uses @ (1 / np.maximum(slack, 1)) + 1e-12)
    starts, flags = uses.indptr.tolist(), np.zeros(len(items), bool)
    for v in np.argsort(-ratio, kind="stable").tolist():
        rows = uses.indices[starts[v] : starts[v + 1]]
        left = slack[rows] - uses.data[starts[v] : starts[v + 1]]
        if left.min(initial=0) == 0:
            slack[rows], flags[v] = left, True
    x[items[flags]] = (program.domains.low + program.domains.high - x)[items[flags]]
    return x


def dense_packing(items: Program, profit: Array) -> Packing | None:
    """None if there are too many items or generic rows, or if most items have no conflict."""
    if len(profit) > MAX_VARIABLES:
        return None
    rows, words = Knapsacks.of(items), word_count(len(profit))
    generic = items.with_rows(np.flatnonzero(rows.is_generic()))
    if len(generic.rhs) > _MAX_ROWS or generic.A.nnz * words > _MAX_MASK_WORDS:
        return None
    packing = Packing(profit, rows.conflicts(words)[: len(profit)], generic.A, generic.rhs)
    return packing if 2 * np.count_nonzero(packing.degrees()) >= len(profit) else None


def sparse_conflicts(items: Program) -> sparse.csr_array | None:
    """The conflict graph of a large program, if its rows are all small cliques."""
    lengths = np.diff(items.A.indptr).astype(np.int64)
    if (lengths**2).sum() > 256 * len(items.weights) or Knapsacks.of(items).is_generic().any():
        return None
    pattern = items.A.astype(bool)
    upper = sparse.triu(pattern.T @ pattern, 1)
    return sparse.csr_array(upper + upper.T)
