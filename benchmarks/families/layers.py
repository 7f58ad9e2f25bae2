"""Bands and knapsacks, plain and with side rows, and shuffled."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from ddgpu.io.generate import banded_cover
from ddgpu.model import Model

from .classic import multiple_knapsack


def hard_knapsack(n: int, kind: str, *, largest: int = 1000, seed: int) -> Model:
    """Three of Pisinger's classes ("Where are the hard knapsack problems?", 2005), half full."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, largest + 1, n)
    if kind == "spanner":
        sizes = rng.choice(rng.integers(largest // 20, largest // 5, 2), n)
        multiple = rng.integers(1, 11, n)
        profits, sizes = (sizes + largest // 50) * multiple, sizes * multiple
    elif kind == "circle":
        profits = np.floor(2 / 3 * np.sqrt(4 * largest**2 - (sizes - 2 * largest) ** 2))
    else:
        profits = sizes + np.where(sizes % 6 == 0, 3, 2) * largest // 10
    return Model.from_arrays(profits, sizes[None], None, sizes.sum() // 2, 0, 1, maximize=True)


def halving_knapsack(n: int, groups: int, capacity: int, *, seed: int) -> Model:
    """Groups of items a little over a half, a quarter and so on of the capacity, and small ones."""
    rng = np.random.default_rng(seed)
    base = (capacity * (0.5 ** rng.integers(1, groups, n) + 0.001)).astype(int)
    profits, sizes = base * (rng.random(n) < 0.9) + rng.integers(1, 101, (2, n))
    return Model.from_arrays(profits, sizes[None], None, capacity, 0, 1, maximize=True)


def small_rows(n: int, rows: int, largest: int, *, seed: int) -> Model:
    """A few equalities with small coefficients, and costs that follow them."""
    rng = np.random.default_rng(seed)
    A = rng.integers(0, largest + 1, (rows, n))
    costs, level = 20 * A.sum(axis=0) + rng.integers(0, 10, n), A @ (rng.random(n) < 0.2)
    return Model.from_arrays(costs, A, level, level, 0, 1)


def budgeted_band(n: int, bandwidth: int, *, seed: int) -> Model:
    """Shuffled banded covering with two costs: one is minimised, and the other has a budget."""
    rng, plain = (
        np.random.default_rng(seed),
        banded_cover(n, bandwidth=bandwidth, size=bandwidth // 2, seed=seed),
    )
    costs, uses = rng.integers(20, 100, (2, n))
    budget, order = 110 * n // bandwidth, rng.permutation(n)
    A = sparse.vstack([plain.A, -uses[None]], format="csr")[:, order]
    return Model.from_arrays(costs[order], A, np.append(plain.row_lower, -budget), None, 0, 1)


def _seeded(make: Callable[..., Model], *sizes: object, **more: object) -> Callable[[int], Model]:
    return partial(_made, partial(make, *sizes, **more))


def _made(make: Callable[..., Model], seed: int) -> Model:
    return make(seed=seed)


FAMILIES: dict[str, dict[str, Callable[[int], Model]]] = {
    "knapsacks": {
        **{f"{k}1000": _seeded(hard_knapsack, 1000, k) for k in ("spanner", "circle")},
        "halving400": _seeded(halving_knapsack, 400, 6, 10**6),
        "two-rows100": _seeded(small_rows, 100, 2, 40),
        "five-rows100": _seeded(multiple_knapsack, 100, 5),
    },
    "bands": {
        "cover_bw40": _seeded(banded_cover, 250, bandwidth=40),
        "cover_bw50": _seeded(banded_cover, 250, bandwidth=50),
        "budget600": _seeded(budgeted_band, 600, 16),
    },
}
