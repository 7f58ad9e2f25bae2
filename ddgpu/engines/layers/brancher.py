"""Branching by exact layers, for any dynamic program with a fixed order.

Children are pruned by their bounds, equal states are united, and dominated ones are dropped. Layers
stay whole for as long as memory allows. Restricted diagrams, *beams*, supply the incumbents.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ...backends import Backend
from ...formulations.program import Scale
from ...formulations.stages import Stages, best_of_equals
from ...model.arrays import Array
from ...search.tactics import Tactics
from ...search.tree import Brancher, Outcome, Tree
from . import thresholds
from .budgets import BackOff, Memory
from .front import BUCKETS, Front, Gathered
from .nodes import MAX_CODE, ROOT, Nodes, Trail

_MOVE_WORK = 4.0  # to copy one word of a node to another place
_RANKS = 255  # a layer is put in order by this many grades of its bounds


class Layers(Brancher):
    """Solutions are the values of the stages' variables."""

    _on_device: tuple[str, ...] = ("backend", "stages")
    stages: Stages
    keeps_layers_whole = True  # else the search goes depth first, in blocks that fit the cache

    def __init__(
        self,
        formulate: Callable[[Backend], Stages],
        scale: Scale,
        tactics: Tactics,
        memory_limit: float = math.inf,
    ) -> None:
        """`memory_limit` is that of the whole process."""
        self._formulate, self._scale, self._tactics = formulate, scale, tactics
        self._thresholds = thresholds.THRESHOLDS
        self._memory, self._held = Memory(memory_limit, self._thresholds), 0
        self._dominance = BackOff()
        self.beam: int | None = None
        self.dropped = -math.inf  # a bound on the nodes that the beam left out
        self.widths: dict[int, int] = {}  # by depth: the nodes made so far
        self._next_beam, self._is_beam_running = self._thresholds.first_beam, False
        self._widest, self._has_bounds = 0, False

    def load(self, backend: Backend) -> Self:
        loaded = self._twin()
        loaded.backend, loaded.stages = backend, (stages := self._formulate(backend))
        loaded._fans = stages.domains.sizes[stages.order].tolist()
        loaded._node_bytes = 8 * stages.words + 24
        loaded.node_work, loaded.step_work = stages.node_work, stages.call_work
        return loaded

    _fans: list[int]
    _node_bytes: int

    def root(self) -> Outcome:
        backend, (states, value) = self.stages.backend, self.stages.roots()
        if float(value[0]) == -math.inf:
            return Outcome(0)
        nodes = Nodes(states, value, value + math.inf, backend.xp.zeros(1, np.int64))
        return self._arrived(Outcome(0), backend, (nodes,), 0, ROOT, 1)

    def block_size(self, held_bytes: int) -> int:
        self._held, limits = held_bytes, self._thresholds
        spare = self._memory.spare(held_bytes) / 8
        wanted = self.backend.block_bytes() * (limits.step_blocks if self._is_whole else 1)
        return int(max(limits.least_step, min(spare, wanted) // self._node_bytes))

    @property
    def _is_whole(self) -> bool:
        return self.beam is not None or (self.keeps_layers_whole and self._tactics.deduplication)

    def least_share(self) -> int:
        """The parts of a layer no longer share their equal states, which multiplies the work.
        So a layer is cut no finer than one machine would cut it."""
        whole = self._memory.spare(math.inf, 0) // (4 * self._node_bytes) if self._is_whole else 0
        return max(self.block_size(0), int(whole))

    def branch(self, block: Front, best: float) -> Outcome:
        cutoff, size = float(self._scale.cutoff(best)), block.step or self.block_size(self._held)
        if not block.pieces:
            return self._thin_buckets(block, size)
        if block.depth == len(self._fans):
            return self._arrived(Outcome(0), block.backend, block.pieces, *_place(block))
        if not block.gathered:
            block = self._with_room_in_codes(block)
        rest, taken = block.cut(size) if block.is_whole else ((), block.pieces)
        assert block.backend
        parents = Nodes.joined(taken, block.backend.xp)
        if not (rest or block.gathered):
            return self._advance(block, parents, cutoff)
        stages = self._stages_for(block.size)
        children, outcome = self._children(stages, block, parents, cutoff)
        gathered = block.gathered
        if len(children):
            gathered += (self._gather(stages, children, block.backend),)
        front = replace(block, pieces=rest, gathered=gathered, fan=self._fans[block.depth])
        if rest and gathered:
            nbytes = sum(part.nodes.nbytes for part in gathered)
            front = replace(front, is_whole=nbytes < self._memory.spare(self._held))
        work = outcome.work + _MOVE_WORK * children.nbytes / 8  # type: ignore[operator]
        return outcome._replace(children=front, work=work)

    def _stages_for(self, size: int) -> Stages:
        """The stages on the backend where so many children are made soonest."""
        return self.stages

    def _advance(self, block: Front, parents: Nodes, cutoff: float) -> Outcome:
        """A layer that fits one step."""
        stages, depth = self._stages_for(block.size), block.depth + 1
        children, outcome = self._children(stages, block, parents, cutoff)
        pieces, radix = (self._thinned(stages, children, depth),), self._fans[block.depth]
        return self._arrived(
            outcome, stages.backend, pieces, depth, block.trail, block.radix * radix
        )

    def _children(
        self, stages: Stages, block: Front, parents: Nodes, cutoff: float
    ) -> tuple[Nodes, Outcome]:
        xp, parents = stages.backend.xp, parents.moved(block.backend, stages.backend)
        made = stages.successors(parents.states, parents.value, block.depth, cutoff)
        most = xp.minimum(made.most, parents.most[made.parent])
        code = parents.code[made.parent] * self._fans[block.depth] + made.offset
        children, nodes = Nodes(made.states, made.value, most, code), len(parents) * block.branching
        outcome = Outcome(nodes, work=nodes * stages.node_work)
        if made.ends is not None and bool(made.ends.any()):
            ended = children.take(xp.flatnonzero(made.ends))
            outcome = self._with_solution(outcome, ended, block.depth + 1, block.trail)
            children = children.take(xp.flatnonzero(~made.ends))
        return children, outcome

    def _thinned(self, stages: Stages, nodes: Nodes, depth: int) -> Nodes:
        if len(nodes) < 2 or not self._tactics.deduplication or depth == len(self._fans):
            return nodes
        kept = best_of_equals(stages.backend, nodes.states, nodes.value)
        nodes = nodes if len(kept) == len(nodes) else nodes.take(kept)
        if self._tactics.dominance and len(nodes) > 1 and self._dominance.is_due():
            kept = stages.undominated(nodes.states, nodes.value, depth)
            enough = (1 - self._thresholds.dominance_gain) * len(nodes)
            self._dominance.note(kept is not None and len(kept) < enough)
            return nodes if kept is None else nodes.take(kept)
        return nodes

    def _gather(self, stages: Stages, children: Nodes, home: Backend) -> Gathered:
        backend, xp = stages.backend, stages.backend.xp
        keys, bucket = stages.keys(children.states), xp.empty(len(children), np.uint8)
        backend.launch(
            "bucket_keys", len(bucket), xp.ascontiguousarray(keys), keys.shape[1], bucket
        )
        order = xp.argsort(bucket, kind="stable")
        starts = backend.get(xp.searchsorted(bucket[order], xp.arange(BUCKETS, dtype=np.uint8)))
        return Gathered(children.take(order).moved(backend, home), np.append(starts, len(order)))

    def _thin_buckets(self, block: Front, size: int) -> Outcome:
        assert block.backend
        starts, first, depth = (
            sum(part.starts for part in block.gathered),
            block.bucket,
            block.depth,
        )
        fitting = np.searchsorted(starts, starts[first] + size, side="right") - 1
        last = int(max(fitting, np.searchsorted(starts, starts[first], side="right")))
        parts = [part.within(first, last) for part in block.gathered]
        nodes, stages = Nodes.joined(parts, block.backend.xp), self._stages_for(size)
        work = len(nodes) * stages.node_work / 2 + _MOVE_WORK * nodes.nbytes / 8
        nodes = self._thinned(stages, nodes.moved(block.backend, stages.backend), depth + 1)
        pieces, outcome = (
            (*block.thinned, nodes.moved(stages.backend, block.backend)),
            Outcome(0, work=work),
        )
        if starts[last] < starts[-1]:
            return outcome._replace(children=replace(block, thinned=pieces, bucket=last))
        radix = block.radix * block.fan
        return self._arrived(outcome, block.backend, pieces, depth + 1, block.trail, radix)

    def _arrived(
        self, outcome: Outcome, backend: Any, pieces: tuple[Nodes, ...], depth: int, trail: Trail,
        radix: int,
    ) -> Outcome:  # fmt: skip
        """The outcome with these nodes as its children, or with the best as its solution."""
        if not (pieces := tuple(filter(len, pieces))):
            return outcome
        if depth == len(self._fans):
            best = max(pieces, key=lambda piece: float(piece.value.max()))
            return self._with_solution(outcome, best, depth, trail)
        count, branching = sum(map(len, pieces)), self.stages.branching(depth)
        if self.beam and count > self.beam:
            pieces = (self._best_nodes(Nodes.joined(pieces, backend.xp), backend.xp),)
        elif (
            not self._is_whole
            and len(pieces) == 1
            and count * branching > self.block_size(self._held)
        ):
            pieces = (_ranked(pieces[0], backend.xp),)
        self.widths[depth] = self.widths.get(depth, 0) + count
        if count > self._widest:
            self._widest, self._has_bounds = count, pieces[0].bound < math.inf
        front = Front(backend, pieces, depth, max(1, branching), trail, radix, self._is_whole)
        return outcome._replace(children=front)

    def _best_nodes(self, nodes: Nodes, xp: Any) -> Nodes:
        """Those of the best bounds, and of equal ones the best values."""
        order = xp.argsort(-nodes.value, kind="stable")
        order = order[xp.argsort(-nodes.most[order], kind="stable")]
        self.dropped = max(self.dropped, float(nodes.most[order[self.beam]]))
        return nodes.take(order[: self.beam])

    def _with_solution(self, outcome: Outcome, nodes: Nodes, depth: int, trail: Trail) -> Outcome:
        best = int(nodes.value.argmax())
        if (value := float(nodes.value[best])) <= outcome.value:
            return outcome
        x: Array = self.stages.domains.low.copy()
        x[self.stages.order] += trail.offsets(int(nodes.code[best]), depth, self._fans)
        return outcome._replace(value=value, x=x)

    def _with_room_in_codes(self, block: Front) -> Front:
        """The block, with a new trail if another digit would not fit its codes."""
        backend, trail = block.backend, block.trail
        if len(trail.codes) * block.radix * self._fans[block.depth] <= MAX_CODE:
            return block
        assert backend
        codes = np.concatenate([backend.get(piece.code) for piece in block.pieces])
        trail = Trail(trail, codes, block.depth, block.radix, trail.nbytes + codes.nbytes)
        if trail.nbytes > self._memory.spare(trail.nbytes, 0) / 4:
            trail = trail.pruned()
        pieces, start = [], 0
        for piece in block.pieces:
            pieces.append(
                replace(piece, code=backend.xp.arange(start, start := start + len(piece)))
            )
        return replace(block, pieces=tuple(pieces), trail=trail, radix=1)

    def narrowed(self, beam: int) -> Self:
        """A brancher that keeps only the best nodes of each layer: a restricted diagram."""
        restricted = self._twin()
        restricted.beam, restricted._dominance, restricted.widths = beam, BackOff(), {}
        restricted._tactics = replace(self._tactics, heuristics=False)
        return restricted

    def heuristic(self, tree: Tree) -> Iterator[Outcome]:
        """Ever wider beams. One that left out nothing of promise has finished the search."""
        while True:
            owner: Any = tree.brancher
            narrow = owner.narrowed(owner._next_beam)
            beam, owner._is_beam_running = Tree(narrow, tree.best), True
            owner._next_beam *= self._thresholds.beam_growth
            while beam.stack:
                nodes, work = beam.nodes, beam.step() - self.step_work
                if not beam.stack:
                    tree.brancher._is_beam_running = False  # type: ignore[attr-defined]
                    if narrow.dropped <= self._scale.cutoff(beam.best):
                        tree.stack.clear()
                value = -math.inf if beam.x is None else beam.best
                yield Outcome(beam.nodes - nodes, None, value, beam.x, work)

    def is_heuristic_due(self, tree: Tree) -> bool:
        """A beam starts once it costs a small share of the exact layers, and then runs through."""
        if self._is_beam_running or not self._tactics.heuristics:
            return self._is_beam_running
        limits = self._thresholds
        if self._next_beam * self._node_bytes > self.backend.block_bytes() * limits.step_blocks:
            return False
        width = max(self._widest * self._is_whole, tree.nodes / (2 * len(self._fans) + 1))
        lag = limits.beam_lag if self._has_bounds else limits.blind_beam_lag
        return width > lag * self._next_beam


def _place(block: Front) -> tuple[int, Trail, int]:
    return block.depth, block.trail, block.radix


def _ranked(nodes: Nodes, xp: Any) -> Nodes:
    """Roughly by rising bound. Sorting a few grades is far faster than sorting the bounds."""
    least, spread = float(nodes.most.min()), nodes.bound
    if not least < spread < math.inf:
        return nodes
    grade = ((nodes.most - least) * (_RANKS / (spread - least))).astype(np.uint8)
    return nodes.take(xp.argsort(grade, kind="stable"))
