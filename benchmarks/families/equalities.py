"""Models with a few equalities or narrow ranges, for the join."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ddgpu import Model

INF = np.inf


def market_split(rows: int, columns: int, seed: int, slack: str = "") -> Model:
    """Cornuejols and Dawande's model: meet half of each row's sum. It often has no solution.

    With `slack` "under" the rows may fall short, and with "both" also be passed, at 1 a unit.
    """
    A = np.random.default_rng(seed).integers(0, 100, (rows, columns))
    signs = {"": [], "under": [1], "both": [1, -1]}[slack]
    is_slack = np.arange(columns + rows * len(signs)) >= columns
    half = A.sum(axis=1) // 2
    A = np.hstack([A, *(sign * np.eye(rows) for sign in signs)])
    upper = np.where(is_slack, INF, 1)
    return Model.from_arrays(1.0 * is_slack, A, half, half, 0, upper, integer=~is_slack)


def invoices(count: int, seed: int, tolerance: float = 0.0) -> Model:
    """The fewest invoices that add up to a payment, which was made for a quarter of them."""
    rng = np.random.default_rng(seed)
    cents = rng.integers(10**4, 10**7, count)
    paid = cents[rng.permutation(count)[: count // 4]].sum() / 100
    return Model.from_arrays(
        np.ones(count), [cents / 100], paid - tolerance, paid + tolerance, 0, 1
    )


def orders(rows: int, columns: int, seed: int) -> Model:
    """Up to three of each product, to use up some stocks exactly at least cost, with side rows."""
    rng = np.random.default_rng(seed)
    A, x = rng.integers(1, 200, (rows + 2, columns)), rng.integers(0, 4, columns)
    lower = np.where(np.arange(rows + 2) < rows, A @ x, -INF)
    return Model.from_arrays(rng.integers(1, 50, columns), A, lower, A @ x, 0, 3)


def equal_groups(items: int, groups: int, largest: int, seed: int, spread: bool = False) -> Model:
    """Split items so that the heaviest group is light, or with `spread` near the lightest."""
    sizes = np.random.default_rng(seed).integers(1, largest, items)
    loads, one, none = np.kron(np.eye(groups), sizes), np.ones((groups, 1)), np.zeros((groups, 1))
    A = np.block([
        [np.tile(np.eye(items), groups), np.zeros((items, 2))],
        [loads, -one, none],
        [-loads, none, one],
    ])  # fmt: skip
    is_once, is_load = np.arange(len(A)) < items, np.arange(A.shape[1]) >= items * groups
    c = np.append(np.zeros(items * groups), [1, -spread])
    upper = np.where(is_load, sizes.sum(), 1)
    return Model.from_arrays(c, A, np.where(is_once, 1, -INF), 1.0 * is_once, 0, upper)


FAMILIES: dict[str, dict[str, Callable[[int], Model]]] = {
    "equalities": {
        "split4x30": partial(market_split, 4, 30),
        "split4x24-soft": partial(market_split, 4, 24, slack="both"),
        "invoices28-within": partial(invoices, 28, tolerance=0.05),
        "orders3x16": partial(orders, 3, 16),
        "groups3x18": partial(equal_groups, 18, 3, 10**4),
    },
}
