"""Branching by long arcs on packing programs; `cover.cu` has the idea and the layout of a node."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ...backends import Backend
from ...formulations.covers import cover_weight, degree_order
from ...formulations.packing import Packing
from ...model.arrays import Array, offsets, owners
from ...model.bits import bit, pack, unpack, word_count
from ...search.tactics import Tactics
from ...search.tree import Brancher, Outcome, Tree, transfer

VALUE, BOUND, SETS = range(3)
_BOUNDED_DEPTH = 2  # nodes this near the root get bounds of their own, and are sorted by them


@dataclass(frozen=True, eq=False)
class Records:
    """The arcs `first:last` of some nodes, where node `p`'s arcs end at `ends[p]`."""

    nodes: Array  # [node, field]
    ends: Array
    first: int
    last: int
    depth: int
    unit: int  # of value, in the nodes' fields

    @property
    def size(self) -> int:
        return self.last - self.first

    @property
    def nbytes(self) -> int:
        return int(self.nodes.nbytes)

    def _span(self) -> slice:
        return slice(int((self.ends <= self.first).sum()), int((self.ends < self.last).sum()) + 1)

    def bound(self) -> float:
        return int(self.nodes[self._span(), BOUND].max()) // self.unit

    def split(self, size: int) -> tuple[Records, Records]:
        nodes, ends, first, last = self.nodes, self.ends, self.first, self.last
        rest = Records(nodes, ends, first, last - size, self.depth, self.unit)
        return rest, Records(nodes, ends, last - size, last, self.depth, self.unit)

    def sample(self, size: int) -> Records:
        arcs = self.ends.copy()
        arcs[1:] -= self.ends[:-1]
        span = self._span()
        stride = min(-(-self.size // size), span.stop - span.start)
        picked = slice(span.start + stride // 2, span.stop, stride)
        nodes, ends = self.nodes[picked].copy(), arcs[picked].cumsum()
        total = int(ends[-1])
        first = 3 * max(0, total - 2 * size) // 4  # of one wide node, whose later arcs weigh most
        return replace(self, nodes=nodes, ends=ends, first=first, last=min(total, first + 2 * size))

    def moved(self, source: Backend | None, target: Backend | None) -> Records:
        span = self._span()
        before = int(self.ends[span.start - 1]) if span.start else 0
        arrays = (self.nodes[span], self.ends[span] - before)
        nodes, ends = (transfer(array, source, target) for array in arrays)
        return replace(
            self, nodes=nodes, ends=ends, first=self.first - before, last=self.last - before
        )


class LongArcs(Brancher):
    """Solutions are flags per item of the packing program."""

    _on_device = ("backend", "_tables", "_members")
    _tables: tuple[Array, ...]
    _members: Array
    step_work = 25e3
    patience: int  # how many items may resist unit propagation before a node gives up on it

    def __init__(
        self,
        packing: Packing,
        tactics: Tactics,
        prices: Array | None = None,
        order: Array | None = None,
    ) -> None:
        """`prices[vector, row]` are Lagrange multipliers; root and heuristic use the first."""
        n, self._unit = len(packing.profit), 1
        weight, self._credit = packing.profit[None], np.zeros(1, np.int64)
        if prices is not None:
            sizes = packing.sizes.sum(axis=1) + packing.capacity
            reach = packing.profit.sum() + (prices @ sizes).max()
            self._unit = 1 << max(0, min(20, 60 - math.ceil(math.log2(reach))))
            whole = np.floor(prices * self._unit * (reach < 2.0**60)).astype(np.int64)
            weight = packing.profit * self._unit - whole @ packing.sizes
            self._credit = whole @ packing.capacity
        self._order = degree_order(packing) if order is None else order
        self._packing, self._weight = packing.select(self._order), weight.take(self._order, axis=1)
        self._words, self._tactics, self.pool = word_count(n), tactics, len(weight)
        self.node_work = (100 + 60 * self._words) * self.pool
        self._is_unit = prices is None and bool((weight == 1).all())

    def load(self, backend: Backend) -> Self:
        loaded, packing, words = self._twin(), self._packing, self._words
        uses = sparse.csr_array(packing.sizes.T)
        first_level, level, too_large = _levels(packing.sizes, words)
        numbers = (uses.indptr, uses.indices, uses.data, first_level, level)
        loaded.backend, put = backend, backend.put
        loaded._tables = (
            put(packing.conflicts), put(packing.profit * self._unit), put(self._weight),
            put(pack(self._weight > 0)), *(put(part, np.int64) for part in numbers),
            put(too_large * self._tactics.propagation),
        )  # fmt: skip
        loaded._members = put(too_large[first_level[1:] - 1])
        # Unit propagation pays only in compiled code, and not beside knapsack rows.
        pays = backend.name != "numpy" and words <= 16 and not len(packing.capacity)
        loaded.patience = 2 if pays else 0
        return loaded

    def root(self) -> Outcome:
        """The root hangs by one arc from a node above it, so that the kernel covers it too."""
        n = len(self._order)
        every = pack(np.ones(n, bool)).view(np.int64)
        bound = self._credit[0] + cover_weight(self._packing.conflicts, self._weight[0])
        fields = [[0, bound], every, every, every * 0, self._packing.capacity, self._credit]
        nodes = self.backend.put(np.concatenate(fields)[None], np.int64)
        block = Records(nodes, self.backend.put([n], np.int64), 0, n, 0, self._unit)
        return Outcome(0, block, 0, np.zeros(n, bool))

    def block_size(self, held_bytes: int) -> int:
        record = 8 * (SETS + 3 * self._words + len(self._packing.capacity) + self.pool)
        return max(32, self.backend.block_bytes() // max(record, 24 * self._words**2, 384))

    def branch(self, block: Records, best: float) -> Outcome:
        backend, xp, words, count = self.backend, self.backend.xp, self._words, block.size
        cliques = 64 * words + 1 if self.patience else 1
        scratch_words = 67 * words + cliques * (2 * words + 3) + 8
        lanes = backend.lanes(count, 8 * scratch_words)
        children = xp.empty((count, block.nodes.shape[1]), np.int64)
        arcs, reached = xp.empty((2, count), np.int64)
        # With prices values are scaled up, and a better solution is a whole unit better.
        target, is_high = (int(best) + 1) * self._unit - 1, block.depth < _BOUNDED_DEPTH
        backend.launch(
            "branch_packing", lanes, len(self._order), words, len(self._packing.capacity),
            self.pool, self._is_unit, *self._tables, block.nodes, block.ends,
            len(block.ends), block.first, block.last, target, self.patience, is_high, lanes,
            xp.empty((lanes, scratch_words), np.int64), scratch_words, children, arcs, reached,
        )  # fmt: skip
        alive = xp.flatnonzero(arcs)
        if is_high:
            alive = alive[xp.argsort(children[alive, BOUND], kind="stable")]
        ends = arcs[alive].cumsum()
        value, total = backend.get(
            xp.concatenate([reached.max(keepdims=True), arcs.sum(keepdims=True)])
        ).tolist()
        made = Records(children.take(alive, axis=0), ends, 0, total, block.depth + 1, self._unit)
        if value <= target:
            return Outcome(count, made)
        chosen = children[int(reached.argmax()), SETS + 2 * words : SETS + 3 * words]
        return Outcome(count, made, value // self._unit, self._solution(chosen))

    def join(self, blocks: list[Records]) -> Records | None:
        first, second = blocks[0], blocks[-1]
        if first.first or first.depth < _BOUNDED_DEPTH:
            return None
        if first is second:
            return first
        xp = self.backend.xp
        ends = xp.concatenate([xp.minimum(first.ends, first.last), second.ends + first.last])
        nodes = xp.concatenate([first.nodes, second.nodes])
        return Records(nodes, ends, 0, first.last + second.last, second.depth, self._unit)

    def heuristic(self, tree: Tree) -> Iterator[Outcome]:
        backend, xp, packing = self.backend, self.backend.xp, self._packing
        n, walkers = len(packing.profit), backend.walkers()
        conflicts, profit, weight, _, *uses = self._tables[:7]
        is_priced, plain = self.pool > 1, packing.profit * self._unit
        gains = [plain, plain, self._weight[0]] if is_priced else [plain]
        gain, slack, value = (
            backend.put(np.repeat([start], walkers, axis=0), np.int64)
            for start in (gains, packing.capacity, [0, 0, self._credit[0]])
        )
        chosen = xp.zeros((walkers, 2, self._words), np.uint64)
        memory = (gain, xp.zeros((walkers, n), np.int64), slack, value, chosen)
        sizes = (n, self._words, len(packing.capacity), is_priced)
        given = (*sizes, conflicts, profit, weight[0], *uses, self._members)
        steps = min(4 * n, 256 if backend.name == "numpy" else 4096)
        for first in itertools.count(0, steps):
            backend.launch("walk_packing", walkers, *given, first, first + steps, *memory)
            values = backend.get(value)[:, 1] // self._unit
            best = int(values.argmax())
            x = self._solution(chosen[best, 1]) if values[best] > tree.best else None
            yield Outcome(steps * (8 if backend.name == "numpy" else 1), None, int(values[best]), x)

    def is_heuristic_due(self, tree: Tree) -> bool:
        """A short walk comes first. A search that lasts shares its time, ever less freely."""
        n = len(self._order)
        steps = 8 * n * (n > 24) + min(tree.nodes / 10, 60 * math.sqrt(tree.nodes))
        seconds = (tree.work - tree.heuristic_work) / 1e9
        seconds = min((seconds - 0.03) / 3, math.sqrt(seconds) / 12)
        is_due = tree.heuristic_nodes < steps or tree.heuristic_work < 1e9 * seconds
        return self._tactics.heuristics and is_due

    def _solution(self, chosen: Array) -> Array:
        x = np.zeros(len(self._order), bool)
        x[self._order] = unpack(self.backend.get(chosen), len(x))
        return x


def _levels(sizes: sparse.csr_array, words: int) -> tuple[Array, Array, Array]:
    """Each row's distinct sizes, falling, with the set of items that are at least that large."""
    row = owners(sizes.indptr)
    order = np.lexsort((-sizes.data, row))
    size, item = sizes.data[order], sizes.indices[order]
    running = np.zeros((len(size) + 1, words), np.uint64)
    running[np.arange(1, len(running)), item >> 6] = bit(item)
    np.bitwise_xor.accumulate(running, axis=0, out=running)
    last = np.flatnonzero((np.diff(size, append=-1) != 0) | (np.diff(row, append=-1) != 0))
    first_level = offsets(np.bincount(row[last], minlength=sizes.shape[0]))
    return first_level, size[last], running[last + 1] ^ running[sizes.indptr[row[last]]]
