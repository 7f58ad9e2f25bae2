"""The blocks that wait at the coordinator, and how they are cut into tasks.

The bottom block of a stack is the shallowest, and holds the most work per byte. It is *shared*,
or handed out in pieces. The blocks above it stay together as a *tail*, which goes out again first
and whole, so that deep blocks make no tasks of their own and do not pile up.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..search.tree import Block


@dataclass(eq=False)
class Shared:
    block: Block
    bound: float
    piece_size: int = 0  # the size of its next piece, once one has gone out


class Load(NamedTuple):
    """A tail, or one piece of a shared block."""

    blocks: list[Block]
    bound: float
    shared: Shared | None = None

    def learn(self, share: float) -> None:
        """Size the shared block's next piece, given what share of a slice this load took."""
        shared, size = self.shared, self.blocks[0].size
        if shared and share < 1:
            shared.piece_size = max(shared.piece_size, math.ceil(size / max(share, 0.125)))
        elif shared:
            shared.piece_size = min(shared.piece_size, math.ceil(size / 2))


class WaitingBlocks:
    def __init__(self, least_share: int, memory: float) -> None:
        """No piece is cut below `least_share`. Past `memory` bytes, the newest blocks go first."""
        self._least, self._memory = least_share, memory
        self._shared: list[Shared] = []
        self._tails: list[Load] = []

    def __bool__(self) -> bool:
        return bool(self._shared or self._tails)

    def bound(self) -> float:
        return max([-math.inf, *(t.bound for t in self._tails), *(t.bound for t in self._shared)])

    def shallowest(self) -> list[Block]:
        return [shared.block for shared in self._shared] + [tail.blocks[0] for tail in self._tails]

    def blocks(self) -> list[Block]:
        return [shared.block for shared in self._shared] + [
            b for t in self._tails for b in t.blocks
        ]

    def add(self, stack: list[Block]) -> None:
        if stack:
            self._shared.append(Shared(stack[0], stack[0].bound()))
        if tail := stack[1:]:
            self._tails.append(Load(tail, max(block.bound() for block in tail)))

    def take(self, slots: int) -> Load:
        """The next task's blocks, on a cluster that runs `slots` tasks at once."""
        if not self._shared:  # a tail is all there is to share, so take it apart
            self.add(self._tails.pop(0).blocks)
        elif self._tails:
            return self._tails.pop()
        is_full = sum(shared.block.nbytes for shared in self._shared) > self._memory
        shared = self._shared[-1] if is_full else max(self._shared, key=lambda shared: shared.bound)
        piece = shared.block
        shared.piece_size = max(self._least, shared.piece_size or -(-piece.size // (slots + 1)))
        if piece.size > shared.piece_size:
            shared.block, piece = piece.split(shared.piece_size)
        if piece is shared.block or not shared.block.size:
            self._shared.remove(shared)
        else:
            shared.bound = shared.block.bound()
        return Load([piece.moved(None, None)], piece.bound(), shared)
