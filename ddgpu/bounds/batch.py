"""Dual and primal bounds for a batch of branch-and-bound nodes.

Whatever has an entry per node and column stays on the backend. The host sees only a few numbers per
node.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..backends import Backend, choose_backend
from ..diagrams.compiler import Compiled, Recipe, compile_batch
from ..diagrams.fused import Stored, stored
from ..diagrams.linking import link
from ..formulations.program import fits_diagram
from ..model import Bounds, InputError, Model, tolerances
from ..model.arrays import Array, floats, whole_number
from .flow import solve_flow
from .lagrangian import ADDER_BYTES, Descent
from .nodes import Nodes, checked_nodes, clipped
from .relaxation import Relaxation

__all__ = ["Batch", "BoundOptions", "bound_nodes", "checked_nodes", "prepare"]
_ITERATIONS = 60
_NODE_WORK = 15  # nanoseconds of a native core, per variable and unit of width
_WATCHED_WORK = 5e6  # nodes and entries that a core sweeps between two calls of `watch`
_prepared: WeakKeyDictionary[Model, tuple[Any, Relaxation]] = WeakKeyDictionary()


@dataclass(frozen=True)
class BoundOptions:
    width: int = 100
    substructure: str | Sequence[int | str] = "auto"
    order: Any = None
    propagation: bool = True
    lagrangian: bool | str = True
    iterations: int = _ITERATIONS
    watch: Callable[..., None] | None = None  # is called between launches, and may raise

    def __post_init__(self) -> None:
        whole_number("width", self.width)
        if not isinstance(self.lagrangian, (bool, np.bool_)) and self.lagrangian != "exact":
            raise InputError(f"lagrangian must be True, False or 'exact', not {self.lagrangian!r}")


def bound_nodes(
    model: Model, lower: Array, upper: Array, cutoff: Array, options: BoundOptions,
    backend: str | Backend = "auto", threads: int | None = None,
) -> Bounds:  # fmt: skip
    """`bound_batch` on checked arrays. Results stay on a GPU only if `lower` came from one."""
    count, n = lower.shape
    engine = choose_backend(backend, threads, _NODE_WORK * count * options.width * n)
    worst = np.full(count, -math.inf if model.maximize else math.inf)
    with engine.active():
        bounds = Bounds(worst, worst.copy(), engine.xp.zeros((count, n)), np.ones(count, bool))
        given = engine.put(lower, np.float64), engine.put(upper, np.float64)
        if count and (hull := _hull(model, engine, *given)):
            relaxation = prepare(model, engine, *hull, options)
            _fill(bounds, relaxation, clipped(relaxation, *given), cutoff, options)
        if isinstance(lower, np.ndarray):
            return replace(bounds, x=engine.get(bounds.x))
        return Bounds(*map(engine.put, vars(bounds).values()))


def _hull(model: Model, backend: Backend, lower: Array, upper: Array) -> tuple[Array, Array] | None:
    """Bounds around the nodes, as tight as `prepare` needs. None if all nodes are empty."""
    if fits_diagram(model, model.lower, model.upper).all():
        return model.lower, model.upper
    xp, is_integer = backend.xp, backend.put(model.integer)
    low, high = (
        xp.maximum(lower, backend.put(model.lower)),
        xp.minimum(upper, backend.put(model.upper)),
    )
    low = xp.where(is_integer, xp.ceil(low - tolerances.ROW), low)
    high = xp.where(is_integer, xp.floor(high + tolerances.ROW), high)
    possible = ((low <= high) & (low < math.inf) & (high > -math.inf)).all(axis=1)[:, None]
    if not possible.any():
        floats("lower", lower), floats("upper", upper)  # a NaN is no empty node
        return None
    low, high = xp.where(possible, low, math.inf), xp.where(possible, high, -math.inf)
    return backend.get(low.min(axis=0)), backend.get(high.max(axis=0))


def _fill(
    bounds: Bounds, relaxation: Relaxation, nodes: Nodes, cutoff: Array, options: BoundOptions
) -> None:
    """Bound the nodes that are not empty, in as few batches as fit the memory."""
    waiting = np.flatnonzero(~nodes.is_empty & (not relaxation.is_infeasible))
    size = 1 if options.lagrangian == "exact" else _chunk(relaxation, options)
    while len(waiting):
        part: Any = waiting[:size]
        count = len(part)
        if part[-1] - part[0] < count:  # a slice copies nothing
            part = slice(int(part[0]), int(part[-1]) + 1)
        try:
            made = Batch(relaxation, nodes.part(part), cutoff[part], options).bounds()
        except MemoryError:
            if count == 1:
                raise
            size = count // 2
            continue
        for name, values in vars(made).items():
            getattr(bounds, name)[part] = values
        waiting = waiting[count:]


def prepare(
    model: Model, backend: Backend, lower: Array, upper: Array, options: BoundOptions
) -> Relaxation:
    """The model's relaxation, kept from call to call. Its own bounds serve unless too wide."""
    own = fits_diagram(model, model.lower, model.upper) | ~fits_diagram(model, lower, upper)
    lower, upper = np.where(own, model.lower, lower), np.where(own, model.upper, upper)
    shape = {name: getattr(options, name) for name in ("substructure", "order", "propagation")}
    key = (
        backend.identity(),
        lower.tobytes(),
        upper.tobytes(),
        repr([np.asarray(v).tolist() for v in shape.values()]),
    )
    known = _prepared.get(model)
    if known is None or known[0] != key:
        known = _prepared[model] = key, Relaxation(model, backend, lower, upper, **shape)
    return known[1]


