"""The root bound of a model beside its LP's, to show whether diagrams suit it."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from ..backends import Backend, choose_backend
from ..diagrams.linking import Linked, link
from ..formulations.program import one_sided
from ..model import GraphModel, Model
from ..model.arrays import Array
from .batch import Batch, BoundOptions, prepare
from .linear import solve_lp
from .nodes import clipped
from .relaxation import Relaxation

_ROOT_ITERATIONS = 200
_LP_SECONDS = 60.0


@dataclass(frozen=True, eq=False)
class Survey:
    """Values are in the model's sense. `lp_bound` is NaN if the LP did not finish."""

    bound: float
    lp_bound: float
    objective: float | None
    x: Array | None
    exact: bool
    formulation: str
    width: int
    nodes: int
    captured: Array  # [row]: the diagram is built on it
    implied: Array  # [row]: not captured, and yet every path meets it
    outside: Array  # [column]: left to the Lagrangian
    seconds: float  # without the LP that is shown beside


def lp_bound(model: Model) -> float:
    """The LP relaxation's value. For a graph it is that of a cover by maximal cliques."""
    if isinstance(model, GraphModel):
        from ..formulations.cliques import clique_model

        model = clique_model(model)
    sense, rows = 1 if model.maximize else -1, (model.A, model.row_lower, model.row_upper)
    return (
        sense * solve_lp(sense * model.c, *rows, model.lower, model.upper, _LP_SECONDS).value
        + model.constant
    )


def survey(model: Model, options: BoundOptions, backend: str | Backend = "auto") -> Survey:
    started, engine = time.perf_counter(), choose_backend(backend)
    none, no_rows = (
        np.full(1, -math.inf if model.maximize else math.inf),
        np.zeros(len(model.row_upper), bool),
    )
    with engine.active():
        relaxation = prepare(model, engine, model.lower, model.upper, options)
        name, outside = relaxation.structure.name, ~relaxation.inside
        if relaxation.is_infeasible:
            seconds, rows = time.perf_counter() - started, (no_rows, no_rows)
            return Survey(
                none[0], lp_bound(model), None, None, True, name, 0, 0, *rows, outside, seconds
            )
        options = replace(options, iterations=_ROOT_ITERATIONS)
        root = clipped(
            relaxation, *(engine.put(b[None]) for b in (relaxation.lower, relaxation.upper))
        )
        batch = Batch(relaxation, root, none, options, True)
        bounds, seconds = batch.bounds(), time.perf_counter() - started
        x = engine.get(bounds.x)[0]
        sizes = [1, *batch.compiled.layer_sizes(), 1]
        implied = implied_rows(relaxation, link(batch.compiled, True))
    is_found = math.isfinite(bounds.primal[0])
    return Survey(
        float(bounds.dual[0]), lp_bound(model), float(bounds.primal[0]) if is_found else None,
        x if is_found else None, bool(bounds.exact[0]), name, max(sizes), sum(sizes) - 1,
        ~relaxation.is_generic, implied, outside, seconds,
    )  # fmt: skip


def implied_rows(relaxation: Relaxation, linked: Linked) -> Array:
    """The rows of generic form that no path of one diagram breaks.

    A row's own longest path decides. It often breaks other rows too, which then need none.
    """
    backend, arcs, (A, rhs, origin) = relaxation.backend, linked.arcs, one_sided(relaxation.model)
    implied = relaxation.is_generic & (abs(relaxation.model.A) @ ~relaxation.inside == 0)
    sides, root = np.flatnonzero(implied[origin]), int(linked.roots[0])
    if root < 0:
        return implied
    variable, value = backend.get(arcs.item_variable), backend.get(arcs.item_value)
    A = A[:, np.flatnonzero(relaxation.inside)]
    step = max(1, backend.store_bytes() // (16 * (len(arcs.first_arc) + len(variable))))
    while len(sides):
        part, xp = sides[:step], backend.xp
        dense = np.pad(A[part].toarray(), ((0, 0), (0, 1)))  # an item may assign no variable
        weights = backend.put((dense[:, variable] * value).T, np.float64)
        x, starts = xp.zeros(dense.shape, np.int64), xp.full(len(part), root, np.int64)
        arcs.follow(weights, arcs.lengths(weights), starts, xp.arange(len(part)), x)
        broken = (A[sides] @ backend.get(x)[:, :-1].T > rhs[sides, None]).any(axis=1)
        implied[origin[sides[broken]]] = False
        sides = sides[step:][implied[origin[sides[step:]]]]
    return implied
