"""Branching by long arcs on packing programs; `cover.cu` has the idea."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from ...backends import Backend
from ...model.arrays import Array
from ...model.bits import pack, unpack, word_count
from ...search.engine import SECOND
from ...search.tactics import Tactics
from ...search.tree import Brancher, Outcome, Tree
from ...structure.packing import Packing
from .covers import cover_weight, degree_order
from .records import BOUND, SETS, Records
from .tables import priced_profits, row_tables, size_levels
from .tabu import NO_VALUE, walks
from .thresholds import THRESHOLDS

_LANES = 32  # of a team


class LongArcs(Brancher):
    """Solutions are flags per item of the packing program."""

    _on_device = ("backend", "_arguments")
    _arguments: dict[str, Any]
    failures: int  # how many items may resist unit propagation before a node gives up on it
    step_work = THRESHOLDS.step_work

    def __init__(
        self,
        packing: Packing,
        tactics: Tactics,
        prices: Array | None = None,
        order: Array | None = None,
        seed: int = 0,
        listener: Callable[[Array], object] | None = None,
    ) -> None:
        """`prices[vector, row]` are Lagrange multipliers; the root uses the first.

        A `listener` gets all solutions that beat the tree's best, which then never rises.
        """
        self._order = degree_order(packing) if order is None else order
        self._packing = packing = packing.reordered(self._order)
        self._unit, self._prices = priced_profits(packing, prices)
        self._weight = packing.profit[None] * self._unit
        if prices is not None:
            self._weight = np.ascontiguousarray(self._weight - self._prices @ packing.sizes)
        self._tactics, self._seed, self._listener = tactics, seed, listener
        self._words, self._is_unit = word_count(len(self._order)), bool((self._weight == 1).all())
        self._is_unit &= prices is None
        self._item_work = THRESHOLDS.item_work * (1 + self._words / 16) * (2 - self._is_unit)
        self.node_work = THRESHOLDS.node_work + self._item_work * len(self._order) / 8
        most_excess, price, step = packing.soft.T
        least = np.minimum(packing.profit, 0).sum() - price @ (most_excess // step)
        self._below_all = int(least) - 1

    def load(self, backend: Backend) -> Self:
        loaded, packing = self._twin(), self._packing
        first_level, level, too_large = size_levels(packing)
        arguments = row_tables(packing, self._unit) | {
            "pool": len(self._weight), "unit": int(self._is_unit), "weight": self._weight,
            "weighty": pack(self._weight > 0), "first_level": first_level, "level": level,
            "too_large": too_large * self._tactics.propagation,
            "side_prices": self._prices[:, packing.knapsack_rows :],
            "propagates": int(self._tactics.propagation), "lists": int(bool(self._listener)),
        }  # fmt: skip
        loaded.backend, loaded._arguments = backend, backend.put_each(arguments)
        pays = (
            backend.name != "numpy"  # only in compiled code
            and self._words <= THRESHOLDS.reasoning_words
            and packing.knapsack_rows <= THRESHOLDS.reasoning_knapsacks
            and len(self._weight) == 1
        )
        loaded.failures = THRESHOLDS.failures * pays
        return loaded

    def root(self) -> Outcome:
        """The root hangs by one arc from a node above it, so that the kernel covers it too."""
        packing, n = self._packing, len(self._order)
        every, credit = pack(np.ones(n, bool)).view(np.int64), self._prices @ packing.capacity
        bound = credit[0] + cover_weight(packing.conflicts, self._weight[0])
        fields = [[0, bound], every, every, every * 0, packing.capacity, credit]
        nodes = self.backend.put(np.concatenate(fields)[None], np.int64)
        block = Records(nodes, self.backend.put([n], np.int64), 0, n, 0, self._unit)
        (most_excess, price, step), slack = (
            packing.soft.T,
            packing.capacity[packing.knapsack_rows :],
        )
        if self._listener or (slack + most_excess < 0).any():
            return Outcome(0, block)
        return Outcome(0, block, int(price @ (np.minimum(slack, 0) // step)), np.zeros(n, bool))

    def block_size(self, held_bytes: int) -> int:
        record = 8 * (SETS + 3 * self._words + len(self._packing.capacity) + len(self._weight))
        return max(32, self.backend.block_bytes() // max(record, 24 * self._words**2, 384))

    def branch(self, block: Records, best: float) -> Outcome:
        backend, xp, words, count = self.backend, self.backend.xp, self._words, block.size
        # With prices values are scaled up, and a better solution is a whole unit better.
        target = (int(max(best, self._below_all)) + 1) * self._unit - 1
        is_high, n = block.depth < THRESHOLDS.bounded_depth, len(self._order)
        cliques = 1 + bool(self.failures) * (min(n, max(target, 0)) if self._is_unit else n)
        if self._is_unit and len(self._packing.soft):  # charges make room for more cliques
            cliques = 1 + bool(self.failures) * n
        scratch = 8 * (n * (not self._is_unit) + cliques * (2 * words + 2) + 3 * words + 2)
        teams = backend.lanes(count, scratch)
        teams = teams if backend.host() is backend else -(-teams // _LANES)
        children = xp.empty((count, block.nodes.shape[1]), np.int64)
        arcs, effort, reached = results = xp.empty((3, count), np.int64)
        backend.launch_teams(
            "branch_packing", teams, _LANES, _LANES * scratch, **self._arguments,
            parents=block.nodes, ends=block.ends, parent_count=len(block.ends), first=block.first,
            last=block.last, best=target, failures=self.failures, most_cliques=cliques,
            finishes=int(is_high), team_count=teams, children=children, arcs=arcs, reached=reached,
            effort=effort,
        )  # fmt: skip
        alive = xp.flatnonzero(arcs)
        if is_high:
            alive = alive[xp.argsort(children[alive, BOUND], kind="stable")]
        totals = xp.concatenate([results[:2].sum(axis=1), reached.max(keepdims=True)])
        total, items, value = backend.get(totals).tolist()
        kept, ends = children.take(alive, axis=0), arcs[alive].cumsum()
        made = Records(kept, ends, 0, total, block.depth + 1, self._unit)
        work = count * THRESHOLDS.node_work + items * self._item_work
        if value <= target:
            return Outcome(count, made, work=work)
        chosen = children[:, SETS + 2 * words : SETS + 3 * words]
        if self._listener:
            self._listener(self._flags(unpack(backend.get(chosen[reached > target]), n)))
            return Outcome(count, made, work=work)
        x = self._flags(unpack(backend.get(chosen[int(reached.argmax())]), n))
        return Outcome(count, made, value // self._unit, x, work)

    def join(self, blocks: list[Records]) -> Records | None:
        first, second = blocks[0], blocks[-1]
        if first.first or first.depth < THRESHOLDS.bounded_depth:
            return None
        if first is second:
            return first
        xp = self.backend.xp
        ends = xp.concatenate([xp.minimum(first.ends, first.last), second.ends + first.last])
        nodes = xp.concatenate([first.nodes, second.nodes])
        return Records(nodes, ends, 0, first.last + second.last, second.depth, self._unit)

    def heuristic(self, tree: Tree) -> Iterator[Outcome]:
        host = self.backend.host()
        tables = host.put_each(row_tables(self._packing, self._unit))
        vectors = self._prices[: THRESHOLDS.walks]
        each = [walks(host, self._packing, tables, prices, self._seed) for prices in vectors]
        for work, value, flags in map(next, itertools.cycle(each)):
            if value == NO_VALUE or value // self._unit <= tree.best:
                yield Outcome(0, work=work)
            else:
                yield Outcome(0, None, value // self._unit, self._flags(flags), work)

    def is_heuristic_due(self, tree: Tree) -> bool:
        """A short walk comes first. A search that lasts shares its time, ever less freely."""
        n, host = len(self._order), self.backend.host()
        first = THRESHOLDS.walk_work * 6 * n * (n + 100) * (n > 24) / SECOND
        seconds = (tree.work - tree.heuristic_work) / self.backend.speed() / SECOND
        owed = first + min(seconds / 8, math.sqrt(seconds) / 12)
        is_due = tree.heuristic_work / host.speed() < owed * SECOND
        return self._tactics.heuristics and not self._listener and is_due

    def _flags(self, in_order: Array) -> Array:
        flags = np.empty_like(in_order)
        flags[..., self._order] = in_order
        return flags
