"""Blocks: rows that share no column, so that their diagrams can stand one after another.

They are found from the matrix alone. Each row is read as a knapsack over *literals*, `2 * column`
for a column and one more for its complement. A block is one such row:

- a knapsack, which may have a *switch*: a literal that excludes all the others, as the complement
  of `y` does in `w x <= C y`. Rows `x <= y` give a knapsack its switch too, and are then implied;
- a switch over columns that no knapsack holds, for which a row is made;
- a choice of at most one literal, or of exactly one.

A layout may also have *groups*, which are diagrams of several rows each.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..model.arrays import Array, offsets, owners, reduce_segments
from ..model.matrices import row_sums
from .binaries import ENTRY_BITS, Binaries
from .groups import Grouping, Groups, find_groups

_ROUNDS = 12  # of the greedy choice of disjoint rows; later ones add few
_LEAST_HELD = 0.1  # of the entries of all knapsacks, for those that become blocks
_OVERLAPS_PER_ENTRY = 30  # past this, counting which rows overlap costs more than a better choice


@dataclass(frozen=True, eq=False)
class Layout:
    """A form whose first rows are blocks, and whose columns stand in the order of those blocks.

    A block's entries are positive, and its switch is its first column.
    """

    form: Binaries
    block_start: Array  # [block + 1]: the groups' columns follow, and then the loose ones
    knapsacks: int  # the first blocks; the others are choices
    is_switch: Array  # [column]
    groups: Groups
    is_grouped: Array  # [row]: whether every path of a group meets it

    @property
    def group_start(self) -> Array:
        return self.block_start[-1] + self.groups.start

    @property
    def blocks(self) -> int:
        return len(self.block_start) - 1


class _Rows:
    """A form's rows as knapsacks."""

    def __init__(self, form: Binaries) -> None:
        A = form.A
        self.form, self.row, self.length = form, owners(A.indptr), np.diff(A.indptr)
        self.weight, self.literal = np.abs(A.data), 2 * A.indices + (A.data < 0)
        least = row_sums(A, np.minimum(A.data, 0))
        self.capacity, self.is_one_sided = form.high - least, form.low <= least
        self.heaviest = self.reduce(np.maximum, self.weight)
        self.is_mixed = self.reduce(np.logical_or, form.continuous[A.indices])
        is_solid = (self.reduce(np.minimum, self.weight) > 0) & (self.capacity > 0)
        self.is_able = is_solid & ~self.is_mixed & (self.length > 2)
        is_unit = (self.heaviest == 1) & self.is_able
        self.is_choice = is_unit & (self.capacity == 1) & ~form.is_rounded
        self.is_clause = is_unit & (self.capacity == self.length - 1)
        self.is_pair = is_solid & (self.length == 2) & self.is_one_sided & ~form.is_rounded
        self.is_pair &= self.heaviest <= self.capacity

    def reduce(self, ufunc: np.ufunc, values: Array) -> Array:
        return reduce_segments(ufunc, values, self.form.A.indptr, 0)

    def excludes(self, entry: Array, other: Array) -> Array:
        """Whether taking one entry of a row leaves no room for another."""
        continuous, room = self.form.continuous, self.capacity[self.row[entry]] - self.weight[entry]
        needed = np.where(continuous[self.literal[other] >> 1], 1, self.weight[other])
        return (needed > room) & ~continuous[self.literal[entry] >> 1]

    @cached_property
    def switch(self) -> Array:
        """[row]: the literal that excludes all others of a long row, or -1."""
        switch = np.full(len(self.length), -1)
        entry = np.flatnonzero(((self.length > 2) & (self.heaviest > 1))[self.row])
        row = self.row[entry]
        top = entry[self.weight[entry] == self.heaviest[row]]
        switch[self.row[top]] = top
        spoils = (entry != switch[row]) & ~self.excludes(switch[row], entry)
        switch[row[spoils]] = -1
        switch[switch >= 0] = self.literal[switch[switch >= 0]]
        return switch

    @cached_property
    def ties(self) -> tuple[Array, Array, Array]:
        """Rows of two literals in which one excludes the other: `(row, excluded, excluding)`."""
        first = self.form.A.indptr[:-1][self.is_pair]
        entry, other = np.append(first, first + 1), np.append(first + 1, first)
        holds = self.excludes(entry, other)
        return self.row[entry[holds]], self.literal[other[holds]], self.literal[entry[holds]]

    @cached_property
    def hub(self) -> Array:
        """[literal]: of the literals that exclude it, the one that excludes the most; or -1."""
        hub, (_, member, switch) = np.full(2 * len(self.form.origin), -1), self.ties
        behind = (self.switch[self.row] >= 0) & (self.switch[self.row] != self.literal)
        member = np.append(member, self.literal[behind])
        switch = np.append(switch, self.switch[self.row[behind]])
        degree = np.bincount(switch, minlength=len(hub))
        leads = degree[switch] > np.maximum(degree[member], 2)
        np.maximum.at(hub, member[leads], degree[switch[leads]] * len(hub) + switch[leads])
        return np.where(hub < 0, -1, hub % max(len(hub), 1))

    @cached_property
    def added_switch(self) -> Array:
        """[row]: a literal outside the row that excludes all of it, or -1."""
        hub = self.hub[self.literal]
        common = self.reduce(np.minimum, hub)
        is_inside = self.reduce(np.logical_or, self.literal >> 1 == common[self.row] >> 1)
        is_tied = (common == self.reduce(np.maximum, hub)) & ~is_inside & (self.switch < 0)
        is_tied &= self.is_able & self.is_one_sided & (self.capacity >> ENTRY_BITS == 0)
        return np.where(is_tied, common, -1)

    @property
    def is_knapsack(self) -> Array:
        return self.is_able & ((self.heaviest > 1) | (self.added_switch >= 0))

    def disjoint(self, is_candidate: Array, is_taken: Array) -> Array:
        """Flags for rows that share no column. Long ones that overlap few others come first."""
        entry = np.flatnonzero(is_candidate[self.row])
        tied = np.flatnonzero(is_candidate & (self.added_switch >= 0))
        row = np.append(self.row[entry], tied)
        column = np.append(self.literal[entry], self.added_switch[tied]) >> 1
        m, n = len(self.length), len(is_taken)
        count, worth = np.bincount(column, minlength=n), np.log2(self.length + 2)
        if count.max(initial=0) <= 1:
            crowd = worth
        elif count @ count <= _OVERLAPS_PER_ENTRY * len(row):
            pattern = sparse.csr_array((np.ones(len(row), bool), (row, column)), (m, n))
            crowd = (pattern @ pattern.T) @ worth
        else:
            crowd = np.bincount(row, count[column], m) / worth
        rank = np.argsort(np.argsort(crowd / worth, kind="stable"))
        chosen, is_taken = np.zeros(m, bool), is_taken.copy()
        for _ in range(_ROUNDS):
            is_open = np.bincount(row, is_taken[column], m)[row] == 0
            row, column = row[is_open], column[is_open]
            if len(row) == 0:
                break
            best = np.full(n, m)
            np.minimum.at(best, column, rank[row])
            wins = np.bincount(row, best[column] != rank[row], m)[row] == 0
            chosen[row[wins]], is_taken[column[wins]] = True, True
        return chosen


