"""Groups: a few columns that several rows tie together, such as one person's shifts in a roster.

A group is *closed*: no row has most of its columns in it without having all of them there. So it
grows from any seed, in any order of the matrix, and ends where the linking rows begin. Its rows
become one diagram. Where that gets too wide, nodes are merged by forgetting a row, which is then
priced like any other.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model.arrays import Array, offsets, owners, reduce_segments
from .binaries import Binaries

DEAD, END = -2, -1  # what an arc leads to, besides a node
_SETTLED = 1 << 61  # the activity of a row that can no longer be broken


@dataclass(frozen=True)
class Thresholds:
    most_columns: int = 128  # of a group; longer ones are rarely narrow
    most_grouped: int = 1 << 15  # columns of a model in which groups are sought
    least_share: float = 0.5  # of the columns; fewer in groups change the bound little
    least_held: float = 0.5  # of the entries; with fewer, a better root gives no smaller tree
    effort: int = 40  # entries visited in all for each of the matrix, if it is not a small one
    small_matrix: int = 10_000
    seeds: int = 24  # of the first round, which is all that most models pay for
    pairs: int = 8  # seeds of two rows for each of one, where rows outnumber columns
    rounds: int = 10  # each has twice the seeds
    width: int = 512  # wider diagrams hold more rows, and each step of the prices visits all nodes
    nodes: int = 1 << 20  # at most in all, so large models get narrower diagrams
    cells: int = 1 << 25  # the same for nodes times rows
    few_groups: int = 4  # of more, one is compiled first, and speaks for all if it fails
    least_width: int = 8
    most_forgotten: int = 3  # rows, after which a group is given up; each costs a sort


THRESHOLDS = Thresholds()


@dataclass(frozen=True, eq=False)
class Groups:
    """Diagrams over consecutive columns, with a layer for each. Arcs lead to the next layer."""

    start: Array  # [group + 1]: layers
    layer_start: Array  # [layer + 1]: nodes; a group's first layer has one, its root
    arcs: Array  # [node, value]

    @classmethod
    def none(cls) -> Groups:
        return cls(np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros((0, 2), np.int64))

    @property
    def count(self) -> int:
        return len(self.start) - 1

    def within(self, is_free: Array, is_one: Array) -> Groups:
        """Without the fixed layers. A group without free ones is left to its rows."""
        if self.count == 0:
            return self
        layer, nodes = owners(self.layer_start), np.arange(len(self.arcs))
        ahead = np.where(is_free[layer], nodes, self.arcs[nodes, is_one[layer] * 1])
        ahead = np.append(ahead, [DEAD, END])
        for _ in range(int(np.diff(self.start).max()).bit_length()):
            ahead = ahead[ahead]
        free = offsets(is_free)[self.start]
        stays, arcs = np.diff(free) > 0, ahead[self.arcs]
        roots = ahead[self.layer_start[self.start[:-1]]][stays]
        is_lost = roots == DEAD  # then any node of the first free layer stands in, without arcs
        roots[is_lost] = self.layer_start[np.flatnonzero(is_free)[free[:-1][stays][is_lost]]]
        arcs[roots[is_lost]] = DEAD
        is_reached = np.zeros(len(ahead), bool)
        while len(roots):
            is_reached[roots] = True
            roots = np.unique(arcs[roots])
            roots = roots[roots >= 0]
        kept = np.flatnonzero(is_reached)
        number = np.append(offsets(is_reached[:-2])[:-1], [DEAD, END])
        widths = np.bincount(layer[kept], minlength=len(is_free))[is_free]
        return Groups(offsets(np.diff(free)[stays]), offsets(widths), number[arcs[kept]])


class Grouping(NamedTuple):
    groups: Groups
    columns: Array  # [layer]
    rows: Array  # those that every path meets


def find_groups(form: Binaries, width: int = THRESHOLDS.width) -> Grouping | None:
    A, n = form.A, form.A.shape[1]
    if n > THRESHOLDS.most_grouped:
        return None
    least = THRESHOLDS.least_share * n
    is_mixed = reduce_segments(np.logical_or, form.continuous[A.indices], A.indptr, False)
    length = np.diff(A.indptr)
    rows = np.flatnonzero(
        ~is_mixed & (length > 1) & (length <= min(THRESHOLDS.most_columns, n // 2))
    )
    if len(rows) < 4 or length[rows].sum() < 2 * least:
        return None
    pattern = sparse.csr_array((np.ones(A.nnz, np.int32), A.indices, A.indptr), A.shape)[rows]
    group = _disjoint_closures(pattern)
    if np.count_nonzero(group >= 0) < least:
        return None
    owner = np.full(len(length), -1)
    owner[rows] = _owners(pattern, group)
    if length[owner >= 0].sum() < THRESHOLDS.least_held * A.nnz:
        return None
    count, longest, most_rows = group.max() + 1, _most_alike(group), _most_alike(owner)
    width = min(width, min(THRESHOLDS.nodes, THRESHOLDS.cells // most_rows) // (count * longest))
    if width < THRESHOLDS.least_width:
        return None
    if count > THRESHOLDS.few_groups:
        columns, rows = (np.where(labels == count // 2, 0, -1) for labels in (group, owner))
        if _compiled(form, columns, rows, width).groups.count == 0:
            return None
    found = _compiled(form, group, owner, width)
    return found if len(found.columns) >= least else None


def _most_alike(labels: Array) -> int:
    return int(np.bincount(labels[labels >= 0]).max())


def _owners(pattern: sparse.csr_array, group: Array) -> Array:
    """[row]: the group that holds all its columns, or -1."""
    first, last = (
        reduce_segments(end, group[pattern.indices], pattern.indptr, -1)
        for end in (np.minimum, np.maximum)
    )
    return np.where(first == last, first, -1)


def _disjoint_closures(pattern: sparse.csr_array) -> Array:
    """[column]: its group, or -1. Those with the most entries to a column come first."""
    (m, n), length, rng = pattern.shape, np.diff(pattern.indptr), np.random.default_rng(0)
    by_column, group = pattern.T.tocsr(), np.full(n, -1)
    found: dict[bytes, tuple[int, Array]] = {}
    best, effort = 0, THRESHOLDS.effort * max(pattern.nnz, THRESHOLDS.small_matrix)
    for turn in range(THRESHOLDS.rounds):
        rows, count = np.flatnonzero(_owners(pattern, group) < 0), THRESHOLDS.seeds << turn
        rows = rows[np.argsort(rng.random(len(rows)) / length[rows] ** 2)]
        seeds = pattern[rows[:count]]
        if m > n and len(rows) and count <= m:
            first = np.resize(rows, THRESHOLDS.pairs * THRESHOLDS.seeds)
            second = _any_entry(by_column, _any_entry(pattern, first, rng), rng)
            seeds = sparse.vstack([seeds, pattern[first] + pattern[second]], format="csr")
        effort = _close(seeds, pattern, by_column, found, effort)
        chosen, total, groups = np.full(n, -1), 0, 0
        for held, columns in sorted(found.values(), key=lambda own: -own[0] / len(own[1])):
            if chosen[columns].max() < 0:
                chosen[columns], total, groups = groups, total + held, groups + 1
        if total <= best:
            break
        best, group = total, chosen
    return group


def _any_entry(A: sparse.csr_array, rows: Array, rng: np.random.Generator) -> Array:
    return A.indices[rng.integers(A.indptr[rows], A.indptr[rows + 1])]


def _close(
    sets: sparse.csr_array, pattern: sparse.csr_array, by_column: sparse.csr_array,
    found: dict[bytes, tuple[int, Array]], effort: int,
) -> int:  # fmt: skip
    """Adds what these sets grow into, with the entries of its rows, if it stays small and its rows
    overlap. Returns the effort that is left."""
    length, degree = np.diff(pattern.indptr), np.diff(by_column.indptr)
    most = min(THRESHOLDS.most_columns, pattern.shape[1] // 2)
    while sets.shape[0] and (effort := effort - int(degree[sets.indices].sum())) > 0:
        sets.data[:] = 1
        rows = sets @ by_column
        rows.data = (2 * rows.data > length[rows.indices]).astype(np.int32)
        rows.eliminate_zeros()
        grown = rows @ pattern
        size, held = np.diff(grown.indptr), rows @ length
        is_able = (size <= most) & (np.diff(rows.indptr) > 1)
        is_closed = size == np.diff(sets.indptr)
        for k in np.flatnonzero(is_able & is_closed & (held > size + 1)):
            columns = np.sort(grown.indices[grown.indptr[k] : grown.indptr[k + 1]])
            found[columns.tobytes()] = held[k], columns
        sets = grown[np.flatnonzero(is_able & ~is_closed)]
    return effort


def _ranks(label: Array) -> Array:
    """The place of each entry among those of its label."""
    order, rank = np.argsort(label, kind="stable"), np.empty(len(label), np.int64)
    rank[order] = np.arange(len(label)) - np.searchsorted(label[order], label[order])
    return rank


def _narrow_order(entries: Array, sizes: Array) -> Array:
    """[group, layer]: the columns along the Fiedler vector, in which short rows count the most."""
    order = np.tile(np.arange(entries.shape[1]), (len(sizes), 1))
    for size in np.unique(sizes):
        holds = entries[sizes == size, :size] != 0
        weights = holds / np.maximum(holds.sum(axis=1, keepdims=True), 1) ** 1.5
        ties = weights @ weights.transpose(0, 2, 1)
        vectors = np.linalg.eigh(ties.sum(axis=2)[:, None] * np.eye(size) - ties)[1]
        order[sizes == size, :size] = np.argsort(vectors[:, :, 1].round(9), kind="stable")
    return order


def _compiled(form: Binaries, group: Array, owner: Array, width: int) -> Grouping:
    columns, rows = np.flatnonzero(group >= 0), np.flatnonzero(owner >= 0)
    sizes, place, slot, A = np.bincount(group[columns]), _ranks(group), _ranks(owner), form.A[rows]
    shape = len(sizes), int(sizes.max()), int(slot[rows].max()) + 1
    entries, column = np.zeros(shape, np.int64), np.full(shape[:2], -1)
    entries[group[A.indices], place[A.indices], slot[rows][owners(A.indptr)]] = A.data
    column[group[columns], place[columns]] = columns
    order = np.arange(shape[0])[:, None], _narrow_order(entries, sizes)
    entries = entries[order]
    by_start = np.argsort(np.where(entries.any(axis=1), (entries != 0).argmax(axis=1), shape[1]))
    entries = np.take_along_axis(entries, by_start[:, None], axis=2)
    own = owner[rows], np.argsort(by_start)[owner[rows], slot[rows]]
    sides, is_held = np.zeros((2, shape[0], shape[2]), np.int64), np.zeros(shape[::2], bool)
    sides[0][own], sides[1][own], is_held[own] = form.low[rows], form.high[rows], True
    layers = _layers(entries, sizes, sides, is_held, width)
    is_kept = is_held.sum(axis=1) > 1
    groups, is_kept = _reduced(layers, sizes, is_kept)
    column = column[order][is_kept]
    return Grouping(groups, column[column >= 0], rows[is_held[own] & is_kept[owner[rows]]])


def _distinct(group: Array, states: Array) -> tuple[Array, Array]:
    """One of each kind of node, by group, and each node's kind. A hash only sorts them."""
    mixer = np.random.default_rng(0).integers(1 << 62, size=states.shape[1]) * 2 + 1
    order = np.lexsort(((states ^ states >> 40) @ mixer, group))
    group, states, is_new = group[order], states[order], np.ones(len(order), bool)
    is_new[1:] = (group[1:] != group[:-1]) | (states[1:] != states[:-1]).any(axis=1)
    kind = np.empty(len(order), np.int64)
    kind[order] = np.cumsum(is_new) - 1
    return order[is_new], kind


