"""The random families of Tjandraatmadja's thesis. The same seed gives the same model."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..model import GraphModel, InputError, Model, UnsupportedError, limits
from ..model.arrays import Array, offsets, real_number, whole_number


def erdos_renyi(n: int, density: float, *, seed: int) -> GraphModel:
    """Independent set on `n` vertices, each pair of which is an edge with probability `density`."""
    n, density = whole_number("n", n), _probability("density", density)
    pairs = n * (n - 1) // 2
    _check_size(n, 2 * min(pairs, 2**63) * density)
    rng = _generator(seed)
    chosen = rng.choice(pairs, rng.binomial(pairs, density), replace=False, shuffle=False)
    starts = offsets(np.arange(n))
    tails = np.searchsorted(starts, chosen, side="right") - 1
    names = list(map(str, range(1, n + 1)))
    return GraphModel("independent-set", n, tails, chosen - starts[tails], names=names)


def watts_strogatz_knapsack(
    n: int,
    *,
    degree: int = 100,
    rewire: float = 0.1,
    knapsacks: int | None = None,
    support: int = 100,
    rhs: float = 150,
    seed: int,
) -> Model:
    """Weighted independent set on a small-world graph, with knapsack rows (sections 3.5, 5.4).

    Each edge lies in one clique row. There are `n // 10` knapsacks unless given; profits and
    sizes run from 1 to 100. For a small `n`, `degree` is cut to `n // 2`, the density of the
    thesis's smallest graphs, if it would join every pair, and `support` is cut to `n`.
    """
    n, degree = whole_number("n", n), whole_number("degree", degree, 0)
    if degree % 2:
        raise InputError(f"degree must be even, not {degree}")
    reach = (degree if degree < n - 1 else n // 2) // 2
    rewire, rhs = _probability("rewire", rewire), real_number("rhs", rhs, 0)
    knapsacks = n // 10 if knapsacks is None else whole_number("knapsacks", knapsacks, 0)
    support = min(whole_number("support", support), n)
    _check_size(n, 2 * n * reach + knapsacks * support)
    rng = _generator(seed)
    cliques = _edge_partition(_small_world(n, reach, rewire, rng))
    # The labels are shuffled, so that the column order does not give the ring away.
    packing = rng.permutation(n)[[v for clique in cliques for v in clique]]
    items = [rng.choice(n, support, replace=False) for _ in range(knapsacks)]
    lengths = np.array([*map(len, cliques), *[support] * knapsacks], np.int64)
    values = np.concatenate([np.ones(len(packing)), rng.integers(1, 101, knapsacks * support)])
    return Model.from_arrays(
        rng.integers(1, 101, n),
        _rows(values, np.concatenate([packing, *items]), lengths, n),
        None,
        np.repeat([1.0, rhs], [len(cliques), knapsacks]),
        0,
        1,
        maximize=True,
    )


def banded_cover(n: int, *, bandwidth: int = 40, size: int = 30, seed: int) -> Model:
    """Unit-cost set covering: row `i` holds `size` of the `bandwidth` columns from `i` (4.7)."""
    n, size = whole_number("n", n), whole_number("size", size)
    bandwidth = whole_number("bandwidth", bandwidth)
    if not size <= bandwidth <= n:
        raise InputError(f"size <= bandwidth <= n must hold, not {size} <= {bandwidth} <= {n}")
    m = n - bandwidth + 1
    _check_size(n, m * size)
    rng = _generator(seed)
    columns = np.concatenate([i + rng.choice(bandwidth, size, replace=False) for i in range(m)])
    A = _rows(np.ones(m * size), columns, np.full(m, size), n)
    return Model.from_arrays(np.ones(n), A, 1, None, 0, 1)


def _small_world(n: int, reach: int, rewire: float, rng: np.random.Generator) -> list[set[int]]:
    """Each vertex's neighbours: a ring on which each edge's far end moves with some probability."""
    steps = [*range(-reach, 0), *range(1, reach + 1)]
    neighbours = [{(v + step) % n for step in steps} for v in range(n)]
    for v, step in np.argwhere(rng.random((n, reach)) < rewire).tolist():
        if len(neighbours[v]) == n - 1:
            continue
        old, new = (v + step + 1) % n, v
        while new == v or new in neighbours[v]:
            new = int(rng.integers(n))
        neighbours[v].remove(old)
        neighbours[old].remove(v)
        neighbours[v].add(new)
        neighbours[new].add(v)
    return neighbours


def _edge_partition(neighbours: list[set[int]]) -> list[list[int]]:
    """Use up the edges in cliques, each grown greedily from the vertices of highest degree."""
    degree = np.array([len(near) for near in neighbours])
    cliques = []
    for level in range(degree.max(), 0, -1):
        for start in np.flatnonzero(degree == level).tolist():
            if degree[start] < level:
                continue
            clique, common = [start], neighbours[start]
            for v in sorted(common, key=lambda v: (-len(neighbours[v]), v)):
                if v in common:
                    clique.append(v)
                    common = common & neighbours[v]
            for v in clique:
                neighbours[v].difference_update(clique)
            degree[clique] -= len(clique) - 1
            cliques.append(clique)
    return cliques


def _rows(values: Array, columns: Array, lengths: Array, n: int) -> sparse.csr_array:
    starts = offsets(lengths).astype(np.int32)
    return sparse.csr_array((values, columns.astype(np.int32), starts), shape=(len(lengths), n))


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(whole_number("seed", seed, 0))


def _probability(name: str, value: float) -> float:
    if real_number(name, value, 0) > 1:
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}")
    return float(value)


def _check_size(n: int, nonzeros: float) -> None:
    if n > limits.MAX_VARIABLES:
        raise UnsupportedError(f"{n:,} variables are past the limit of {limits.MAX_VARIABLES:,}")
    if nonzeros > limits.MAX_NONZEROS:
        raise UnsupportedError(
            f"{nonzeros:,.0f} non-zeros are past the limit of {limits.MAX_NONZEROS:,}"
        )
