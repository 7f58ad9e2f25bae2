"""Work that both `pytest benchmarks` and `benchmarks.ratios` time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ddgpu.backends import Backend
from ddgpu.bounds.batch import BoundOptions, prepare
from ddgpu.bounds.lagrangian import Oracle, descend
from ddgpu.diagrams.compiler import Recipe, compile_batch
from ddgpu.diagrams.linking import link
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
        formulation = relaxation.structure.formulate(lower.astype(np.int64), upper.astype(np.int64))
        linked = link(compile_batch(formulation, Recipe(width, True, True), None), True)
        oracle = Oracle(relaxation.dualised, linked, lower, upper)
        start = backend.xp.tile(relaxation.dualised.start, (len(lower), 1))
        never = backend.put(np.full(len(lower), -math.inf))

    def call() -> np.ndarray:
        with backend.active():
            return backend.get(
                descend(oracle, [0 * start, start], options.iterations, lambda _: never)
            )

    return call