def find_layouts(form: Binaries) -> list[Layout]:
    """The likeliest layout, one on other knapsacks if the model has two such families, and one on
    groups if it has those."""
    rows, nothing = _Rows(form), np.zeros(len(form.origin), bool)
    is_knapsack = rows.is_knapsack
    first = rows.disjoint(is_knapsack, nothing)
    # A lone knapsack, or a few among very many, add little to their prices, and cost much.
    pays = first.sum() > 1 and rows.length @ first >= _LEAST_HELD * (rows.length @ is_knapsack)
    families = [first & pays]
    if pays:
        second = rows.disjoint(is_knapsack & ~first, nothing)
        if second.sum() > 1 and 2 * rows.length[second].sum() > rows.length[first].sum():
            families.append(second)
    layouts = [_arranged(rows, chosen, nothing) for chosen in families]
    grouping = find_groups(layouts[0].form)  # which has no rows that a switch implies
    return [*layouts, on_groups(layouts[0].form, grouping)] if grouping else layouts


def on_groups(form: Binaries, grouping: Grouping) -> Layout:
    rows, is_taken = _Rows(form), np.zeros(len(form.origin), bool)
    is_taken[grouping.columns] = True
    return _arranged(rows, rows.disjoint(rows.is_knapsack, is_taken), is_taken, grouping)


