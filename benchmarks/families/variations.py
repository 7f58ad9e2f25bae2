"""A model of binaries as people really write it: with a few more rows, or in other words."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ddgpu.io.generate import banded_cover, erdos_renyi, watts_strogatz_knapsack
from ddgpu.model import GraphModel, Model

from .classic import multiple_knapsack

Random = np.random.Generator


def _extended(model: Model, rows: Any, low: Any, high: Any, column: Any = None) -> Model:
    """More rows. A `column` is one more variable: its cost, its bounds and whether it is whole."""
    cost, lower, upper, integer = ([value] for value in column) if column else ([],) * 4
    A = sparse.hstack([model.A, sparse.csr_array((model.A.shape[0], len(cost)))])
    return Model.from_arrays(
        np.r_[model.c, cost],
        sparse.vstack([A, np.array(rows, float)]),
        np.r_[model.row_lower, np.full(len(rows), low)],
        np.r_[model.row_upper, np.full(len(rows), high)],
        np.r_[model.lower, lower],
        np.r_[model.upper, upper],
        maximize=model.maximize,
        integer=np.r_[model.integer, integer].astype(bool),
    )


def _some(model: Model, count: int, rng: Random) -> np.ndarray:
    return (rng.permutation(len(model.c)) < count).astype(float)


def _fine(model: Model, size: float) -> float:
    return -size if model.maximize else size


def covering(model: Model, rng: Random) -> Model:
    return _extended(model, [_some(model, 6, rng) for _ in range(3)], 1, np.inf)


def exactly(model: Model, rng: Random) -> Model:
    n = len(model.c)
    count = 5 if model.A.shape[0] > n // 4 else n // 4  # few rows leave room for half the items
    return _extended(model, [_some(model, n // 2, rng)], count, count)


def implications(model: Model, rng: Random) -> Model:
    rows = [rng.permutation(np.r_[1, -1, np.zeros(len(model.c) - 2)]) for _ in range(5)]
    return _extended(model, rows, -np.inf, 0)


def fixed_charge(model: Model, rng: Random) -> Model:
    switch = (_fine(model, np.ceil(np.abs(model.c).mean())), 0, 1, True)
    return _extended(model, [np.r_[_some(model, 12, rng), -12]], -np.inf, 0, switch)


def soft(model: Model, rng: Random) -> Model:
    row = np.r_[rng.integers(1, 30, len(model.c)), -1]
    return _extended(model, [row], -np.inf, 150, (_fine(model, 0.5), 0, np.inf, False))


def objective_row(model: Model, rng: Random) -> Model:
    free = model._replace(c=0 * model.c)
    return _extended(free, [np.r_[model.c, -1]], 0, 0, (1, -np.inf, np.inf, False))


def complemented(model: Model, rng: Random) -> Model:
    turned = _some(model, len(model.c) // 2, rng)
    sign, shift = 1 - 2 * turned, model.A @ turned
    sides = model.row_lower - shift, model.row_upper - shift
    return Model.from_arrays(
        model.c * sign, model.A * sign, *sides, 0, 1,
        maximize=model.maximize, constant=float(model.c @ turned),
    )  # fmt: skip


def reworded(model: Model, seed: int) -> Model:
    """The same 0-1 model, shuffled, with some columns complemented and some rows negated."""
    rng, (m, n) = np.random.default_rng(seed), model.A.shape
    turn, sign = rng.choice([-1.0, 1.0], n), rng.choice([-1.0, 1.0], m)
    base, rows, columns = (1 - turn) / 2, rng.permutation(m), rng.permutation(n)
    A = sparse.csr_array(sparse.diags_array(sign) @ model.A @ sparse.diags_array(turn))
    sides = np.sort(sign * ([model.row_lower, model.row_upper] - model.A @ base), axis=0)
    bounds = np.sort(turn * ([model.lower, model.upper] - base), axis=0)
    return Model.from_arrays(
        (turn * model.c)[columns], A[rows][:, columns], *sides[:, rows], *bounds[:, columns],
        maximize=model.maximize, constant=model.constant + model.c @ base,
    )  # fmt: skip


def _weighted_graph(seed: int) -> Model:
    tails, heads = sparse.triu(erdos_renyi(200, 0.3, seed=seed).adjacency).nonzero()
    weights = np.random.default_rng(seed).integers(1, 101, 200)
    return GraphModel("independent-set", 200, tails, heads, weights)._replace(constant=0.0)


BASES: dict[str, Callable[[int], Model]] = {
    "graph200": _weighted_graph,
    "packing300": lambda seed: watts_strogatz_knapsack(300, seed=seed),
    "band40": lambda seed: banded_cover(250, bandwidth=40, seed=seed),
    "rows100": lambda seed: multiple_knapsack(100, 5, seed=seed),
}
VARIATIONS = (covering, exactly, implications, fixed_charge, soft, objective_row, complemented)


def _varied(base: str, vary: Callable[[Model, Random], Model]) -> Callable[[int], Model]:
    return lambda seed: vary(BASES[base](seed), np.random.default_rng([seed, 1]))


FAMILIES = {
    "side-rows": {
        f"{base}-{vary.__name__}": _varied(base, vary)
        for base, vary in zip(BASES, (implications, soft, covering, exactly), strict=True)
    },
    "variations": {
        **{f"{base}-plain": make for base, make in BASES.items()},
        **{f"{base}-{v.__name__}": _varied(base, v) for base in BASES for v in VARIATIONS},
    },
}
