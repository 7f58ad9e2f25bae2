"""Twin of `tabu.cu`."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array
from ...model.bits import mix, pack, unpack

__all__ = ["walk_packing"]
_NEVER = 1 << 62


def walk_packing(
    at: slice, items: int, words: int, rows: int, priced: int, conflicts: Array, profit: Array,
    appeal: Array, first_use: Array, use_row: Array, use_size: Array, members: Array,
    first_step: int, last_step: int, gain: Array, barred: Array, slack: Array, value: Array,
    chosen: Array,
) -> None:  # fmt: skip
    """A walk is sequential, so this twin takes one walker and one step at a time."""
    in_row = unpack(members, items)

    def move(v: int, sign: int, until: int) -> None:
        uses = slice(first_use[v], first_use[v + 1])
        inside[v], barred[i, v] = sign > 0, until
        value[i, 0] += sign * profit[v]
        value[i, 2] += sign * (appeal[v] - profit[v])
        near = unpack(conflicts[v], items)
        gain[i, 1 if priced else 0] -= sign * profit[v] * near
        if priced:
            gain[i, 2] -= sign * appeal[v] * near
        slack[i, use_row[uses]] -= sign * use_size[uses]

    for i in range(at.stop):
        inside = unpack(chosen[i, 0], items)
        throws = mix(mix(np.arange(first_step + 1, last_step + 1, dtype=np.uint64)) + np.uint64(i))
        for step, dice in enumerate(throws.tolist(), first_step):
            v = (dice >> 32) % items
            if (dice >> 16) % 200:
                if priced:
                    beyond_slack = np.minimum(gain[i, 1], gain[i, 2] + value[i, 2])
                    gain[i, 0] = beyond_slack if step // (4 * items) % 2 else gain[i, 2]
                score = np.where(barred[i] > step, -_NEVER, gain[i, 0])
                if step // (2 * items) % 2:
                    score = np.where(score == score.max(), -barred[i], -_NEVER)
                v = (v + int(np.concatenate([score[v:], score[:v]]).argmax())) % items
                if barred[i, v] > step:
                    continue
            if inside[v]:
                continue
            until = step + 3 + (dice >> 8 & 255) % 10
            for u in np.flatnonzero(unpack(conflicts[v], items) & inside).tolist():
                move(u, -1, until)
            for e in range(first_use[v], first_use[v + 1]):
                while slack[i, use_row[e]] < use_size[e]:
                    move(
                        int(np.where(in_row[use_row[e]] & inside, appeal, _NEVER).argmin()),
                        -1,
                        until,
                    )
            move(v, 1, _NEVER)
            if value[i, 0] > value[i, 1]:
                value[i, 1], chosen[i, 1] = value[i, 0], pack(inside, words)
        chosen[i, 0] = pack(inside, words)