def without_blocks(form: Binaries) -> Layout:
    """The layout in which every row is priced."""
    rows, none = _Rows(form), np.zeros(0, np.int64)
    is_flipped = _polarity(rows)
    return _layout(form, is_flipped, np.full(len(is_flipped), -1), none, none, 0, none)


def _polarity(rows: _Rows) -> Array:
    """Which columns to complement, so that choices and clauses hold plain columns if they can, and
    other columns cost."""
    form, sign = rows.form, np.sign(rows.form.A.data)
    say = (2.0 * rows.is_choice - rows.is_clause)[rows.row]
    vote = np.bincount(form.A.indices, say * sign, len(form.origin))
    return np.where(vote == 0, form.weights[form.origin] * form.step > 0, vote < 0)


def _arranged(
    rows: _Rows, is_knapsack: Array, is_taken: Array, grouping: Grouping | None = None
) -> Layout:
    """The layout on these knapsacks, with switches and choices over the columns that they leave."""
    form, A = rows.form, rows.form.A
    m, n = A.shape
    block_row, is_flipped = np.full(n, -1), _polarity(rows) & ~is_taken

    def claim(literal: Array, row: Array) -> None:
        block_row[literal >> 1], is_flipped[literal >> 1] = row, literal & 1

    claim(rows.literal[is_knapsack[rows.row]], rows.row[is_knapsack[rows.row]])
    tied = np.flatnonzero(is_knapsack & (rows.added_switch >= 0))
    claim(rows.added_switch[tied], tied)
    member, hubs, star = _stars(rows.hub, is_taken | (block_row >= 0))
    claim(member, m + star)
    claim(hubs, m + np.arange(len(hubs)))
    is_choice = rows.disjoint(rows.is_choice & (rows.added_switch < 0), is_taken | (block_row >= 0))
    claim(rows.literal[is_choice[rows.row]], rows.row[is_choice[rows.row]])

    added, sizes = np.append(rows.added_switch[tied], hubs), np.bincount(star, minlength=len(hubs))
    if len(added):
        row = np.concatenate([tied, m + np.arange(len(hubs)), m + star])
        weight = np.concatenate([rows.capacity[tied], sizes, np.ones(len(star), np.int64)])
        form = _with_entries(form, sizes, row, np.append(added, member), weight)
    switches = np.append(added, rows.switch[is_knapsack & (rows.switch >= 0)])
    pair, excluded, excluding = rows.ties
    is_implied = np.isin(excluding, switches) & (is_flipped[excluded >> 1] == excluded & 1)
    is_implied &= block_row[excluded >> 1] == block_row[excluding >> 1]
    knapsacks = np.append(np.flatnonzero(is_knapsack), m + np.arange(len(hubs)))
    blocks = np.append(knapsacks, np.flatnonzero(is_choice))
    return _layout(
        form, is_flipped, block_row, blocks, switches >> 1, len(knapsacks), pair[is_implied],
        grouping,
    )  # fmt: skip


