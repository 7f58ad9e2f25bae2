"""Small models with something to simplify, and their optima in rational arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from ddgpu.model import Model
from ddgpu.presolve.simplification import simplify

INF = math.inf


def rational(number):
    """The decimal or the simple fraction that a float stands for."""
    if math.isinf(number):
        return number
    if number == int(number):
        return int(number)
    near = Fraction(number).limit_denominator(10**6)
    return near if abs(near - number) <= 1e-14 * abs(number) else Fraction(number)


def _eliminate(rows, j):
    """Fourier and Motzkin's step on rows `(a, b)`, which say `a @ y <= b`."""
    out = [(a, b) for a, b in rows if a[j] == 0]
    for (a, b), (c, d) in itertools.product(rows, rows):
        if a[j] > 0 > c[j]:
            mixed = [u * -c[j] + v * a[j] for u, v in zip(a, c, strict=True)]
            out.append((mixed, b * -c[j] + d * a[j]))
    tightest = {}
    for a, b in out:
        size = Fraction(max(map(abs, a)) or 1)
        key = tuple(v / size for v in a)
        tightest[key] = min(b / size, tightest.get(key, INF))
    return list(tightest.items())


def _interval(rows, j, y):
    low, high = -INF, INF
    for a, b in rows:
        room = b - sum(u * v for u, v in zip(a, y, strict=True))
        if a[j] > 0:
            high = min(high, Fraction(room) / a[j])
        elif a[j] < 0:
            low = max(low, Fraction(room) / a[j])
        elif room < 0:
            return INF, -INF
    return low, high


def points(model):
    """For each feasible choice of the bounded integers, the best cost and a point that has it.

    One integer may have a wide range. The point is None where the cost is unbounded.
    """
    sign, n = -1 if model.maximize else 1, len(model.c)
    c = [sign * rational(v) for v in model.c]
    listed = [j for j in range(n) if model.integer[j]]
    free = [j for j in range(n) if not model.integer[j]]
    matrix = [[rational(v) for v in row] for row in np.vstack([model.A.toarray(), np.eye(n)[free]])]
    lower = [*model.row_lower, *model.lower[free]]
    upper = [*model.row_upper, *model.upper[free]]
    rows = [(a, rational(b)) for a, b in zip(matrix, upper, strict=True) if b < INF]
    rows += [
        ([-v for v in a], -rational(b)) for a, b in zip(matrix, lower, strict=True) if b > -INF
    ]
    # The last unknown is the cost. The continuous columns are eliminated once, for all choices.
    stages = [[([*a, 0], b) for a, b in rows] + [([*c, -1], 0)]]
    for j in free:
        stages.append(_eliminate(stages[-1], j))
    ranges = [range(math.ceil(model.lower[j]), math.floor(model.upper[j]) + 1) for j in listed]
    for choice in itertools.product(*ranges):
        y = [0] * (n + 1)
        for j, v in zip(listed, choice, strict=True):
            y[j] = v
        cost, high = _interval(stages[-1], n, y)
        if cost > high:
            continue
        if cost == -INF:
            yield cost, None
            continue
        y[n] = cost
        for j, stage in zip(free[::-1], stages[-2::-1], strict=True):
            low, high = _interval(stage, j, y)
            y[j] = min(max(0, low), high)
        yield cost, np.array(y[:n], float)


def best(model):
    """The least cost, without the constant, and a point."""
    return min(points(model), key=lambda pair: pair[0], default=(INF, None))


def choices(model):
    return np.prod((model.upper - model.lower + 1)[model.integer])


def after(polls):
    """A `should_stop` that turns true."""
    calls = itertools.count()
    return lambda: next(calls) >= polls


def check(model, should_stop=lambda: False, limit=3000):
    """Simplify, and hold the result to all that it promises."""
    simplified = simplify(model, should_stop, skips_small=False)
    cost, x = best(model)
    if simplified.is_infeasible:
        assert cost == INF
        return simplified
    assert all(p.constant == 0 and p.maximize == model.maximize for p in simplified.parts)
    if any(not choices(part) <= limit for part in simplified.parts):
        return None
    found = [sorted(points(part), key=lambda pair: pair[0]) for part in simplified.parts]
    if not all(found):
        assert cost == INF
        return simplified
    if any(pairs[0][0] == -INF for pairs in found):
        assert cost == -INF
        return simplified
    sign = -1 if model.maximize else 1
    constant = sign * (simplified.constant - model.constant)
    assert constant + float(sum(pairs[0][0] for pairs in found)) == pytest.approx(
        float(cost), rel=1e-12, abs=1e-9
    )
    for share in (0, 0.3, 0.6, 0.99):
        picks = [pairs[int(share * len(pairs))] for pairs in found]
        restored = simplified.restore([point for _, point in picks])
        assert model.is_feasible(restored)
        promised = constant + float(sum(value for value, _ in picks))
        assert sign * (model.value(restored) - model.constant) <= promised + 1e-9 * (
            1 + abs(promised)
        )
    if not any("vertices" in name for name in simplified.log):
        projected = simplified.project(x)
        assert all(p.is_feasible(y) for p, y in zip(simplified.parts, projected, strict=True))
    return simplified


