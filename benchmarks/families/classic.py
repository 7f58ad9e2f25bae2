"""Packings, bands and knapsacks in their textbook forms."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ddgpu.io.generate import erdos_renyi, watts_strogatz_knapsack
from ddgpu.model import GraphModel, Model


def knapsack(n: int, *, correlated: bool, seed: int) -> Model:
    """Sizes from 1 to 1000, and room for half. A correlated profit is the size plus 100."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 1001, n)
    profits = sizes + 100 if correlated else rng.integers(1, 1001, n)
    return Model.from_arrays(profits, sizes[None], None, sizes.sum() // 2, 0, 1, maximize=True)


def multiple_knapsack(n: int, rows: int, *, seed: int) -> Model:
    """Room for half in every row, and profits that follow the sizes."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 1001, (rows, n))
    profits = sizes.sum(axis=0) // rows + rng.integers(1, 501, n)
    return Model.from_arrays(profits, sizes, None, sizes.sum(axis=1) // 2, 0, 1, maximize=True)


def conflict_knapsack(n: int, density: float, room: int, *, correlated: bool, seed: int) -> Model:
    """Sizes from 20 to 100, with random conflicts. A correlated profit is the size plus 10."""
    rng, graph = np.random.default_rng(seed), erdos_renyi(n, density, seed=seed)
    sizes = rng.integers(20, 101, n)
    profits = sizes + 10 if correlated else rng.integers(1, 101, n)
    A, upper = sparse.vstack([graph.A, sizes[None]]), np.append(graph.row_upper, room)
    return Model.from_arrays(profits, A, None, upper, 0, 1, maximize=True)


def choice_knapsack(groups: int, rows: int, *, seed: int) -> Model:
    """At most one of each group's ten items, whose profits follow their sizes."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 1001, (rows, 10 * groups))
    profits = sizes.sum(axis=0) // rows + rng.integers(1, 201, 10 * groups)
    A = sparse.vstack([sparse.kron(sparse.eye_array(groups), np.ones((1, 10))), sizes])
    upper = np.append(np.ones(groups), np.full(rows, 300 * groups))
    return Model.from_arrays(profits, A, None, upper, 0, 1, maximize=True)


def banded_graph(n: int, *, bandwidth: int = 20, density: float = 0.5, seed: int) -> GraphModel:
    """Weighted independent set, with edges only between vertices at most `bandwidth` apart."""
    rng = np.random.default_rng(seed)
    tails, steps = np.nonzero(rng.random((n, bandwidth)) < density)
    heads = tails + steps + 1
    inside = heads < n
    return GraphModel("independent-set", n, tails[inside], heads[inside], rng.integers(1, 101, n))


FAMILIES = {
    "packing": {
        "graph_n150_d30": lambda seed: erdos_renyi(150, 0.3, seed=seed),
        "graph_n125_d10": lambda seed: erdos_renyi(125, 0.1, seed=seed),
        "packing_n300": lambda seed: watts_strogatz_knapsack(300, seed=seed),
        "conflicts_d10": lambda seed: conflict_knapsack(300, 0.1, 600, correlated=True, seed=seed),
    },
}
