"""Incumbents for a packing program, by the tabu search of `tabu.cu`."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...backends import Backend
from ...model.arrays import Array
from ...model.bits import pack, unpack
from ...structure.packing import Packing
from .thresholds import THRESHOLDS

NO_VALUE = -(1 << 62)
_PENALTY_STEPS = 16  # in about this many, a broken row comes to outweigh an ordinary item


def walks(
    host: Backend, packing: Packing, tables: dict[str, Any], prices: Array, seed: int
) -> Iterator[tuple[float, int, Array]]:
    """Short stretches without end: the work, the best value so far, and its items.

    `tables` are the packing's `row_tables`, and `prices` one whole vector in their unit.
    """
    n, rows, walkers, profit = len(packing.profit), tables["rows"], host.threads, tables["profit"]
    prices = np.where(np.arange(len(prices)) < rows, prices, 0)
    is_priced = bool(prices.any())
    reduced = profit - prices @ packing.sizes if is_priced else profit
    largest = np.abs(tables["side_size"]).max(axis=0, initial=1)
    penalty_step = 1 + int(np.abs(profit).mean()) // (_PENALTY_STEPS * largest)
    start = [0, NO_VALUE, prices @ packing.capacity]
    gain, slack, tally = (
        np.repeat([first], walkers, axis=0)
        for first in ([profit, reduced], packing.capacity, start)
    )
    chosen = np.zeros((walkers, 2, tables["words"]), np.uint64)
    members = pack(packing.sizes[:rows].toarray() > 0) if rows else chosen[0, :0]
    arguments = tables | {
        "priced": int(is_priced), "reduced": reduced, "members": members, "seed": seed % (1 << 40),
        "gain": gain, "barred": np.zeros((walkers, n), np.int64), "slack": slack, "tally": tally,
        "penalty_step": penalty_step, "penalty": np.tile(0 * penalty_step, (walkers, 1)),
        "chosen": chosen,
    }  # fmt: skip
    steps = min(4 * n, 256 if host.name == "numpy" else 4096)
    cost = THRESHOLDS.walk_work * (n + 4 * np.count_nonzero(tables["side_size"]) + 100)
    cost *= walkers if host.name != "numpy" else 4  # the twin is slower here than elsewhere
    for first in itertools.count(0, steps):
        stretch = {"first_step": first, "last_step": first + steps}
        host.launch_teams("walk_packing", walkers, 32, 8 * n, **arguments, **stretch)
        best = int(tally[:, 1].argmax())
        yield steps * cost, int(tally[best, 1]), unpack(chosen[best, 1], n)
