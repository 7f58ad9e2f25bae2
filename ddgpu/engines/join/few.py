"""Few chosen among many: which five of two hundred invoices add up to a payment.

Sets of binaries are tried by rising size, until the rows or the objective rule out larger ones. The
first items of a set come from a table that is sorted by a key of the narrow rows. The others are
streamed and looked up. So five of `n` take `n**3 / 6` steps, and never `2**(n / 2)`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations

import numpy as np

from ...formulations.program import Program, Scale
from ...model.arrays import Array, offsets, spans
from ...model.tolerances import sum_error
from ...search.engine import Engine, Resources, Steps
from ...search.reporter import Reporter
from ...search.run import Run
from .keys import PEAK
from .thresholds import THRESHOLDS

_CHUNK = 1 << 15  # sets or matches at a time
_GOLDEN = np.int64(0x1E3779B97F4A7C15)
_SET_BYTES = 160  # of a set in a table, with what it takes to sort it
_MOST_ITEMS = 40  # in a set; larger sets are never within reach


class Choice:
    """A program of binaries as a choice of items, each of which moves a column away from `base`."""

    def __init__(
        self, program: Program, base: Array, forms: Array, low: Array, high: Array
    ) -> None:
        """`low <= forms @ x <= high` are its rows with two sides."""
        self.base, self.move = base, np.where(base == program.domains.low, 1, -1)
        self.columns = np.ascontiguousarray((program.A.toarray() * self.move).T)
        self.room, self.gains = program.rhs - program.A @ base, program.weights * self.move
        least = np.cumsum(np.sort(self.columns, axis=0), axis=0)
        fits = np.append((self.room >= 0).all(), (least <= self.room).all(axis=1))
        self.sizes: list[int] = np.flatnonzero(fits).tolist()
        """How many items a solution can have."""
        most = np.append(0, np.cumsum(np.sort(self.gains)[::-1]))
        most += 2 * sum_error(len(base)) * np.abs(self.gains).sum()
        self.bounds = np.maximum.accumulate(np.where(fits, most, -math.inf)[::-1])[::-1]
        """[size]: on the gain of the sets that are at least so large."""
        self._forms, self._low, self._width = forms * self.move, low - forms @ base, high - low

    @property
    def hard_bits(self) -> float:
        """How unlikely a set is to hit the rows of the key."""
        spread = PEAK * self._forms[self._keyed].std(axis=1) + 1
        return float(np.log2(spread / (self._width[self._keyed] + 1)).sum())

    @cached_property
    def _keyed(self) -> Array:
        """The equalities, or else the narrowest range, whichever is harder to hit."""
        chance = np.minimum((self._width + 1) / (PEAK * self._forms.std(axis=1) + 1), 1)
        equal = np.flatnonzero(self._width == 0)
        return (
            equal if len(equal) and chance[equal].prod() <= chance.min() else chance.argmin()[None]
        )

    def key(self) -> tuple[Array, int, int]:
        """Each item's, and the least sum and the width of a solution. Sums may wrap round."""
        rows = self._keyed
        factor = np.append(1, np.random.default_rng(0).integers(0, 2**62, len(rows) - 1) | 1)
        return factor @ self._forms[rows], int(factor @ self._low[rows]), int(self._width[rows[0]])

    def hits(self, size: int, rows: Array) -> float:
        """About how many sets of a size meet these rows, taking their sums to be normal."""
        forms = self._forms[rows]
        spread = forms.std(axis=1) * math.sqrt(size) + 1 / PEAK
        miss = np.abs(self._low[rows] + self._width[rows] / 2 - size * forms.mean(axis=1))
        density = np.exp(-((np.maximum(miss - self._width[rows] / 2, 0) / spread) ** 2) / 2)
        chance = density * np.minimum((self._width[rows] + 1) / (PEAK * spread), 1)
        return float(math.comb(len(self.base), size) * chance.prod())

    def stored(self, size: int, most: float) -> int:
        """How many items of a set come from the table."""
        return max(k for k in range(size // 2 + 1) if math.comb(len(self.base), k) <= max(most, 1))

    def work(self, first: int, cutoff: float, last: float = math.inf) -> float:
        """From this size up to the one that is expected to end the search."""
        n, work, limits = len(self.base), 0.0, THRESHOLDS
        for size in (size for size in self.sizes if first <= size <= last):
            if self.bounds[size] <= cutoff:
                break
            if size > _MOST_ITEMS or work > limits.most_work:
                return math.inf
            stored = self.stored(size, limits.most_sets)
            work += limits.per_design + limits.per_stored * math.comb(n, stored)
            work += limits.per_streamed * math.comb(n, size - stored)
            work += limits.per_match * math.comb(size, stored) * self.hits(size, self._keyed)
            if self.hits(size, np.arange(len(self._low))) >= 1:
                cutoff = max(
                    cutoff, size * self.gains.mean() + 1e-6 * np.abs(self.gains).max() + 1e-9
                )
        return work


def find_choice(program: Program) -> Choice | None:
    """With the base from which solutions are nearest. None unless a row has two sides."""
    low, high, rows = program.domains.low, program.domains.high, len(program.rhs)
    if not len(low) or (high - low != 1).any() or rows > 2 * THRESHOLDS.forms:
        return None
    A, sides = program.A.toarray(), program.rhs
    number = {row.tobytes(): i for i, row in enumerate(A)}
    pairs = [(i, number.get((-row).tobytes(), -1)) for i, row in enumerate(A)]
    pairs = [(i, k) for i, k in pairs if i < k and sides[i] + sides[k] >= 0]
    if not any(np.ptp(np.abs(A[i][A[i] != 0])) for i, _ in pairs):
        return None
    upper, lower = np.array(pairs).T
    longest = np.argsort(-np.count_nonzero(A, axis=1), kind="stable")[:4]
    flags = [low < 0, low >= 0, program.weights > 0, *(A[longest] < 0)]
    bases = {flag.tobytes(): np.where(flag, high, low) for flag in flags}
    choices = [
        Choice(program, base, A[upper], -sides[lower], sides[upper]) for base in bases.values()
    ]
    return min(choices, key=lambda choice: choice.work(0, -math.inf))


def _sets(n: int, size: int) -> Array:
    """`[place, set]`, with rising items, in the order of a dictionary."""
    sets = np.zeros((0, 1), np.int32)
    for _ in range(size):
        begin = (
            np.searchsorted(sets[0], np.arange(n), side="right") if len(sets) else np.zeros(n, int)
        )
        first, rest = spans(begin, np.full(n, sets.shape[1]))
        sets = np.vstack([first.astype(np.int32), sets.take(rest, axis=1)])
    return sets


class FewChosen(Engine):
    """It runs on the host, and gives up before a size that takes more than `most_work`."""

    def __init__(
        self,
        program: Program,
        scale: Scale,
        choice: Choice,
        most_work: float,
        run: Run,
        resources: Resources,
    ) -> None:
        super().__init__(run, resources)
        self._choice, self._scale, self._size, self._started = choice, scale, 0, 0.0
        self._most_work = most_work
        reporter, free = Reporter.of(run, program.weights, scale).on_free(program)
        self._reporter = reporter.part(self._point, math.fsum(free.weights * choice.base))

    def _point(self, items: Array) -> Array:
        x = self._choice.base.copy()
        x[items] += self._choice.move[items]
        return x

    @property
    def _cutoff(self) -> float:
        return float(self._scale.cutoff(self._reporter.to_beat()))

    def work_left(self) -> float | None:
        """While sizes are quick, each is taken to be the last: people ask about sets that exist."""
        work = self._choice.work(self._size, self._cutoff, self._size)
        if work > THRESHOLDS.fair_work / 10:
            work = self._choice.work(self._size, self._cutoff)
        return max(work - (self.spent - self._started), work / 8)

    def steps(self) -> Steps:
        choice = self._choice
        for size in choice.sizes:
            self._size, self._started = size, self.spent
            self._reporter.prove(bound := float(choice.bounds[size]))
            if bound <= self._cutoff:
                break
            if choice.work(size, self._cutoff, size) > self._most_work:
                return
            for work in self._search(size):
                yield work
                if bound <= self._cutoff:
                    break
        self.run.close()

    def _search(self, size: int) -> Steps:
        choice, limits, n = self._choice, THRESHOLDS, len(self._choice.base)
        most = min(limits.most_sets, self.run.memory_left / (2 * _SET_BYTES))
        stored, (key, least, width) = choice.stored(size, most), choice.key()
        sets = _sets(n, stored)
        sums = key[sets].sum(axis=0)
        order = np.argsort(sums)
        ranked, shift = sums[order], width.bit_length()
        # A filter has a flag for each cell of keys, by its hash. A range lies within two cells.
        bits = min(len(sums).bit_length() + 4, 26)
        flags = np.zeros(1 << bits, bool)
        for below in range(1 + (width > 0)):
            flags[((sums >> shift) - below) * _GOLDEN >> 64 - bits] = True
        yield limits.per_design + limits.per_stored * len(sums)

        for prefix, first, last in _runs(sets, n, size - 2 * stored):
            wanted = np.subtract(least, key[prefix].sum()) - sums[first:last]
            passed = np.flatnonzero(flags.take((wanted >> shift) * _GOLDEN >> 64 - bits))
            begin = ranked.searchsorted(wanted[passed])
            end = ranked.searchsorted(wanted[passed] + width, side="right")
            self.run.nodes += 1
            yield limits.per_chunk + limits.per_streamed * (last - first)
            before = offsets(end - begin)
            for start in range(0, before[-1], _CHUNK):
                match = np.arange(start, min(start + _CHUNK, before[-1]))
                own = before.searchsorted(match, side="right") - 1
                left, right = order[begin[own] + match - before[own]], first + passed[own]
                middle = np.repeat(prefix[:, None], len(match), axis=1)
                self._check(np.vstack([sets[:, left], middle, sets[:, right]]))
                yield limits.per_chunk + limits.per_match * len(match)

    def _check(self, items: Array) -> None:
        """Offer the best of these sets, `[place, set]`, whose items rise and meet all rows."""
        choice = self._choice
        gain = choice.gains[items].sum(axis=0)
        kept = np.flatnonzero((gain > self._cutoff) & (items[1:] > items[:-1]).all(axis=0))
        used = sum((choice.columns[place] for place in items[:, kept]), 0 * choice.room[None])
        if len(kept) and len(kept := kept[(used <= choice.room).all(axis=1)]):
            self._reporter.offer(items[:, kept[gain[kept].argmax()]])


def _runs(sets: Array, n: int, between: int) -> Iterator[tuple[Array, int, int]]:
    """Each choice of so many items, with the runs of the sets that can follow them."""
    for prefix in combinations(range(len(sets), n - len(sets)), between):
        start = int(sets[0].searchsorted(np.int32(prefix[-1] + 1))) if prefix and len(sets) else 0
        for first in range(start, sets.shape[1], _CHUNK):
            yield np.array(prefix, np.int64), first, min(first + _CHUNK, sets.shape[1])
