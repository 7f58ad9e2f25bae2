"""Bounds on what a state can still gain, from a pool of prices for the rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...formulations.rows import suffix_sums
from ...formulations.slots import Kind, Slots
from ...model.arrays import Array, spans
from ...model.tolerances import sum_error

POOL_STEP = 8  # the kernels take so many vectors at a time
_MAX_OPEN_ENTRIES = 20_000_000  # of priced rows, over all layers; past this, prices are ignored


class Pool(NamedTuple):
    """Each node takes the least of the bounds that these vectors give."""

    prices: Array  # [vector, row]
    discount: Array | None = None  # [layer + 1, vector]: known to come off the bound
    prices_pairs: bool = False  # such a row then needs an integer, which changes the states
    central: Array | None = None  # [row]: if given, the search ends in a tail with these prices


class Pricing(NamedTuple):
    """As `open_rows.cu` reads it."""

    open: Array  # [entry, 2], layer by layer
    prices: Array  # [priced row, vector], per unit of the row's slot
    constant: Array  # [layer + 1, vector]
    first_open: Array  # [layer + 2]


def pricing(slots: Slots, room: Array, pool: Pool | None) -> Pricing:
    program, n = slots.program, len(slots.order)
    plain = np.maximum(program.weights * program.domains.high, 0)[slots.order]
    constant, priced, unit = suffix_sums(plain)[:, None], np.zeros(0, np.int64), np.zeros((0, 1))
    if pool is not None:
        used = np.flatnonzero(pool.prices.any(axis=0) & (slots.place >= 0))
        if (slots.last - slots.first)[used].sum() <= _MAX_OPEN_ENTRIES:
            more, per_slot = _constants(slots, room, pool.prices)
            more = more if pool.discount is None else more - pool.discount
            constant, priced = np.hstack([more, constant]), used
            unit = np.column_stack([(pool.prices * per_slot).T[used], np.zeros(len(used))])
    padded = np.arange(-(-unit.shape[1] // POOL_STEP) * POOL_STEP) % unit.shape[1]
    row, layer = spans(slots.first[priced] + 1, slots.last[priced] + 1)
    by_layer = np.argsort(layer, kind="stable")
    entries = np.column_stack([row, slots.place[priced][row]])[by_layer].astype(np.int32)
    first_open = np.searchsorted(layer[by_layer], np.arange(n + 2))
    return Pricing(entries, unit.take(padded, axis=1), constant.take(padded, axis=1), first_open)


def _constants(slots: Slots, room: Array, prices: Array) -> tuple[Array, Array]:
    """The part of each Lagrangian bound that no state changes, `[layer + 1, vector]`.

    An open row's room is a base, which depends on the layer, plus its slot times a unit, which is
    returned too. A pair has no slot of its own, so it is taken to be at its loosest.
    """
    program, row, kind = slots.program, slots.row, slots.kind
    weights, high = program.weights[slots.order], program.domains.high[slots.order]
    use = np.abs(slots.a) * high[slots.layer].astype(np.float64)
    shortfall = np.bincount(row, use, len(room)) - room
    unit = np.select([kind == Kind.CLAUSE, kind == Kind.CLIQUE], [shortfall, room], 1.0)
    after = np.select(
        [slots.closes, (kind == Kind.CLAUSE)[row], (kind == Kind.PAIR)[row]],
        [0.0, slots.later - shortfall[row], np.minimum(room[row], slots.later)],
        0.0,
    )
    drop = np.where(slots.opens, room[row], np.roll(after, 1)) - after

    def priced(values: Array) -> Array:
        by_row = sparse.csr_array((values, slots.layer, slots.starts), (len(room), len(high)))
        return by_row.T @ prices.T

    at_low = -priced(use * (slots.a < 0))
    at_high = (weights * high)[:, None] - priced(use * (slots.a > 0))
    magnitude = np.abs(weights) @ high + (prices @ np.bincount(row, use + np.abs(drop), len(room)))
    sums = suffix_sums(np.maximum(at_low, at_high) + priced(drop))
    return sums + 2 * sum_error(len(high) + len(room)) * magnitude, unit