def _layers(
    entries: Array, sizes: Array, sides: Array, is_held: Array, width: int
) -> list[tuple[Array, Array]]:
    """All diagrams from the top down: each layer's nodes as their groups and their arcs. A state is
    the activities of the rows that some group has begun and not ended.
    Rows that are forgotten leave `is_held`."""
    negative, positive = np.minimum(entries, 0), np.maximum(entries, 0)
    least, most = (v.sum(axis=1, keepdims=True) - v.cumsum(axis=1) for v in (negative, positive))
    is_used = (entries != 0).any(axis=0)
    begins, ends = is_used.argmax(axis=0), len(is_used) - is_used[::-1].argmax(axis=0)
    group, states, layers = np.arange(len(sizes)), np.zeros((len(sizes), 0), np.int64), []
    rows, fewest = begins[:0], np.maximum(is_held.sum(axis=1) - THRESHOLDS.most_forgotten, 2)
    for k in range(entries.shape[1]):
        stays, new = ends[rows] > k, np.flatnonzero(begins == k)
        rows, fresh = np.append(rows[stays], new), np.where(is_held[:, new], 0, _SETTLED)[group]
        arcs, child = np.full(2 * len(group), DEAD), group.repeat(2)
        layers.append((group, arcs.reshape(-1, 2)))
        states, moved = np.hstack([states[:, stays], fresh]).repeat(2, axis=0), is_used[k, rows]
        own, loads = rows[moved], states[:, moved]
        loads[1::2] += entries[:, k, own][group]
        rest = np.array([least[:, k, own], most[:, k, own]])
        lowest, sure_low, highest, sure_high = np.vstack(
            [sides[0][:, own] - rest[::-1], sides[1][:, own] - rest]
        )[:, child]
        is_settled = (loads > _SETTLED // 2) | ((loads >= sure_low) & (loads <= sure_high))
        is_alive = (is_settled | ((loads >= lowest) & (loads <= highest))).all(axis=1)
        is_alive &= is_held.any(axis=1)[child]
        states[:, moved] = np.where(is_settled, _SETTLED, loads)
        arcs[is_alive] = END
        going = np.flatnonzero(is_alive & (sizes[child] > k + 1))
        group, states, kind = child[going], states[going], np.arange(len(going))
        while len(group):
            first, merged = _distinct(group, states)
            group, states, kind = group[first], states[first], merged[kind]
            wide = np.flatnonzero(np.bincount(group) > width)
            if len(wide) == 0:
                break
            for g in wide:
                own = states[slice(*np.searchsorted(group, [g, g + 1]))]
                row = np.count_nonzero(np.diff(np.sort(own, axis=0), axis=0), axis=0).argmax()
                own[:, row], is_held[g, rows[row]] = _SETTLED, False
                if is_held[g].sum() < fewest[g]:
                    own[:], is_held[g] = _SETTLED, False
        arcs[going] = kind
        if len(group) == 0:
            break
    return layers


def _reduced(
    layers: list[tuple[Array, Array]], sizes: Array, is_kept: Array
) -> tuple[Groups, Array]:
    """Unite equal nodes and drop dead ends, from the bottom up. Groups without a path go too."""
    number, total, parts = np.array([DEAD, END]), 0, []
    for k, (group, arcs) in reversed(list(enumerate(layers))):
        arcs = number[arcs]
        alive = np.flatnonzero((arcs != DEAD).any(axis=1) & is_kept[group])
        first, kind = _distinct(group[alive], arcs[alive])
        number = np.append(np.full(len(group), DEAD), [DEAD, END])
        number[alive], total = total + kind, total + len(first)
        parts.append((group[alive[first]], np.full(len(first), k), arcs[alive[first]]))
    group, depth, arcs = map(np.concatenate, zip(*parts, strict=True))
    is_kept = number[:-2] != DEAD
    start, order = offsets(sizes[is_kept]), np.lexsort((depth, group))
    number = np.append(np.argsort(order), [DEAD, END])
    widths = np.bincount(start[offsets(is_kept)[group]] + depth)
    return Groups(start, offsets(widths), number[arcs[order]]), is_kept
