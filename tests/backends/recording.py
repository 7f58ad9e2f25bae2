"""Real launches of small workloads, recorded on `numpy` and replayed on another backend."""

import copy
from collections import defaultdict
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from ddgpu import bound_batch, build_diagram, solve
from ddgpu.backends import sources, wide_layers
from ddgpu.backends.reference import NumpyBackend
from ddgpu.io.generate import banded_cover
from tests.device.arrays import junk
from tests.support import FAMILIES, random_graph, random_model

from .models import graph_with_knapsacks, knapsacks, random_nodes

_KEPT = 8  # launches of each kind: an even sample, from the largest down
_ROUNDED = {"rest"}  # sums whose order of terms is free


class Launch(NamedTuple):
    kernel: str
    ranges: np.ndarray
    before: dict
    after: dict
    team: tuple | None = None  # its lanes and its bytes of scratch memory


class Recorder(NumpyBackend):
    """Its new arrays hold junk, so that a result that is never written cannot be right by luck."""

    xp = SimpleNamespace(**vars(np) | {"empty": lambda *shape: junk(np.empty(*shape))})

    def __init__(self):
        self.launches = defaultdict(list)

    def unite(self, candidates, *how):
        """A GPU's kernel can be replayed where it is a single launch."""
        if len(candidates.first) == 2:
            wide_layers.unite(self, candidates, *how)
        return super().unite(candidates, *how)

    def identity(self):
        return self

    def walkers(self):
        return 3

    def lanes(self, tasks, scratch_bytes):
        return min(tasks, 5)

    def launch(self, kernel, count, *arguments):
        self.sweep(kernel, np.array([[0, count]]), *arguments)

    def sweep(self, kernel, ranges, *arguments):
        names = [parameter.name for parameter in sources.kernels()[kernel].parameters]
        with self._recording(kernel, ranges, dict(zip(names, arguments, strict=True))):
            super().sweep(kernel, ranges, *arguments)

    def launch_teams(self, kernel, teams, lanes, scratch_bytes, /, **arguments):
        with self._recording(kernel, np.array([[0, teams]]), arguments, (lanes, scratch_bytes)):
            super().launch_teams(kernel, teams, lanes, scratch_bytes, **arguments)

    @contextmanager
    def _recording(self, kernel, ranges, given, team=None):
        before = {name: copy.copy(value) for name, value in given.items()}
        yield
        if np.diff(ranges).any():
            after = {name: copy.copy(value) for name, value in given.items()}
            self.launches[kernel].append(Launch(kernel, ranges.copy(), before, after, team))


def _diagram_work(backend):
    for seed, family in enumerate(FAMILIES * 2):
        model = random_model(seed, family)
        for options in ({"width": 3}, {"formulation": "domains", "width": 4}):
            order = "dynamic" if seed % 2 else None
            diagram = build_diagram(model, order=order, long_arcs=True, backend=backend, **options)
            diagram.optimize()
            diagram.optimize(np.random.default_rng(seed).normal(size=(3, len(model.c))))
        nodes = random_nodes(model, 4)
        bound_batch(model, *nodes, width=2, cutoff=0, lagrangian=False, backend=backend)
    for model in (graph_with_knapsacks(70, 0.3), banded_cover(40, bandwidth=9, size=4, seed=0)):
        bound_batch(model, *random_nodes(model, 3), width=9, backend=backend)
    graph = random_graph(np.random.default_rng(0), 70, 0.3)
    bound_batch(graph, *random_nodes(graph, 9), width=9, order="dynamic", backend=backend)
    solve(knapsacks(22), method="dd", backend=backend)


def _kind(launch):
    """What decides branches: flags, counts of 0, 1 or more, and finished diagrams."""
    numbers = [value for value in launch.before.values() if isinstance(value, int | np.integer)]
    return *np.clip(numbers, 0, 2), np.any(launch.before.get("variable", 0) == -1)


@cache
def recorded():
    """By kernel, some launches of whole workloads. A folder of tests adds its `workload.py`."""
    backend = Recorder()
    _diagram_work(backend)
    for path in sorted(Path(__file__).parents[1].rglob("workload.py")):
        parts = path.relative_to(Path(__file__).parents[2]).with_suffix("").parts
        import_module(".".join(parts)).launch_kernels(backend)
    kept = {}
    for kernel, launches in backend.launches.items():
        launches.sort(key=lambda launch: -np.diff(launch.ranges).sum())
        kinds = defaultdict(list)
        for launch in launches:
            kinds[_kind(launch)].append(launch)
        kept[kernel] = [
            launch for alike in kinds.values() for launch in alike[:: len(alike) // _KEPT + 1]
        ]
    kept["branch_packing"] = backend.launches["branch_packing"]  # each is a case of its own
    return kept


def _specified(launch, name):
    """The part of a written array that means something."""
    after = launch.after
    if name == "scratch" or (name == "rest" and not after.get("bounds", True)):
        return slice(0)
    if name in ("new_states", "rest") and "gain" in after:
        return after["gain"] > -np.inf
    if name == "children":
        return (after["arcs"] > 0) | (after["reached"] > after["best"])
    return ...


def run(launch, backend, given):
    (first, last), *more = launch.ranges.tolist()
    if launch.team:
        backend.launch_teams(launch.kernel, last, *launch.team, **given)
    elif first or more:
        backend.sweep(launch.kernel, launch.ranges, *given.values())
    else:
        backend.launch(launch.kernel, last, *given.values())


def replay(launch, backend):
    """Run a launch on a backend, and hold what it writes to the record."""
    given = {
        name: backend.put(value.copy()) if isinstance(value, np.ndarray) else value
        for name, value in launch.before.items()
    }
    run(launch, backend, given)
    for parameter in sources.kernels()[launch.kernel].parameters:
        name, where = parameter.name, f"{parameter.name} of {launch.kernel}"
        if parameter.is_written:
            part = _specified(launch, name)
            found, expected = backend.get(given[name])[part], launch.after[name][part]
            if name in _ROUNDED:
                np.testing.assert_allclose(found, expected, 1e-12, 1e-10, err_msg=where)
            else:
                np.testing.assert_array_equal(found, expected, where)
        elif parameter.is_array:
            assert launch.before[name].tobytes() == launch.after[name].tobytes(), where
