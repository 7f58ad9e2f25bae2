"""Dual and primal bounds for a batch of branch-and-bound nodes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..backends import Backend, choose_backend
from ..diagrams.compiler import Compiled, Recipe, compile_batch
from ..diagrams.linking import Linked, link
from ..formulations.program import fits_diagram
from ..model import Bounds, InputError, Model, tolerances
from ..model.arrays import Array, floats, vector, whole_number
from ..model.model import checked_model
from .flow import solve_flow
from .lagrangian import Iterate, Oracle, descend
from .relaxation import Relaxation

_ITERATIONS = 60
_NODE_WORK = 10
_prepared: WeakKeyDictionary[Model, tuple[Any, Relaxation]] = WeakKeyDictionary()


@dataclass(frozen=True)
class BoundOptions:
    width: int = 100
    substructure: str | Sequence[int | str] = "auto"
    order: Any = None
    propagation: bool = True
    lagrangian: bool | str = True
    iterations: int = _ITERATIONS
    watch: Callable[..., None] | None = None  # is called at each layer and iteration, and may raise

    def __post_init__(self) -> None:
        whole_number("width", self.width)
        if not isinstance(self.lagrangian, (bool, np.bool_)) and self.lagrangian != "exact":
            raise InputError(f"lagrangian must be True, False or 'exact', not {self.lagrangian!r}")


def checked_nodes(model: Model, lower: Any, upper: Any, cutoff: Any) -> tuple[Array, Array, Array]:
    """The nodes' bounds and cutoffs as host arrays."""
    lower, upper, n = floats("lower", lower), floats("upper", upper), len(checked_model(model).c)
    if lower.ndim != 2 or lower.shape[1] != n:
        raise InputError(f"lower has shape {lower.shape}, expected (batch, {n})")
    if upper.shape != lower.shape:
        raise InputError(f"upper has shape {upper.shape}, expected {lower.shape} as lower has")
    none = -math.inf if model.maximize else math.inf
    return lower, upper, vector("cutoff", none if cutoff is None else cutoff, len(lower))


