"""Programs with a few knapsack rows, and perhaps groups to choose from: cores, then fixing."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ...bounds.linear import LpSolution
from ...formulations.choices import Choices
from ...formulations.program import Program, Scale
from ...formulations.rows import priced_rows
from ...formulations.slots import Kind, Slots, row_kinds
from ...model.arrays import Array, offsets
from ...search.engine import Steps
from ...search.reporter import Reporter
from ...search.tree_engine import TreeEngine
from .brancher import Layers
from .duals import Dual, relaxation

# Variables left free: the least certain ones and some of any certainty; and the diagram's width.
_CORES = ((20, 6, 256), (32, 24, 2048))


def search_knapsacks(
    engine: TreeEngine, reporter: Reporter, program: Program, scale: Scale, lp: LpSolution
) -> Steps:
    """Solutions differ from the LP's mostly where reduced costs are small: look there first.

    A good incumbent then fixes most other variables.
    """
    counted = _with_counts(program, lp.x)
    pool = [np.append(lp.duals, np.zeros(len(counted.rhs) - len(lp.duals)))]
    if counted is not program:
        pool.append(relaxation(engine, counted).duals)
    duals = [Dual(counted, prices) for prices in pool]
    certainty = np.abs(duals[0].reduced)
    if choices := Choices.of(counted):
        certainty = np.abs(Dual(counted, choices.repriced(pool[0], 0.5)).reduced)
        duals = [Dual(counted, choices.repriced(p, share)) for p in pool for share in (0, 1)]
    bound = min(dual.bound for dual in duals)
    reporter.prove(bound)

    def brancher(low: Array, high: Array) -> tuple[Reporter, Layers]:
        numbered = replace(counted, origin=np.arange(len(counted.rhs))).within(low, high)
        inner, rest = reporter.on_free(numbered)
        prices = _spread(pool)[:, rest.origin]
        order = np.argsort(-certainty[low < high], kind="stable")
        if groups := Choices.of(rest):
            prices = np.array([groups.repriced(vector, 1) for vector in prices])
            order = groups.together(certainty[low < high])
        formulate = partial(priced_rows, Slots(rest, order), prices)
        return inner, Layers(
            formulate,
            scale,
            engine.tactics,
            engine.run.limits.memory,
        )

    for near, far, width in (*_CORES * engine.tactics.heuristics, (0, 0, 0)):
        cutoff = float(scale.cutoff(reporter.to_beat()))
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
            yield from engine.search(engine.new_tree(layers.narrowed(width), inner), inner, 1e9)
        elif not width:
            inner, layers = brancher(low, high)
            yield from engine.search(engine.new_tree(layers, inner), inner)


def _with_counts(program: Program, x: Array) -> Program:
    """Add a row on how many binary items fit, at most or at least, if the point `x` breaks it."""
    if not program.is_binary:
        return program
    limits: dict[int, int] = {}
    knapsacks = program.with_rows(np.flatnonzero(row_kinds(program) == Kind.INTEGER))
    for row, rhs in zip(knapsacks.A.toarray(), knapsacks.rhs, strict=True):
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
