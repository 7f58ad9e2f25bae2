"""Branching by exact layers, for any dynamic program with a fixed order.

Children are pruned by their bounds, equal states are united, and dominated ones are dropped. Layers
stay whole for as long as memory and disk allow. Restricted diagrams, *beams*, supply incumbents.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ...backends import Backend
from ...formulations.program import Scale
from ...formulations.stages import Demand, Stages, best_of_equals
from ...model.arrays import Array
from ...search.tactics import Tactics
from ...search.tree import Brancher, Outcome, Tree
from . import thresholds
from .budgets import BackOff, Memory
from .front import BUCKETS, Front, Gathered
from .nodes import MAX_CODE, ROOT, Nodes, Trail
from .shelves import Disk, Piece, Shelf, fetched

_MOVE_WORK = 4.0  # to copy one word of a node to another place
_CHOICE_WORK = 30.0  # to rank a node for a beam
_STEPS = 8  # the spare memory holds the children of so many steps, or one with its temporaries
_MAX_LEAP = 64  # layers


class Layers(Brancher):
    """Solutions are the values of the stages' variables."""

    _on_device: tuple[str, ...] = ("backend", "stages", "_host_stages")
    stages: Stages
    _host_stages: Stages
    _fans: list[int]
    _node_bytes: int

    def __init__(
        self,
        formulate: Callable[[Backend], Stages],
        scale: Scale,
        tactics: Tactics,
        memory_limit: float = math.inf,
        keeps_layers_whole: bool = True,
        may_shelve: bool = True,
    ) -> None:
        """`memory_limit` is that of the whole process. Where few states are equal, it is faster
        not to keep layers whole, but to go depth first in blocks that fit the cache. Shelves
        do not suit a cluster, whose blocks travel whole."""
        self.formulate, self._scale, self._tactics = formulate, scale, tactics
        self._thresholds, self.keeps_layers_whole = thresholds.THRESHOLDS, keeps_layers_whole
        self._memory, self._held = Memory(memory_limit, self._thresholds), 0
        self._disk = Disk(self._thresholds if may_shelve else replace(self._thresholds, disk=0))
        self._uniting, self._dominance = BackOff(), BackOff()
        self.beam: int | None = None
        self.dropped = -math.inf  # a bound on the nodes that the beam left out
        self.widths: Array = None  # [depth]: the nodes made so far
        self.longest: Array = None  # [depth]: their best value, if the caller gives it an array
        self._next_beam, self._is_beam_running = self._thresholds.first_beam, False
        self._widest, self._has_bounds = 0, False

    def load(self, backend: Backend) -> Self:
        loaded = self._twin()
        loaded.backend, loaded.stages = backend, (stages := self.formulate(backend))
        is_shared = stages.runs_on_host and backend.host() is not backend
        loaded._host_stages = self.formulate(backend.host()) if is_shared else stages
        loaded._fans = stages.domains.sizes[stages.order].tolist()
        loaded._node_bytes = 8 * stages.words + 24
        loaded.node_work, loaded.step_work = stages.node_work, stages.call_work
        if self.widths is None:
            loaded.widths = np.zeros(len(stages.order) + 1)
        return loaded

    def root(self) -> Outcome:
        backend, (states, value) = self._host_stages.backend, self._host_stages.roots()
        if float(value[0]) == -math.inf:
            return Outcome(0)
        nodes = Nodes(states, value, value + math.inf, backend.xp.zeros(1, np.int64))
        return self._arrived(Outcome(0), backend, (nodes,), 0, ROOT, 1)

    def block_size(self, held_bytes: int) -> int:
        self._held, limits = held_bytes, self._thresholds
        spare = self._memory.spare(held_bytes) / _STEPS
        wanted = self.backend.block_bytes() * (limits.step_blocks if self._is_whole else 1)
        return int(max(limits.least_step, min(spare, wanted) // self._node_bytes))

    @property
    def _is_whole(self) -> bool:
        return self.beam is not None or (self.keeps_layers_whole and self._tactics.deduplication)

    def least_share(self) -> int:
        """The parts of a layer no longer share their equal states, which multiplies the work.
        So a layer is cut no finer than one machine would cut it."""
        room = self._memory.spare(math.inf, 0) if self._is_whole else 0
        return max(self.block_size(0), int(room // (4 * self._node_bytes)))

    def can_hold(self, width: float) -> bool:
        """Whether a layer of so many nodes stays whole."""
        return width <= self.least_share() or 2 * width * self._node_bytes < self._shelf_room()

    def _shelf_room(self) -> float:
        """The bytes of a layer's children on a shelf. A bucket of them must fit a step."""
        if self.beam or not self._is_whole:
            return 0.0
        disk = self._disk.spare() + self._disk.used
        return min(disk / 4, BUCKETS * self._memory.spare(math.inf, 0) / _STEPS)

    def branch(self, block: Front, best: float) -> Outcome:
        outcome, extra = self._branch(block, float(self._scale.cutoff(best))), 0.0
        for stages in (self.stages, self._host_stages):
            extra, stages.extra_work = extra + stages.extra_work, 0.0
        if block.weight > 1 and outcome.children:
            outcome = outcome._replace(children=replace(outcome.children, weight=block.weight))
        return outcome._replace(work=(outcome.work or 0.0) + extra)

    def _branch(self, block: Front, cutoff: float) -> Outcome:
        size = block.step or self.block_size(self._held)
        if block.is_full or not block.pieces:
            return self._thin_buckets(block, size)
        if block.depth == len(self._fans):
            return self._arrived(Outcome(0), block.backend, block.pieces, *_place(block))
        if not block.gathered:
            block = self._with_room_in_codes(block)
        rest, taken = block.cut(size) if block.is_whole else ((), block.pieces)
        assert block.backend
        parents = fetched(taken, block.backend)
        parents, first = self._short_cut(block, parents, cutoff)
        cutoff = max(cutoff, float(self._scale.cutoff(first.value))) if first.nodes else cutoff
        outcome = self._expand(block, parents, rest, cutoff, size)
        best = max(outcome, first, key=lambda done: done.value)
        return outcome._replace(nodes=outcome.nodes + first.nodes, value=best.value, x=best.x)

    def _short_cut(self, block: Front, parents: Nodes, cutoff: float) -> tuple[Nodes, Outcome]:
        """The nodes that the stages cannot follow to the end at once, and what the others gave."""
        stages, depth = self._stages_for(block.size), block.depth
        if not stages.has_short_cuts:
            return parents, Outcome(0)
        arrivals = self.widths[depth] + (block.weight - 1) * len(parents)
        demand = Demand(arrivals, block.weight, lambda size: self._memory.spare(self._held + size))
        nodes = parents.moved(block.backend, stages.backend)
        if not (done := stages.completed(nodes.states, nodes.value, depth, cutoff, demand)):
            return parents, Outcome(0)
        outcome = Outcome(len(parents) - len(done.left))
        if done.offsets:
            x = self._point(int(parents.code[done.node]), depth, block.trail)
            x[stages.order[depth:]] += done.offsets
            outcome = outcome._replace(value=done.value, x=x)
        return nodes.take(done.left).moved(stages.backend, block.backend), outcome

    def _expand(
        self, block: Front, parents: Nodes, rest: tuple[Piece, ...], cutoff: float, size: int
    ) -> Outcome:
        assert block.backend
        if not len(parents):
            return Outcome(0, replace(block, pieces=rest))
        if not (rest or block.gathered):
            return self._leap(block, parents, cutoff, size) or self._advance(block, parents, cutoff)
        stages = self._stages_for(block.size)
        children, outcome = self._children(stages, block, parents, cutoff)
        gathered = block.gathered
        if len(children):
            gathered += (block.kept(self._gather(stages, children, block.backend)),)
        is_full = bool(rest and gathered) and (
            sum(part.nodes.nbytes for part in gathered) >= self._memory.spare(self._held)
            or (block.shelf and _count(gathered) * self._node_bytes >= self._shelf_room())
        )
        fan = self._fans[block.depth]
        front = replace(block, pieces=rest, gathered=gathered, fan=fan, is_full=bool(is_full))
        work = outcome.work + _MOVE_WORK * children.nbytes / 8  # type: ignore[operator]
        return outcome._replace(children=front, work=work)

    def _stages_for(self, size: int) -> Stages:
        """The stages on the backend where so many children are made soonest."""
        return self.stages if size >= self._thresholds.device_children else self._host_stages

    def _leap(self, block: Front, parents: Nodes, cutoff: float, size: int) -> Outcome | None:
        """As many thin layers as the codes have room for, in one call."""
        stages, first, tactics = self._host_stages, block.depth, self._tactics
        capacity = min(self._thresholds.thin_children, size, block.widest or size)
        is_able = stages.runs_on_host and tactics.deduplication and tactics.dominance
        if not is_able or len(parents) * self._fans[first] > capacity:
            return None
        last, room = first, MAX_CODE // (len(block.trail.codes) * block.radix)
        while last < len(self._fans) and room >= self._fans[last] and last - first < _MAX_LEAP:
            last, room = last + 1, room // self._fans[last]
        arrays = parents.moved(block.backend, stages.backend).arrays
        leap = stages.leap(arrays, first, last, cutoff, capacity, self.beam or capacity)
        if leap is None:
            return None
        last = first + len(leap.widths)
        self.dropped = max(self.dropped, leap.dropped)
        self.widths[first + 1 : last] += leap.widths[:-1]
        if self.longest is not None:
            passed = self.longest[first + 1 : last + 1]
            np.maximum(passed, leap.longest, out=passed)
        outcome = Outcome(leap.children, work=leap.children * stages.node_work)
        place = last, block.trail, block.radix * math.prod(self._fans[first:last])
        return self._arrived(outcome, stages.backend, (Nodes(*leap.nodes),), *place)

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
        enough = 1 - self._thresholds.thinning_gain
        if self._is_whole or self._uniting.is_due():
            kept = best_of_equals(stages.backend, nodes.states, nodes.value)
            self._uniting.note(len(kept) < enough * len(nodes))
            nodes = nodes if len(kept) == len(nodes) else nodes.take(kept)
        if self._tactics.dominance and len(nodes) > 1 and self._dominance.is_due():
            kept = stages.undominated(nodes.states, nodes.value, depth)
            self._dominance.note(kept is not None and len(kept) < enough * len(nodes))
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
        if block.shelf and not block.thinned:  # so that the old file goes when all is thinned
            block = replace(block, shelf=Shelf(self._disk))
        assert block.backend
        starts = np.sum([part.starts for part in block.gathered], axis=0)
        first, depth = block.bucket, block.depth
        fitting = np.searchsorted(starts, starts[first] + size, side="right") - 1
        last = int(max(fitting, np.searchsorted(starts, starts[first], side="right")))
        parts = [part.within(first, last) for part in block.gathered]
        nodes, stages = fetched(parts, block.backend), self._stages_for(size)
        work = len(nodes) * stages.node_work / 2 + _MOVE_WORK * nodes.nbytes / 8
        nodes = self._thinned(stages, nodes.moved(block.backend, stages.backend), depth + 1)
        if block.pieces:
            part = self._gather(stages, nodes, block.backend)
        else:
            part = Gathered(nodes.moved(stages.backend, block.backend), None)
        thinned, outcome = (*block.thinned, block.kept(part)), Outcome(0, work=work)
        if starts[last] < starts[-1]:
            return outcome._replace(children=replace(block, thinned=thinned, bucket=last))
        if block.pieces:
            has_room = _count(thinned) < self._thresholds.compaction * _count(block.gathered)
            front = replace(block, gathered=thinned, thinned=(), bucket=0, is_full=False)
            if not (has_room or block.shelf) and self._is_worth_a_shelf(_count(thinned)):
                front, has_room = front.shelved(Shelf(self._disk)), True
            return outcome._replace(children=replace(front, is_whole=has_room))
        pieces, radix = tuple(part.nodes for part in thinned), block.radix * block.fan
        return self._arrived(outcome, block.backend, pieces, depth + 1, block.trail, radix)

    def _is_worth_a_shelf(self, count: int) -> bool:
        return 2 * count * self._node_bytes < min(self._shelf_room(), self._disk.spare())

    def _arrived(
        self, outcome: Outcome, backend: Any, pieces: tuple[Piece, ...], depth: int, trail: Trail,
        radix: int,
    ) -> Outcome:  # fmt: skip
        """The outcome with these nodes as its children, or with the best as its solution."""
        if not (pieces := tuple(filter(len, pieces))):
            return outcome
        if self.longest is not None:
            values = (float(fetched([piece], backend).value.max()) for piece in pieces)
            self.longest[depth] = max(self.longest[depth], *values)
        if depth == len(self._fans):
            for piece in pieces:
                outcome = self._with_solution(outcome, fetched([piece], backend), depth, trail)
            return outcome
        count, branching = sum(map(len, pieces)), self.stages.branching(depth)
        if self.beam and count > self.beam:
            kept, edge = fetched(pieces, backend).best(self.beam, backend.xp)
            pieces, self.dropped = (kept,), max(self.dropped, edge)
            self.stages.extra_work += _CHOICE_WORK * count
        elif (
            not self._is_whole
            and len(pieces) == 1
            and count * branching > self.block_size(self._held)
        ):
            pieces = (fetched(pieces, backend).ranked(backend.xp),)
        self.widths[depth] += count
        if count > self._widest:
            self._widest, self._has_bounds = count, pieces[0].bound < math.inf
        front = Front(backend, pieces, depth, max(1, branching), trail, radix, self._is_whole)
        if not all(piece.nbytes for piece in pieces):
            is_wide = 4 * count * self._node_bytes > self._memory.spare(math.inf, 0)
            front = replace(front, shelf=Shelf(self._disk) if is_wide else None)
        return outcome._replace(children=front)

    def _with_solution(self, outcome: Outcome, nodes: Nodes, depth: int, trail: Trail) -> Outcome:
        best = int(nodes.value.argmax())
        if (value := float(nodes.value[best])) <= outcome.value:
            return outcome
        return outcome._replace(value=value, x=self._point(int(nodes.code[best]), depth, trail))

    def _point(self, code: int, depth: int, trail: Trail) -> Array:
        x: Array = self.stages.domains.low.copy()
        x[self.stages.order] += trail.offsets(code, depth, self._fans)
        return x

    def _with_room_in_codes(self, block: Front) -> Front:
        """The block, with a new trail if another digit would not fit its codes."""
        if len(block.trail.codes) * block.radix * self._fans[block.depth] <= MAX_CODE:
            return block
        block = block.renumbered(block.shelf and Shelf(self._disk))
        if block.trail.nbytes > self._memory.spare(block.trail.nbytes, 0) / 4:
            return replace(block, trail=block.trail.pruned())
        return block

    def narrowed(self, beam: int) -> Self:
        """A brancher that keeps only the best nodes of each layer: a restricted diagram."""
        restricted = self._twin()
        restricted.beam, restricted.dropped, restricted._dominance = beam, -math.inf, BackOff()
        restricted.widths = None if self.widths is None else np.zeros(len(self.widths))
        restricted._tactics = replace(self._tactics, heuristics=False)
        return restricted

    def heuristic(self, tree: Tree) -> Iterator[Outcome]:
        """Ever wider beams. One that left out nothing of promise has finished the search."""
        while True:
            owner: Any = tree.brancher
            narrow = owner.narrowed(owner._next_beam)
            beam, owner._is_beam_running = narrow._beam_under(tree), True
            owner._next_beam *= self._thresholds.beam_growth
            while beam.stack:
                nodes, work = beam.nodes, beam.step() - self.step_work
                if not beam.stack:
                    tree.brancher._is_beam_running = False  # type: ignore[attr-defined]
                    if narrow.dropped <= self._scale.cutoff(beam.best):
                        tree.stack.clear()
                value = -math.inf if beam.x is None else beam.best
                yield Outcome(beam.nodes - nodes, None, value, beam.x, work)

    def _beam_under(self, tree: Tree) -> Tree:
        """From the tree's layer if that is all of it, and else from the root."""
        front: Any = tree.stack[0] if len(tree.stack) == 1 else None
        if not (front and front.is_whole and tree.elsewhere == -math.inf) or front.gathered:
            return Tree(self, tree.best)
        if self._memory.spare(self._held + 3 * front.count * self._node_bytes) < 0:
            return Tree(self, tree.best)
        beam = Tree(self, tree.best, [])
        beam.take(self._arrived(Outcome(0), front.backend, front.pieces, *_place(front)))
        return beam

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


def _count(parts: tuple[Gathered, ...]) -> int:
    return sum(len(part.nodes) for part in parts)


def _place(block: Front) -> tuple[int, Trail, int]:
    return block.depth, block.trail, block.radix
