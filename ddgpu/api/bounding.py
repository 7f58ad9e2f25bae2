"""`bound_batch`, and the root bound that the command shows.

Both build a relaxed diagram by merging nodes. That says little on a model of knapsack blocks, or on
one that only priced diagrams suit. Unless the caller chose a diagram, those then give the bound.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from ..backends import Backend, choose_backend
from ..bounds.batch import BoundOptions, bound_nodes, checked_nodes
from ..model import Bounds, GraphModel, Model, tolerances
from ..model.arrays import Array, floats, on_host

if TYPE_CHECKING:
    from ..bounds.survey import Survey
    from ..engines.priced.bounds import PricedBounds

_FEW_COLUMNS = 32  # up to here a merged diagram is quick, and often exact
_LP_NOISE = 1e-9  # the share of an LP's value that is given up before it is rounded
_priced: WeakKeyDictionary[Model, tuple[Any, PricedBounds | None]] = WeakKeyDictionary()
_leading: WeakKeyDictionary[PricedBounds, bool] = WeakKeyDictionary()


def bound_batch(
    model: Model,
    lower: Any,
    upper: Any,
    *,
    width: int = 100,
    cutoff: Any = None,
    backend: str | Backend = "auto",
    threads: int | None = None,
    substructure: str | Sequence[int | str] = "auto",
    order: Any = None,
    propagation: bool = True,
    lagrangian: bool | str = True,
    cluster: Any = None,
) -> Bounds:
    """Bound many nodes at once, each by a relaxed diagram of at most `width`.

    `lower` and `upper` are `[batch, n]`, in NumPy or CuPy, and the results are of the same kind.
    With a `cutoff` (one, or one per node) only better solutions count, and no dual bound is worse
    than it. `substructure` is `conflict`, `covering`, `rows`, `domains`, or the names or numbers of
    the rows to build on. Other rows are propagated where they can be, and priced by the
    `lagrangian`; `"exact"` solves its dual as an LP, one node at a time. On assignment,
    location, covering and partitioning models the default also uses the priced engine's bound, and
    only that if the variables are binary and it is the better one at the root.
    """
    options = BoundOptions(width, substructure, order, bool(propagation), lagrangian)
    nodes = checked_nodes(model, lower, upper, cutoff)
    priced = _priced_bounds(model, options, backend, threads)
    if priced and cluster is None and _leads(model, priced, options, backend, threads):
        bounds = _priced_alone(model, priced, *map(on_host, nodes))
    else:
        if cluster is None:
            bounds = bound_nodes(model, *nodes, options, backend, threads)
        else:
            from ..cluster import bound_on_cluster

            bounds = bound_on_cluster(cluster, model, *nodes, options, backend, threads)
        bounds = _tightened(model, bounds, priced, *nodes) if priced else bounds
    if hasattr(lower, "__cuda_array_interface__"):
        import cupy

        return Bounds(*map(cupy.asarray, vars(bounds).values()))
    return bounds


def root_bound(model: Model, options: BoundOptions, backend: str | Backend = "auto") -> Survey:
    from ..bounds.survey import Survey, lp_bound, survey

    started = time.perf_counter()
    if not (priced := _priced_bounds(model, options, backend, None)):
        return survey(model, options, backend)
    seconds, lp, layout = time.perf_counter() - started, lp_bound(model), priced.form.layout
    bound, scale, sources = priced.bound, layout.form.scale, layout.form.sources
    if math.isfinite(lp):  # the prices stop a little short of the LP's duals
        value = scale.inner(lp)
        value = scale.rounded(value + _LP_NOISE * (abs(value) + abs(scale.constant / scale.unit)))
        bound = (min if model.maximize else max)(bound, scale.outer(value) if scale.whole else lp)
    rows, objective = np.arange(len(model.row_upper)), None
    if priced.x is not None:
        objective = model.value(priced.x)
    is_exact = math.isinf(bound) or (
        objective is not None and math.isclose(bound, objective, rel_tol=1e-15)
    )
    held = np.vstack([sources[: layout.blocks], sources[layout.is_grouped]])
    return Survey(
        float(bound), lp, objective, priced.x, is_exact, "priced", *priced.size(),
        np.isin(rows, held), ~np.isin(rows, sources), ~model.integer, seconds,
    )  # fmt: skip


def _priced_bounds(
    model: Model, options: BoundOptions, backend: str | Backend, threads: int | None
) -> PricedBounds | None:
    """The model's priced root, kept from call to call; None if it is not to be used."""
    is_default = isinstance(options.substructure, str) and options.substructure == "auto"
    is_default &= options.order is None and options.lagrangian is True and options.propagation
    if not is_default or isinstance(model, GraphModel) or len(model.c) <= _FEW_COLUMNS:
        return None
    from ..engines import ENGINES, plans_of
    from ..engines.priced.bounds import PricedBounds
    from ..search.engine import Fit, Role
    from ..search.tactics import Tactics
    from ..structure import analyse

    chosen = choose_backend(backend, threads)
    key = chosen.identity(), options.width
    if model not in _priced or _priced[model][0] != key:
        structure = analyse(model._replace())  # a copy, so that the cache lets the model go

        def fit(engine: str) -> Fit:
            plans = plans_of(engine, structure, Tactics())
            return max((p.fit for p in plans if p.role == Role.DIAGRAMS), default=Fit.NONE)

        suits = fit("priced") == Fit.STRONG and (
            structure.layouts[0].knapsacks > 0
            or all(fit(name) < Fit.STRONG for name in ENGINES if name != "priced")
        )
        _priced[model] = key, PricedBounds(structure, chosen, options.width) if suits else None
    return _priced[model][1]


