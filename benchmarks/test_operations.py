"""Each backend operation, on the largest call that some real work makes of it."""

import copy
from functools import cache

import numpy as np
import pytest

from ddgpu import bound_batch, build_diagram, solve
from ddgpu.backends.base import Candidates
from ddgpu.backends.reference import NumpyBackend
from ddgpu.backends.twins import TWINS
from ddgpu.io.generate import banded_cover, erdos_renyi, watts_strogatz_knapsack

from .families.classic import multiple_knapsack
from .workloads import tree_nodes


class Recorder(NumpyBackend):
    """Keeps each operation's call with the most indices, as it was before it ran."""

    def __init__(self):
        self.calls = {}

    def identity(self):
        return self

    def launch(self, kernel, count, *arguments):
        self.sweep(kernel, np.array([[0, count]]), *arguments)

    def sweep(self, kernel, ranges, *arguments):
        self._keep(kernel, np.diff(ranges).sum(), ranges, *arguments)
        super().sweep(kernel, ranges, *arguments)

    def partition(self, candidates, width, merges, exempt=None):
        if width:
            self._keep("partition", len(candidates.value), width, merges, *candidates)
        return super().partition(candidates, width, merges, exempt)

    def _keep(self, name, indices, *arguments):
        size = indices, sum(getattr(argument, "nbytes", 0) for argument in arguments)
        if name not in self.calls or size > self.calls[name][0]:
            self.calls[name] = size, [copy.copy(argument) for argument in arguments]


@cache
def recorded():
    backend, packing = Recorder(), watts_strogatz_knapsack(120, seed=0)
    cover, knapsack = (
        banded_cover(100, bandwidth=30, size=15, seed=0),
        multiple_knapsack(30, 3, seed=0),
    )
    bound_batch(packing, *tree_nodes(packing, 64), backend=backend)
    bound_batch(knapsack, *tree_nodes(knapsack, 64), substructure="domains", backend=backend)
    for long_arcs in (False, True):
        diagram = build_diagram(erdos_renyi(80, 0.5, seed=0), long_arcs=long_arcs, backend=backend)
        diagram.optimize(np.random.default_rng(0).random((8, 80)))
    for model in (erdos_renyi(150, 0.3, seed=0), packing, cover, knapsack):
        solve(model, method="dd", backend=backend, node_limit=100_000)
    return backend.calls


def _on(backend, arguments):
    return [backend.put(a.copy()) if isinstance(a, np.ndarray) else a for a in arguments]


@pytest.mark.parametrize("kernel", sorted(TWINS))
def test_kernel(measure, benchmark, backend, kernel):
    assert kernel in recorded(), f"no workload here launches {kernel}"
    (indices, _), (ranges, *arguments) = recorded()[kernel]
    benchmark.extra_info["indices"] = int(indices)
    measure(
        lambda *given: backend.sweep(kernel, ranges, *given), lambda: _on(backend, arguments), 10
    )


def test_partition(measure, backend):
    width, merges, *arrays = recorded()["partition"][1]
    candidates = Candidates(*_on(backend, arrays))
    nodes = measure(lambda: backend.partition(candidates, width, merges), rounds=10)
    assert 0 < np.diff(backend.get(nodes.first)).max() <= width
