"""Sparse graphs, and models too large to prove, on which the incumbent at a limit counts."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from ddgpu.model import GraphModel, Model

from .priced import assignment
from .variations import reworded


def triangulation(n: int, heaviest: int, seed: int) -> GraphModel:
    """Independent set on the Delaunay graph of random points."""
    from scipy.spatial import Delaunay

    rng = np.random.default_rng(seed)
    corners = Delaunay(rng.random((n, 2))).simplices
    ends = corners.ravel(), np.roll(corners, 1, axis=1).ravel()
    return GraphModel("independent-set", n, *ends, rng.integers(1, heaviest + 1, n))


def grid(side: int, seed: int) -> GraphModel:
    """Weighted independent set on a square grid, whose cells conflict across corners too."""
    cells = np.arange(side * side).reshape(side, side)
    pairs = [(cells[1:], cells[:-1]), (cells[:, 1:], cells[:, :-1])]
    pairs += [(cells[1:, 1:], cells[:-1, :-1]), (cells[1:, :-1], cells[:-1, 1:])]
    tails, heads = (np.concatenate(ends, axis=None) for ends in zip(*pairs, strict=True))
    weights = np.random.default_rng(seed).integers(1, 201, side * side)
    return GraphModel("independent-set", side * side, tails, heads, weights)


def sparse_graph(n: int, degree: int, problem: str, seed: int) -> GraphModel:
    tails, heads = np.random.default_rng(seed).integers(n, size=(2, n * degree // 2))
    return GraphModel(problem, n, tails[tails != heads], heads[tails != heads])


def knapsack(n: int, rows: int, seed: int) -> Model:
    """Profits follow the sizes, and a quarter of the items fit, as in Chu and Beasley's set."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 1001, (rows, n))
    profit = sizes.sum(axis=0) // rows + rng.integers(1, 501, n)
    return Model.from_arrays(profit, sizes, None, sizes.sum(axis=1) // 4, 0, 1, maximize=True)


def covering(rows: int, n: int, per_column: int, dearest: int, seed: int) -> Model:
    rng = np.random.default_rng(seed)
    row = np.append(rng.integers(rows, size=n * per_column), np.arange(rows))
    column = np.append(np.repeat(np.arange(n), per_column), rng.integers(n, size=rows))
    A = sparse.csr_array((np.ones(len(row), bool), (row, column)), shape=(rows, n))
    return Model.from_arrays(rng.integers(1, dearest + 1, n), A, 1, None, 0, 1)


def with_budgets(model: Model, rows: int, ones: float, seed: int) -> Model:
    """With side rows over all columns, each of which has room for about `ones` of them."""
    sizes = np.random.default_rng([seed, 1]).integers(1, 100, (rows, len(model.c)))
    return Model.from_arrays(
        model.c, sparse.vstack([model.A, sparse.csr_array(sizes)]),
        np.append(model.row_lower, np.full(rows, -np.inf)),
        np.append(model.row_upper, np.full(rows, np.floor(50 * ones))),
        model.lower, model.upper, maximize=model.maximize,
    )  # fmt: skip


def _varied(make: Callable[[int], Model], rows: int, ones: float, seed: int) -> Model:
    return reworded(with_budgets(make(seed), rows, ones, seed), seed)


FAMILIES: dict[str, dict[str, Callable[[int], Model]]] = {
    "sparse-graphs": {
        "mesh1000": partial(triangulation, 1000, 1),
        "mesh3000-weighted": partial(triangulation, 3000, 200),
        "grid50-weighted": partial(grid, 50),
        "sparse250-cover": partial(sparse_graph, 250, 5, "vertex-cover"),
    },
    "large-graphs": {
        "mesh-30000": partial(triangulation, 30_000, 1),
        "mesh-30000-weighted": partial(triangulation, 30_000, 200),
        "sparse-50000-cover": partial(sparse_graph, 50_000, 6, "vertex-cover"),
        "mesh-10000-budgets": partial(_varied, partial(triangulation, 10_000, 200), 2, 2400),
    },
    "large-knapsacks": {
        "knapsack-200000x5": partial(knapsack, 200_000, 5),
        "knapsack-10000x30": partial(knapsack, 10_000, 30),
        "knapsack-500x10": partial(knapsack, 500, 10),
    },
    "large-assignment": {
        **{f"assignment-{k}-20x400": partial(assignment, k, 20, 400) for k in "cde"},
        "assignment-d-20x200": partial(assignment, "d", 20, 200),
        "assignment-d-10x400-budgets": partial(_varied, partial(assignment, "d", 10, 400), 2, 380),
    },
    "large-covering": {
        "covering-1000x10000-2%": partial(covering, 1000, 10_000, 20, 100),
        "covering-1000x10000-5%": partial(covering, 1000, 10_000, 50, 100),
        "covering-500x5000-unit": partial(covering, 500, 5000, 10, 1),
        "covering-1000x10000-budgets": partial(
            _varied, partial(covering, 1000, 10_000, 20, 100), 2, 90
        ),
    },
}