def untidy_model(seed):
    """A few integers, and rows and columns of the kinds that people add to them."""
    rng = np.random.default_rng(seed)
    k = int(rng.integers(2, 6))
    lower = np.where(rng.random(k) < 0.75, 0, rng.integers(-2, 2, k)).astype(float)
    upper = lower + rng.choice([0, 1, 2, 3], k, p=[0.05, 0.7, 0.15, 0.1])
    inside = rng.integers(lower, upper + 1)
    m, extra = int(rng.integers(1, 5)), int(rng.integers(0, 4))
    A = np.zeros((m, k + extra))
    A[:, :k] = rng.integers(-4, 5, (m, k)) * (rng.random((m, k)) < 0.7)
    A[:, :k] = np.where(rng.random((m, 1)) < 0.35, np.sign(A[:, :k]), A[:, :k])
    if rng.random() < 0.15:
        A[0, rng.integers(k)] = rng.choice([-50, 50, 1e6, -1e6])
    if rng.random() < 0.15:
        A[:, 1] = A[:, 0] * rng.choice([1, 1, -1])
    A /= rng.choice([1, 1, 1, 1, 2, 10], (m, 1))
    for j in range(k, k + extra):
        rows = rng.choice(m, min(m, rng.choice([1, 1, 1, 2, 3])), replace=False)
        A[rows, j] = rng.choice([1, -1, 1, -1, 2, -3, 0.5], len(rows))
    level = np.round(A[:, :k] @ inside + rng.choice([0, 0, 0, 0, 1, -1, 0.5], m), 6)
    kind = rng.integers(4, size=m)
    row_lower = np.where(kind == 0, -INF, level - (kind == 3) * rng.integers(1, 3, m))
    row_upper = np.where(kind == 1, INF, level)
    if rng.random() < 0.25:
        factor = rng.choice([1, -1, 2, -0.5])
        sides = sorted(
            factor * (level[0] + np.array([rng.integers(-1, 2), rng.choice([-INF, INF])]))
        )
        A = np.vstack([A, A[0] * factor])
        row_lower, row_upper = np.append(row_lower, sides[0]), np.append(row_upper, sides[1])
    integer = np.concatenate([np.ones(k, bool), rng.random(extra) < 0.25])
    low = rng.choice([0, 0, 0, 0, -INF, -1, 0.5], extra)
    high = rng.choice([INF, INF, INF, 2, 2.5, 0.5], extra)
    lower = np.append(lower, np.where(integer[k:], np.maximum(low, -2), low))
    upper = np.append(upper, np.where(integer[k:], np.minimum(high, 4), high))
    c = np.append(rng.integers(-5, 6, k), rng.choice([0, 1, 1, 2, 0.5, 7, -1], extra))
    c = c / rng.choice([1, 1, 10, 7])
    if rng.random() < 0.1:
        A[0], row_lower[0], row_upper[0] = A[0] / 7, row_lower[0] / 7, row_upper[0] / 7
    maximize = bool(rng.integers(2))
    return Model.from_arrays(
        -c if maximize else c,
        A,
        row_lower,
        row_upper,
        lower,
        upper,
        integer=integer,
        maximize=maximize,
        constant=float(rng.integers(3)),
    )


def switched_model(seed):
    """Continuous shares or flows behind switches. Some rows spoil the network that they form."""
    rng = np.random.default_rng(seed)
    k, flows = int(rng.integers(1, 4)), int(rng.integers(2, 5))
    m, unit = int(rng.integers(1, 4)), rng.choice([1, 1, 1, 3, 2.5, 1 / 7])
    A = np.zeros((m + flows, k + flows))
    for j in range(flows):
        rows = rng.choice(m, min(m, rng.choice([1, 2, 2, 2, 3])), replace=False)
        A[rows, k + j] = rng.choice([1, -1, 2], len(rows), p=[0.85, 0.1, 0.05])
        A[m + j, [rng.integers(k), k + j]] = -rng.choice([1, 1, 1, 50, 1e7]), 1
    A[:m, :k] = rng.integers(-1, 2, (m, k)) * (rng.random((m, k)) < 0.2)
    kind, level = rng.integers(3, size=m), unit * rng.choice([1, 1, 1, 2], m)
    return Model.from_arrays(
        np.append(rng.integers(0, 6, k), rng.integers(-3, 6, flows)),
        A,
        np.append(np.where(kind == 0, -INF, level), np.full(flows, -INF)),
        np.append(np.where(kind == 1, INF, level), np.zeros(flows)),
        np.append(np.zeros(k), rng.choice([0, -1, -INF], flows, p=[0.92, 0.04, 0.04])),
        np.append(np.ones(k), rng.choice([[1], [INF], [2.5]][rng.integers(3)] + [1], flows)),
        integer=np.arange(k + flows) < k,
    )
