"""A block of the long-arc search. `cover.cu` has the layout of a node's record."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...backends import Backend
from ...model.arrays import Array
from ...search.tree import transfer

VALUE, BOUND, SETS = range(3)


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
