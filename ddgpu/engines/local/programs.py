"""The search of an integer model: greedy solutions and prices first, then rounds of methods."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...model import Model
from ...model.arrays import Array
from ...search.engine import Steps
from ...search.run import Run
from .choices import Choices, Core, into_choices
from .conflicts import Conflicts, find_conflicts
from .context import Context
from .graphs import cool, search_sets, sweep_counts
from .greedy import first_point, priced_point
from .incumbent import Incumbent
from .parts import improve_parts
from .pieces import Pieces, into_pieces
from .prices import Prices
from .rounds import Method, take_turns
from .thresholds import THRESHOLDS
from .walks import Walk
from .work import Making, counted, passes


def search_program(context: Context, model: Model, run: Run) -> Steps:
    """Each form is dropped as soon as the next one stands, since it is as large as the model."""
    if not (form := (yield from into_pieces(model))):
        return
    pieces, rows = form
    gain = pieces.weights[pieces.column] * pieces.amount
    conflicts = yield from find_conflicts(context, rows, gain)
    if conflicts and not len(conflicts.price) and rows.A.nnz > THRESHOLDS.most_core:
        del form, rows
        given = pieces.weights, pieces.scale, pieces.base, model.A.nnz, pieces.point, pieces.taken
        yield from search_sets(conflicts.graph, Incumbent(run, *given, pieces.is_complete))
        return
    choices, option, left = yield from into_choices(rows, gain)
    search = Search(context, run, pieces, choices, option, rows.slop[left], conflicts)
    del form, rows, gain
    yield from search.offer((yield from first_point(context, choices)))
    if len(option):
        yield from search.steps()


class Search:
    def __init__(
        self, context: Context, run: Run, pieces: Pieces, choices: Choices, option: Array,
        slop: Array, conflicts: Conflicts | None,
    ) -> None:  # fmt: skip
        self._context, self._pieces, self._choices = context, pieces, choices
        self._option, self._slop = option, slop
        self._conflicts = conflicts
        self._incumbent = Incumbent(
            run, pieces.weights, pieces.scale, pieces.base, choices.size,
            lambda picked: pieces.point(self._taken(picked)),
            lambda x: self._picked(pieces.taken(x)), pieces.is_complete,
        )  # fmt: skip
        self._tries, self._rate, self._weight = 0, 1.0, np.zeros(len(slop))
        self._attempt = choices.first_option[:-1]  # the latest point that breaks rows

    def _taken(self, picked: Array) -> Array:
        return self._choices.flags(picked)[self._option]

    def _picked(self, taken: Array) -> Array:
        picked, options = self._choices.first_option[:-1].copy(), self._option[taken]
        picked[self._choices.choice[options]] = options
        return picked

    def _value(self, picked: Array) -> float:
        choices = self._choices
        return (
            -math.inf if choices.excess(choices.activity(picked)).any() else choices.value(picked)
        )

    def offer(self, picked: Array) -> Steps:
        value = self._value(picked)
        yield passes(16, self._choices.size / 10)
        if value > -math.inf:
            yield from self._incumbent.offer(picked, value)
        else:
            self._attempt = picked

    def steps(self) -> Steps:
        choices, incumbent = self._choices, self._incumbent
        self._prices = Prices(self._context, choices, self._slop)
        self._floor = float(np.minimum.reduceat(choices.gain, choices.first_option[:-1]).sum())
        groups = int((np.diff(choices.first_option) > 2).sum())
        self._core_unit = max(len(choices.lower) + groups, THRESHOLDS.least_core_rows)
        incumbent.prove(self._prices.bound)
        yield 6 * self._prices.work
        methods = [Method(partial(self._walk, size)) for size in THRESHOLDS.cores]
        if self._conflicts:
            graph = self._conflicts.graph
            self._sweeps = sweep_counts(graph)
            yield from self.offer(self._picked((yield from graph.greedy())))
            incumbent.prove((yield from graph.cover()))
            yield from self._anneal(0)
            methods.insert(0, Method(self._anneal, 1 if len(self._conflicts.price) else 8))
        else:
            methods += [Method(partial(self._solve_parts, r), 0.5) for r in THRESHOLDS.part_rows]
        methods.append(Method(self._price, 1 if self._conflicts else 2))
        first = THRESHOLDS.first_prices * self._prices.work
        yield from incumbent.catch_up(self._value)
        if incumbent.point is None:
            self._loss, self._best = self._prices.losses()
            yield from self._walk(math.inf, first)
        yield from self._price(first)
        yield from take_turns(methods, incumbent, self._value, 4 * incumbent.work)

    def _price(self, work: float) -> Making[bool]:
        prices, incumbent = self._prices, self._incumbent
        before = prices.value
        for _ in range(int(max(work / prices.work, THRESHOLDS.first_prices))):
            prices.improve(max(incumbent.value, self._floor - 1))
            yield prices.work
            if prices.is_settled:
                break
        incumbent.prove(prices.bound)
        self._loss, self._best = prices.losses()
        yield 2 * prices.work
        if prices.value < before or incumbent.point is None:
            point = yield from priced_point(self._context, self._choices, self._best, self._loss)
            yield from self.offer(point)
        return not prices.is_settled

    def _core(self, size: float, around: Array | None = None) -> Making[Core]:
        """The options of least loss. One that loses more than the gap is of no use."""
        choices, incumbent, loss = self._choices, self._incumbent, self._loss
        if around is None:
            around = self._attempt if incumbent.point is None else incumbent.point
        size = min(size, THRESHOLDS.most_core * len(loss) / choices.size)
        is_kept = loss <= self._prices.value - incumbent.value
        if (count := len(around) + int(size)) < is_kept.sum():
            key = (loss + 1e-9 * loss.mean() + 1e-30) * self._context.rng.uniform(1, 2, len(loss))
            key[self._best] = 0
            is_kept &= key <= np.partition(key, count)[count]
        yield passes(16, len(loss))
        return (yield from choices.core(is_kept, around))

    def _walk(self, size: float, work: float, start: Array | None = None) -> Making[bool]:
        """It ends early with the first solution of all, or if another engine does better."""
        incumbent = self._incumbent
        core = yield from self._core(size * self._core_unit, start)
        if not len(core.free):
            return True
        walk = Walk(self._context, core)
        has_none = incumbent.point is None
        self._tries += has_none  # without a solution, every other walk looks for nothing else
        rate = float(not (has_none and self._tries % 2))
        resumes = size == THRESHOLDS.cores[0] and not has_none
        learnt: Array = 0.0
        if resumes:  # the other walks begin afresh, in case what was learnt misleads
            rate, learnt = self._rate, self._weight[core.rows]
        yield from walk.prepare(self._prices.price[core.rows], incumbent.tie, rate, learnt)
        spent, offered, offered_at = 0.0, walk.best, 0.0
        until = work
        while spent < until and not walk.is_stuck:
            before, done = walk.best, walk.advance(until - spent)
            spent += done
            if walk.best > before:  # a new walk would have to learn the weights again
                until = min(spent + work, THRESHOLDS.longest_walk * work)
            yield done
            is_due = THRESHOLDS.offer_share * (spent - offered_at) > incumbent.work
            if is_due and walk.best > offered:
                offered, offered_at = walk.best, spent
                yield from self.offer(walk.point())
            if incumbent.is_behind or (has_none and walk.best > -math.inf):
                break
        if resumes:
            self._rate, self._weight[core.rows] = walk.learnt()
        if spent and (walk.best > offered or walk.best == -math.inf):
            yield from self.offer(walk.point())
        return True

    def _solve_parts(self, rows: tuple[int, int], work: float) -> Making[bool]:
        context, incumbent = self._context, self._incumbent
        core = yield from self._core(
            max(THRESHOLDS.cores[0] * self._core_unit, THRESHOLDS.part_moves[1])
        )
        if not len(core.free):
            return True
        picked, given = core.start, (self._prices.price[core.rows], self._loss[core.options])
        spent, has_parts = 0.0, True
        while spent < work and has_parts and not incumbent.is_behind:
            before = picked.copy()
            longest = min(work / 2, THRESHOLDS.diagram_launch * context.pace)
            launch, most_rows = context.between((longest / 16, longest)), int(context.between(rows))
            steps = improve_parts(context, core.choices, picked, *given, most_rows, launch)
            has_parts, done = yield from counted(steps)
            spent += done
            if (picked != before).any():
                yield from self.offer(core.lift(picked))
        return True

    def _anneal(self, work: float) -> Making[bool]:
        """Each cooling is longer than the last, whatever work the round was meant to take."""
        assert self._conflicts
        conflicts, point, sweeps = self._conflicts, self._incumbent.point, next(self._sweeps)
        inside = np.zeros(len(self._option), bool) if point is None else self._taken(point)
        if not len(conflicts.price):
            yield from cool(
                conflicts.graph, inside, sweeps, lambda s, _: self.offer(self._picked(s))
            )
            return True
        (inside, profit), done = yield from counted(conflicts.cooled(inside, sweeps))
        gain, loss = (
            (yield from conflicts.graph.gains(profit, inside)),
            np.zeros(len(self._choices.gain)),
        )
        leaving = self._choices.first_option[self._choices.choice[self._option[inside]]]
        loss[self._option[~inside]], loss[leaving] = np.abs(gain[~inside]), np.abs(gain[inside])
        point = yield from priced_point(self._context, self._choices, self._picked(inside), loss)
        yield from self.offer(point)
        if work:
            yield from self._walk(THRESHOLDS.cores[-1], done / 3, point)
        return True
