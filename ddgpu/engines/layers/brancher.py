"""Branching by exact layers, for any formulation with a fixed order.

A block is part of one layer of the exact diagram. Its children are deduplicated, pruned by their
completion bounds and thinned by dominance. What overflows a block is split off, not merged, and
relaxed diagrams are tried on it for as long as they prune.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...backends import Backend
from ...diagrams.compiler import Recipe, compile_batch, evaluate, first_layer, unite
from ...diagrams.formulation import Formulation, Layer
from ...formulations.program import Scale
from ...model.arrays import Array
from ...search.tactics import Tactics
from ...search.tree import Brancher, Outcome, Tree, transfer

STACK_BYTES = 1 << 28
_DOMINANCE_PAIRS = 1 << 26  # per step
_RELAXED_WIDTH, _RELAXED_SAMPLE = 16, 64
_RELAXED_WORDS, _RELAXED_LAYERS = 1 << 22, 256  # per step, which limits cannot interrupt


@dataclass(frozen=True, eq=False, slots=True)
class Trail:
    """How the nodes of a layer were reached.

    Under a parent, `origin[node]` is the parent's node times `fan`, plus the value's offset from
    the variable's lowest. Without one it is all offsets so far, `[node, layer]`.
    """

    parent: Trail | None
    origin: Array
    fan: int
    nbytes: int  # with all parents, since the last pruning

    def pruned(self, xp: Any) -> Trail:
        """The same paths, without the earlier nodes that none of them passes."""
        trail, origin, steps = self, self.origin, []
        while trail.parent is not None:
            node, is_live = origin // trail.fan, xp.zeros(len(trail.parent.origin), bool)
            is_live[node] = True
            live = xp.flatnonzero(is_live)
            renumbered = (
                xp.searchsorted(live, node.astype(np.int64)) * trail.fan + origin % trail.fan
            )
            steps.append((renumbered.astype(np.int32), trail.fan))
            trail = trail.parent
            origin = trail.origin[live]
        trail = Trail(None, origin, 1, 0)
        for origin, fan in reversed(steps):
            trail = Trail(trail, origin, fan, 0)
        return trail

    def offsets(self, node: Array, xp: Any) -> Array:
        trail, columns = self, []
        while trail.parent is not None:
            origin = trail.origin[node]
            columns.append((origin % trail.fan)[:, None])
            trail, node = trail.parent, origin // trail.fan
        return xp.concatenate([trail.origin[node], *reversed(columns)], axis=1)


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes `first:last` of one layer."""

    states: Array
    value: Array
    most: Array  # a bound on the solutions through each node
    trail: Trail
    depth: int
    fan: int
    first: int
    last: int
    xp: Any = None

    @property
    def size(self) -> int:
        return (self.last - self.first) * self.fan

    @property
    def nbytes(self) -> int:
        return int(self.states.nbytes + 3 * self.value.nbytes)

    def bound(self) -> float:
        return float(self.most[self.first : self.last].max())

    def _picked(self, node: Array) -> Nodes:
        trail = replace(self.trail, origin=self.trail.origin[node])
        arrays = (self.states.take(node, axis=0), self.value[node], self.most[node])
        return Nodes(*arrays, trail, self.depth, self.fan, 0, len(node), self.xp)

    def split(self, size: int) -> tuple[Nodes, Nodes]:
        edge = self.last - max(1, size // self.fan)
        return replace(self, last=edge), replace(self, first=edge)

    def sample(self, size: int) -> Nodes:
        stride = min(-(-self.size // size), self.last - self.first)
        return self._picked(self.xp.arange(self.first + stride // 2, self.last, stride))

    def moved(self, source: Backend | None, target: Backend | None) -> Nodes:
        xp, part = source.xp if source else np, slice(self.first, self.last)
        offsets = self.trail.offsets(xp.arange(self.first, self.last), xp)
        offsets = offsets.astype(np.min_scalar_type(int(offsets.max()) if offsets.size else 0))
        arrays = (self.states[part], self.value[part], self.most[part], offsets)
        states, value, most, offsets = (transfer(array, source, target) for array in arrays)
        trail, xp = Trail(None, offsets, 1, offsets.nbytes), target.xp if target else None
        return Nodes(states, value, most, trail, self.depth, self.fan, 0, len(offsets), xp)


class Layers(Brancher):
    """Solutions are the values of the formulation's variables."""

    _on_device = ("backend", "_formulation")
    _formulation: Formulation
    _fans: list[int]
    _node_bytes: int
    node_work, step_work = 60.0, 100e3

    def __init__(
        self,
        formulate: Callable[[Backend], Formulation],
        scale: Scale,
        tactics: Tactics,
        memory: float,
        is_exact_first: bool = False,
    ) -> None:
        """`memory` is what the stack may hold. If `is_exact_first`, no heuristic goes first."""
        self._formulate, self._scale, self._tactics = formulate, scale, tactics
        self._memory, self._is_exact_first = memory, is_exact_first
        self._beam: int | None = None
        self._dominance, self._relaxation = _BackOff(), _BackOff()

    def load(self, backend: Backend) -> Self:
        loaded = self._twin()
        loaded.backend, loaded._formulation = backend, self._formulate(backend)
        loaded._fans = [*loaded._formulation.domains.sizes[loaded._formulation.order].tolist(), 1]
        loaded._node_bytes = 8 * loaded._formulation.words + 24
        return loaded

    def root(self) -> Outcome:
        xp, (states, value) = self.backend.xp, self._formulation.roots()
        if float(value[0]) == -math.inf:
            return Outcome(0)
        trail = Trail(None, xp.zeros((1, 0), np.int32), 1, 0)
        return self._outcome(
            0, Nodes(states, value, value + math.inf, trail, 0, self._fans[0], 0, 1, xp)
        )

    def block_size(self, held_bytes: int) -> int:
        """Whole layers while memory allows: what is split is not deduplicated as one."""
        spare = (self._memory - held_bytes) / 8
        return int(max(32, min(spare, 8 * self.backend.block_bytes()) // self._node_bytes))

    def branch(self, block: Nodes, best: float) -> Outcome:
        formulation, xp, part = self._formulation, self.backend.xp, slice(block.first, block.last)
        count, cutoff = block.last - block.first, float(self._scale.cutoff(best))
        value, nodes = block.value[part], block.size
        if count < len(block.value) and self._relaxes(count, block.depth):
            value, spent = self._relaxed(block, cutoff)
            nodes += spent
        layer = Layer(
            block.states[part], value, value, xp.zeros(count, np.int32), xp.arange(2) * count
        )
        expansion = formulation.expand(
            layer, block.depth, formulation.choose(layer, block.depth), True
        )
        candidates = evaluate(formulation, layer, expansion, xp.full(1, cutoff))
        if self._tactics.deduplication:
            (states, value, *_), source, _ = unite(formulation, candidates, None, False)
        else:
            source = xp.flatnonzero(candidates.value > -math.inf)
            states, value = candidates.states[source], candidates.value[source]
        most = xp.minimum(value + expansion.rest[source], block.most[part][source // block.fan])
        keep, fan = self._undominated(states, value), self._fans[block.depth + 1]
        if keep is not None:
            states, value, most, source = (
                states.take(keep, axis=0),
                value[keep],
                most[keep],
                source[keep],
            )
        is_wide = len(value) > self._beam if self._beam else self._overflows(len(value) * fan)
        if is_wide or count < len(block.value):
            keep = xp.argsort(-most, kind="stable")[: self._beam][::-1]
            states, value, most, source = (
                states.take(keep, axis=0),
                value[keep],
                most[keep],
                source[keep],
            )
        source = source + block.first * block.fan if block.first else source
        trail = Trail(block.trail, source, block.fan, block.trail.nbytes + source.nbytes)
        if trail.nbytes > self._memory / 2:
            trail = trail.pruned(xp)
        return self._outcome(
            nodes, Nodes(states, value, most, trail, block.depth + 1, fan, 0, len(value), xp)
        )

    def least_share(self) -> int:
        """The parts of a layer no longer share their equal states, and cutting them again and
        again multiplies the work. So a layer is cut no finer than one machine would cut it."""
        return self.block_size(0)

    def steps_left(self, block: Nodes) -> int | None:
        """Samples are not deduplicated with the rest, so they overrate a diagram that fits."""
        return None if self._overflows(4 * block.size) else len(self._fans) - 1 - block.depth

    def _overflows(self, size: int) -> bool:
        return size > self.block_size(0)

    def _outcome(self, nodes: int, block: Nodes) -> Outcome:
        if block.depth < len(self._fans) - 1:
            return Outcome(nodes, block)
        if not block.size:
            return Outcome(nodes)
        domains, order = self._formulation.domains, self._formulation.order
        best = block.value.argmax().reshape(1)
        x = domains.low.copy()
        x[order] += self.backend.get(block.trail.offsets(best, self.backend.xp))[0]
        return Outcome(nodes, None, float(block.value.max()), x)

    def _undominated(self, states: Array, value: Array) -> Array | None:
        count = len(value)
        if not (self._tactics.dominance and count > 16 and self._dominance.is_due()):
            return None
        # One word of bits is compared by vector instructions; longer states cost far more.
        words, bit_words = self._formulation.words, self._formulation.bit_words
        cost = (words**2 if words == bit_words else 32) * (
            32 if self.backend.name == "numpy" else 1
        )
        reach = max(32, _DOMINANCE_PAIRS // (cost * count) if bit_words else 0)
        order, flags = self._formulation.dominated(states, value, reach)
        keep = order[~flags]
        self._dominance.note(len(keep) < 0.98 * count)
        return keep

    def _relaxes(self, count: int, depth: int) -> bool:
        is_able = self._tactics.relaxed_diagrams and self._formulation.can_merge
        suits = count >= _RELAXED_SAMPLE and len(self._fans) - depth <= _RELAXED_LAYERS
        return is_able and suits and self._relaxation.is_due()

    def _relaxed(self, block: Nodes, cutoff: float) -> tuple[Array, int]:
        """The block's values, with -inf where a relaxed diagram prunes the node; and the work."""
        xp, formulation = self.backend.xp, self._formulation
        states, value = (
            block.states[block.first : block.last],
            block.value[block.first : block.last].copy(),
        )
        work = _RELAXED_WIDTH * sum(self._fans[block.depth :])
        affordable = _RELAXED_WORDS // (work * (formulation.words + 4))
        spent = 0
        for first, last in ((0, _RELAXED_SAMPLE), (_RELAXED_SAMPLE, len(value))):
            part = slice(first, min(last, affordable))
            if not len(value[part]):
                break
            start = first_layer(formulation, states[part], value[part]), block.depth
            cutoffs = xp.full(len(value[part]), cutoff)
            compiled = compile_batch(formulation, Recipe(_RELAXED_WIDTH), cutoffs, start=start)
            pruned = compiled.longest() <= cutoff
            value[part] = xp.where(pruned, -math.inf, value[part])
            spent += sum(len(step.source) for step in compiled.steps)
            # Only a node that is pruned despite merging would have cost more by exact layers.
            if 2 * int((pruned & compiled.narrowed).sum()) < len(pruned):
                break
        self._relaxation.note(bool(spent) and first > 0)
        return value, spent

    def narrowed(self, beam: int) -> Self:
        """A brancher that drops the overflow: a restricted diagram, which proves nothing."""
        restricted = self._twin()
        restricted._beam, restricted._dominance = beam, _BackOff()
        restricted._tactics = replace(self._tactics, heuristics=False, relaxed_diagrams=False)
        return restricted

    def heuristic(self, tree: Tree) -> Iterator[Outcome]:
        """Ever wider restricted diagrams. The first counts as free, so it is finished at once."""
        width = 16
        while self._tactics.heuristics and not self._overflows(width * max(self._fans)):
            beam = Tree(self.narrowed(width), tree.best)
            while beam.stack:
                before = beam.nodes
                beam.step()
                nodes = 0 if width == 16 else beam.nodes - before
                yield Outcome(nodes) if beam.x is None else Outcome(nodes, None, beam.best, beam.x)
            width *= 8

    def is_heuristic_due(self, tree: Tree) -> bool:
        """Wider ones pay only once the layers are wide, and likely to overflow."""
        share = (not self._is_exact_first) + max(0, tree.nodes - 4096 * len(self._fans)) / 4
        return tree.heuristic_nodes < share


class _BackOff:
    """Tries something ever more rarely while it does not pay."""

    def __init__(self) -> None:
        self._pause = self._wait = 0

    def is_due(self) -> bool:
        self._wait -= 1
        return self._wait < 0

    def note(self, paid: bool) -> None:
        self._wait = self._pause = 0 if paid else self._pause + self._pause // 2 + 1
