"""Twin of `weighting.cu`. A walk is sequential, so this takes one walker and one step at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from types import SimpleNamespace

import numpy as np
from scipy import sparse

from ...model.arrays import Array, owners

__all__ = ["price_options", "walk_rows"]
_WORD = 2**64 - 1


def mixed(word: int) -> int:
    """The kernels' hash, of a Python integer."""
    word = int(word) & _WORD
    word = (word ^ word >> 32) * 0x9E3779B97F4A7C15 & _WORD
    return (word ^ word >> 29) * 0xBF58476D1CE4E5B9 & _WORD


def changes(a: SimpleNamespace, start: Array, new: int, old: int) -> list[tuple[int, float]]:
    """One option's entries less another's, from `start` on, by row."""
    found: dict[int, float] = {}
    for option, sign in ((new, 1), (old, -1)):
        for e in range(start[option], a.first_entry[option + 1]):
            found[a.row[e]] = found.get(a.row[e], 0.0) + sign * a.size[e]
    return sorted(found.items())


def relief_of(
    a: SimpleNamespace, activity: Array, weight: Array, change: list[tuple[int, float]], sum: float
) -> float:
    for r, amount in change:
        now, lower, upper = activity[r], a.lower[r], a.upper[r]
        after = max(now + amount - upper, lower - (now + amount), 0.0)
        sum += weight[r] * (max(now - upper, lower - now, 0.0) - after)
    return sum


def price_options(
    at: slice, first_option: Array, gain: Array, first_entry: Array, row: Array, size: Array,
    price: Array, reduced: Array, best: Array, taken: Array,
) -> None:  # fmt: skip
    columns = sparse.csr_array((size, row, first_entry), shape=(len(gain), len(price)))
    reduced[:] = gain - columns @ price
    is_top = reduced == np.maximum.reduceat(reduced, first_option[:-1])[owners(first_option)]
    tops = np.flatnonzero(is_top)
    best[:], taken[:] = tops[np.searchsorted(tops, first_option[:-1])], 0
    taken[best] = 1


def walk_rows(teams: int, a: SimpleNamespace) -> None:
    for i in range(teams):
        _Walker(i, a).walk()


class _List:
    def __init__(self, memory: Array, count: int) -> None:
        (self.items, self.place), self.count = memory.reshape(2, -1), int(count)

    def set(self, item: int, is_in: bool) -> None:
        at = self.place[item]
        if is_in and at < 0:
            self.items[self.count], self.place[item] = item, self.count
            self.count += 1
        elif at >= 0 and not is_in:
            self.count -= 1
            self.items[at] = last = self.items[self.count]
            self.place[last], self.place[item] = at, -1


