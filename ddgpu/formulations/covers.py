"""Orders of a packing program's items, in which greedy clique covers come out light."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Array
from ..model.bits import pack, unpack
from .packing import Packing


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


def cover_weight(conflicts: Array, weight: Array) -> int:
    """The weight of a whole greedy cover, as the kernel makes it."""
    near = [int.from_bytes(row.tobytes(), "little") for row in conflicts]
    unpaid, total = weight.tolist(), 0
    left = int.from_bytes(pack(weight > 0).tobytes(), "little")
    while left:
        clique, fits = [], left
        while fits:
            clique.append((fits & -fits).bit_length() - 1)
            fits &= near[clique[-1]]
        least = min(unpaid[v] for v in clique)
        total += least
        for v in clique:
            unpaid[v] -= least
            left ^= (unpaid[v] == 0) << v
    return total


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
