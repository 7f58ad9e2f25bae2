"""The blocks that wait at the coordinator, and how they are cut into tasks.

The bottom block of a stack is the shallowest, and holds the most work per byte. It becomes a *lot*,
which is handed out in pieces. The blocks above it stay together as a *tail*, which goes out again
first and whole, so that deep blocks make no tasks of their own and do not pile up.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..search.tree import Block


@dataclass(eq=False)
class Lot:
    block: Block
    bound: float
    bite: int = 0  # the work of its next piece, once one has gone out


class Load(NamedTuple):
    """A tail, or one piece of a lot."""

    blocks: list[Block]
    bound: float
    lot: Lot | None = None

    def learn(self, share: float) -> None:
        """Size the lot's next piece, given what share of a slice this load took."""
        lot, work = self.lot, self.blocks[0].work
        if lot and share < 1:
            lot.bite = max(lot.bite, math.ceil(work / max(share, 0.125)))
        elif lot:
            lot.bite = min(lot.bite, math.ceil(work / 2))


class Stock:
    def __init__(self, grain: int, memory: float) -> None:
        """No piece is cut below `grain`. Past `memory` bytes, the newest lots go first."""
        self._grain, self._memory = grain, memory
        self._lots: list[Lot] = []
        self._tails: list[Load] = []

    def __bool__(self) -> bool:
        return bool(self._lots or self._tails)

    def bound(self) -> float:
        return max([-math.inf, *(t.bound for t in self._tails), *(t.bound for t in self._lots)])

    def add(self, stack: list[Block]) -> None:
        if stack:
            self._lots.append(Lot(stack[0], stack[0].bound()))
        if tail := stack[1:]:
            self._tails.append(Load(tail, max(block.bound() for block in tail)))

    def take(self, slots: int) -> Load:
        """The next task's blocks, on a cluster that runs `slots` tasks at once."""
        if not self._lots:  # a tail is all there is to share, so take it apart
            self.add(self._tails.pop(0).blocks)
        elif self._tails:
            return self._tails.pop()
        is_full = sum(lot.block.nbytes for lot in self._lots) > self._memory
        lot = self._lots[-1] if is_full else max(self._lots, key=lambda lot: lot.bound)
        piece = lot.block
        lot.bite = max(self._grain, lot.bite or -(-piece.work // (slots + 1)))
        if piece.work > lot.bite:
            lot.block, piece = piece.split(lot.bite)
        if piece is lot.block or not lot.block.work:
            self._lots.remove(lot)
        else:
            lot.bound = lot.block.bound()
        return Load([piece.moved(None, None)], piece.bound(), lot)
