"""A packing program as its kernels read it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from ...model.arrays import Array, offsets, owners
from ...model.bits import pack, running_sets, word_count
from ...structure.packing import Packing


def priced_profits(packing: Packing, prices: Array | None) -> tuple[int, Array]:
    """The unit by which profits are scaled up, and whole prices `[vector, row]` in that unit.

    A soft row's price is at most what it charges.
    """
    most_excess, price, step = packing.soft.T
    if prices is None:
        return 1, np.zeros((1, len(packing.capacity)), np.int64)
    sizes = abs(packing.sizes).sum(axis=1) + np.abs(packing.capacity)
    reach = np.abs(packing.profit).sum() + price @ (most_excess // step) + (prices @ sizes).max()
    unit = 1 << max(0, min(20, 59 - math.ceil(math.log2(reach + 1))))
    whole = np.floor(prices * unit * (reach < 2.0**59)).astype(np.int64)
    side = whole[:, packing.knapsack_rows :]
    np.minimum(side, price * unit // step, out=side, where=most_excess > 0)
    return unit, whole


def row_tables(packing: Packing, unit: int) -> dict[str, Any]:
    """The arguments that the search and the tabu walk share."""
    n, rows = len(packing.profit), packing.knapsack_rows
    uses = np.zeros(n + 1, np.int64), *np.zeros((2, 0), np.int64)
    if rows:
        by_item = sparse.csr_array(packing.sizes[:rows].T)
        uses = by_item.indptr, by_item.indices, by_item.data
    side = packing.sizes[rows:].toarray() if len(packing.soft) else np.zeros((0, n), np.int64)
    terms = np.column_stack([packing.soft * [1, unit, 1], side.max(axis=1, initial=0)])
    return {
        "items": n, "words": word_count(n), "rows": rows, "side_rows": len(side),
        "conflicts": packing.conflicts, "profit": packing.profit * unit,
        "first_use": uses[0].astype(np.int64), "use_row": uses[1].astype(np.int64),
        "use_size": uses[2], "side_size": side.T, "side_terms": terms,
        "side_sets": pack(np.stack([side > 0, side < 0], axis=1)),
    }  # fmt: skip


def size_levels(packing: Packing) -> tuple[Array, Array, Array]:
    """Each knapsack row's distinct sizes, falling, with the set of items at least that large."""
    rows, words = packing.knapsack_rows, word_count(len(packing.profit))
    if not rows:
        return np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros((0, words), np.uint64)
    sizes = packing.sizes[:rows]
    row = owners(sizes.indptr)
    order = np.lexsort((-sizes.data, row))
    size, item = sizes.data[order], sizes.indices[order]
    running = running_sets(item, words)
    last = np.flatnonzero((np.diff(size, append=-1) != 0) | (np.diff(row, append=-1) != 0))
    first_level = offsets(np.bincount(row[last], minlength=rows))
    return first_level, size[last], running[last + 1] ^ running[sizes.indptr[row[last]]]
