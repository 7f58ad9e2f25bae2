"""A dense layer: for each point of a box of row sums, the best value that reaches it.

Items are added a *round* at a time, in one box. A bit for each item and cell records whether the
item was taken. Between rounds the box is cut down to the cells whose bounds beat the incumbent.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...backends import Backend
from ...model.arrays import Array
from ...search.tree import transfer

ROUND = 32  # items; one word holds their bits
WHOLE_LIMIT = 2**29  # whole gains that add up to less fit 32 bits, beside the mark of an empty cell
_HOST_PIECE, _DEVICE_PIECE, _LANES = 16384, 1024, 128  # cells and threads of a team that adds
_BOUND_PIECE = 512  # cells that share one vector of prices, and stay or go together


class Box(NamedTuple):
    low: Array  # [dimension]
    high: Array

    @property
    def shape(self) -> Array:
        return np.maximum(self.high - self.low + 1, 0)

    @property
    def cells(self) -> int:
        return math.prod(self.shape.tolist())

    def meet(self, other: Box) -> Box:
        return Box(np.maximum(self.low, other.low), np.minimum(self.high, other.high))

    def within(self, outer: Box) -> tuple[slice, ...]:
        return tuple(map(slice, self.low - outer.low, self.high - outer.low + 1))


class _Round(NamedTuple):
    box: Box
    moves: Array  # [item, dimension]
    taken: Array  # [cell], on the host


class Table:
    def __init__(self, backend: Backend, dimensions: int, is_whole: bool) -> None:
        """`is_whole` says that all gains are whole, and their sizes add up to under the limit."""
        self.backend, self._kind = backend.host(), "whole" if is_whole else "real"
        self._empty = np.int32(-2 * WHOLE_LIMIT) if is_whole else np.float64(-math.inf)
        self.box = Box(*np.zeros((2, dimensions), np.int64))
        self._values = np.zeros((1,) * dimensions, self._empty.dtype)
        self._rounds: list[_Round] = []
        self.cell_bytes, self.held_bytes = 2 * self._empty.itemsize + 4, 0

    def add(
        self, backend: Backend, box: Box, moves: Array, gains: Array, is_small: bool
    ) -> Iterator[int]:
        """A round of items, in this box. It pauses with the number of items since the last pause,
        and takes effect at the end. One team adds them all at once to a small table."""
        xp, shape, kept = backend.xp, box.shape, box.meet(self.box)
        piece = _HOST_PIECE if backend.host() is backend else _DEVICE_PIECE
        pieces = box.cells // int(shape[-1]) * -(-int(shape[-1]) // piece)
        with self.backend.active():
            old = self._values[kept.within(self.box)]
        with backend.active():
            values = xp.full(shape.tolist(), self._empty)
            if kept.cells:
                is_moved = backend is not self.backend
                values[kept.within(box)] = transfer(old, self.backend, backend) if is_moved else old
            spare, taken = xp.empty_like(values), xp.zeros(box.cells, np.uint32)
            given = {"shape": backend.put(shape), "dimensions": len(shape), "piece": piece}
            given |= {"moves": backend.put(moves), "gains": backend.put(gains), "taken": taken}
        teams, own, count = (1, pieces, len(gains)) if is_small else (pieces, 1, 1)
        for first in range(0, len(gains), count):
            backend.launch_teams(
                f"add_{self._kind}_items", teams, _LANES, 0, **given, pieces=own, first=first,
                last=first + count, table=values, next=spare,
            )  # fmt: skip
            values, spare = (spare, values) if count % 2 else (values, spare)
            yield count
        self._rounds.append(_Round(box, moves, backend.get(taken)))
        self.backend, self.box, self._values = backend, box, values
        self.held_bytes += taken.nbytes

    def best(self, box: Box) -> tuple[float, Array]:
        """The best value in a box, or -inf, and its cell."""
        if not (box := box.meet(self.box)).cells:
            return -math.inf, box.low
        with self.backend.active():
            values = self._values[box.within(self.box)]
            place = np.unravel_index(int(values.argmax()), values.shape)
            value = float(values[place])
        is_empty = self._kind == "whole" and value <= -WHOLE_LIMIT
        return -math.inf if is_empty else value, box.low + place

    def path(self, rounds: int, cell: Array) -> Array:
        """[item]: whether the best way to a cell, after so many rounds, takes it."""
        chosen, first = [], sum(len(done.moves) for done in self._rounds[:rounds])
        flags = np.zeros(first, bool)
        for box, moves, taken in reversed(self._rounds[:rounds]):
            strides = np.append(np.cumprod(box.shape[:0:-1])[::-1], 1)
            at, shifts = int((cell - box.low) @ strides), (moves @ strides).tolist()
            item, first = len(moves), first - len(moves)
            while earlier := taken.item(at) & ((1 << item) - 1):
                item = earlier.bit_length() - 1
                chosen.append(first + item)
                at -= shifts[item]
            cell = box.low + np.unravel_index(at, box.shape)
        flags[chosen] = True
        return flags

    def trim(self, prices: Array, constants: Array, cutoff: float) -> float:
        """Cut the box down to the cells whose bounds pass the cutoff, and give the best bound.

        Each vector of `prices[vector, dimension]` bounds what a cell can still gain by its constant
        less the price of the cell's sums.
        """
        backend, shape = self.backend, self.box.shape
        length = int(shape[-1])
        corner = np.indices((*shape[:-1], -(-length // _BOUND_PIECE))).reshape(len(shape), -1).T
        corner[:, -1] *= _BOUND_PIECE
        width = np.minimum(length - corner[:, -1], _BOUND_PIECE)
        corner += self.box.low
        rest = constants - corner @ prices.T
        vector = (rest - (width[:, None] - 1) / 2 * prices[:, -1]).argmin(axis=1)
        with backend.active():
            peak = backend.xp.empty(len(vector))
            backend.launch_teams(
                f"{self._kind}_peaks", len(peak), 32, 0, length=length, piece=_BOUND_PIECE,
                table=self._values, slope=backend.put(prices[vector, -1]), peak=peak,
            )  # fmt: skip
            bounds = backend.get(peak) + rest[np.arange(len(vector)), vector]
            if len(live := np.flatnonzero(bounds > cutoff)):
                box = Box(corner[live].min(axis=0), corner[live].max(axis=0))
                box.high[-1] = (corner[live, -1] + width[live]).max() - 1
                self._values, self.box = self._values[box.within(self.box)], box
        return float(bounds.max())
