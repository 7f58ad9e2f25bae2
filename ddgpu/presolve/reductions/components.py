"""Independent components, gathered into a few parts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...model.arrays import Array

TINY = 16
"""A component of at most this many columns is not worth a search of its own."""
_GATHERED = 200  # columns in a part of small components, if there are parts to spare


def components(n: int, tails: Array, heads: Array, poll: Callable[[], None]) -> Array:
    """The least vertex of each vertex's component.

    SciPy's routine cannot be interrupted, and importing it takes longer than a small solve.
    """
    label = np.arange(n)
    while len(tails):
        poll()
        np.minimum.at(label, np.maximum(tails, heads), np.minimum(tails, heads))
        while ((above := label[label]) != label).any():
            label = above
            poll()
        if not label.any():
            break
        tails, heads = label[tails], label[heads]
        apart = tails != heads
        tails, heads = tails[apart], heads[apart]
    return label


def gather(label: Array, limit: int) -> Array:
    """From each column's component, its part: one of at most `limit`, the smallest first."""
    if len(label) == 0 or (label == label[0]).all():
        return np.zeros(len(label), np.intp)
    sizes = np.bincount(label)
    order = np.flatnonzero(sizes)
    order = order[np.argsort(sizes[order], kind="stable")]
    large = np.count_nonzero(sizes > TINY)
    small = len(order) - (large if large <= limit * 3 // 4 else limit // 4)
    ends = np.cumsum(sizes[order[:small]])
    capacity = max(_GATHERED, -(-int(ends.max(initial=0)) // (limit - len(order) + small)))
    bins = np.concatenate([(ends - 1) // capacity, len(label) + np.arange(len(order) - small)])
    part = np.zeros(len(sizes), np.intp)
    part[order] = np.unique(bins, return_inverse=True)[1]
    return part[label]


def groups(part: Array, count: int) -> list[Array]:
    """The places that hold 0, those that hold 1, and so on."""
    if count <= 1:
        return [np.arange(len(part))] * count
    order = np.argsort(part.astype(np.int16), kind="stable")
    return np.split(order, np.cumsum(np.bincount(part, minlength=count))[:-1])
