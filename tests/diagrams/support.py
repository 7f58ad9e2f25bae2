"""Diagrams made straight from lists of points, with no compiler in between."""

import itertools

import numpy as np

from ddgpu.backends import choose_backend
from ddgpu.diagrams.diagram import Diagram
from ddgpu.diagrams.domains import Domains
from ddgpu.diagrams.graph import assemble
from ddgpu.diagrams.reduction import reduced, with_long_arcs


def box(low, high):
    """Every integer point between two corners, as the rows of an array."""
    ranges = [range(int(a), int(b) + 1) for a, b in zip(low, high, strict=True)]
    return np.array(list(itertools.product(*ranges)), np.int64)


def points_of(points):
    """A set of tuples, from an array of points or a diagram."""
    rows = points.solutions() if isinstance(points, Diagram) else points
    return {tuple(map(int, x)) for x in rows}


def diagram_of(
    points, backend="numpy", *, low=None, high=None, order=None, long_arcs=False, reduce=True,
    kind="exact", model=None, is_local=False,
):  # fmt: skip
    """The diagram of `points[point, variable]`; a trie unless `reduce`.

    The domains default to the range of the points, with 0 and 1.
    """
    points = np.asarray(points, np.int64)
    n = points.shape[1]
    low = points.min(axis=0, initial=0) if low is None else np.full(n, low, np.int64)
    high = points.max(axis=0, initial=1) if high is None else np.full(n, high, np.int64)
    order = np.arange(n) if order is None else np.asarray(order)
    nodes, arcs = {}, set()
    for path in map(tuple, points[:, order].tolist()):
        keys = [*((k, path[:k]) for k in range(n)), (n, ())]
        visited = [nodes.setdefault(key, len(nodes)) for key in keys]
        arcs.update(zip(visited, visited[1:], path, strict=False))
    layer = np.array([k for k, _ in nodes], np.int64)
    columns = np.array(sorted(arcs), np.int64).reshape(-1, 3).T
    merged = np.zeros(len(layer), bool)
    graph = assemble(choose_backend(backend), Domains(low, high), order, layer, merged, *columns)
    graph = with_long_arcs(graph) if long_arcs else graph
    maximize = True if model is None else model.maximize
    return Diagram(reduced(graph) if reduce else graph, kind, model, maximize, is_local)


def random_case(seed, backend):
    """A generator, a small box, some of its points, and their diagram in a random style."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 6))
    low = rng.choice([-2, -1, 0, 0, 0, 1], n)
    high = low + rng.choice([0, 1, 1, 2, 2], n)
    everything = box(low, high)
    chosen = rng.random(len(everything)) < rng.choice([0.1, 0.5, 0.9])
    chosen[rng.integers(len(chosen))] = True
    style = {"order": rng.permutation(n), "long_arcs": seed % 2, "reduce": seed % 3}
    points = everything[chosen]
    return rng, everything, points, diagram_of(points, backend, low=low, high=high, **style)
