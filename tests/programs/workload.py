"""Launches of the kernels for sets and dominance."""

import numpy as np

from ddgpu import Sets, solve
from ddgpu.formulations.dynamic.dominance import undominated
from ddgpu.formulations.dynamic.sets import running_on

from .models import Walk


def launch_kernels(backend):
    rng = np.random.default_rng(0)
    solve(Walk(3), backend=backend)
    with running_on(backend):
        for size in (9, 130):
            sets = Sets.from_flags(rng.random((40, size)) < rng.random((40, 1)) ** 4)
            for table in (rng.integers(-9, 9, (3, size)), rng.normal(size=(3, size))):
                for fold in (sets.sum, sets.min, sets.max):
                    fold(table[0])
                    fold(table, rows=rng.integers(0, 3, 40))
    value, keys, *resources = rng.integers(0, 5, (4, 90))
    few = Sets.from_flags(rng.random((90, 3)) < 0.5)
    for parts in (resources[:1], resources, [few, resources[0]]):
        undominated(backend, value.astype(float), [keys], parts)
