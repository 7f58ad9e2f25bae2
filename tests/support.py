"""Small random models, and their solutions by enumeration."""

import itertools

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ddgpu.model import GraphModel, Model


def seeded(examples):
    """Run a test on `examples` values of its argument `seed`, the same ones every time."""

    def decorate(test):
        options = settings(
            max_examples=examples,
            deadline=None,
            derandomize=True,
            database=None,
            suppress_health_check=list(HealthCheck),
        )
        return options(given(seed=st.integers(0, 2**32 - 1))(test))

    return decorate


def solutions(model, lower=None, upper=None):
    """Every integer point of a model with whole or half coefficients, as rows."""
    lower = model.lower if lower is None else np.maximum(lower, model.lower)
    upper = model.upper if upper is None else np.minimum(upper, model.upper)
    ranges = [range(int(a), int(b) + 1) for a, b in zip(lower, upper, strict=True)]
    points = np.array(list(itertools.product(*ranges)), float).reshape(-1, len(ranges))
    activity = points @ model.A.toarray().T
    return points[((activity >= model.row_lower) & (activity <= model.row_upper)).all(axis=1)]


def optimum(model, lower=None, upper=None):
    """The best objective, or the worst infinity."""
    values = solutions(model, lower, upper) @ model.c + model.constant
    return values.max(initial=-np.inf) if model.maximize else values.min(initial=np.inf)


def as_set(points):
    return {tuple(int(v) for v in point) for point in points}


def random_graph(rng, n, density, problem="independent-set", weights=1.0):
    tails, heads = np.nonzero(np.triu(rng.random((n, n)) < density, 1))
    return GraphModel(problem, n, tails, heads, weights)


FAMILIES = ("packing", "conflict", "covering", "knapsack", "binary", "integer")


def random_model(seed, family=None, n=None):
    rng = np.random.default_rng(seed)
    family = family or rng.choice(FAMILIES)
    n = n or int(rng.integers(1, 7) if family == "integer" else rng.integers(3, 13))
    lower, upper = np.zeros(n), np.ones(n)
    if family == "integer":
        lower = rng.integers(-2, 2, n).astype(float)
        upper = lower + rng.integers(0, 4, n)
    elif rng.random() < 0.2:
        lower[0] = upper[0] = rng.integers(2)
    kinds = {
        "packing": ["clique", "clique", "clique", "knapsack"],
        "conflict": ["signed clique"],
        "covering": ["cover"],
        "knapsack": ["knapsack"],
        "binary": ["clique", "signed clique", "cover", "knapsack", "any", "equality"],
        "integer": ["any", "any", "equality"],
    }[family]
    count = rng.integers(1, 4) if family in ("knapsack", "integer") else rng.integers(1, n + 1)
    inside = rng.integers(lower, upper + 1)
    rows = [_random_row(rng, rng.choice(kinds), inside) for _ in range(count)]
    A, row_lower, row_upper = map(np.array, zip(*rows, strict=True))
    maximize = bool(rng.integers(2))
    c = [rng.integers(1, 20, n), np.ones(n), rng.random(n), rng.integers(-9, 20, n) / 10]
    c = c[rng.integers(4)] * (1 if maximize != (family == "covering") else -1)
    constant = float(rng.integers(-3, 4))
    return Model.from_arrays(
        c, A, row_lower, row_upper, lower, upper, maximize=maximize, constant=constant
    )


def _random_row(rng, kind, inside):
    n = len(inside)
    a = np.zeros(n)
    few = rng.choice(n, min(n, rng.integers(2, 5)), replace=False)
    if kind in ("clique", "cover"):
        a[few] = 1
        return (a, -np.inf, 1) if kind == "clique" else (a, 1, np.inf)
    if kind == "signed clique":
        few = few[: rng.choice([2, 2, 3])]
        a[few] = rng.choice([-1, 1], len(few))
        return a, -np.inf, 1 - (a < 0).sum()
    if kind == "knapsack":
        a = rng.integers(1, 12, n) * (rng.random(n) < 0.8)
        return a, -np.inf, int(a.sum() * rng.uniform(0.2, 0.7))
    a = rng.integers(-6, 7, n) * (rng.random(n) < 0.7) / rng.choice([1, 2])
    if kind == "equality":
        level = a @ inside + (rng.random() < 0.1)
        return a, level, level
    level = a @ inside + rng.integers(-1, 4)
    return (a, -np.inf, level) if rng.random() < 0.6 else (-a, -level, -level + rng.integers(2, 9))


def milp_optimum(model):
    """The best objective by SciPy's HiGHS, or the worst infinity."""
    from scipy.optimize import milp

    sign = -1 if model.maximize else 1
    result = milp(
        sign * model.c,
        integrality=model.integer,
        bounds=(model.lower, model.upper),
        constraints=(model.A, model.row_lower, model.row_upper),
        options={"mip_rel_gap": 0},
    )
    if result.x is None:
        return sign * np.inf
    return model.value(np.where(model.integer, np.rint(result.x), result.x))