class _Walker:
    def __init__(self, i: int, a: SimpleNamespace) -> None:
        self.i, self.a, self.step, self.work, self.random = i, a, int(a.counts[i, 3]), 0, 0
        (self.picked, self.kept), self.is_picked = a.picked[i], a.is_picked[i]
        self.activity, self.weight, self.score = a.activity[i], a.weight[i], a.score[i]
        lists = np.split(a.lists[i], [2 * a.rows, 2 * (a.rows + a.choices)])
        self.broken, self.gaining, self.moved = map(_List, lists, a.counts[i])

    def any_of(self, count: int, turn: int) -> int:
        return (mixed(self.random + turn) >> 32) * int(count) >> 32

    def excess(self, r: int, activity: Array) -> Array:
        return np.maximum(np.maximum(activity - self.a.upper[r], self.a.lower[r] - activity), 0.0)

    def relief(self, new: int, old: int) -> float:
        a, first = self.a, self.a.first_entry
        is_swap = first[new] < first[new + 1] and first[old] < first[old + 1]
        start = first if is_swap else a.first_long
        self.work += 4 + 2 * int(first[new + 1] - start[new] + first[old + 1] - start[old])
        known = 0.0 if is_swap else self.score[new] + self.score[old]
        return relief_of(a, self.activity, self.weight, changes(a, start, new, old), known)

    def rescore(self, r: int, change: Callable[[Array], Array]) -> None:
        entries = slice(*self.a.first_member[r : r + 2])
        members = self.a.member[entries]
        self.score[members] += change(
            self.a.member_size[entries] * (1 - 2 * self.is_picked[members])
        )
        self.work += 4 + (len(members) // 2 if self.a.common[r] else 2 * len(members))

    def shift(self, r: int, amount: float) -> None:
        a, was = self.a, self.activity[r]
        self.activity[r] = now = was + amount
        before, after = self.excess(r, was), self.excess(r, now)

        def change(size: Array) -> Array:
            new, old = after - self.excess(r, now + size), before - self.excess(r, was + size)
            return self.weight[r] * (new - old)

        is_near = max(was, now) + a.reach[r] > a.upper[r] or min(was, now) - a.reach[r] < a.lower[r]
        if r < a.short_rows and is_near:
            self.rescore(r, change)
        self.broken.set(r, after > 0)
        self.work += 4

    def toggle(self, option: int, sign: int) -> None:
        own = self.score[option]
        for e in range(*self.a.first_entry[option : option + 2]):
            self.shift(self.a.row[e], sign * self.a.size[e])
        self.score[option], self.is_picked[option] = -own, sign > 0

    def raise_weight(self, r: int) -> None:
        now, unit = self.activity[r], self.a.unit[r]
        self.weight[r] += unit
        if r < self.a.short_rows:
            self.rescore(r, lambda size: unit * (self.excess(r, now) - self.excess(r, now + size)))

    def gaining_moves(self) -> Iterator[tuple[float, int]]:
        a, count = self.a, self.gaining.count
        for k in range(min(count, a.sample)):
            c = self.gaining.items[self.any_of(count, k + 3) if count > a.sample else k]
            if a.barred[self.i, c] <= self.step:
                for new in range(*a.first_option[c : c + 2]):
                    if (gain := a.gain[new] - a.gain[self.picked[c]]) > 0:
                        yield self.relief(new, self.picked[c]) / gain, new

    def easing_moves(self, rate: float) -> Iterator[tuple[float, int]]:
        a, r = self.a, self.broken.items[self.any_of(self.broken.count, 1)]
        first, count = a.first_member[r], a.first_member[r + 1] - a.first_member[r]
        looks = int(count if r < a.short_rows else min(count, 4 * a.sample))
        self.work += looks
        for e in first + (self.any_of(count, 2) + np.arange(looks)) % max(count, 1):
            c = a.choice[j := a.member[e]]
            eases = self.is_picked[j] == ((a.member_size[e] > 0) == (self.activity[r] > a.upper[r]))
            if eases and a.barred[self.i, c] <= self.step:
                old = self.picked[c]
                for new in range(*a.first_option[c : c + 2]) if j == old else [j]:
                    if new != old:
                        yield self.relief(new, old) + rate * (a.gain[new] - a.gain[old]), new

    def walk(self) -> None:
        a, broken, moved, barred = self.a, self.broken, self.moved, self.a.barred[self.i]
        (value, best, rate), margin = a.value[self.i], 0.0
        while self.work < a.budget:
            self.step += 1
            self.random = mixed(mixed(a.seed + self.step) + self.i)
            if not broken.count and value > best + a.tie:
                best, changed, moved.count = value, moved.items[: moved.count], 0
                self.kept[changed], moved.place[changed] = self.picked[changed], -1
            must_gain = value <= best + a.tie + (margin if self.gaining.count else 0)
            if must_gain and not self.gaining.count:
                break
            moves = list(self.gaining_moves() if must_gain else self.easing_moves(rate))
            self.work += 20
            if moves:
                merit, new = min(moves, key=lambda m: (-m[0], barred[a.choice[m[1]]], m[1]))
                old = self.picked[c := a.choice[new]]
                self.toggle(old, -1)
                self.toggle(new, 1)
                self.picked[c], barred[c] = new, self.step + 2 + self.any_of(a.tenure, 0)
                value += a.gain[new] - a.gain[old]
                self.gaining.set(c, a.gain[new] < a.top_gain[c])
                moved.set(c, True)
                if must_gain:
                    rate += (max(-merit, 0.0) - rate) / 16
                else:
                    margin = max(a.gain[old] - a.gain[new], 0.0)
            for k in range(0 if must_gain else min(broken.count, a.sample)):
                self.raise_weight(broken.items[(self.any_of(broken.count, 1) + k) % broken.count])
        a.counts[self.i] = broken.count, self.gaining.count, moved.count, self.step, self.work
        a.value[self.i] = value, best, rate
