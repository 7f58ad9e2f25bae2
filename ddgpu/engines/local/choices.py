"""A model as *choices*, each of which picks one of its *options*. See `choices.cuh`.

An exactly-one row is a choice among its pieces, so a move within it is a swap that never breaks the
row. Any other piece is a choice between itself and an empty option.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...model.arrays import Array, offsets, reduce_segments
from ...model.matrices import with_entries, with_int32_indices
from .pieces import Rows
from .thresholds import THRESHOLDS
from .work import Making, passes

_MATCHING_ROUNDS = 4  # each takes most of the disjoint rows that are left


@dataclass(frozen=True, eq=False)
class Choices:
    """A solution is `picked[choice]`, an option's number."""

    first_option: Array
    gain: Array
    columns: sparse.csr_array  # [option, row]
    lower: Array
    upper: Array

    @cached_property
    def choice(self) -> Array:
        counts = np.diff(self.first_option)
        return np.repeat(np.arange(len(counts), dtype=np.int32), counts)

    @cached_property
    def mean_size(self) -> Array:
        """[row]: of its entries, or 1."""
        rows, columns = len(self.lower), self.columns
        ones = np.ones(len(self.gain))
        total = with_entries(columns, np.abs(columns.data)).T @ ones
        counts = with_entries(columns, np.ones(columns.nnz)).T @ ones
        return np.divide(total, counts, out=np.ones(rows), where=total > 0)

    @property
    def size(self) -> int:
        return int(self.columns.nnz + len(self.gain) + len(self.lower))

    @property
    def tables(self) -> dict[str, Any]:
        """As the kernels name them."""
        columns = self.columns
        return {
            "choice": self.choice, "gain": self.gain, "first_entry": columns.indptr,
            "row": columns.indices, "size": columns.data, "lower": self.lower, "upper": self.upper,
        }  # fmt: skip

    def flags(self, picked: Array) -> Array:
        flags = np.zeros(len(self.gain), bool)
        flags[picked] = True
        return flags

    def activity(self, picked: Array) -> Array:
        return self.columns.T @ self.flags(picked).astype(np.float64)

    def excess(self, activity: Array, rows: Any = ...) -> Array:
        return np.maximum(np.maximum(activity - self.upper[rows], self.lower[rows] - activity), 0)

    def value(self, picked: Array) -> float:
        return float(self.gain[picked].sum())

    def core(self, is_kept: Array, picked: Array) -> Making[Core]:
        """The flagged options and the picked ones, without the choices that this leaves fixed."""
        is_kept = is_kept | self.flags(picked)
        counts = np.bincount(self.choice[is_kept], minlength=len(picked))
        free = np.flatnonzero(counts > 1)
        options = np.flatnonzero(is_kept & (counts > 1)[self.choice]).astype(np.int32)
        fixed, columns = self.activity(picked[counts == 1]), self.columns[options]
        yield passes(30, self.size / 5)
        lower, upper, row = self.lower - fixed, self.upper - fixed, columns.indices
        can_fall = np.bincount(row, np.minimum(columns.data, 0), len(fixed)) < lower
        can_rise = np.bincount(row, np.maximum(columns.data, 0), len(fixed)) > upper
        lengths = np.bincount(row, minlength=len(fixed))
        rows = np.flatnonzero(can_fall | can_rise)
        is_long = lengths[rows] > max(THRESHOLDS.short_row, THRESHOLDS.long_share * len(free))
        rows = np.append(rows[~is_long], rows[is_long])
        columns = with_int32_indices(columns[:, rows])
        columns.sort_indices()
        lower, upper = np.where(can_fall, lower, -np.inf), np.where(can_rise, upper, np.inf)
        first = offsets(counts[free]).astype(np.int32)
        inner = Choices(first, self.gain[options], columns, lower[rows], upper[rows])
        yield passes(80, inner.size / 5)
        return Core(inner, options, free, rows, int((~is_long).sum()), picked)


@dataclass(frozen=True, eq=False)
class Core:
    """Some options of a larger model, around one of its points. Long rows come last."""

    choices: Choices
    options: Array  # these three give the numbers in the larger model
    free: Array
    rows: Array
    short_rows: int
    around: Array

    @property
    def start(self) -> Array:
        return np.searchsorted(self.options, self.around[self.free]).astype(np.int32)

    def lift(self, picked: Array) -> Array:
        whole = self.around.copy()
        whole[self.free] = self.options[picked]
        return whole


def into_choices(rows: Rows, gain: Array) -> Making[tuple[Choices, Array, Array]]:
    """The choices, each piece's option, and which rows are left as rows."""
    A = rows.A
    groups = yield from _disjoint_cliques(rows)
    members = A[groups]
    lengths, has_empty = np.diff(members.indptr), rows.at_most_one[groups]
    is_single = np.ones(len(gain), bool)
    is_single[members.indices] = False
    first = offsets(np.append(lengths + has_empty, np.full(is_single.sum(), 2))).astype(np.int32)
    option = np.empty(len(gain), np.int32)
    option[is_single] = first[len(groups) : -1] + 1
    moved = first[: len(groups)] + has_empty - members.indptr[:-1]
    option[members.indices] = np.arange(members.nnz) + np.repeat(moved, lengths)
    gains = np.zeros(first[-1])
    gains[option] = gain
    is_left = np.isfinite(rows.lower) | np.isfinite(rows.upper)
    is_left[groups] = False
    left = np.flatnonzero(is_left)
    A = A if is_left.all() else A[left]
    yield passes(40, len(gain) / 2) + passes(2, A.nnz)
    A = sparse.csr_array((A.data, option[A.indices], A.indptr), shape=(len(left), len(gains)))
    columns = with_int32_indices(sparse.csr_array(A.T))
    yield passes(8, A.nnz)
    return Choices(first, gains, columns, rows.lower[left], rows.upper[left]), option, left


def _disjoint_cliques(rows: Rows) -> Making[Array]:
    """Many exactly-one rows that share no piece, and the at-most-one rows that meet no clique."""
    cliques = np.flatnonzero(rows.at_most_one | rows.exactly_one)
    if not len(cliques):
        return cliques
    members, is_exact = rows.A[cliques], rows.exactly_one[cliques]
    uses = np.bincount(members.indices, minlength=members.shape[1])
    is_alone = reduce_segments(np.maximum, uses[members.indices], members.indptr, 0) == 1
    found, cliques = [cliques[is_alone]], cliques[is_exact & ~is_alone]
    yield passes(16, members.nnz / 2)
    for _ in range(_MATCHING_ROUNDS):
        if not len(cliques):
            break
        members = rows.A[cliques]
        pieces, starts, rank = members.indices, members.indptr, np.arange(len(cliques))
        lengths, first = np.diff(starts), np.full(len(uses), len(cliques))
        np.minimum.at(first, pieces, np.repeat(rank, lengths))
        wins = reduce_segments(np.minimum, first[pieces], starts, 0) == rank
        is_used = np.zeros(len(uses), bool)
        is_used[pieces[np.repeat(wins, lengths)]] = True
        found.append(cliques[wins])
        cliques = cliques[~reduce_segments(np.logical_or, is_used[pieces], starts, True)]
        yield passes(24, members.nnz / 2)
    return np.concatenate(found)
