"""Small models with every kind of block, written in every way."""

import itertools

import numpy as np

from ddgpu import Model

INF = np.inf
KINDS = ("assignment", "location", "open", "covering", "partitioning", "choices", "groups")


def _grid(rng, kind, heaviest):
    """Columns `[bin, item]`, and for a location model the bins."""
    bins, items = (2, 5) if rng.integers(2) else (3, 4 - (kind != "assignment"))
    cells, n = np.arange(bins * items).reshape(bins, items), bins * (items + (kind != "assignment"))
    rows, unit = [], np.eye(n)
    for item in range(items):
        rows.append((unit[cells[:, item]].sum(axis=0), rng.choice([1, 1, 1, -INF]), 1))
    for k, own in enumerate(cells):
        weights, switch = rng.integers(1, heaviest, items), unit[min(bins * items + k, n - 1)]
        capacity, style = int(weights.sum() * rng.uniform(0.4, 0.8)), rng.integers(3)
        if kind == "location" and style:
            rows.append((weights @ unit[own] - capacity * switch, -INF, 0))
        elif kind != "open":
            rows.append((weights @ unit[own], rng.choice([-INF, -INF, capacity // 2]), capacity))
        if kind == "open" and not style:
            rows.append((unit[own].sum(axis=0) - items * switch, -INF, 0))
        elif kind != "assignment" and (kind == "open" or style != 1):
            rows += [(unit[j] - switch, -INF, 0) for j in own]
    return n, rows


def _sets(rng, kind, heaviest, n=12):
    if kind == "choices":
        rows = [(row, rng.choice([1, -INF]), 1) for row in np.eye(3).repeat(4, axis=1)]
        return n, rows + [(rng.integers(heaviest, size=n), -INF, 1.3 * heaviest) for _ in "ab"]
    count, high = (9, INF) if kind == "covering" else (4, 1)
    return n, [(rng.random(n) < 0.35, 1, high) for _ in range(count)]


def _groups(rng, kind, heaviest):
    """Columns `[group, place]`. A few rows of any signs hold each group, and others link them."""
    count, size = (2, 6) if rng.integers(3) == 0 else (3, 4)
    unit, rows = np.eye(count * size).reshape(count, size, -1), []
    point = rng.integers(2, size=count * size)
    for own in unit:
        for _ in range(rng.integers(3, 5)):
            weights = rng.integers(heaviest // 2, heaviest, size) * rng.choice([1, 1, -1], size)
            load, least = weights @ own @ point, weights.clip(max=0).sum()
            low = rng.choice([-INF, -INF, load - 2 * heaviest])
            rows.append((weights @ own, low, max(load, least + 2 * heaviest)))
    for row in unit.sum(axis=0):
        rows.append((row, rng.choice([-INF, min(row @ point, 1)]), max(row @ point, 1)))
    return count * size, rows


def small_model(seed, kind=None, mixed=False):
    """A row may be soft. If `mixed`, a few columns are continuous."""
    rng = np.random.default_rng(seed)
    kind, heaviest = kind or KINDS[seed % len(KINDS)], rng.choice([9, 9, 60, 10**6, 10**11])
    n, rows = (_grid if kind in KINDS[:3] else _groups if kind == "groups" else _sets)(
        rng, kind, heaviest
    )
    for _ in range(rng.integers(3)):
        row = rng.integers(-4, 9, n) * (rng.random(n) < 0.5) / rng.choice([1, 10])
        rows.append((row, rng.choice([-INF, -0.05]), np.round(0.6 * row.clip(0).sum(), 1) + 0.05))
    A, low, high = (np.array(part, float) for part in zip(*rows, strict=True))
    c = rng.integers(rng.choice([1, -10]), 20, n) * 1.0
    c = [c, c, c / 100, c * 5e10 + rng.integers(3, size=n), c * np.pi + rng.random(n)][seed % 5]
    upper, integer = np.ones(n), np.ones(n, bool)
    upper[rng.integers(n)] = rng.choice([1, 1, 2, 5])
    if mixed:
        integer[rng.choice(n, rng.integers(1, 6), replace=False)] = False
    flips, turns = rng.random(n) < rng.choice([0, 0.4]), rng.random(len(A)) < 0.5
    low, high = low - A @ flips, high - A @ flips
    A, c = A * np.where(flips, -1, 1), c * np.where(flips, -1, 1)
    lower, upper = np.where(flips, 1 - upper, 0), np.where(flips, 1, upper)
    is_soft = rng.integers(2 if mixed else 3) == 0
    if is_soft:
        A = np.column_stack([A, -np.eye(len(A))[-1]])
        c, integer = np.append(c, np.ceil(np.abs(c).mean() / 4)), np.append(integer, not mixed)
        lower, upper, high[-1] = (
            np.append(lower, 0),
            np.append(upper, INF if mixed else 3),
            high[-1] - 1,
        )
    A[turns], low[turns], high[turns] = -A[turns], -high[turns], -low[turns]
    i, j, sign = rng.permutation(len(A)), rng.permutation(len(c)), rng.choice([1, -1])
    return Model.from_arrays(
        sign * c[j], A[i][:, j], low[i], high[i], lower[j], upper[j], maximize=sign < 0,
        integer=integer[j],
    )  # fmt: skip


def all_states(columns):
    return np.array(list(itertools.product((0, 1), repeat=columns)), np.int8)