def bound_nodes(
    model: Model, lower: Array, upper: Array, cutoff: Array, options: BoundOptions,
    backend: str | Backend = "auto", threads: int | None = None,
) -> Bounds:  # fmt: skip
    """`bound_batch` on checked host arrays."""
    count, n = lower.shape
    engine = choose_backend(backend, threads, _NODE_WORK * count * options.width * n)
    sense = 1.0 if model.maximize else -1.0
    worst = np.full(count, -sense * math.inf)
    bounds = Bounds(worst, worst.copy(), np.zeros((count, n)), np.ones(count, bool))
    lower, upper = np.maximum(lower, model.lower), np.minimum(upper, model.upper)
    lower = np.where(model.integer, np.ceil(lower - tolerances.ROW), lower)
    upper = np.where(model.integer, np.floor(upper + tolerances.ROW), upper)
    possible = ((lower <= upper) & (lower < math.inf) & (upper > -math.inf)).all(axis=1)
    if not possible.any():
        return bounds
    with engine.active():
        relaxation = prepare(
            model, engine, lower[possible].min(axis=0), upper[possible].max(axis=0), options
        )
        lower, upper = np.maximum(lower, relaxation.lower), np.minimum(upper, relaxation.upper)
        waiting = np.flatnonzero(
            possible & (lower <= upper).all(axis=1) & (not relaxation.is_infeasible)
        )
        size = 1 if options.lagrangian == "exact" else _chunk(relaxation, options)
        while len(waiting):
            part = waiting[:size]
            try:
                made = Batch(relaxation, lower[part], upper[part], cutoff[part], options).bounds()
            except MemoryError:
                if len(part) == 1:
                    raise
                size = len(part) // 2
                continue
            for name, values in vars(made).items():
                getattr(bounds, name)[part] = values
            waiting = waiting[size:]
    return bounds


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
    backend, structure, sizes = (
        relaxation.backend,
        relaxation.structure,
        relaxation.structure.domains.sizes,
    )
    step = options.width * int(sizes.max(initial=1)) * (8 * structure.words + 48)
    kept = 8 * options.width * len(sizes) + 64 * (
        len(relaxation.weights) + len(relaxation.program.rhs) // 4 + 1
    )
    if options.lagrangian and relaxation.has_priced_rows:
        kept += (13 * options.width + 24) * int(sizes.sum())
    return max(1, min(backend.block_bytes() // step, backend.store_bytes() // kept))


class Batch:
    """Bounds some nodes on construction. Values are the relaxation's until `bounds`."""

    def __init__(
        self,
        relaxation: Relaxation,
        lower: Array,
        upper: Array,
        cutoff: Array,
        options: BoundOptions,
        keeps_arcs: bool = False,
    ) -> None:
        self._relaxation, self._lower, self._upper, self._cutoff = relaxation, lower, upper, cutoff
        backend, inside, scale = relaxation.backend, relaxation.inside, relaxation.scale
        self._to_beat = scale.inner(cutoff)
        self._primal, self._x = np.full(len(lower), -math.inf), np.zeros(lower.shape)
        dualises = bool(options.lagrangian) and relaxation.has_priced_rows
        point, outside = relaxation.box(lower, upper, ~inside)
        pruning = None
        if (self._to_beat > -math.inf).any():
            known = np.isfinite(outside)
            pruning = backend.put(
                np.where(known, self._done_at() - np.where(known, outside, 0), -math.inf)
            )
        formulation = relaxation.structure.formulate(
            *(b[:, inside].astype(np.int64) for b in (lower, upper))
        )
        recipe = Recipe(options.width, True, dualises or keeps_arcs)
        self.compiled: Compiled = compile_batch(formulation, recipe, pruning, watch=options.watch)
        longest = backend.get(self.compiled.longest())
        self._dual = longest + np.where(longest > -math.inf, outside, 0)
        value, path = map(backend.get, self.compiled.best_exact())
        x = np.empty(lower.shape)
        x[:, inside], x[:, ~inside] = path, point
        self._consider(x, value > -math.inf)
        if dualises and (self._dual > self._done_at()).any():
            self._dualise(link(self.compiled, True), options)

    def _done_at(self) -> Array:
        """The dual bound at which nothing better than the cutoff or the best solution is left."""
        best, scale = np.maximum(self._to_beat, self._primal), self._relaxation.scale
        return scale.cutoff(best) if scale.whole else best

    def _consider(self, x: Array, valid: Array) -> None:
        with np.errstate(invalid="ignore"):
            value = x @ self._relaxation.weights
        better = np.flatnonzero(valid & np.isfinite(value) & (value > self._primal))
        if len(better):
            better = better[self._relaxation.feasible(x[better])]
            self._primal[better], self._x[better] = value[better], x[better]

    def _dualise(self, linked: Linked, options: BoundOptions) -> None:
        relaxation, backend = self._relaxation, self._relaxation.backend
        rows, floor = relaxation.dualised, relaxation.floor(self._lower, self._upper)

        def offer(iterate: Iterate) -> Array:
            if options.watch:
                options.watch()
            meets = backend.get(iterate.meets_rows)
            if meets.any():
                self._consider(backend.get(iterate.x), meets)
            return backend.put(np.maximum(self._done_at(), floor))

        start, iterations = backend.xp.tile(rows.start, (len(floor), 1)), options.iterations
        starts = [start * 0, start]
        if options.lagrangian == "exact":
            flow = solve_flow(relaxation, linked, self._lower[0], self._upper[0])
            if not math.isnan(flow.value):
                starts.append(backend.put(flow.duals[None, : len(rows.rows)] * rows.norms))
                iterations = 0 if flow.value > -math.inf else 10 * iterations
        bound = backend.get(
            descend(Oracle(rows, linked, self._lower, self._upper), starts, iterations, offer)
        )
        self._dual = np.minimum(self._dual, np.where(bound <= floor, -math.inf, bound))

    def bounds(self) -> Bounds:
        scale, sense = self._relaxation.scale, math.copysign(1, self._relaxation.scale.unit)
        is_settled = self._dual <= np.maximum(self._done_at(), self._primal + scale.tie)
        dual = np.where(is_settled, self._primal, scale.rounded(self._dual))
        dual = sense * np.maximum(sense * scale.outer(dual), sense * self._cutoff)
        return Bounds(dual + 0.0, scale.outer(self._primal), self._x, is_settled)
