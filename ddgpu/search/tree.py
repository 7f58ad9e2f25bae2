"""Branch-and-bound over blocks of nodes: the one search loop.

A stack holds blocks. A step takes as much of the top block as suits the backend, and a brancher
turns it into a block of children. Every solution better than `best` lies under some block on the
stack, so the search can pause, be bounded or be shared out between any two steps.
"""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol, Self

from ..backends import Backend
from ..model.arrays import Array

_STEP_SECONDS = 0.06
_SAMPLE_WORK, _SAMPLE_SECONDS = 128, 0.12


class Block(Protocol):
    @property
    def work(self) -> int:
        """How many nodes it takes to branch on the block once."""

    @property
    def nbytes(self) -> int: ...

    def bound(self) -> float: ...

    def split(self, work: int) -> tuple[Self, Self]:
        """The rest, and the most promising part, of this much work."""

    def sample(self, work: int) -> Self:
        """Evenly spaced nodes of about this much work in all."""

    def moved(self, source: Backend | None, target: Backend | None) -> Self:
        """The block standing alone, in another backend's arrays. With None it can be pickled."""


def transfer(array: Array, source: Backend | None, target: Backend | None) -> Array:
    array = source.get(array) if source else array
    return target.put(array) if target else array


class Outcome(NamedTuple):
    """A piece of work: the nodes it took, its children, and a solution if it beat the best."""

    nodes: int
    children: Any = None
    value: float = -math.inf
    x: Array = None


class Brancher(ABC):
    """Maximises. It is pickled without its device arrays, and `load` makes them anew."""

    backend: Backend
    pool = 1  # how many bounds a node may try, which is roughly what it costs
    _on_device: tuple[str, ...]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._on_device}

    def _twin(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    @abstractmethod
    def load(self, backend: Backend) -> Self:
        """This brancher on a backend."""

    @abstractmethod
    def root(self) -> Outcome: ...

    @abstractmethod
    def block_work(self, held_bytes: int) -> int:
        """How much work a step should take on, given the memory that the stack holds."""

    @abstractmethod
    def branch(self, block: Any, best: float) -> Outcome: ...

    def join(self, blocks: list[Any]) -> Block | None:
        """One block for several, if nodes of different depths can share one."""
        return None

    def steps_left(self, block: Any) -> int | None:
        """How many steps like the last one finish a block, where that can be told."""
        return None

    def heuristic(self, tree: Tree) -> Iterator[Outcome]:
        """Short pieces of a search for good solutions, which need prove nothing."""
        return iter(())

    def is_heuristic_due(self, tree: Tree) -> bool:
        """Whether it has had less than its share of the tree's nodes or seconds."""
        return False


class Tree:
    def __init__(
        self, brancher: Brancher, best: float = -math.inf, blocks: list[Block] | None = None
    ) -> None:
        """Search from the root, or only under `blocks`, and then without the heuristic."""
        self.brancher, self.best = brancher, best
        self.x: Array | None = None  # the solution worth `best`, unless that came from outside
        self.stack: list[Block] = blocks or []
        self.elsewhere = -math.inf  # a bound on the blocks that were lent out
        self.nodes = self.heuristic_nodes = 0
        self._heuristic = brancher.heuristic(self) if blocks is None else iter(())
        self.seconds = self.heuristic_seconds = 0.0
        self._shrink, self._latest_seconds = 0, 0.0
        self.pace: float = 32  # work that a step can do and still heed limits in time
        self._held = [0]  # bytes in the first k blocks; a step changes only the top two
        if blocks is None:
            self.take(brancher.root())

    def take(self, outcome: Outcome) -> None:
        if outcome.value > self.best:
            self.best, self.x = outcome.value, outcome.x
        if outcome.children is not None and outcome.children.work:
            self.stack.append(outcome.children)

    def raise_best(self, best: float) -> None:
        if best > self.best:
            self.best, self.x = best, None

    def move(self, backend: Backend) -> None:
        """Go on on another backend. The heuristic stays where it is."""
        with backend.active():
            blocks = [block.moved(self.brancher.backend, backend) for block in self.stack]
            self.brancher, self.stack[:] = self.brancher.load(backend), blocks

    def bound(self) -> float:
        return max(self.best, self.elsewhere, *(block.bound() for block in self.stack))

    def seek(self) -> bool:
        """Give the heuristic a turn if it is due one. True if it took it."""
        if not self.brancher.is_heuristic_due(self):
            return False
        started = time.perf_counter()
        try:
            outcome = next(self._heuristic, None)
        except MemoryError:
            outcome = None
        if outcome:
            self.heuristic_nodes += outcome.nodes
            self.heuristic_seconds += time.perf_counter() - started
            self.take(outcome)
        return outcome is not None

    def step(self) -> None:
        """Some milliseconds of work. If memory runs out, nothing is lost and blocks are halved."""
        if self.seek():
            return
        started, before = time.perf_counter(), self.stack[-2:]
        depth = len(self.stack) - len(before)
        held = self._held
        del held[depth + 1 :]
        for block in self.stack[len(held) - 1 :]:
            held.append(held[-1] + block.nbytes)
        work = max(1, int(min(self.brancher.block_work(held[-1]) >> self._shrink, self.pace)))
        nodes = self.nodes
        try:
            self._branch(work)
        except MemoryError:
            self.stack[depth:] = before
            if work == 1:
                raise
            self._shrink += 1
        self._latest_seconds = time.perf_counter() - started
        self.seconds += self._latest_seconds
        pace = (self.nodes - nodes) * _STEP_SECONDS / max(self._latest_seconds, 1e-6)
        is_slow = self._latest_seconds > 2 * _STEP_SECONDS
        self.pace = max(pace, self.pace / 4 if is_slow else self.pace, 8)

    def _branch(self, work: int) -> None:
        stack, brancher = self.stack, self.brancher
        # A thin block waits for the children of the one below it, so that steps stay large.
        waits = (
            len(stack) > 1 and 4 * stack[-1].work < work and brancher.join(stack[-1:]) is not None
        )
        thin = stack.pop() if waits else None
        block = stack.pop()
        if block.work > work:
            rest, block = block.split(work)
            stack += [rest] * bool(rest.work)
        outcome = brancher.branch(block, self.best)
        if thin is not None:
            outcome = outcome._replace(children=brancher.join([thin, outcome.children]))
        self.nodes += outcome.nodes
        self.take(outcome)

    def nodes_left(self) -> float:
        """An estimate, from following an even sample of each level down (Knuth's method).

        A tree too deep to sample in a moment counts as endless.
        """
        allowed = _SAMPLE_SECONDS * (4 if self.brancher.backend.name == "numpy" else 1)
        total, deadline = 0.0, time.perf_counter() + allowed + self.seconds / 10
        work = int(min(_SAMPLE_WORK, self.brancher.block_work(0), self.pace))
        for block in self.stack[:3]:
            factor = 1.0
            while block is not None and block.work:
                if total > 1e15 or time.perf_counter() > deadline:
                    return math.inf
                if block.work > work:
                    whole, block = block.work, block.sample(work)
                    factor *= whole / block.work
                outcome = self.brancher.branch(block, self.best)
                total += factor * outcome.nodes
                self.take(outcome._replace(children=None))
                block = outcome.children
        return total

    def seconds_left(self) -> float:
        if len(self.stack) == 1 and (steps := self.brancher.steps_left(self.stack[0])):
            return steps * self._latest_seconds
        return self.nodes_left() * self.seconds / self.nodes if self.nodes else 0.0
