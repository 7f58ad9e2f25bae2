"""The search of a graph problem, which never makes the model's rows."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from ...formulations.program import Scale
from ...model import GraphModel
from ...model.arrays import Array
from ...search.engine import Steps
from ...search.run import Run
from .context import Context, rough_order
from .incumbent import Incumbent
from .sets import Annealing, Graph, whole_units
from .thresholds import COSTS, THRESHOLDS
from .work import Making, passes


def search_graph(context: Context, model: GraphModel, run: Run) -> Steps:
    """A vertex cover is searched as the independent set that it leaves out."""
    weights, scale = Scale.of(model, np.ones(len(model.c)))
    sign = 1 if model.maximize else -1
    empty = model.lower if model.maximize else model.upper
    profit = np.where((model.lower < model.upper) & (sign * weights > 0), sign * weights, -np.inf)
    graph = Graph(context, model.adjacency, profit)
    incumbent = Incumbent(
        run, weights, scale, empty, graph.size,
        lambda inside: empty + sign * inside, lambda x: (x != empty) & (profit > 0),
    )  # fmt: skip
    yield passes(60, len(profit) / 2)
    yield from (_search_cliques if model.problem == "clique" else search_sets)(graph, incumbent)


def search_sets(graph: Graph, incumbent: Incumbent) -> Steps:
    inside = yield from graph.greedy()
    yield from incumbent.offer(inside, graph.value(inside))
    incumbent.prove((yield from graph.cover()))
    for sweeps in sweep_counts(graph) if inside.any() else ():
        yield from incumbent.catch_up(graph.value)
        yield from cool(graph, incumbent.point, sweeps, incumbent.offer)


def sweep_counts(graph: Graph) -> Iterator[int]:
    """The lengths of one cooling after another."""
    work = COSTS.flip * len(graph.profit) * graph.context.slowness
    first = 4 + int(THRESHOLDS.first_round / (work + 1))
    return itertools.accumulate(
        itertools.repeat(THRESHOLDS.sweep_growth),
        lambda sweeps, growth: min(int(sweeps * growth), THRESHOLDS.most_sweeps),
        initial=first,
    )


def cool(
    graph: Graph, inside: Array, sweeps: int, offer: Callable[[Array, float], Steps] | None = None
) -> Making[Array]:
    """Melt a set and cool it, and keep from the old set and the new ones what is best in each."""
    walkers = Annealing(graph)
    yield from walkers.begin(graph.profit, inside)
    heats = graph.heats(inside, sweeps)
    yield from walkers.sweep(heats[: len(heats) // 2])
    for stage in np.array_split(heats[len(heats) // 2 :], 1 + min(sweeps // 32, 7)):
        yield from walkers.sweep(stage)
        for other in walkers.latest(THRESHOLDS.crossings):
            inside = yield from graph.crossed(inside, other)
        if offer:
            yield from offer(inside, graph.value(inside))
    return inside


def _search_cliques(graph: Graph, incumbent: Incumbent) -> Steps:
    """Colour the graph, which bounds the cliques of each vertex and the vertices before it. Then
    anneal, in the complement, the surroundings of the vertices whose bounds are still open."""
    context, edges, n = graph.context, graph.edges, len(graph.profit)
    degree, (units, unit) = np.diff(edges.indptr), whole_units(graph.profit)
    order, room = rough_order(degree)[::-1], int(degree.max(initial=0)) + 2
    order = order[units[order] > 0]
    most, best, clique = np.zeros(n, np.int64), np.zeros(2, np.int64), np.zeros(room, np.int32)
    given = {"room": room, "profit": units, "colour": np.full(n, -1, np.int32), "most": most}
    given |= {"best": best, "clique": clique}
    yield passes(24, n)

    def offer(members: Array) -> Steps:
        inside = np.zeros(n, bool)
        inside[members] = True
        yield from incumbent.offer(inside, graph.value(inside))

    for some in np.split(order, [THRESHOLDS.dense_vertices]):
        yield from context.go_through(
            "colour_for_cliques", some, 16 * room + 16, **graph.tables, **given
        )
        yield from offer(clique[: best[1]])
    bounds = most * unit
    incumbent.prove(float(bounds.max(initial=0)))
    place = np.full(n, n)
    place[order] = np.arange(len(order))
    for sweeps in (THRESHOLDS.stages << min(k, 10) for k in itertools.count()):
        waiting = np.flatnonzero(bounds > incumbent.value + incumbent.tie)
        waiting = waiting[rough_order(bounds[waiting])[::-1]]
        if not len(waiting):
            return
        while len(waiting := waiting[bounds[waiting] > incumbent.value]):
            yield from incumbent.catch_up(graph.value)
            vertices, count = _surroundings(edges, waiting, place, order)
            waiting = waiting[count:]
            apart = ~edges[vertices][:, vertices].toarray()
            np.fill_diagonal(apart, False)
            dense = Graph(context, sparse.csr_array(apart), graph.profit[vertices])
            yield passes(12, apart.size) + passes(100, n / 30)
            inside = yield from dense.greedy()
            inside = yield from cool(dense, inside, sweeps)
            if dense.value(inside) > incumbent.value:
                yield from offer(vertices[inside])


def _surroundings(
    edges: sparse.csr_array, waiting: Array, place: Array, order: Array
) -> tuple[Array, int]:
    """Some of the first waiting vertices with their earlier neighbours, and how many they are."""
    if len(order) <= THRESHOLDS.dense_vertices:
        return order, len(waiting)
    found, count = np.zeros(0, np.int64), 0
    while count < len(waiting) and len(found) < THRESHOLDS.dense_vertices // 8:
        v, count = waiting[count], count + 1
        near = place[edges.indices[edges.indptr[v] : edges.indptr[v + 1]]]
        near = np.sort(near[near < place[v]])[: THRESHOLDS.dense_vertices]
        found = np.union1d(found, np.append(near, place[v]))
    return order[found], count
