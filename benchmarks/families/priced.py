"""Assignment, location, covering and partitioning models, for the priced engine."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ddgpu import Model

from .variations import reworded

INF = np.inf


def _model(c: Any, rows: list[tuple[Any, Any, Any]], **options: Any) -> Model:
    """From groups of rows, each a matrix with its lower and upper sides."""
    A = sparse.vstack([sparse.csr_array(matrix) for matrix, _, _ in rows])
    sides = (
        np.concatenate([np.broadcast_to(group[k], group[0].shape[0]) for group in rows])
        for k in (1, 2)
    )
    return Model.from_arrays(np.ravel(c), A, *sides, 0, 1, **options)


def _loads(weights: Any) -> Any:
    """A row for each bin, over the columns `[bin, item]`."""
    return sparse.block_diag([row[None] for row in weights], format="csr")


def _once(bins: int, items: int) -> Any:
    """A row for each item, over the columns `[bin, item]`."""
    return sparse.hstack([sparse.eye_array(items)] * bins)


def assignment(kind: str, agents: int, jobs: int, seed: int) -> Model:
    """Generalised assignment of the types C and D of Chu and Beasley, and E of Laguna et al."""
    rng, shape = np.random.default_rng(seed), (agents, jobs)
    if kind == "c":
        weights, cost = rng.integers(5, 26, shape), rng.integers(10, 51, shape)
    elif kind == "d":
        weights = rng.integers(1, 101, shape)
        cost = 111 - weights + rng.integers(-10, 11, shape)
    else:
        weights = (1 - 10 * np.log(1 - rng.random(shape))).astype(int)
        cost = np.maximum(1000 / weights - 10 * rng.random(shape), 1).astype(int)
    capacity = np.maximum(0.8 * weights.sum(axis=1) // agents, weights.max(axis=1))
    return _model(cost, [(_once(*shape), 1, 1), (_loads(weights), -INF, capacity)])


def _sited(cost: Any, opening: Any, demand: Any, capacity: Any, more: Any, **options: Any) -> Model:
    """Columns `[site, client]` and then the sites. `more` is a row over the sites, with sides."""
    sites, clients = cost.shape
    loads = _loads(np.broadcast_to(demand, cost.shape))
    opens = sparse.kron(sparse.eye_array(sites), np.ones((clients, 1)))
    rows = [
        (sparse.hstack([_once(sites, clients), sparse.csr_array((clients, sites))]), 1, 1),
        (sparse.hstack([loads, -sparse.diags_array(capacity * 1.0)]), -INF, 0),
        (sparse.hstack([sparse.eye_array(cost.size), -opens]), -INF, 0),
        (np.append(np.zeros(cost.size), more[0])[None], *more[1:]),
    ]
    return _model(np.append(cost, opening), rows, **options)


def _distances(first: Any, second: Any) -> Any:
    return np.rint(100 * np.linalg.norm(first[:, None] - second, axis=2))


def facility(sites: int, clients: int, seed: int, splits: bool = False) -> Model:
    """Capacitated facility location. Each client has one source unless demand `splits`."""
    rng = np.random.default_rng(seed)
    demand, capacity = rng.integers(5, 36, clients), rng.integers(10, 161, sites)
    capacity = np.rint(capacity * 3 * demand.sum() / capacity.sum())
    opening = np.rint(rng.uniform(0, 90, sites) + rng.uniform(20, 26, sites) * np.sqrt(capacity))
    cost = _distances(rng.random((sites, 2)), rng.random((clients, 2)))
    integer = np.append(np.full(cost.size, not splits), np.ones(sites, bool))
    return _sited(cost, opening, demand, capacity, (capacity, demand.sum(), INF), integer=integer)


def median(points: int, medians: int, seed: int) -> Model:
    """The capacitated p-median problem."""
    rng = np.random.default_rng(seed)
    places, demand = rng.random((points, 2)), rng.integers(5, 36, points)
    capacity = np.full(points, np.ceil(demand.sum() / medians / 0.88))
    count = np.ones(points), medians, medians
    return _sited(_distances(places, places), np.zeros(points), demand, capacity, count)


def covering(rows: int, columns: int, density: float, seed: int) -> Model:
    """Weighted set covering, after Beasley."""
    rng = np.random.default_rng(seed)
    A = rng.random((rows, columns)) < density
    A[np.arange(rows), rng.integers(columns, size=rows)] = True
    return _model(rng.integers(1, 101, columns), [(A * 1.0, 1, INF)])


def partitioning(rows: int, columns: int, seed: int) -> Model:
    """Crew pairings: each column is a few legs that follow each other closely."""
    rng = np.random.default_rng(seed)
    legs = (
        rng.integers(rows, size=(columns, 1)) + rng.integers(1, 8, (columns, 6)).cumsum(1)
    ) % rows
    A = np.zeros((rows, columns))
    column, place = np.nonzero(np.arange(6) < rng.integers(2, 7, (columns, 1)))
    A[legs[column, place], column] = 1
    cost = 100 + 40 * A.sum(axis=0) + rng.integers(0, 200, columns)
    return _model(np.append(cost, np.full(rows, 1000)), [(np.hstack([A, np.eye(rows)]), 1, 1)])


def multiple_knapsack(bins: int, items: int, seed: int) -> Model:
    rng = np.random.default_rng(seed)
    weights = rng.integers(10, 101, items)
    profit = np.tile(np.maximum(weights + rng.integers(-20, 21, items), 1), bins)
    capacity = np.floor(rng.uniform(0.4, 0.6, bins) * weights.sum() / bins)
    rows = [(_once(bins, items), -INF, 1), (_loads(np.tile(weights, (bins, 1))), -INF, capacity)]
    return _model(profit, rows, maximize=True)


def bin_packing(items: int, seed: int) -> Model:
    """Falkenauer's uniform class, with a bin for every two items."""
    weights, bins = np.random.default_rng(seed).integers(20, 101, items), items // 2
    rows = [
        (sparse.hstack([_once(bins, items), sparse.csr_array((items, bins))]), 1, 1),
        (
            sparse.hstack([_loads(np.tile(weights, (bins, 1))), -150 * sparse.eye_array(bins)]),
            -INF,
            0,
        ),
    ]
    return _model(np.append(np.zeros(bins * items), np.ones(bins)), rows)


