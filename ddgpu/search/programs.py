"""From a general program to its tree: prices, a core, fixing and the order."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ..backends import Backend
from ..bounds.linear import LpSolution, solve_lp, solve_one_row
from ..diagrams.formulation import Formulation
from ..formulations.orders import narrow_order
from ..formulations.packing import greedy_point
from ..formulations.program import Program, Scale
from ..formulations.rows import OpenRows
from ..formulations.slots import Slots
from ..model.arrays import Array, offsets
from .explorer import Explorer, Steps
from .goal import Goal
from .layers import Layers
from .tree import Tree

_FEW_ROWS = 64  # up to here, a program whose rows stay open is treated as a knapsack problem
_FEW_BITS = 20  # in a point of the box; up to here, even enumeration is faster than an LP
_NARROW = 4096  # candidates per layer
# Variables left free: the least certain ones and some of any certainty; and the diagram's width.
_CORES = ((20, 6, 256), (32, 24, 2048))


def search_layers(
    explorer: Explorer, goal: Goal, program: Program, scale: Scale, slots: Slots | None = None
) -> Steps:
    """`slots` gives the order, if one has been found."""
    explorer.style = "exact layers"
    goal.prove(_Dual(program, np.zeros(len(program.rhs))).bound)
    if slots is None:
        goal, program = _free(goal, program)
        yield
        order = narrow_order(program.A)
        yield
        slots = Slots(program, order)
    n, m = len(program.weights), len(program.rhs)
    is_thin = (
        slots.bits + 16 * slots.integers <= 128 and (slots.last - slots.first).sum() < n * m / 2
    )
    explorer.is_at_home = is_thin
    if not is_thin and min(n, m) > _FEW_ROWS:
        explorer.doubt = (
            f"no packing or band: {slots.bits + slots.integers:,} rows are open at once"
        )
    yield
    tactics = explorer.tactics

    def plant(prices: Array | None, is_patient: bool = False) -> Tree:
        formulate = partial(_formulate, slots, prices)
        return explorer.plant(
            Layers(formulate, scale, tactics, explorer.stack_bytes, is_patient), goal
        )

    tree = None
    if is_thin:  # one pass over a narrow diagram is faster than the LP or a heuristic
        if tactics.heuristics and (x := greedy_point(program)) is not None:
            goal.offer(x)
        tree = plant(None, goal.to_beat() > -math.inf)
        yield from explorer.explore(tree, goal, _NARROW * n)
        if not tree.stack:
            return
    is_small = np.log2(program.domains.sizes).sum() <= _FEW_BITS
    if tactics.lagrangian and not is_small and m and explorer.run.seconds_left > 0.1:
        lp = _relaxation(explorer, program)
        goal.prove(_Dual(program, lp.duals).bound)
        yield
        if lp.x is not None and m <= _FEW_ROWS and slots.integers > slots.bits and not is_thin:
            yield from _search_knapsacks(explorer, goal, program, scale, lp)
            return
        if lp.duals.any() and (tree is None or len(tree.stack) > 1):
            tree = plant(lp.duals[None])
    yield from explorer.explore(tree or plant(None), goal)


def _formulate(slots: Slots, prices: Array | None, backend: Backend) -> Formulation:
    domains = slots.program.domains
    return OpenRows(backend, slots)(domains.low[None], domains.high[None], prices)


def _free(goal: Goal, program: Program) -> tuple[Goal, Program]:
    low, (columns, free) = program.domains.low, program.free()

    def lift(y: Array) -> Array:
        x = low.copy()
        x[columns] = y
        return x

    return goal.part(lift, math.fsum(np.delete(program.weights * low, columns))), free


def _relaxation(explorer: Explorer, program: Program) -> LpSolution:
    """Nothing can interrupt the LP, so it gets less than a second."""
    A, rhs = program.A.astype(np.float64), program.rhs.astype(np.float64)
    box, seconds = (program.domains.low, program.domains.high), explorer.run.seconds_left / 2
    if len(rhs) == 1:
        return solve_one_row(program.weights, A.toarray()[0], rhs[0], *box)
    return solve_lp(program.weights, A, np.full(len(rhs), -math.inf), rhs, *box, min(seconds, 0.6))


class _Dual:
    """The bound that some prices give, with each variable's reduced cost and favoured value."""

    def __init__(self, program: Program, prices: Array) -> None:
        self._domains = low, high = program.domains.low, program.domains.high
        self.reduced = program.weights - prices @ program.A
        self.favoured = np.where(self.reduced > 0, high, low)
        terms = (np.abs(program.weights) + prices @ abs(program.A)) @ np.maximum(-low, high)
        rounding = 1e-15 * math.sqrt(len(low) + 64) * (terms + prices @ np.abs(program.rhs))
        self.bound = float(
            prices @ program.rhs + self.reduced @ self.favoured + rounding * prices.any()
        )

    def domains_above(self, cutoff: float) -> tuple[Array, Array]:
        """The bounds that every solution worth more than `cutoff` keeps."""
        low, high = self._domains
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = max(self.bound - cutoff, 0) / np.abs(self.reduced) * (1 + 1e-9)
        reach = np.floor(np.fmin(reach, high - low)).astype(np.int64)
        return np.maximum(low, self.favoured - reach), np.minimum(high, self.favoured + reach)


