"""Nodes of one layer, and how they were reached.

A node's path is one number, its *code*: the offsets of its values, as digits whose bases are the
sizes of the domains. Before a code would overflow, the layer's codes are set down in a `Trail`, and
each node starts again with its own number. So a path costs a word for some fifty binary layers.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...backends import Backend
from ...model.arrays import Array
from ...search.tree import transfer

MAX_CODE = 2**63 - 1
_RANKS = 255  # a layer is put in order by this many grades of its bounds


@dataclass(frozen=True, eq=False)
class Nodes:
    states: Array  # [node, word]
    value: Array
    most: Array  # a bound on the solutions through each node
    code: Array

    def __len__(self) -> int:
        return len(self.value)

    @property
    def arrays(self) -> tuple[Array, ...]:
        return self.states, self.value, self.most, self.code

    @property
    def nbytes(self) -> int:
        return 8 * len(self.value) * (self.states.shape[1] + 3)

    @cached_property
    def bound(self) -> float:
        return float(self.most.max())

    def part(self, first: int, last: int | None = None) -> Nodes:
        at = slice(first, last)
        return Nodes(self.states[at], self.value[at], self.most[at], self.code[at])

    def take(self, node: Array) -> Nodes:
        return Nodes(*[array.take(node, axis=0) for array in self.arrays])

    def best(self, count: int, xp: Any) -> tuple[Nodes, float]:
        """Those of the best bounds, and of equal ones the best values, in the order they have;
        and the best bound of the others."""
        edge = float(xp.sort(self.most)[-count - 1])
        is_kept, tied = self.most > edge, xp.flatnonzero(self.most == edge)
        if wanted := count - int(is_kept.sum()):
            is_kept[tied[xp.argsort(-self.value[tied], kind="stable")[:wanted]]] = True
        return self.take(xp.flatnonzero(is_kept)), edge

    def ranked(self, xp: Any) -> Nodes:
        """Roughly by rising bound. Sorting a few grades is far faster than sorting the bounds."""
        least, spread = float(self.most.min()), self.bound
        if not least < spread < math.inf:
            return self
        grade = ((self.most - least) * (_RANKS / (spread - least))).astype(np.uint8)
        return self.take(xp.argsort(grade, kind="stable"))

    def moved(self, source: Backend | None, target: Backend | None) -> Nodes:
        if source is target:
            return self
        return Nodes(*[transfer(array, source, target) for array in self.arrays])

    @staticmethod
    def joined(parts: Sequence[Nodes], xp: Any) -> Nodes:
        if len(parts) == 1:
            return parts[0]
        return Nodes(*map(xp.concatenate, zip(*[part.arrays for part in parts], strict=True)))


@dataclass(frozen=True, eq=False, slots=True)
class Trail:
    """The codes of the nodes at some depth, on the host. Divided by `radix`, a code gives its
    ancestor in the parent."""

    parent: Trail | None
    codes: Array
    depth: int
    radix: int
    nbytes: int = 0  # with all parents, since the last pruning

    def __reduce__(self) -> tuple[Any, ...]:
        links, trail = [], self
        while trail.parent is not None:
            links.append((trail.codes, trail.depth, trail.radix))
            trail = trail.parent
        return _linked, (links,)

    def pruned(self, live: Array | None = None) -> Trail:
        """Only these nodes, and the earlier ones that they descend from."""
        links, trail, codes = [], self, self.codes if live is None else self.codes[live]
        while (parent := trail.parent) is not None:
            ancestor, digits = np.divmod(codes, trail.radix)
            is_live = np.zeros(len(parent.codes), bool)
            is_live[ancestor] = True
            renumbered = (np.cumsum(is_live) - 1)[ancestor] * trail.radix + digits
            links.append((renumbered, trail.depth, trail.radix))
            trail, codes = parent, parent.codes[is_live]
        return _linked(links)

    def offsets(self, code: int, depth: int, fans: Sequence[int]) -> Array:
        """The path of a node at `depth` under this trail, with 0 for the later layers."""
        path, trail = [0] * len(fans), self
        while True:
            for layer in range(depth - 1, trail.depth - 1, -1):
                code, path[layer] = divmod(code, fans[layer])
            if trail.parent is None:
                return np.array(path, np.int64)
            code, depth, trail = int(trail.codes[code]), trail.depth, trail.parent


ROOT = Trail(None, np.zeros(1, np.int64), 0, 1)


def _linked(links: list[tuple[Array, int, int]]) -> Trail:
    trail = ROOT
    for link in reversed(links):
        trail = Trail(trail, *link)
    return trail
