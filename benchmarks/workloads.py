"""Work that both `pytest benchmarks` and `benchmarks.ratios` time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ddgpu.backends import Backend
from ddgpu.bounds.batch import BoundOptions, prepare
from ddgpu.bounds.lagrangian import Descent
from ddgpu.bounds.nodes import clipped
from ddgpu.diagrams.compiler import Recipe
from ddgpu.model import Model


def tree_nodes(model: Model, count: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Feasible nodes of a binary packing model: each has about a third of its variables at 0."""
    is_free = np.random.default_rng(seed).random((count, len(model.c))) >= 1 / 3
    return np.zeros(is_free.shape), is_free.astype(float)


def lagrangian_call(
    model: Model, lower: np.ndarray, upper: np.ndarray, width: int, backend: Backend
) -> Callable[[], np.ndarray]:
    """Compile the nodes' diagrams, and return the call that solves their duals and nothing else."""
    options = BoundOptions(width, "conflict", propagation=False)
    with backend.active():
        relaxation = prepare(model, backend, model.lower, model.upper, options)
        nodes = clipped(relaxation, backend.put(lower), backend.put(upper))
        never = backend.put(np.full(len(lower), -math.inf))
        diagrams = relaxation.fused.compile(nodes.low, nodes.high, never, Recipe(width, True, True))
        rows, dual, primal = relaxation.dualised, -never, never.copy()
        given = relaxation.columns | relaxation.whole_rows
        given |= {"lower": nodes.lower, "upper": nodes.upper, "x": nodes.lower.copy()}
        given |= {"heaviest": relaxation.heaviest, "is_whole": 0, "to_beat": never, "floor": never}
        given |= {"dual": dual, "primal": primal}
        columns = relaxation.structure.domains.low, np.flatnonzero(relaxation.inside)
        starts = np.array([0 * rows.start, rows.start])
        descent = Descent(backend, rows, diagrams, *columns, starts, given)

    def call() -> np.ndarray:
        with backend.active():
            dual[:], primal[:] = math.inf, -math.inf
            descent.advance(0, len(starts) + options.iterations)
            return backend.get(dual)

    return call