def _stars(hub: Array, is_taken: Array) -> tuple[Array, Array, Array]:
    """Switches over columns that are not taken: the members, the switches, and each member's."""
    member = np.flatnonzero(hub >= 0)
    member = member[~is_taken[member >> 1] & ~is_taken[hub[member] >> 1]]
    size = np.bincount(hub[member], minlength=len(hub))
    member = member[size[hub[member]] >= size[hub[member] ^ 1] + (hub[member] & 1)]
    member = member[~np.isin(member >> 1, hub[member] >> 1)]
    member = member[np.unique(member >> 1, return_index=True)[1]]
    member = member[np.bincount(hub[member], minlength=len(hub))[hub[member]] > 1]
    return member, *np.unique(hub[member], return_inverse=True)


def _with_entries(
    form: Binaries, capacities: Array, row: Array, literal: Array, weight: Array
) -> Binaries:
    """The form with new rows of these capacities, and with more literals in one-sided rows."""
    A, none = form.A.copy(), np.zeros(len(capacities), np.int64)
    A.resize((A.shape[0] + len(none), A.shape[1]))
    entries = np.where(literal & 1, -weight, weight)
    A = A + sparse.csr_array((entries, (row, literal >> 1)), A.shape)
    low, high = np.append(form.low, none), np.append(form.high, capacities)
    for side in (low, high):
        np.subtract.at(side, row, weight * (literal & 1))
    is_rounded = np.append(form.is_rounded, none > 0)
    sources = np.vstack([form.sources, np.full((len(none), 2), -1)])
    return replace(form, A=A, low=low, high=high, is_rounded=is_rounded, sources=sources)


def _layout(
    form: Binaries, is_flipped: Array, block_row: Array, blocks: Array, switches: Array,
    knapsacks: int, implied: Array, grouping: Grouping | None = None,
) -> Layout:  # fmt: skip
    """Complement and sort the columns, put the blocks' rows first, and drop the implied rows.
    Loose slacks count as continuous, since branching on their digits gains nothing."""
    m, n = form.A.shape
    rank, is_switch = np.full(m + 1, len(blocks)), np.zeros(n, bool)
    rank[blocks], is_switch[switches] = np.arange(len(blocks)), True
    groups, layers, met = grouping or (Groups.none(), blocks[:0], blocks[:0])
    key = 2 * rank[block_row] - is_switch + (block_row < 0) * len(layers)
    key[layers] = 2 * len(blocks) + np.arange(len(layers))
    order = np.argsort(key, kind="stable")
    kept = np.append(blocks, np.delete(np.arange(m), np.append(blocks, implied)))
    A, place = form.A[kept], np.empty(n, np.int32)
    place[order] = np.arange(n)
    moved, data = A @ is_flipped.astype(np.int64), np.where(is_flipped[A.indices], -A.data, A.data)
    low, high = form.low[kept] - moved, form.high[kept] - moved
    turns = row_sums(A, np.abs(data) + data) == 0  # a row without positive entries
    data[turns[owners(A.indptr)]] *= -1
    is_slack = np.isin(form.origin, form.slacks) & (block_row < 0)
    is_slack[layers] = is_slack[form.A.indices[form.is_rounded[owners(form.A.indptr)]]] = False
    arranged = replace(
        form,
        base=form.base + np.bincount(form.origin, form.step * is_flipped, len(form.base)),
        origin=form.origin[order],
        step=np.where(is_flipped, -form.step, form.step)[order],
        continuous=(form.continuous | is_slack)[order],
        A=sparse.csr_array((data, place[A.indices], A.indptr), A.shape),
        low=np.where(turns, -high, low),
        high=np.where(turns, -low, high),
        is_rounded=form.is_rounded[kept],
        sources=form.sources[kept],
    )
    sizes = np.bincount(rank[block_row], minlength=len(blocks) + 1)[:-1]
    return Layout(arranged, offsets(sizes), knapsacks, is_switch[order], groups, np.isin(kept, met))