def _leads(
    model: Model, priced: PricedBounds, options: BoundOptions, backend: str | Backend,
    threads: int | None,
) -> bool:  # fmt: skip
    """Whether the priced root has a tighter bound than the merged diagram's, and no worse a
    solution. Only on binary variables does it heed all bounds of a node."""
    if priced not in _leading:
        is_ahead = priced.form.layout.form.program is not None
        is_ahead &= bool((model.integer & (model.upper - model.lower <= 1)).all())
        if is_ahead:
            root = checked_nodes(model, model.lower[None], model.upper[None], None)
            merged, sense = bound_nodes(model, *root, options, backend, threads), _sense(model)
            found = -math.inf if priced.x is None else sense * model.value(priced.x)
            is_ahead = sense * priced.bound < sense * merged.dual[0]
            is_ahead = is_ahead and found >= sense * merged.primal[0]
        _leading[priced] = bool(is_ahead)
    return _leading[priced]


def _sense(model: Model) -> float:
    return 1.0 if model.maximize else -1.0


def _priced_alone(
    model: Model, priced: PricedBounds, lower: Array, upper: Array, cutoff: Array
) -> Bounds:
    lower = np.ceil(np.maximum(floats("lower", lower), model.lower) - tolerances.ROW)
    upper = np.floor(np.minimum(floats("upper", upper), model.upper) + tolerances.ROW)
    domains, sense = priced.form.layout.form.program.domains, _sense(model)  # type: ignore[union-attr]
    is_empty = (np.maximum(lower, domains.low) > np.minimum(upper, domains.high)).any(axis=1)
    dual, primal, x = priced.of_nodes(lower, upper, True)
    dual[is_empty] = primal[is_empty] = -sense * math.inf
    known = np.maximum(sense * primal, sense * cutoff)
    return Bounds(sense * np.maximum(sense * dual, known), primal, x, sense * dual <= known)


def _tightened(
    model: Model, bounds: Bounds, priced: PricedBounds, lower: Array, upper: Array, cutoff: Array
) -> Bounds:
    dual, primal, exact = (np.array(on_host(v)) for v in (bounds.dual, bounds.primal, bounds.exact))
    sense, nodes = _sense(model), np.flatnonzero(~exact)
    found = sense * priced.of_nodes(on_host(lower)[nodes], on_host(upper)[nodes], False)[0]
    known = np.maximum(sense * primal, sense * on_host(cutoff))[nodes]
    dual[nodes] = sense * np.maximum(np.minimum(sense * dual[nodes], found), known)
    exact[nodes] = found <= known
    return replace(bounds, dual=dual, exact=exact)
