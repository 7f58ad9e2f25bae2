"""Models that are large enough for sets of several words, and feasible."""

import numpy as np

from ddgpu import Model


def sparse_binary(seed, n, is_packing):
    """Pairs and up to three knapsacks that the point 0 meets. Unless `is_packing`, of any signs."""
    rng = np.random.default_rng(seed)
    pairs = np.zeros((int(rng.integers(n, 4 * n)), n))
    for row in pairs:
        row[rng.choice(n, 2, replace=False)] = 1, 1 if is_packing or rng.random() < 0.9 else -1
    shape = (rng.choice([0, 0, 1, 3]), n)
    sizes = rng.integers(0 if is_packing else -4, rng.choice([2, 30]), shape) * (
        rng.random(shape) < 0.5
    )
    upper = np.append(pairs.sum(axis=1) > 1, np.abs(sizes).sum(axis=1) // rng.choice([4, 12]) + 1)
    c = rng.integers(rng.choice([-5, 1]), rng.choice([2, 40]), n)
    return Model.from_arrays(c, np.vstack([pairs, sizes]), None, upper, 0, 1, maximize=True)
