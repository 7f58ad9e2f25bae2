"""Small models with narrow rows, in every wording that a join takes."""

from contextlib import ExitStack, contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks.families.equalities import equal_groups
from ddgpu import Model
from ddgpu.engines.join.engine import Join
from ddgpu.engines.join.few import FewChosen, find_choice
from ddgpu.engines.join.levels import Levels
from ddgpu.engines.join.stages import find_stages
from ddgpu.engines.join.thresholds import THRESHOLDS
from ddgpu.search.engine import Resources
from ddgpu.search.run import Run
from ddgpu.structure import analyse

INF = np.inf


def join_of(model, backend, limits=None):
    """The engine, whatever the fit."""
    structure = analyse(model)
    levels = Levels(find_stages(structure.program, structure.scale))
    return Join(structure, levels, Run(model, limits), Resources(backend))


@contextmanager
def tiny(seed):
    """Even a small model gets many classes, keys and levels, several digits, and samples."""
    changed = replace(
        THRESHOLDS, host_class=(4, 8, 999)[seed % 3], device_class=8, options=(2, 4)[seed % 2],
        per_design=0, per_entry=1, per_match=(30, 3000)[seed % 5 > 1], growth=1.2, plenty=1,
        least_run=1, most_sets=(5, 30, 999)[seed % 3], targets=(6, 1024)[seed % 7 > 1],
    )  # fmt: skip
    modules = ("classes", "engine", "few", "keys", "levels", "lists", "samples", "stages")
    with ExitStack() as stack:
        for name in modules:
            stack.enter_context(patch(f"ddgpu.engines.join.{name}.THRESHOLDS", changed))
        stack.enter_context(patch("ddgpu.engines.join.lists._CHUNK", (5, 999)[seed % 11 > 5]))
        stack.enter_context(patch("ddgpu.engines.join.few._CHUNK", (20, 999)[seed % 11 > 2]))
        yield


def narrow_model(seed):
    """A model, and its optimum by enumeration."""
    rng = np.random.default_rng(seed)
    model, best = (_groups if rng.random() < 0.2 else _rows)(rng)
    (m, n), flip = model.A.shape, rng.choice([-1, 1])
    rows, columns = rng.permutation(m), rng.permutation(n)
    factor, sign = rng.choice([-2, -1, 1, 3], m), rng.choice([-1, 1], n)
    sides = np.sort([model.row_lower * factor, model.row_upper * factor], axis=0)[:, rows]
    bounds = np.sort([model.lower * sign, model.upper * sign], axis=0)[:, columns]
    A = (model.A.toarray() * factor[:, None] * sign)[rows][:, columns]
    c = (flip * model.c * sign)[columns]
    return Model.from_arrays(c, A, *sides, *bounds, maximize=flip < 0), flip * best


