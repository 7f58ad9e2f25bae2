"""Multiple choice: disjoint groups of binaries, each with at most one chosen, or exactly one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.arrays import Array, owners, reduce_segments
from .program import Program


@dataclass(frozen=True, eq=False)
class Choices:
    program: Program
    group: Array  # [variable]: its group, or -1
    at_most: Array  # [group]: its row
    at_least: Array  # [group]: the row that asks for a choice, or -1

    @classmethod
    def of(cls, program: Program) -> Choices | None:
        """None if there are no groups, or if they overlap."""
        A, (low, high) = program.A, (program.domains.low, program.domains.high)
        is_binary, lengths = ((low == 0) & (high == 1))[A.indices], np.diff(A.indptr)
        at_most, covers = (
            np.flatnonzero(
                reduce_segments(np.logical_and, is_binary & (A.data == sign), A.indptr, False)
                & (program.rhs == sign)
            )
            for sign in (1, -1)
        )
        if len(at_most) == 0 or lengths[at_most].sum() > len(low):
            return None
        members, group = A[at_most], np.full(len(low), -1)
        group[members.indices] = owners(members.indptr)
        if np.count_nonzero(group >= 0) < members.nnz:
            return None
        least, most = (
            reduce_segments(f, group[A.indices], A.indptr, -1)[covers]
            for f in (np.minimum, np.maximum)
        )
        is_whole = (least == most) & (least >= 0) & (lengths[covers] == lengths[at_most[least]])
        at_least = np.full(len(at_most), -1)
        at_least[least[is_whole]] = covers[is_whole]
        return cls(program, group, at_most, at_least)

    @cached_property
    def other_rows(self) -> Array:
        return np.setdiff1d(np.arange(len(self.program.rhs)), [self.at_most, self.at_least])

    def _two_best(self, reduced: Array) -> tuple[Array, Array]:
        """Each group's best reduced cost and the next; choosing nothing, where allowed, has 0."""
        members, optional = np.flatnonzero(self.group >= 0), np.flatnonzero(self.at_least < 0)
        group = np.append(self.group[members], optional)
        cost = np.append(reduced[members], np.zeros(len(optional)))
        order = np.lexsort((-cost, group))
        first = np.searchsorted(group[order], np.arange(len(self.at_most)))
        return cost[order[first]], cost[order[first + 1]]

    def repriced(self, prices: Array, share: float) -> Array:
        """These prices of the other rows, with ones for the groups that give the least bound.

        Any price between a group's two best reduced costs does; `share` 1 takes the best.
        """
        prices, required = prices.copy(), self.at_least >= 0
        prices[self.at_most] = prices[self.at_least[required]] = 0
        best, second = self._two_best(self.program.weights - prices @ self.program.A)
        price = second + share * (best - second)
        prices[self.at_most] = np.maximum(price, 0)
        prices[self.at_least[required]] = np.maximum(-price[required], 0)
        return prices

    def together(self, certainty: Array) -> Array:
        """The variables by falling certainty. A group stays whole, at its least certainty."""
        n = len(certainty)
        piece = np.where(self.group >= 0, n + self.group, np.arange(n))
        least = np.full(n + len(self.at_most), np.inf)
        np.minimum.at(least, piece, certainty)
        return np.lexsort((-certainty, piece, -least[piece]))