def roster(people: int, days: int, seed: int) -> Model:
    """Early and late shifts at each person's own costs. Work comes in runs of three to five days
    and rest in two or more, no early shift follows a late one, and the days worked are bounded."""
    rng, day = np.random.default_rng(seed), np.eye(days)
    early, late = np.kron(day, [1, 0]), np.kron(day, [0, 1])
    works = early + late
    own = [
        (works, -INF, 1),
        (late[:-1] + early[1:], -INF, 1),
        (sum(works[k : days - 5 + k] for k in range(6)), -INF, 5),
        (works[1:-1] - works[:-2] - works[2:], -INF, 0),
        (works[1:-2] - works[:-3] - works[3:], -INF, 0),
        (works[:-2] - works[1:-1] + works[2:], -INF, 1),
        (works.sum(axis=0)[None], days // 2, days * 2 // 3),
    ]
    rows = [(sparse.kron(sparse.eye_array(people), A), low, high) for A, low, high in own]
    needed = np.rint(people * rng.uniform(0.22, 0.38, 2 * days))
    cost = rng.integers(10, 40, (people, 2 * days))
    return _model(cost, [*rows, (_once(people, 2 * days), needed, INF)])


def two_resources(agents: int, jobs: int, seed: int, heaviest: int = 25) -> Model:
    """Generalised assignment in which each agent has two capacities."""
    rng, shape = np.random.default_rng(seed), (agents, jobs)
    weights = rng.integers(1, heaviest + 1, (2, *shape))
    cost = 2 * heaviest + 10 - weights.sum(axis=0) + rng.integers(10, size=shape)
    rows = [(_loads(own), -INF, 0.9 * own.sum(axis=1) // agents) for own in weights]
    return _model(cost, [(_once(*shape), 1, 1), *rows])


def with_side_rows(make: Callable[[int], Model], seed: int) -> Model:
    """A binary model with a budget, a quota and a few implications among its cheaper columns."""
    model, rng = make(seed), np.random.default_rng([seed, 2])
    n = len(model.c)
    cheap = np.argsort(model.c, kind="stable")[: n // 8]
    rows = np.zeros((7, n))
    rows[0, rng.choice(cheap, len(cheap) // 3, replace=False)] = rng.integers(
        1, 30, len(cheap) // 3
    )
    rows[1, rng.choice(cheap, 20, replace=False)] = 1
    for row in rows[2:]:
        row[rng.choice(cheap, 2, replace=False)] = 1, -1
    lower, upper = [-INF, 5, *[-INF] * 5], [rows[0].sum() // 3, INF, *[0] * 5]
    groups = [(model.A, model.row_lower, model.row_upper), (rows, lower, upper)]
    return _model(model.c, groups, maximize=model.maximize, integer=model.integer)


FAMILIES: dict[str, dict[str, Callable[[int], Model]]] = {
    "assignment": {
        "c10x200": partial(assignment, "c", 10, 200),
        "d5x60": partial(assignment, "d", 5, 60),
        "e10x100-reworded": lambda seed: reworded(assignment("e", 10, 100, seed), seed),
    },
    "location": {
        "facility20x60": partial(facility, 20, 60),
        "median60": partial(median, 60, 6),
        "split50x100": partial(facility, 50, 100, splits=True),
    },
    "covering": {
        "cover300x3000": partial(covering, 300, 3000, 0.05),
        "cover400x4000": partial(covering, 400, 4000, 0.02),
        "cover200x2000-reworded": lambda seed: reworded(covering(200, 2000, 0.05, seed), seed),
    },
    "partitioning": {
        "pairings40x1500": partial(partitioning, 40, 1500),
        "pairings50x2000": partial(partitioning, 50, 2000),
    },
    "bins": {
        "knapsacks10x40": partial(multiple_knapsack, 10, 40),
        "packing60": partial(bin_packing, 60),
    },
    "groups": {
        "roster20x21": partial(roster, 20, 21),
        "two-resources8x40": partial(two_resources, 8, 40, heaviest=8),
    },
    "side-rows": {
        "c10x200-side-rows": partial(with_side_rows, partial(assignment, "c", 10, 200)),
        "facility20x60-side-rows": partial(with_side_rows, partial(facility, 20, 60)),
    },
}
