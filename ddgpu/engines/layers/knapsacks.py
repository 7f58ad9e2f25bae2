"""Programs with a few knapsack rows, and perhaps groups and side rows.

Good solutions differ from the LP's mostly where reduced costs are small, so beams look there first,
in *cores*. A good incumbent then fixes most other variables. One pool of prices bounds a whole
tree, and suits it less the more its nodes differ. So a tree that would be large is split at its
switches into *cases*, each with its own LP, order and pool.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...bounds.linear import LpSolution
from ...diagrams.domains import Domains
from ...formulations.choices import Choices
from ...formulations.program import Program
from ...model.arrays import Array
from ...search.engine import MILLISECOND, Steps
from ...search.reporter import Reporter
from ...structure.band import FEW_ROWS
from . import thresholds
from .base import RowEngine
from .brancher import Layers
from .budgets import BackOff
from .duals import Dual, by_certainty, is_refuted, relaxation, with_counts
from .forms import free_penalties
from .pricing import Pool

_FACTORS = (1.0, 0.998, 1.002, 0.99, 1.01, 0.96, 1.04, 0.85, 1.18, 0.5, 2.0)  # of one row's price
_FRACTION = 1e-4  # a value of the LP that is nearer to a whole number counts as whole


@dataclass(eq=False)
class _Case:
    program: Program
    x: Array  # the LP's
    pool: list[Array]  # prices; the first give the order
    bound: float = math.inf
    work: float = 0.0  # a guess

    def __post_init__(self) -> None:
        program, rows = self.program, len(self.program.rhs)
        self.pool = pool = [np.append(prices, np.zeros(rows - len(prices))) for prices in self.pool]
        self.duals = [Dual(program, prices) for prices in pool]
        self.certainty = np.abs(self.duals[0].reduced)
        if choices := Choices.of(program):
            self.certainty = np.abs(Dual(program, choices.repriced(pool[0], 0.5)).reduced)
            self.duals = [Dual(program, choices.repriced(p, end)) for p in pool for end in (0, 1)]
        self.bound = min(self.bound, *(dual.bound for dual in self.duals))


class KnapsackSearch:
    def __init__(self, engine: RowEngine, reporter: Reporter, program: Program) -> None:
        self._engine, self._program, self._limits = engine, program, engine.thresholds
        self._is_penalty = np.isin(np.arange(len(program.weights)), free_penalties(program))
        self._waiting: list[_Case] = []
        self._reporter = replace(
            reporter, prove=lambda bound: reporter.prove(max([bound, *self._bounds()]))
        )

    def _bounds(self) -> list[float]:
        return [case.bound for case in self._waiting]

    @property
    def _cutoff(self) -> float:
        return float(self._engine.structure.scale.cutoff(self._reporter.to_beat()))

    def steps(self, lp: LpSolution) -> Steps:
        engine, waiting, cores = self._engine, self._waiting, BackOff()
        counted, pool = with_counts(self._program, lp.x), [lp.duals]
        if counted is not self._program:
            pool.append(relaxation(engine, counted).duals)
        waiting.append(_Case(counted, lp.x, pool))
        splits = self._limits.splits
        while waiting:
            case = waiting.pop(int(np.argmax(self._bounds())))
            self._reporter.prove(case.bound)
            engine.other_work = math.inf
            if cores.is_due():
                before = self._reporter.to_beat()
                yield from self._search_cores(case)
                cores.note(self._reporter.to_beat() > before)
            if (domains := self._domains(case)) is None:
                continue
            reporter, layers = self._layers(case, *domains)
            tree = engine.new_tree(layers, reporter)
            if splits and not layers.keeps_layers_whole and (parts := self._parts(case)):
                with engine.backend.active():
                    work = tree.work_left()
                yield tree.work
                if work > self._limits.split_work * MILLISECOND:
                    splits -= 1
                    yield from self._put_off(case, parts, work)
                    continue
            engine.other_work = sum(c.work for c in waiting if c.bound > self._cutoff)
            yield from engine.search(tree, reporter)

    def _domains(self, case: _Case) -> tuple[Array, Array] | None:
        """The bounds that every better solution keeps, if there can be one."""
        ranges = [dual.domains_above(cutoff := self._cutoff) for dual in case.duals]
        low, high = np.max([r[0] for r in ranges], axis=0), np.min([r[1] for r in ranges], axis=0)
        return None if case.bound <= cutoff or (low > high).any() else (low, high)

    def _search_cores(self, case: _Case) -> Steps:
        for near, far, width in self._limits.cores * self._engine.tactics.heuristics:
            if (domains := self._domains(case)) is None:
                return
            low, high = domains
            if 1.5 * (near + far) < (free := np.count_nonzero(low < high)):
                ranks = np.append(np.arange(near), np.geomspace(near, free - 1, far).astype(int))
                ranked = by_certainty(np.where(low < high, case.certainty, math.inf))
                outside = np.delete(ranked, ranks)
                low[outside] = high[outside] = np.clip(np.rint(case.x), low, high)[outside]
                yield from self._engine.beam(*self._layers(case, low, high), width)

    def _layers(self, case: _Case, low: Array, high: Array) -> tuple[Reporter, Layers]:
        low = np.where(self._is_penalty, self._program.domains.low, low)
        high = np.where(self._is_penalty, self._program.domains.high, high)
        numbered = replace(case.program, origin=np.arange(len(case.program.rhs)))
        reporter, rest = self._reporter.on_free(numbered.within(low, high))
        pool, certainty = [prices[rest.origin] for prices in case.pool], case.certainty[low < high]
        prices = _spread(rest, pool, certainty)
        order = by_certainty(certainty)[::-1]
        if groups := Choices.of(rest):
            prices = np.array([groups.repriced(vector, 1) for vector in prices])
            order = groups.together(certainty)
        reporter, form = self._engine.form(reporter, rest, order)
        given = Pool(prices, prices_pairs=len(rest.rhs) <= FEW_ROWS, central=pool[-1])
        return reporter, self._engine.layers(form, given)

    def _parts(self, case: _Case) -> list[Program]:
        """The two sides of a switch that the LP leaves fractional, if there is one."""
        program, x, A = case.program, case.x, abs(case.program.A)
        weight = ~_is_long(program) * np.diff(A.indptr) / np.maximum(A.sum(axis=1), 1) @ A
        fraction = np.abs(x - np.rint(x)) * ~self._is_penalty * (weight >= self._limits.switch)
        if fraction[j := int((fraction * weight).argmax())] <= _FRACTION:
            return []
        low, high = program.domains.low, program.domains.high
        above, below = low.copy(), high.copy()
        above[j], below[j] = math.ceil(x[j]), math.floor(x[j])
        return [replace(program, domains=Domains(*ends)) for ends in ((low, below), (above, high))]

    def _put_off(self, case: _Case, parts: list[Program], work: float) -> Steps:
        engine, made = self._engine, []
        for program in parts:
            lp = relaxation(engine, program)
            if lp.value != -math.inf or not is_refuted(engine, program):
                x, pool = (case.x, case.pool) if lp.x is None else (lp.x, [lp.duals])
                x = np.clip(x, program.domains.low, program.domains.high)
                made.append(_Case(program, x, pool, case.bound, work / 4))
            yield 0.0
        self._waiting += made


def _is_long(program: Program) -> Array:
    return 4 * np.diff(program.A.indptr) >= len(program.weights)


def _spread(program: Program, pool: list[Array], certainty: Array) -> Array:
    """Prices around the LP's. Each node takes the one that suits what its rows have left.

    They move along the directions that change the reduced costs of the last variables least,
    since those are all that is left where the layers are wide. Moves come in opposite pairs.
    """
    limits = thresholds.THRESHOLDS
    rows = np.flatnonzero(_is_long(program))
    if len(rows) < 2:
        return np.array([prices * factor for factor in _FACTORS for prices in pool])
    vectors = [prices * factor for factor in (1, 0.9, 1.1) for prices in pool]
    ranked = np.argsort(certainty, kind="stable")[: 3 * len(rows) + limits.last_variables]
    columns = program.A[rows][:, ranked].toarray().astype(np.float64)
    lengths = np.linalg.norm(columns, axis=1) + 1e-9
    columns /= lengths[:, None]
    values, axes = np.linalg.eigh(columns @ columns.T)
    count = (limits.pool - len(vectors)) // 2
    noise = np.random.default_rng(0).standard_normal((count, len(rows)))
    noise /= np.linalg.norm(noise, axis=1)[:, None]
    whitened = noise @ (axes / np.sqrt(np.abs(values) + 1e-3)).T / lengths
    usual = np.linalg.norm(pool[-1][rows] * lengths @ columns)
    steps = np.random.default_rng(1).permutation(np.geomspace(*limits.price_moves, count))
    moves = np.zeros((count, 2, len(program.rhs)))
    moves[:, 0, rows] = whitened * usual * steps[:, None]
    moves[:, 1] = -moves[:, 0]
    return np.vstack([vectors, np.maximum(pool[-1] + moves.reshape(2 * count, -1), 0)])
