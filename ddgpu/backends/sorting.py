"""`Backend.partition` by sorting the whole batch, for NumPy and CuPy alike.

Every array's size is known beforehand except the number of new nodes, so a GPU is waited for once.
"""

from __future__ import annotations

import math

from ..model import MemoryLimitError
from ..model.arrays import Array
from .base import Backend, Candidates, Partition

_MAX_CANDIDATES = 2**31 - 1  # a node's source is stored in 32 bits


class SortingBackend(Backend):
    def partition(
        self, candidates: Candidates, width: int | None, merges: bool, exempt: Array | None = None
    ) -> Partition:
        xp, first = self.xp, candidates.first
        count = len(candidates.value)
        if count > _MAX_CANDIDATES:
            raise MemoryLimitError("a layer has over 2^31 candidates: give a smaller width")
        index = xp.arange(count)
        diagram = (xp.searchsorted(first, index, side="right") - 1).astype(xp.int32)
        leader, value, exact_value = self._groups(candidates, diagram)
        kept = leader == index
        narrowed = xp.zeros(len(first) - 1, bool)
        if width is not None:
            counted = kept if exempt is None else kept & ~exempt
            narrowed = xp.diff(self._running(counted)[first]) > width
            if merges:
                best = xp.empty(len(narrowed), xp.int64)
                self.launch("best_entries", len(best), first, exact_value, best)
                value = xp.where(best[diagram] == index, math.inf, value)
            order = xp.argsort(xp.where(counted, -value, math.inf), kind="stable")
            order = order[xp.argsort(diagram[order], kind="stable")]
            rank = xp.empty(count, xp.int64)
            rank[order] = index - first[diagram]
            kept = kept & ~(counted & narrowed[diagram] & (rank >= width - merges))

        has_merged = narrowed & merges
        kept_before, merged_before = self._running(kept), self._running(has_merged)
        first_node = kept_before[first] + merged_before
        group = xp.maximum(leader, 0)
        overflow = first_node[1:][diagram] - 1 if merges else -1
        target = xp.where(kept[group], kept_before[group] + merged_before[diagram], overflow)
        target = xp.where(leader < 0, -1, target)
        members = xp.argsort(target, kind="stable")
        node = xp.arange(int(first_node[-1]) + 1)
        edges = xp.searchsorted(target[members], node)
        owner = diagram[members[edges[:-1]]]
        merged = has_merged[owner] & (node[1:] == first_node[1:][owner])
        return Partition(
            target, members, edges[:-1], edges[1:], owner, merged, first_node, narrowed
        )

    def _groups(self, candidates: Candidates, diagram: Array) -> tuple[Array, Array, Array]:
        """Each candidate's leader, and at the leaders their groups' two values."""
        xp, (states, value, exact_value, _) = self.xp, candidates
        count, words = states.shape
        key = xp.empty(count, xp.uint64)
        self.launch("hash_states", count, states, words, value, diagram, key)
        groups = (xp.full(count, -1, xp.int64), *(xp.full(count, -math.inf) for _ in range(2)))
        by_key = xp.argsort(key, kind="stable")
        given = (states, words, value, exact_value, diagram, key, by_key, count)
        self.launch("find_leaders", count, *given, *groups)
        return groups

    def _running(self, flags: Array) -> Array:
        xp = self.xp
        return xp.concatenate([xp.zeros(1, xp.int64), xp.cumsum(flags, dtype=xp.int64)])
