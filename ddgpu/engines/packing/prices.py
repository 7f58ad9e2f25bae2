"""Prices for rows over groups of items, of which a solution takes at most one each.

For any prices, the priced capacities plus each group's best priced profit bound the optimum.
"""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array
from ...model.bits import as_integers
from ...structure.packing import Packing
from .covers import clique_partition

# The pool, by the way from the prices that suit a greedy set (0) to those that suit the groups (1).
# Nodes deep in a tree mostly want lower ones, which are multiples of the first.
_WAYS, _FACTORS = (0, 1 / 3, 2 / 3, 1), (0.95, 0.85, 0.6, 1.2)
_STEPS, _HALVINGS, _GREEDY_HALVINGS = 120, 40, 7
_LEAST_FACTOR = 0.7  # a greedy set that fills less even then is too far from the best to tell


def efficiency(packing: Packing, prices: Array) -> Array:
    """Each item's profit per priced size."""
    return packing.profit / (np.maximum(prices @ packing.sizes, 0) + 1e-9)


def price_pool(packing: Packing) -> Array:
    """Vectors `[vector, row]` around the prices of least bound; zeros if the rows do not bind."""
    prices = 1 / np.maximum(np.abs(packing.capacity), 1)
    for _ in range(2):  # the best items should share groups, and prices tell which those are
        by_merit = np.argsort(-efficiency(packing, prices), kind="stable")
        prices = _Groups(packing, *clique_partition(packing, by_merit)).minimiser(prices)
        if not prices.any():
            break
    low = _greedy_factor(packing, prices) if prices.any() else 1.0
    factors = np.append(low + (1 - low) * np.array(_WAYS), low * np.array(_FACTORS))
    return np.outer(factors, prices)


def _greedy_factor(packing: Packing, prices: Array) -> float:
    """The multiple of the prices, up to 1, at which a greedy set just fills the priced capacity.

    Groups see only some of the conflicts, so they take too many items and set prices too high.
    """
    cost, credit = prices @ packing.sizes, prices @ packing.capacity
    near = as_integers(packing.conflicts)
    low, high = _LEAST_FACTOR, 1.0
    for _ in range(_GREEDY_HALVINGS):
        middle = (low + high) / 2
        reduced, barred, taken = packing.profit - middle * cost, 0, []
        for v in np.argsort(-reduced, kind="stable")[: np.count_nonzero(reduced > 0)].tolist():
            if not barred >> v & 1:
                barred |= near[v]
                taken.append(v)
        low, high = (middle, high) if cost[taken].sum() > credit else (low, middle)
    return high if low > _LEAST_FACTOR else (1 + low) / 2


class _Groups:
    def __init__(self, packing: Packing, items: Array, starts: Array) -> None:
        self._profit, self._capacity = packing.profit[items], packing.capacity.astype(np.float64)
        self._sizes, self._starts = packing.sizes[:, items].astype(np.float64), starts[:-1]
        self._uses, self._lengths = self._sizes.T.tocsr(), np.diff(starts)
        self._relief = -self._sizes.minimum(0)
        most_excess, price, step = packing.soft.T
        self._dearest = np.full(len(self._capacity), np.inf)  # a soft row's own price
        self._dearest[packing.knapsack_rows :] = np.where(most_excess > 0, price / step, np.inf)

    def _chosen(self, cost: Array) -> tuple[float, Array]:
        """The priced profit of the groups' best items, and those items."""
        reduced, n = self._profit - cost, len(cost)
        most = np.maximum.reduceat(reduced, self._starts)
        places = np.where(reduced == most.repeat(self._lengths), np.arange(n), n)
        return most[most > 0].sum(), np.minimum.reduceat(places, self._starts)[most > 0]

    def _scaled(self, prices: Array) -> Array:
        """The best multiple of the prices, by bisection on the slope."""
        if not prices.any():
            return prices
        cost, credit = self._uses @ prices, prices @ self._capacity
        low, high = (
            0.0,
            np.abs(self._profit).sum() / (prices @ np.maximum(np.abs(self._capacity), 1)),
        )
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            overflows = cost[self._chosen(middle * cost)[1]].sum() > credit
            low, high = (middle, high) if overflows else (low, middle)
        return np.minimum(prices * (high if low else 0), self._dearest)

    def minimiser(self, prices: Array) -> Array:
        """Rows that overflow get dearer and the others cheaper, by ever smaller factors."""
        best, least = (prices := self._scaled(prices)), np.inf
        if len(prices) == 1 or not prices.any():
            return prices
        for step in np.geomspace(0.5, 0.01, _STEPS):
            value, items = self._chosen(self._uses @ prices)
            if (bound := value + prices @ self._capacity) < least:
                best, least = prices, bound
            x = np.bincount(items, minlength=len(self._profit))
            room = np.maximum(np.abs(self._capacity) + self._relief @ x, 1)
            overflow = np.clip((self._sizes @ x - self._capacity) / room, -1, 1)
            prices = np.minimum(prices * np.exp(step * overflow), self._dearest)
        return self._scaled(best)