def _search_knapsacks(
    explorer: Explorer, goal: Goal, program: Program, scale: Scale, lp: LpSolution
) -> Steps:
    """Solutions differ from the LP's mostly where reduced costs are small: look there first.

    A good incumbent then fixes most other variables.
    """
    counted = _with_counts(program, lp.x)
    pool = [np.append(lp.duals, np.zeros(len(counted.rhs) - len(lp.duals)))]
    if counted is not program:
        pool.append(_relaxation(explorer, counted).duals)
    duals = [_Dual(counted, prices) for prices in pool]
    bound = min(dual.bound for dual in duals)
    goal.prove(bound)
    certainty = np.abs(duals[0].reduced)

    def brancher(low: Array, high: Array) -> tuple[Goal, Layers]:
        has_incumbent = goal.to_beat() > -math.inf
        numbered = replace(counted, origin=np.arange(len(counted.rhs))).within(low, high)
        inner, rest = _free(goal, numbered)
        slots = Slots(rest, np.argsort(-certainty[low < high], kind="stable"))
        formulate = partial(_formulate, slots, _spread(pool)[:, rest.origin])
        return inner, Layers(
            formulate, scale, explorer.tactics, explorer.stack_bytes, has_incumbent
        )

    for near, far, width in (*_CORES * explorer.tactics.heuristics, (0, 0, 0)):
        cutoff = float(scale.cutoff(goal.to_beat()))
        ranges = [dual.domains_above(cutoff) for dual in duals]
        low, high = np.max([r[0] for r in ranges], axis=0), np.min([r[1] for r in ranges], axis=0)
        if bound <= cutoff or (low > high).any():
            return
        if width and 1.5 * (near + far) < (free := np.count_nonzero(low < high)):
            ranks = np.append(np.arange(near), np.geomspace(near, free - 1, far).astype(int))
            outside = np.delete(
                np.argsort(np.where(low < high, certainty, math.inf), kind="stable"), ranks
            )
            low[outside] = high[outside] = np.clip(np.rint(lp.x), low, high)[outside]
            inner, layers = brancher(low, high)
            inner = inner.proving_nothing()
            yield from explorer.explore(explorer.plant(layers.narrowed(width), inner), inner, 1e9)
        elif not width:
            inner, layers = brancher(low, high)
            yield from explorer.explore(explorer.plant(layers, inner), inner)


def _with_counts(program: Program, x: Array) -> Program:
    """Add a row on how many binary items fit, at most or at least, if the point `x` breaks it."""
    if not program.is_binary:
        return program
    limits: dict[int, int] = {}
    for row, rhs in zip(program.A.toarray(), program.rhs, strict=True):
        if (row >= 0).all() or (row <= 0).all():
            fitting = np.flatnonzero(offsets(np.sort(row)) <= rhs)
            sign, limit = (
                (1, fitting.max(initial=-1))
                if row.max() > 0
                else (-1, -fitting.min(initial=len(row)))
            )
            if sign * x.sum() > limit + 1e-6:
                limits[sign] = min(limit, limits.get(sign, limit))
    if not limits:
        return program
    rows = sparse.csr_array(np.outer(list(limits), np.ones(len(x), np.int64)))
    A, rhs = (
        sparse.vstack([program.A, rows], format="csr"),
        np.append(program.rhs, list(limits.values())),
    )
    return replace(program, A=A, rhs=rhs, origin=np.append(program.origin, [-1] * len(limits)))


def _spread(pool: list[Array]) -> Array:
    """Prices around the LP's. Each node takes the one that suits what its rows have left."""
    factors = [1.0, 0.998, 1.002, 0.99, 1.01, 0.96, 1.04, 0.85, 1.18, 0.5, 2.0]
    vectors = [prices * factor for prices in pool for factor in factors]
    if np.count_nonzero(pool[-1]) > 1:
        noise = np.random.default_rng(0).standard_normal((31 - len(vectors), len(pool[0])))
        vectors += list(pool[-1] * np.exp(noise * np.linspace(0.03, 0.3, len(noise))[:, None]))
    return np.array(vectors)
