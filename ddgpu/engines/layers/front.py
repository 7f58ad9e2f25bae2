"""The block of the search by layers: a layer, or part of one, on its way to the next.

A layer that is too wide for one step is still united as a whole. First its pieces are expanded, a
few at each step, and the children are *gathered* in buckets by their keys. Then the buckets are
thinned, a few at each step. If the children fill the memory before all are there, they are thinned
early. When that makes too little room, they wait on a *shelf*, which is a file. Only when that is
full too does a part of the layer go ahead alone.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...backends import Backend
from ...model.arrays import Array
from .nodes import Nodes, Trail
from .shelves import Piece, Shelf, fetched

BUCKETS = 256  # as in `bucket_keys`


class Gathered(NamedTuple):
    """Children in the order of their buckets."""

    nodes: Piece
    starts: Array  # [bucket + 1], on the host; None if no more children are to come

    def within(self, first: int, last: int) -> Piece:
        return self.nodes.part(self.starts[first], self.starts[last])


@dataclass(frozen=True, eq=False)
class Front:
    backend: Backend | None  # whose arrays these are
    pieces: tuple[Piece, ...]  # the nodes that wait to be expanded, the most promising last
    depth: int
    branching: int  # about how many children each has
    trail: Trail
    radix: int  # a code of `pieces`, divided by this, is a node of the trail
    is_whole: bool = False  # it is not to be split
    step: int | None = None  # how much of a whole layer a step takes, if the tree has said
    widest: int | None = None  # for a sample: how far it may grow in a step
    weight: float = 1.0  # and how many nodes each of its own stands for
    gathered: tuple[Gathered, ...] = ()
    thinned: tuple[Gathered, ...] = ()  # what is left of the buckets before `bucket`
    bucket: int = 0
    is_full: bool = False  # the buckets are to be thinned before more pieces are expanded
    fan: int = 1  # of the layer's variable, which the children's codes already hold
    shelf: Shelf | None = None  # where the next children go, if not into memory

    @property
    def count(self) -> int:
        return sum(map(len, self.pieces))

    @cached_property
    def size(self) -> int:
        at = self.bucket
        waiting = sum([part.starts.item(-1) - part.starts.item(at) for part in self.gathered])
        return self.count * self.branching + waiting

    @property
    def _all(self) -> tuple[Piece, ...]:
        return *self.pieces, *[part.nodes for part in self.gathered + self.thinned]

    @property
    def nbytes(self) -> int:
        return sum([nodes.nbytes for nodes in self._all])

    def bound(self) -> float:
        return max((nodes.bound for nodes in self._all), default=-math.inf)

    def shelved(self, shelf: Shelf) -> Front:
        """With its nodes and the children so far on the shelf."""
        assert self.backend
        pieces = tuple(shelf.put(piece, self.backend) for piece in self.pieces)
        front = replace(self, pieces=pieces, shelf=shelf)
        return replace(front, gathered=tuple(map(front.kept, self.gathered)))

    def kept(self, part: Gathered) -> Gathered:
        assert self.backend
        return part._replace(nodes=self.shelf.put(part.nodes, self.backend)) if self.shelf else part

    def renumbered(self, shelf: Shelf | None) -> Front:
        """With its codes set down in a new trail, which is on the shelf if there is one."""
        backend, old = self.backend, self.trail
        assert backend

        def codes() -> Iterator[Array]:
            return (backend.get(fetched([piece], backend).code) for piece in self.pieces)

        if shelf and (mapped := shelf.put_codes(codes())) is not None:
            trail = Trail(old, mapped, self.depth, self.radix, old.nbytes)
        else:
            held = np.concatenate(list(codes()))
            trail = Trail(old, held, self.depth, self.radix, old.nbytes + held.nbytes)
        pieces, start = [], 0
        for piece in self.pieces:
            code = backend.xp.arange(start, start := start + len(piece))
            nodes = replace(fetched([piece], backend), code=code)
            pieces.append(self.kept(Gathered(nodes, None)).nodes)
        return replace(self, pieces=tuple(pieces), trail=trail, radix=1)

    def cut(self, size: int) -> tuple[tuple[Piece, ...], tuple[Piece, ...]]:
        """The pieces before the last ones that have so many children, and those."""
        wanted, first = max(1, size // self.branching), len(self.pieces)
        while first and len(self.pieces[first - 1]) <= wanted:
            first -= 1
            wanted -= len(self.pieces[first])
        rest, taken = self.pieces[:first], self.pieces[first:]
        if first and wanted:
            return (*rest[:-1], rest[-1].part(0, -wanted)), (rest[-1].part(-wanted), *taken)
        return rest, taken

    def split(self, size: int) -> tuple[Front, Front]:
        if self.is_whole:
            return self._with(()), replace(self, step=size)
        if self.gathered and self.pieces:
            return self._with(self.pieces), replace(self, pieces=(), is_whole=True, step=size)
        front = self._flat()
        rest, taken = front.cut(size)
        return front._with(rest), front._with(taken)

    def _with(self, pieces: tuple[Piece, ...]) -> Front:
        return Front(self.backend, pieces, self.depth, self.branching, self.trail, self.radix)

    def _flat(self) -> Front:
        """If only children are left, they as a layer, whether united or not."""
        if self.pieces or not self.gathered:
            return self
        parts = [part.nodes for part in self.thinned]
        parts += [part.within(self.bucket, BUCKETS) for part in self.gathered]
        children = self._with(tuple(filter(len, parts)))
        return replace(children, depth=self.depth + 1, radix=self.radix * self.fan)

    def sample(self, size: int) -> Front:
        front, parts, start = self._flat(), [], 0
        stride = min(-(-front.count * front.branching // size), front.count)
        for piece in front.pieces:
            if (first := (stride // 2 - start) % stride) < len(piece):
                arrays = piece.moved(self.backend, self.backend).arrays
                parts.append(Nodes(*[array[first::stride].copy() for array in arrays]))
            start += len(piece)
        return replace(front._with(tuple(parts)), widest=4 * size, weight=self.weight * stride)

    def moved(self, source: Backend | None, target: Backend | None) -> Front:
        """Between backends it stays where it is: each step fetches the nodes that it takes."""
        if target is not None:
            return replace(self, backend=self.backend or target.host())
        front = self._flat()
        pieces = [piece.moved(self.backend, None) for piece in front.pieces]
        gathered, thinned = (
            tuple(Gathered(nodes.moved(self.backend, None), starts) for nodes, starts in parts)
            for parts in (front.gathered, front.thinned)
        )
        trail = front.trail
        if pieces and not gathered:
            nodes = Nodes.joined(pieces, np)
            ancestor, digits = np.divmod(nodes.code, front.radix)
            live, ancestor = np.unique(ancestor, return_inverse=True)
            pieces = [replace(nodes, code=ancestor * front.radix + digits)]
            trail = trail.pruned(live)
        alone = replace(front, backend=None, trail=trail, is_whole=False, step=None, shelf=None)
        return replace(alone, pieces=tuple(pieces), gathered=gathered, thinned=thinned)
