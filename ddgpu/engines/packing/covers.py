"""Orders of a packing program's items, in which greedy clique covers come out light."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...model.arrays import Array, offsets
from ...model.bits import as_integers, pack, unpack
from ...structure.packing import Packing


def degree_order(packing: Packing) -> Array:
    """Items with the most conflicts go last, where they get arcs with small subtrees.

    Ties go by the neighbours' conflicts. Orders by weight lose to this on weighted models too.
    """
    n, degree = len(packing.profit), packing.degrees()
    pairs, order = unpack(packing.conflicts, n), np.empty(n, np.int64)
    score = degree + np.einsum("ij,j", pairs, degree) / (n * n)
    for place in reversed(range(n)):
        v = order[place] = score.argmax()
        score -= pairs[v]
        score[v] = -np.inf
    return order


def _cover(conflicts: Array, weight: Array) -> Iterator[tuple[list[int], int]]:
    """The cliques of a whole greedy cover, as the kernel makes it, and the weight of each."""
    near = as_integers(conflicts)
    unpaid, left = weight.tolist(), as_integers(pack(weight[None] > 0))[0]
    while left:
        clique, fits = [], left
        while fits:
            clique.append((fits & -fits).bit_length() - 1)
            fits &= near[clique[-1]]
        least = min(unpaid[v] for v in clique)
        yield clique, least
        for v in clique:
            unpaid[v] -= least
            left ^= (unpaid[v] == 0) << v


def cover_weight(conflicts: Array, weight: Array) -> int:
    return sum(carried for _, carried in _cover(conflicts, weight))


def clique_partition(packing: Packing, order: Array) -> tuple[Array, Array]:
    """The items clique by clique, taken greedily in this order, and where each clique starts."""
    ones = np.ones(len(order), np.int64)
    cliques = [clique for clique, _ in _cover(packing.reordered(order).conflicts, ones)]
    return order[np.concatenate(cliques)], offsets(np.array([len(clique) for clique in cliques]))


def clique_order(packing: Packing) -> Array:
    """One large clique after another. It wins where the graph was made of cliques."""
    n, conflicts = len(packing.profit), packing.conflicts
    left, order = np.ones(n, bool), []
    while left.any():
        fits = np.flatnonzero(left)
        while len(fits):
            inside = pack(np.bincount(fits, minlength=n) > 0)
            v = fits[np.bitwise_count(conflicts[fits] & inside).sum(axis=1).argmax()]
            order.append(v)
            left[v] = False
            fits = fits[unpack(conflicts[v], n)[fits]]
    return np.array(order)
