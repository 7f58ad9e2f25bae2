"""Twin of `tabu.cu`. A walk is serial, so it takes one walker and one step at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.bits import mix, pack, unpack
from .side_rows import SideRows

_NEVER = 1 << 62
_PROFIT, _BEST, _PRICED_SLACK = range(3)


class _Walker:
    def __init__(self, a: Any, i: int) -> None:
        self.a, self.side, self.inside = a, SideRows(a), unpack(a.chosen[i, 0], a.items)
        self.gain, self.barred = a.gain[i], a.barred[i]
        self.tally, self.penalty = a.tally[i], a.penalty[i]
        self.slack, self.side_slack = a.slack[i, : a.rows], a.slack[i, a.rows :]

    def move(self, v: int, sign: int, until: int) -> None:
        a, near = self.a, unpack(self.a.conflicts[v], self.a.items)
        self.inside[v], self.barred[v] = sign > 0, until
        self.tally[_PROFIT] += sign * a.profit[v]
        self.tally[_PRICED_SLACK] += sign * (a.reduced[v] - a.profit[v])
        self.gain[0] -= sign * a.profit[v] * near
        if a.priced:
            self.gain[1] -= sign * a.reduced[v] * near
        if a.rows:
            uses = slice(a.first_use[v], a.first_use[v + 1])
            self.slack[a.use_row[uses]] -= sign * a.use_size[uses]
        if a.side_rows:
            self.side_slack -= sign * a.side_size[v]

    def drop_weakest(self, members: Array, until: int) -> None:
        if (held := unpack(members, self.a.items) & self.inside).any():
            self.move(int(np.where(held, self.a.reduced, _NEVER).argmin()), -1, until)

    def scores(self, step: int) -> Array:
        a, side, (score, reduced_gain) = self.a, self.side, self.gain
        if a.priced:
            beyond_slack = np.minimum(score, reduced_gain + self.tally[_PRICED_SLACK])
            score = beyond_slack if step // (4 * a.items) % 2 else reduced_gain
        if not a.side_rows:
            return score
        spare, penalty = self.side_slack + side.most_excess, self.penalty
        risen = np.minimum(penalty + a.penalty_step, 256 * a.penalty_step)
        penalty[:] = np.where(spare < 0, risen, penalty - (penalty + 63) // 64)
        now = side.charge(self.side_slack) + penalty * np.maximum(-spare, 0)
        then = side.charge(self.side_slack - side.sizes) + penalty * np.maximum(
            side.sizes - spare, 0
        )
        return score + (now - then).sum(axis=1)

    def add(self, v: int, until: int) -> None:
        a, side_slack = self.a, self.side_slack
        for u in np.flatnonzero(unpack(a.conflicts[v], a.items) & self.inside).tolist():
            self.move(u, -1, until)
        for e in range(a.first_use[v], a.first_use[v + 1]):
            while self.slack[a.use_row[e]] < a.use_size[e]:
                self.drop_weakest(a.members[a.use_row[e]], until)
        for r, size in enumerate(a.side_size[v].tolist()):
            if size >= 0 and side_slack[r] + self.side.most_excess[r] < size:
                self.drop_weakest(a.side_sets[r, 0], until)
        self.move(v, 1, _NEVER)
        for u in np.flatnonzero(self.inside & (a.profit <= 0)).tolist() if a.side_rows else ():
            if u != v and not ((a.side_size[u] < 0) & (side_slack + a.side_size[u] < 0)).any():
                self.move(u, -1, until)


def walk_packing(teams: int, a: Any) -> None:
    steps = np.arange(a.first_step + 1, a.last_step + 1, dtype=np.uint64)
    for i in range(teams):
        at, draws = _Walker(a, i), mix(mix(steps) + np.uint64(i + (a.seed << 20)))
        for step, random in enumerate(draws.tolist(), a.first_step):
            v = (random >> 32) % a.items
            if (random >> 16) % 200:
                score = np.where(at.barred > step, -_NEVER, at.scores(step))
                if step // (2 * a.items) % 2:
                    score = np.where(score == score.max(), -at.barred, -_NEVER)
                v = (v + int(np.concatenate([score[v:], score[:v]]).argmax())) % a.items
                if at.barred[v] > step:
                    continue
            if at.inside[v]:
                continue
            at.add(v, step + 3 + (random >> 8 & 255) % 10)
            value = at.tally[_PROFIT]
            if a.side_rows:
                value = at.side.charged(value, at.side_slack)
            if value > at.tally[_BEST]:
                at.tally[_BEST], a.chosen[i, 1] = value, pack(at.inside, a.words)
        a.chosen[i, 0] = pack(at.inside, a.words)
