"""A model as a choice of items with conflicts, knapsack rows and side rows.

Each variable is turned so that its conflicts are between chosen items. A variable with more than
two values becomes an item for each binary digit. A hard row without negative sizes then gives
conflicts, and stays as a knapsack row unless they imply it. Every other row is a side row.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..diagrams.domains import Domains
from ..formulations.literals import MAX_VARIABLES, Knapsacks
from ..formulations.program import Program, Scale
from ..model import GraphModel, tolerances
from ..model.arrays import Array, owners
from ..model.bits import binary_digits, bit, pack, unpack, word_count
from ..model.matrices import scaled_columns

_MAX_ROWS = 2048  # each costs a word in every node
_MAX_TABLE_WORDS = 1 << 24  # of the knapsack rows' masks, and of the side rows' sizes
_PROFIT_BITS = 52  # of the sum of all profits, which floats then hold exactly
_DENSE = 32  # with an edge for so many pairs, a matrix of flags is packed faster than bits are set
_HUB = 3  # a column in this many times the rows of its partner in a pair is its switch
_MINOR_VOTE = 2.0**-20  # of a row that is no clique, on which way a variable is turned


@dataclass(frozen=True, eq=False)
class Packing:
    """Maximise the profit less the charges, with `sizes @ chosen <= capacity + excess`.

    Knapsack rows come first, and each item fits them on its own. All numbers are int64.
    """

    profit: Array
    conflicts: Array  # [item, word]
    sizes: sparse.csr_array  # [row, item]
    capacity: Array
    soft: Array  # [side row]: the most excess, the price of a step of excess, and that step

    @classmethod
    def of_profits(cls, profit: Array) -> Packing:
        """Without rows, and as yet without its conflicts."""
        no_rows = sparse.csr_array((0, len(profit)), dtype=np.int64)
        return cls(profit, None, no_rows, np.zeros(0, np.int64), np.zeros((0, 3), np.int64))

    def with_edges(self, edges: sparse.csr_array, complement: bool = False) -> Packing:
        n = edges.shape[0]
        if _DENSE * edges.nnz > n * n:
            conflicts = pack(edges.toarray())
        else:
            conflicts, (tails, heads) = np.zeros((n, word_count(n)), np.uint64), edges.nonzero()
            np.bitwise_or.at(conflicts, (tails, heads >> 6), bit(heads))
        if complement:
            conflicts ^= pack(np.ones(n, bool))
        own = np.arange(n)
        conflicts[own, own >> 6] &= ~bit(own)
        return replace(self, conflicts=conflicts)

    @property
    def knapsack_rows(self) -> int:
        return len(self.capacity) - len(self.soft)

    def degrees(self) -> Array:
        return np.bitwise_count(self.conflicts).sum(axis=1, dtype=np.int64)

    def reordered(self, order: Array) -> Packing:
        pairs = unpack(self.conflicts[order], len(order)).take(order, axis=1)
        sizes = self.sizes[:, order] if len(self.capacity) else self.sizes
        return replace(self, profit=self.profit[order], conflicts=pack(pairs), sizes=sizes)


@dataclass(frozen=True, eq=False)
class PackingForm:
    """A packing and the way back. A solution's value is at most `quantum` times its profit."""

    packing: Packing
    weights: Array
    scale: Scale
    quantum: float
    empty: Array  # the point with no item chosen
    column: Array  # [item]
    move: Array  # [item]: what choosing it adds to its column
    penalty: Array  # [side row]: the column that pays for its excess, or -1
    side_rows: Array  # [side row]: the model's row
    overlap: float  # in how many cliques the mean item lies; about 1 for mere groups

    def points(self, flags: Array) -> Array:
        """The model's variables for chosen items `[..., item]`."""
        x = np.tile(self.empty.astype(np.float64), (*flags.shape[:-1], 1))
        np.add.at(x.T, self.column, (self.move * flags).T)
        if (is_soft := self.penalty >= 0).any():
            packing = self.packing
            slack = (packing.capacity - flags @ packing.sizes.T)[..., packing.knapsack_rows :]
            steps = -(np.minimum(slack, 0) // packing.soft[:, 2])
            x[..., self.penalty[is_soft]] += steps[..., is_soft]
        return x


def whole_profits(weights: Array, reach: float, is_whole: bool) -> tuple[Array, float]:
    """Weights as whole numbers of a quantum, rounded up, for sums of up to `reach`."""
    if is_whole or not reach:
        return weights.astype(np.int64), 1.0
    return tolerances.rounded_up(weights, reach, _PROFIT_BITS)


def graph_items(model: GraphModel, keeps_all: bool = False) -> tuple[PackingForm, sparse.csr_array]:
    """The form without its conflicts, and the edges among its items."""
    weights, scale = Scale.of(model, np.ones(len(model.c)))
    sign, empty = (1, model.lower) if model.maximize else (-1, model.upper)
    items = np.flatnonzero((model.lower < model.upper) & (keeps_all | (sign * weights > 0)))
    gains, none = weights[items] * sign, np.zeros(0, np.int64)
    profit, quantum = whole_profits(gains, np.abs(gains).sum(), scale.whole)
    edges = model.adjacency if len(items) == len(empty) else model.adjacency[items][:, items]
    packing, moves = Packing.of_profits(profit), np.full(len(items), sign)
    form = PackingForm(packing, weights, scale, quantum, empty, items, moves, none, none, 2.0)
    return form, edges


def graph_packing(model: GraphModel, keeps_all: bool = False) -> PackingForm | None:
    if len(model.c) > MAX_VARIABLES:
        return None
    form, edges = graph_items(model, keeps_all)
    return replace(form, packing=form.packing.with_edges(edges, model.problem == "clique"))


def program_packing(program: Program, scale: Scale, penalty: Array | None) -> PackingForm | None:
    """None if there are too many items or rows, or if most items have no conflict.

    Without `penalty`, the columns of the soft rows, every solution is kept and not just a best one.
    """
    A, low, high = program.A, program.domains.low, program.domains.high
    keeps_all, span = penalty is None, high - low
    penalty = np.full(len(program.rhs), -1) if penalty is None else penalty
    span[penalty[penalty >= 0]] = 0
    if np.count_nonzero(span) > MAX_VARIABLES:
        return None
    column, worth = binary_digits(span)
    if len(column) > MAX_VARIABLES:
        return None
    sign, overlap = _turns(program, penalty)
    sign[penalty[penalty >= 0]] = 1
    move = sign[column] * worth
    empty = np.where(sign > 0, low, high)
    capacity, gains = program.rhs - A @ empty, program.weights[column] * move
    sizes = scaled_columns(A, column, move)
    row, is_side = owners(sizes.indptr), (penalty >= 0) | (capacity < 0)
    is_side[row[sizes.data < 0]] = True
    is_useful = keeps_all | (gains > 0)
    is_useful[sizes.indices[sizes.data < 0]] = True
    is_useful[sizes.indices[~is_side[row] & (sizes.data > capacity[row])]] = False
    if not is_useful.all():
        sizes, column, move, gains = (
            sizes[:, is_useful],
            *(v[is_useful] for v in (column, move, gains)),
        )
    n, side = len(column), np.flatnonzero(is_side)
    if len(side) > _MAX_ROWS or len(side) * n > _MAX_TABLE_WORDS:
        return None
    binary = Domains(np.zeros(n, np.int64), np.ones(n, np.int64))
    items = Program(gains, sizes, capacity, binary, program.origin)
    pure = items
    if len(side) or not is_useful.all():
        pure = items.with_rows(np.flatnonzero(~is_side & (sizes.sum(axis=1) > capacity)))
    literals, words = Knapsacks.of(pure), word_count(n)
    rows = pure.with_rows(np.flatnonzero(literals.is_generic()))
    if len(rows.rhs) > _MAX_ROWS or rows.A.nnz * words > _MAX_TABLE_WORDS:
        return None
    conflicts = literals.conflicts(words)[:n]
    if 2 * np.count_nonzero(conflicts.any(axis=1)) < max(n, 1):
        return None

    paying = penalty[side]
    step = np.ones(len(side), np.int64)
    if (is_soft := paying >= 0).any():
        step[is_soft] = -A[side[is_soft], paying[is_soft]]
    steps, costs = (high - low)[paying] * is_soft, program.weights[paying] * is_soft
    reach = np.abs(gains).sum() - costs @ steps
    whole, quantum = whole_profits(np.append(gains, costs), reach, scale.whole)
    soft = np.column_stack([steps * step, -whole[n:], step])
    all_sizes = sparse.vstack([rows.A, sizes[side]], format="csr") if len(side) else rows.A
    packing = Packing(whole[:n], conflicts, all_sizes, np.append(rows.rhs, capacity[side]), soft)
    way_back = (empty, column, move, paying, program.origin[side])
    return PackingForm(packing, program.weights, scale, quantum, *way_back, overlap)


def _turns(program: Program, penalty: Array) -> tuple[Array, float]:
    """1 for each variable whose items raise it and -1 for the others; and the cliques' overlap."""
    A, n = program.A, len(program.weights)
    lengths = np.diff(A.indptr)
    is_clique = ((lengths == 2) | program.is_at_most_one) & (penalty < 0)
    votes = np.sign(A.data) * np.repeat(np.where(is_clique, 1.0, _MINOR_VOTE), lengths)
    votes = np.bincount(A.indices, votes, n)
    votes = np.where(votes == 0, program.weights, votes)
    entries = lengths @ is_clique - 2 * _switched(A, is_clique & (lengths == 2))
    return np.where(votes < 0, -1, 1), entries / max(n, 1)


def _switched(A: sparse.csr_array, is_pair: Array) -> int:
    """How many columns are in just one pair, with a column of far more rows, as in `x <= y`.

    Such a pair does not make cliques overlap: once the switch is set, it is gone.
    """
    ends = A.indices[A.indptr[:-1][is_pair] + np.arange(2)[:, None]]
    counts, pairs = (np.bincount(v, minlength=A.shape[1]) for v in (A.indices, ends.ravel()))
    return int(np.count_nonzero((pairs[ends] == 1) & (counts[ends[::-1]] >= _HUB * counts[ends])))
