"""Small models and small limits, with which the searches take their rare paths."""

from contextlib import contextmanager
from unittest import mock

import numpy as np

from ddgpu.engines.layers import plans, thresholds
from ddgpu.engines.layers.engine import RowLayers
from ddgpu.engines.layers.thresholds import Thresholds
from ddgpu.model import Model
from ddgpu.search.engine import Resources
from ddgpu.search.run import Limits, Run
from ddgpu.structure import analyse

from ..support import each_plan_searched

NOTHING_IS_SMALL = {"tiny_bits": 0, "small_bits": 0, "device_children": 0, "device_cells": 0}
EAGER_TAILS = NOTHING_IS_SMALL | {"least_tail": 2, "tail_growth": 1.5, "thin_children": 4}


@contextmanager
def limited(**limits):
    with mock.patch.object(thresholds, "THRESHOLDS", Thresholds(**limits)):
        yield


def all_plans_agree(model, backend, expected, **limits):
    with limited(**limits):
        return each_plan_searched(plans, model, backend, expected)


def after_nodes(model, backend, nodes):
    """Of sparse layers alone."""
    RowLayers(analyse(model), run := Run(model, Limits(nodes=nodes)), Resources(backend)).advance()
    return run


def optimum(model):
    """By enumeration. The last column may be wide."""
    sizes = (model.upper - model.lower + 1).astype(int)
    points = np.indices(sizes).reshape(len(sizes), -1).T + model.lower
    sums = points @ model.A.toarray().T
    holds = ((sums >= model.row_lower) & (sums <= model.row_upper)).all(axis=1)
    sign = 1 if model.maximize else -1
    return sign * (sign * (points[holds] @ model.c)).max(initial=-np.inf)


def few_rows(rng, n, rows, largest=12):
    """Rows of any signs and senses over binaries and one integer, with some profits of any kind."""
    A = rng.integers(rng.choice([1, -largest]), largest + 1, (rows, n)) * rng.choice([1, 1, 3])
    lower, upper = np.zeros(n), np.ones(n)
    lower[-1] = rng.integers(-3, 2)
    upper[-1] = lower[-1] + rng.choice([1, 2, 5, 21])
    level = A @ rng.integers(lower, upper + 1) + rng.integers(-1, 2, rows)
    below, above = rng.choice([0, 2, np.inf, np.inf], rows), rng.choice([0, 0, 3], rows)
    c = [rng.integers(-9, 30, n), A[0] + 4, rng.random(n), rng.integers(2**33, 2**34, n)]
    sides, maximize = (level - below, level + above), bool(rng.integers(2))
    return Model.from_arrays(c[rng.integers(4)], A, *sides, lower, upper, maximize=maximize)


SIDE_ROWS = ("implication", "cover", "count", "budget", "switch", "soft", "capped")


def with_side_rows(rng, model, kinds):
    """The model, on binaries, with a row of each kind over any of its variables; shuffled."""
    n, extra = len(model.c), sum(kind in ("switch", "soft", "capped") for kind in kinds)
    A = list(np.pad(model.A.toarray(), ((0, 0), (0, extra))))
    lower, upper, c, high = [*model.row_lower], [*model.row_upper], [*model.c], [1] * n
    for kind in kinds:
        row, few, sides = np.zeros(n + extra), rng.choice(n, 5, replace=False), (-np.inf, 0)
        if kind == "implication":
            row[few[:2]] = 1, -1
        elif kind == "cover":
            row[few], sides = 1, (1, np.inf)
        elif kind == "count":
            row[:n], sides = rng.random(n) < 0.5, (n // 7, n // 7)
        elif kind == "switch":
            row[few], row[len(c)] = 1, -5
        else:
            row[:n], sides = rng.integers(1, 9, n), (-np.inf, rng.integers(-3, 2 * n))
        if kind in ("soft", "capped"):
            row[len(c)] = -rng.choice([1, 1, 3])
        if kind in ("switch", "soft", "capped"):
            c.append(rng.choice([0.5, 2, 7]) * (-1 if model.maximize else 1))
            high.append({"switch": 1, "soft": 9 * n, "capped": 20}[kind])
        A.append(row), lower.append(sides[0]), upper.append(sides[1])
    order = rng.permutation(n + extra)
    c, A, high = np.array(c)[order], np.array(A)[:, order], np.array(high)[order]
    return Model.from_arrays(c, A, lower, upper, 0, high, maximize=model.maximize)


def band(rng, n, width=5):
    """Covering, packing or knapsack rows, each within so many neighbouring variables."""
    kind, A = rng.integers(3), np.zeros((n - width + 1, n))
    for first, row in enumerate(A):
        row[first + rng.choice(width, width - 1, replace=False)] = 1
    if kind == 2:
        A *= rng.integers(2, 5, A.shape)
    c = rng.integers(1, 9, n) if rng.random() < 0.7 else 1 + rng.random(n)
    sides = [(1, None), (None, 1), (None, 6)][kind]
    return Model.from_arrays(c, A, *sides, 0, 1, maximize=bool(kind))


def knapsacks(rng, n, rows):
    A = rng.integers(1, 1000, (rows, n))
    c = A.sum(axis=0) // rows + rng.integers(1, 500, n)
    return Model.from_arrays(c, A, None, A.sum(axis=1) // 3, 0, 1, maximize=True)


def small_knapsack(rng):
    """A few long rows, perhaps with groups or side rows, in any wording; and its optimum."""
    n, rows, kind = int(rng.integers(9, 14)), int(rng.integers(1, 5)), rng.integers(4)
    if kind == 0:
        model = few_rows(rng, n - 2, rows, largest=rng.choice([12, 10**9]))
        return model, optimum(model)
    model = knapsacks(rng, n - 3 * (kind == 1), rows)
    if kind == 1:
        model = with_side_rows(rng, model, rng.choice(SIDE_ROWS, 2, replace=False))
    A, lower, upper = model.A.toarray(), model.row_lower, model.row_upper
    if kind == 2:
        A = np.vstack([A, rng.permutation(n) % 5 == np.arange(4)[:, None]])
        lower, upper = np.append(lower, rng.choice([0, 1], 4)), np.append(upper, [1] * 4)
    sign = rng.choice([1, rng.choice([1, -1])], len(model.c))
    c = model.c * rng.choice([1, np.pi, 1e9]) * sign
    bounds = np.sort([model.lower * sign, model.upper * sign], axis=0)
    model = Model.from_arrays(c, A * sign, lower, upper, *bounds, maximize=True)
    return model, optimum(model)