def _chunk(relaxation: Relaxation, options: BoundOptions) -> int:
    """How many diagrams fit one step, and the memory that is kept across steps."""
    backend, fan = relaxation.backend, relaxation.fused.fan
    step = options.width * int(fan.max(initial=1)) * (8 * relaxation.structure.words + 48)
    kept = 8 * options.width * len(fan) + 64 * (
        len(relaxation.weights) + len(relaxation.program.rhs) // 4 + 1
    )
    if options.lagrangian and relaxation.has_priced_rows:
        kept += (13 * options.width + 24) * int(fan.sum())
    return max(1, min(backend.block_bytes() // step, backend.store_bytes() // kept))


class Batch:
    """Bounds some nodes on construction. Values are the relaxation's until `bounds`.

    With `keeps_arcs` the diagrams are built a layer at a time, and stay in `compiled`.
    """

    compiled: Compiled
    _has_refused = False  # the model has refused a solution of the kernels

    def __init__(
        self, relaxation: Relaxation, nodes: Nodes, cutoff: Array, options: BoundOptions,
        keeps_arcs: bool = False,
    ) -> None:  # fmt: skip
        self._relaxation, self._nodes, self._cutoff = relaxation, nodes, cutoff
        backend, count = relaxation.backend, len(cutoff)
        self._to_beat, self._primal = relaxation.scale.inner(cutoff), np.full(count, -math.inf)
        dualises = bool(options.lagrangian) and relaxation.has_priced_rows
        recipe = Recipe(options.width, True, dualises or keeps_arcs)
        diagrams = self._compile(recipe, options, keeps_arcs or options.lagrangian == "exact")

        self._x, primal = backend.xp.empty(nodes.lower.shape), backend.xp.empty(count)
        self._given = relaxation.columns | relaxation.whole_rows
        self._given |= {"lower": nodes.lower, "upper": nodes.upper, "primal": primal, "x": self._x}
        with self._checking_solutions():
            backend.launch_teams(
                "accept_paths", count, 32, ADDER_BYTES + 8 * self._x.shape[1],
                exact=diagrams.exact, path=diagrams.x, **self._given,
            )  # fmt: skip
        longest = backend.get(diagrams.longest)
        self._dual = longest + np.where(longest > -math.inf, nodes.outside, 0)
        if dualises and (self._dual > self._done_at()).any():
            self._dualise(diagrams, options)

    def _compile(self, recipe: Recipe, options: BoundOptions, by_layers: bool) -> Stored:
        relaxation, nodes, backend = self._relaxation, self._nodes, self._relaxation.backend
        known = np.isfinite(nodes.outside)
        pruning = np.where(known, self._done_at() - np.where(known, nodes.outside, 0), -math.inf)
        if not by_layers and relaxation.fused.takes(options.width, options.watch is not None):
            if options.watch:
                options.watch()
            return relaxation.fused.compile(nodes.low, nodes.high, backend.put(pruning), recipe)
        formulation = relaxation.structure.formulate(*map(backend.get, (nodes.low, nodes.high)))
        cutoff = backend.put(pruning) if (pruning > -math.inf).any() else None
        self.compiled = compile_batch(formulation, recipe, cutoff, watch=options.watch)
        return stored(self.compiled)

    def _done_at(self) -> Array:
        """The dual bound at which nothing better than the cutoff or the best solution is left."""
        best, scale = np.maximum(self._to_beat, self._primal), self._relaxation.scale
        return scale.cutoff(best) if scale.whole else best

    @contextmanager
    def _checking_solutions(self) -> Iterator[None]:
        """Takes the solutions of a launch. The model itself judges what is not in whole rows."""
        relaxation, backend, x = self._relaxation, self._relaxation.backend, self._x
        before = None if relaxation.is_pure else x.copy()
        yield
        primal = np.array(backend.get(self._given["primal"]))
        if before is not None and len(better := np.flatnonzero(primal > self._primal)):
            wrong = better[[not relaxation.model.is_feasible(p) for p in backend.get(x[better])]]
            primal[wrong] = self._primal[wrong]
            self._has_refused |= bool(len(wrong))
            x[wrong] = backend.xp.where(
                backend.put(primal[wrong, None] > -math.inf), before[wrong], 0
            )
            self._given["primal"][...] = backend.put(primal)
        self._primal = primal

    def _dualise(self, diagrams: Stored, options: BoundOptions) -> None:
        relaxation, backend, put = (
            self._relaxation,
            self._relaxation.backend,
            self._relaxation.backend.put,
        )
        rows, iterations = relaxation.dualised, options.iterations
        starts = [rows.start * 0, rows.start]
        if options.lagrangian == "exact":
            box = (backend.get(side[0]) for side in (self._nodes.lower, self._nodes.upper))
            flow = solve_flow(relaxation, link(self.compiled, True), *box)
            if not math.isnan(flow.value):
                starts.append(flow.duals[: len(rows.rows)] * rows.norms)
                iterations = 0 if flow.value > -math.inf else 10 * iterations
        given = self._given | {
            "heaviest": relaxation.heaviest,
            "is_whole": int(relaxation.scale.whole),
            "to_beat": put(self._to_beat),
            "floor": put(self._nodes.floor),
            "dual": put(self._dual),
        }
        columns = relaxation.structure.domains.low, np.flatnonzero(relaxation.inside)
        descent = Descent(backend, rows, diagrams, *columns, np.array(starts), given)
        turns = at_once = len(starts) + iterations
        if options.watch:
            at_once = max(1, int(_WATCHED_WORK * backend.speed() / descent.turn_work))
        for step in (at_once, 1):  # a refused solution may have hidden others, or ended the turns
            self._has_refused = False
            for turn in range(0, turns, step):
                if options.watch:
                    options.watch()
                with self._checking_solutions():
                    goes_on = descent.advance(turn, min(turn + step, turns))
                if not goes_on:
                    break
            if step == 1 or not self._has_refused:
                break
        self._dual = backend.get(given["dual"])

    def bounds(self) -> Bounds:
        """`x` is the backend's, and the rest is on the host."""
        scale, sense = self._relaxation.scale, math.copysign(1, self._relaxation.scale.unit)
        is_settled = self._dual <= np.maximum(self._done_at(), self._primal + scale.tie)
        dual = np.where(is_settled, self._primal, scale.rounded(self._dual))
        dual = sense * np.maximum(sense * scale.outer(dual), sense * self._cutoff)
        return Bounds(dual + 0.0, scale.outer(self._primal), self._x, is_settled)
