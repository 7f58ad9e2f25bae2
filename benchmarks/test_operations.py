"""Each kernel alone, on the largest launch that some workloads make of it, and `partition`."""

import copy
from functools import cache

import numpy as np
import pytest

from ddgpu import bound_batch, build_diagram, solve
from ddgpu.backends import Candidates, sources
from ddgpu.backends.native import NativeBackend
from ddgpu.io.generate import banded_cover, erdos_renyi, watts_strogatz_knapsack
from tests.backends import recording
from tests.backends.recording import Launch

from .families.classic import multiple_knapsack
from .workloads import tree_nodes


class Recorder(NativeBackend):
    """Keeps each operation's call with the most indices, as it was before it ran."""

    def __init__(self):
        super().__init__(1)
        self.calls, self._sizes = {}, {}

    def identity(self):
        return self

    def launch(self, kernel, count, *arguments):
        self.sweep(kernel, np.array([[0, count]]), *arguments)

    def sweep(self, kernel, ranges, *arguments):
        if declared := sources.kernels().get(kernel):
            names = [parameter.name for parameter in declared.parameters]
            self._keep(kernel, ranges, dict(zip(names, arguments, strict=True)))
        super().sweep(kernel, ranges, *arguments)

    def launch_teams(self, kernel, teams, lanes, scratch_bytes, /, **arguments):
        self._keep(kernel, np.array([[0, teams]]), arguments, (lanes, scratch_bytes))
        super().launch_teams(kernel, teams, lanes, scratch_bytes, **arguments)

    def partition(self, candidates, width, merges, exempt=None):
        if width:
            given = {"width": width, "merges": merges, **candidates._asdict()}
            self._keep("partition", np.array([[0, len(candidates.value)]]), given)
        return super().partition(candidates, width, merges, exempt)

    def _keep(self, name, ranges, given, team=None):
        size = np.diff(ranges).sum(), sum(getattr(each, "nbytes", 0) for each in given.values())
        if size > self._sizes.get(name, (0, 0)):
            before = {key: copy.copy(value) for key, value in given.items()}
            self._sizes[name], self.calls[name] = size, Launch(name, ranges, before, {}, team)


@cache
def recorded():
    backend, packing = Recorder(), watts_strogatz_knapsack(120, seed=0)
    cover = banded_cover(100, bandwidth=30, size=15, seed=0)
    knapsack = multiple_knapsack(30, 3, seed=0)
    bound_batch(packing, *tree_nodes(packing, 64), backend=backend)
    for name in ("rows", "domains"):
        bound_batch(knapsack, *tree_nodes(knapsack, 64), substructure=name, backend=backend)
    graph = erdos_renyi(80, 0.5, seed=0)
    for options in ({}, {"long_arcs": True, "width": 1000}):
        diagram = build_diagram(graph, backend=backend, **options)
        diagram.optimize(np.random.default_rng(0).random((8, 80)))
    for model in (erdos_renyi(150, 0.3, seed=0), packing, cover, knapsack):
        solve(model, method="dd", backend=backend, node_limit=100_000)
    return backend.calls


def _on(backend, arguments):
    return [backend.put(a.copy()) if isinstance(a, np.ndarray) else a for a in arguments.values()]


@pytest.mark.parametrize("kernel", sorted(sources.kernels()))
def test_kernel(measure, benchmark, backend, kernel):
    """A kernel that the workloads here do not reach gets the largest launch of the tests."""
    launch = recorded().get(kernel) or recording.recorded()[kernel][0]
    benchmark.extra_info["indices"] = int(np.diff(launch.ranges).sum())

    def run(*given):
        recording.run(launch, backend, dict(zip(launch.before, given, strict=True)))

    measure(run, lambda: _on(backend, launch.before), 10)


def test_partition(measure, backend):
    width, merges, *arrays = _on(backend, recorded()["partition"].before)
    nodes = measure(lambda: backend.partition(Candidates(*arrays), width, merges), rounds=10)
    assert 0 < np.diff(backend.get(nodes.first)).max() <= width
