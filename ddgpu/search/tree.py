"""Branch-and-bound over blocks of nodes: the one search loop.

A stack holds blocks. A step takes as much of the top block as suits the backend, and a brancher
turns it into a block of children. Every solution better than `best` lies under some block on the
stack, so the search can pause, be bounded or be shared out between any two steps.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol, Self

from ..backends import Backend
from ..model.arrays import Array
from .engine import MILLISECOND

_STEP_WORK = 40 * MILLISECOND  # limits are heeded between steps
_SAMPLE_SIZE = 128  # nodes at each level of an estimate
_SAMPLE_WORK = 100 * MILLISECOND  # a tree that takes longer to sample counts as endless
_SAMPLED_BLOCKS = 3  # from the bottom of the stack; those above hold little
_ENDLESS_WORK = 1e18


class Block(Protocol):
    @property
    def size(self) -> int:
        """How many nodes it takes to branch on the block once."""

    @property
    def nbytes(self) -> int: ...

    def bound(self) -> float: ...

    def split(self, size: int) -> tuple[Self, Self]:
        """The rest, and the most promising part, of this size."""

    def sample(self, size: int) -> Self:
        """Evenly spaced nodes of about this size in all."""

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
    work: float | None = None  # if the brancher's `node_work` does not tell it


class Brancher(ABC):
    """Maximises. It is pickled without its device arrays, and `load` makes them anew."""

    backend: Backend
    node_work: float  # what a node costs
    step_work: float  # what a step costs besides its nodes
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
    def block_size(self, held_bytes: int) -> int:
        """How many nodes a step should take on, given the memory that the stack holds."""

    @abstractmethod
    def branch(self, block: Any, best: float) -> Outcome: ...

    def join(self, blocks: list[Any]) -> Block | None:
        """One block for several, if nodes of different depths can share one."""
        return None

    def least_share(self) -> int:
        """The size of the smallest block that is worth handing to a cluster's worker."""
        return 1

    def heuristic(self, tree: Tree) -> Iterator[Outcome]:
        """Short pieces of a search for good solutions, which need prove nothing."""
        return iter(())

    def is_heuristic_due(self, tree: Tree) -> bool:
        """Whether it has had less than its share of the tree's work."""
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
        self.lent: Callable[[], list[Block]] = list  # and the shallowest of those blocks
        self.nodes = 0
        self.work = self.heuristic_work = 0.0  # the first holds the second
        self._heuristic = brancher.heuristic(self) if blocks is None else iter(())
        self._shrink, self._node_work = 0, brancher.node_work
        self._held = [0]  # bytes in the first k blocks; a step changes only the top two
        if blocks is None:
            self.take(brancher.root())

    def take(self, outcome: Outcome) -> None:
        if outcome.value > self.best:
            self.best, self.x = outcome.value, outcome.x
        if outcome.children is not None and outcome.children.size:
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

    def _count(self, outcome: Outcome) -> float:
        brancher = self.brancher
        work = outcome.nodes * brancher.node_work if outcome.work is None else outcome.work
        self.work += brancher.step_work + work
        return brancher.step_work + work

    def seek(self) -> float:
        """Give the heuristic a turn if it is due one. Returns the work, or 0."""
        if not self.brancher.is_heuristic_due(self):
            return 0.0
        try:
            outcome = next(self._heuristic, None)
        except MemoryError:
            outcome = None
        if outcome is None:
            return 0.0
        self.take(outcome)
        self.heuristic_work += (work := self._count(outcome))
        return work

    def step(self) -> float:
        """Some milliseconds of work. If memory runs out, nothing is lost and blocks are halved."""
        if work := self.seek():
            return work
        before = self.stack[-2:]
        depth = len(self.stack) - len(before)
        held = self._held
        del held[depth + 1 :]
        for block in self.stack[len(held) - 1 :]:
            held.append(held[-1] + block.nbytes)
        size = self._block_size(held[-1])
        try:
            outcome = self._branch(size)
        except MemoryError:
            self.stack[depth:] = before
            if size == 1:
                raise
            self._shrink += 1
            return self.brancher.step_work
        work = self._count(outcome)
        if outcome.work is not None and outcome.nodes:
            self._node_work = outcome.work / outcome.nodes
        return work

    def _block_size(self, held_bytes: int) -> int:
        in_time = _STEP_WORK * self.brancher.backend.speed() / max(self._node_work, 1)
        return max(1, int(min(self.brancher.block_size(held_bytes) >> self._shrink, in_time)))

    def _branch(self, size: int) -> Outcome:
        stack, brancher = self.stack, self.brancher
        # A thin block waits for the children of the one below it, so that steps stay large.
        waits = (
            len(stack) > 1 and 4 * stack[-1].size < size and brancher.join(stack[-1:]) is not None
        )
        thin = stack.pop() if waits else None
        block = stack.pop()
        if block.size > size:
            rest, block = block.split(size)
            stack += [rest] * bool(rest.size)
        outcome = brancher.branch(block, self.best)
        if thin is not None:
            outcome = outcome._replace(children=brancher.join([thin, outcome.children]))
        self.nodes += outcome.nodes
        self.take(outcome)
        return outcome

    def work_left(self) -> float:
        """An estimate, from following an even sample of each level down (Knuth's method)."""
        brancher = self.brancher
        total, until = 0.0, 1.1 * self.work + _SAMPLE_WORK
        size = min(_SAMPLE_SIZE, self._block_size(0))
        lent = [block.moved(None, brancher.backend) for block in self.lent()]
        for block in self.stack[:_SAMPLED_BLOCKS] + lent:
            factor = 1.0
            while block is not None and block.size:
                if total > _ENDLESS_WORK or self.work > until:
                    return math.inf
                if block.size > size:
                    whole, block = block.size, block.sample(size)
                    factor *= whole / block.size
                outcome = brancher.branch(block, self.best)
                total += factor * (self._count(outcome) - brancher.step_work) + brancher.step_work
                self.take(outcome._replace(children=None))
                block = outcome.children
        return total