def few_of(seed):
    """The engine for few chosen, on binaries in any wording, and the optimum by enumeration."""
    rng = np.random.default_rng(seed)
    n, m, largest = rng.integers(4, 11), rng.integers(1, 4), rng.choice([9, 1000, 10**12])
    low = -rng.integers(0, 2, n) * rng.integers(2)
    points = low + np.indices([2] * n).reshape(n, -1).T
    A = rng.integers(-largest * rng.integers(2), largest, (m, n))
    A[0, :2] = largest + 1, largest + 2
    if m > 1 and rng.random() < 0.5:
        A[-1] = 1
    upper = A @ (low + (rng.random(n) < 0.4)) + rng.integers(0, 2, m) * (rng.random() < 0.3)
    lower = upper - rng.choice([0, 0, 1, 5, largest // 9], m)
    c = [np.zeros(n), np.ones(n), rng.integers(-9, 30, n), rng.random(n)][rng.integers(4)]
    holds = ((points @ A.T >= lower) & (points @ A.T <= upper)).all(axis=1)
    structure = analyse(model := Model.from_arrays(c, A, lower, upper, low, low + 1))
    choice = find_choice(structure.band.program)
    search = choice and FewChosen(
        structure.program, structure.scale, choice, INF, Run(model), Resources()
    )
    return search, (points @ c + 0.0)[holds].min(initial=INF)


def _groups(rng):
    items, groups, spread = int(rng.integers(2, 8)), int(rng.integers(2, 5)), rng.random() < 0.5
    model = equal_groups(items, groups, rng.choice([9, 300, 10**9]), rng.integers(999), spread)
    sizes = model.A.toarray()[items, :items]
    group = np.indices([groups] * items).reshape(items, -1).T
    loads = np.array([(group == g) @ sizes for g in range(groups)])
    return model, (loads.max(axis=0) - spread * loads.min(axis=0)).min()


def _rows(rng):
    span = rng.choice([0, 1, 1, 1, 1, 1, 1, 2, 5, 11], 14)
    span = span[np.cumsum(np.log2(span + 1)) <= rng.integers(4, 14)]
    n, m, largest = len(span), rng.integers(1, 5), rng.choice([3, 30, 1000, 10**9])
    lower = rng.integers(-2, 2, n) * (rng.random() < 0.4)
    points = lower + np.indices(span + 1).reshape(n, -1).T
    A = rng.integers(-largest * rng.integers(2), largest, (m, n))
    if rng.random() < 0.3:
        A[-1] = rng.random(n) < 0.4  # a count, or a choice
    if m > 2 and rng.random() < 0.3:
        A[2] = A[0] - 2 * A[1] + rng.integers(0, 2, n) * rng.integers(2)
    target = A @ points[rng.integers(len(points))] + rng.integers(-2, 3, m) * (rng.random() < 0.5)
    c = [np.zeros(n), np.ones(n), rng.integers(-9, 30, n), rng.random(n), -A.sum(axis=0)]
    c = c[rng.integers(5)]
    cost, activity = points @ c + 0.0, points @ A.T
    sides, slacks = np.array([target, target], float), []
    for i in range(m):
        kind = rng.choice(["equal", "equal", "range", "side", "soft", "soft", "slack"])
        if kind == "range":
            sides[0, i] -= rng.integers(largest // rng.choice([1, 50]) + 2)
        elif kind == "side":
            sides[0, i] = -INF
        elif kind in ("soft", "slack") and (c == c.round()).all():
            # The row may be passed at a price; as an equality it must then be met exactly.
            relief, price, most = rng.integers(1, 3), rng.integers(4), rng.choice([3, 99 * largest])
            if kind == "slack":
                relief, most = 1, min(most, 60)
            units = np.maximum(0, -((target[i] - activity[:, i]) // relief))
            cost += np.where(units <= most, price * units, INF)
            activity[:, i] -= relief * units
            sides[0, i] = -INF if kind == "soft" else target[i]
            slacks.append((-relief * (np.arange(m) == i), price, most))
    holds = ((activity >= sides[0]) & (activity <= sides[1])).all(axis=1)
    columns, prices, mosts = zip(*slacks, strict=True) if slacks else ((), (), ())
    bounds = np.append(lower, np.zeros(len(slacks))), np.append(lower + span, mosts)
    model = Model.from_arrays(np.append(c, prices), np.column_stack([A, *columns]), *sides, *bounds)
    return model, cost[holds].min(initial=INF)


def crowded(count=14, seed=0):
    """Nearly every match fails a side row, and the few keys make classes of very unequal size."""
    rng = np.random.default_rng(seed)
    A = np.array([rng.integers(1, 3, count), *rng.integers(1, 10**6, (2, count))])
    points = np.indices([2] * count).reshape(count, -1).T
    c, half = rng.integers(-50, 50, count), A.sum(axis=1) // 2
    lower, upper = [half[0], 1.3 * half[1] // 1, -INF], [half[0], INF, half[2]]
    holds = ((points @ A.T >= lower) & (points @ A.T <= upper)).all(axis=1)
    return Model.from_arrays(c, A, lower, upper, 0, 1), (points @ c + 0.0)[holds].min(initial=INF)
