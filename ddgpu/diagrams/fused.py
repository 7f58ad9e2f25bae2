"""Compilation of a batch of narrow diagrams in one launch, by a team each.

A team keeps its diagram's layer in scratch memory and takes it through every step, so nothing is
launched or waited for between layers. The diagrams are those of `compiler`, which remains for
layers too wide for one team and for formulations without such a kernel.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..backends import Backend
from ..model import MemoryLimitError
from ..model.arrays import Array, offsets
from .compiler import Compiled, Recipe, Step, stacked
from .domains import Domains
from .formulation import Formulation, Layer

_MAX_CHILDREN = 1 << 14  # in a layer: the kernel holds two such counts in 32 bits
_MAX_WATCHED_WORK = 2e8  # of one diagram, in words read: a launch cannot be interrupted
_CROWDING_BYTES = 24 << 10  # past this few teams share a GPU's processor, so each gets more lanes


class Stored(NamedTuple):
    """A compiled batch, diagram by diagram. A diagram's steps end where it has no `nodes`.

    The k-th arc of node v is `target[diagram, first_arc[step] + v * fan[step] + k]`: a node of the
    next layer, or -1. Both tables are on the host.
    """

    width: int
    fan: Array
    first_arc: Array
    variable: Array  # [diagram, step], -1 where all that are left are 0
    nodes: Array  # [diagram, step]
    target: Array
    longest: Array  # [diagram], or -inf
    exact: Array  # [diagram]: the longest path through no merged node, or -inf
    x: Array  # [diagram, variable]: that path


@dataclass(frozen=True, eq=False)
class Fused:
    """A formulation's kernel for whole diagrams, with its own arguments."""

    backend: Backend
    kernel: str
    domains: Domains
    order: Array | None
    words: int  # that the kernel holds per state
    own_bytes: int  # of scratch memory, beside the layer
    child_work: int  # about the most words that one child reads
    tables: dict[str, Any]
    outputs: dict[str, tuple[int, Any]] = field(default_factory=dict)  # length per diagram, dtype

    @property
    def fan(self) -> Array:
        """[step]"""
        if self.order is None:
            return np.full(len(self.domains), self.domains.sizes.max(initial=1))
        return self.domains.sizes[self.order]

    def takes(self, width: int, is_watched: bool) -> bool:
        """Whether a diagram of this width suits one team."""
        arcs, memory = width * int(self.fan.sum()), self.backend.store_bytes()
        return (
            width * int(self.fan.max(initial=1)) <= _MAX_CHILDREN
            and arcs < 2**31
            and max(4 * self._scratch_bytes(width), 8 * arcs) <= memory
            and not (is_watched and arcs * self.child_work > _MAX_WATCHED_WORK)
        )

    def compile(self, low: Array, high: Array, cutoff: Array, recipe: Recipe) -> Stored:
        """Paths no longer than `cutoff[diagram]` may be left out. Arrays are the backend's."""
        return self._launch(low, high, cutoff, recipe)[0]

    def compile_one(self, formulation: Formulation, box: Domains, recipe: Recipe) -> Compiled:
        """The one diagram within some bounds, as far as `linking` reads it."""
        backend, xp = self.backend, self.backend.xp
        low, high = (backend.put(end[None], np.int64) for end in (box.low, box.high))
        stored, narrowed = self._launch(low, high, backend.put([-math.inf]), recipe)
        nodes, narrowed = backend.get(stored.nodes)[0], backend.get(narrowed)[0]
        variable = backend.get(stored.variable)[0] if self.order is None else self.order
        variable, is_alive = (
            backend.put(variable, np.int64),
            backend.get(stored.longest) > -math.inf,
        )
        nodes[:1] = 1  # a root that is seen to be infeasible still has its layer, without arcs
        sizes = np.append(nodes, is_alive)
        first = offsets(sizes[1:])
        merged = np.zeros(first[-1], bool)
        merged[first[1:][narrowed & recipe.merges] - 1] = True
        merged, owner = backend.put(merged), xp.zeros(stored.width, np.int32)
        target = stored.target[0] if is_alive[0] else xp.full(stored.target.shape[1], -1, np.int32)
        steps = [
            Step(
                variable[k : k + 1], fan, None, None, owner[:count],
                target[start : start + count * fan], merged[first[k] : first[k + 1]],
            )
            for k, (count, fan, start) in enumerate(
                zip(nodes.tolist(), stored.fan.tolist(), stored.first_arc.tolist(), strict=False)
            )
        ]  # fmt: skip
        last = Layer(None, stored.longest, stored.exact, owner[:1], backend.put([0, 1], np.int64))
        return Compiled(formulation, steps, last, backend.put([narrowed.any()]))

    def _scratch_bytes(self, width: int) -> int:
        children = width * int(self.fan.max(initial=1))
        table = max(16, 1 << (2 * children - 1).bit_length())
        layers = (width + children) * 8 * ((self.words | 1) + 2)
        return self.own_bytes + layers + 8 * (children + 1) + 4 * table

    def _launch(
        self, low: Array, high: Array, cutoff: Array, recipe: Recipe
    ) -> tuple[Stored, Array]:
        assert recipe.width is not None
        backend, empty, width, fan = self.backend, self.backend.xp.empty, recipe.width, self.fan
        count, n = low.shape
        first_arc = offsets(width * fan)
        target = empty((count, int(first_arc[-1]) * recipe.keeps_arcs), np.int32)
        made = Stored(
            width, fan, first_arc, empty((count, n), np.int32), empty((count, n), np.int32), target,
            empty(count), empty(count), empty((count, n), np.int64),
        )  # fmt: skip
        narrowed, capacity = empty((count, n), bool), width * int(fan.max(initial=1))
        scratch = self._scratch_bytes(width)
        lanes = team_lanes(capacity if scratch > _CROWDING_BYTES else capacity // 2)
        backend.launch_teams(
            self.kernel, count, lanes, scratch,
            **made._asdict() | {"fan": backend.put(fan), "first_arc": backend.put(first_arc)},
            variables=n, merges=int(recipe.merges), capacity=capacity,
            keeps_arcs=int(recipe.keeps_arcs), low=low, high=high, cutoff=cutoff,
            least=backend.put(self.domains.low), narrowed=narrowed,
            source=empty((count, n, width), np.int32), **self.tables,
            **{name: empty((count, size), kind) for name, (size, kind) in self.outputs.items()},
        )  # fmt: skip
        return made, narrowed


def team_lanes(width: int) -> int:
    """Enough lanes for a layer in two rounds, but no more than find registers in any kernel."""
    return min(256, 32 * -(-width // 64)) or 32


def stored(compiled: Compiled) -> Stored:
    """What `compile_batch` has built, in the same form. `target` is empty without its arcs."""
    backend, steps = compiled.formulation.backend, compiled.steps
    xp, count = backend.xp, len(compiled.narrowed)
    if steps and steps[0].target is None:
        steps = []
    first = stacked(xp, [*(step.first for step in steps), compiled.last.first])
    nodes, fan = np.diff(backend.get(first)[:-1]), np.array([step.fan for step in steps], np.int64)
    widths = nodes.max(axis=1)
    first_arc = offsets(widths * fan)
    if first_arc[-1] >> 31:
        raise MemoryLimitError("a diagram has over 2^31 arcs: give a smaller width")
    variable, target = (xp.empty((count, int(k)), np.int32) for k in (len(steps), first_arc[-1]))
    if steps:
        variable[...] = stacked(xp, [step.variable for step in steps]).T
        backend.launch_teams(
            "store_arcs", len(steps) * count, team_lanes(int(widths.max())), 0, steps=len(steps),
            diagrams=count, fan=backend.put(fan), first=first, first_arc=backend.put(first_arc),
            first_candidate=backend.put(offsets(nodes.sum(axis=1) * fan)), stored=target,
            target=xp.concatenate([step.target for step in steps]),
        )  # fmt: skip
    nodes = backend.put(nodes.T, np.int32)
    results = (compiled.longest(), *compiled.best_exact())
    return Stored(int(widths.max(initial=1)), fan, first_arc, variable, nodes, target, *results)
