"""Independent sets of a sparse graph: a greedy one, a clique cover, and annealing."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from ...model import tolerances
from ...model.arrays import Array
from ...model.matrices import with_int32_indices
from ...search.engine import Steps
from .context import Context, rough_order
from .thresholds import COSTS, THRESHOLDS
from .work import Making, passes, scatter

_NOISES = 16384  # as in `annealing.cu`
_UNIT_BITS = 50  # whole profits add up to less than 2 to this power


@cache
def _noise() -> Array:
    """With logistic noise a move is made as often as in a heat bath."""
    chance = np.random.default_rng(0).permutation(_NOISES) / _NOISES + 0.5 / _NOISES
    return np.log(chance / (1 - chance)).astype(np.float32)


def whole_units(profit: Array) -> tuple[Array, float]:
    """Positive profits as whole numbers of a unit, rounded up, and 0 for the others."""
    profit = np.maximum(profit, 0)
    return tolerances.rounded_up(profit, profit.sum(), _UNIT_BITS)


class Graph:
    """A set is an array of flags. A vertex whose profit is -inf is in none."""

    def __init__(self, context: Context, edges: sparse.csr_array, profit: Array) -> None:
        self.context, self.edges, self.profit = context, with_int32_indices(edges), profit
        self.tables = {"first_edge": edges.indptr, "head": edges.indices}
        self.size = int(edges.nnz + len(profit))

    def value(self, inside: Array) -> float:
        return float(self.profit[inside].sum())

    def greedy(self) -> Making[Array]:
        """By rising degree for the profit."""
        blocked = self.profit <= 0
        order = rough_order((np.diff(self.edges.indptr) + 1) / np.where(blocked, 1, self.profit))
        inside = np.zeros(len(order), bool)
        yield passes(14, len(order))
        given: dict[str, Any] = self.tables | {"blocked": blocked, "inside": inside}
        yield from self.context.go_through("take_independent", order, **given)
        return inside

    def cover(self) -> Making[float]:
        """A bound: the charges of cliques that cover every vertex's profit."""
        degree, (left, unit) = np.diff(self.edges.indptr), whole_units(self.profit)
        order, scratch = rough_order(degree), 4 * int(degree.max(initial=0)) + 8
        yield passes(20, len(order))
        given = self.tables | {"left": left}
        yield from self.context.go_through("charge_cliques", order, scratch, **given)
        return -int(left.sum()) * unit

    def gains(self, profit: Array, inside: Array) -> Making[Array]:
        """What each vertex gains by entering or leaving. Rows are read in blocks, to stay lean."""
        held, gain = np.where(inside, profit, 0), np.where(inside, -profit, profit)
        starts, heads, n = self.edges.indptr, self.edges.indices, len(profit)
        step = max(1, (n << 20) // max(self.size, 1))
        for first in range(0, n, step):
            own = starts[first : first + step + 1]
            block = np.ones(own[-1] - own[0]), heads[own[0] : own[-1]], own - own[0]
            gain[first : first + step] -= sparse.csr_array(block, (len(own) - 1, n)) @ held
            yield passes(24, (own[-1] - own[0] + len(own)) / 8)
        return gain

    def crossed(self, one: Array, other: Array) -> Making[Array]:
        """Where two sets differ, the graph falls into components. Each takes its better side."""
        from scipy.sparse.csgraph import connected_components

        differ = np.flatnonzero(one != other)
        if not len(differ):
            return one
        inner = self.edges[differ][:, differ]
        read = scatter(5 * self.size) * self.size * len(differ) / len(one)
        yield passes(80, read / 8) + passes(2, len(one))
        component = connected_components(inner, connection="strong")[1]
        gain = np.bincount(component, np.where(other[differ], 1, -1) * self.profit[differ])
        child = one.copy()
        child[differ[gain[component] >= 0]] ^= True
        yield passes(80, (inner.nnz + len(differ)) / 6)
        return child

    def heats(self, inside: Array, sweeps: int) -> Array:
        """From a heat that melts the set to one at which the least differences count."""
        held = np.abs(self.profit[inside] if inside.any() else self.profit[self.profit > -np.inf])
        mean = held.mean() if held.any() else 1.0
        grain = mean / (1 + THRESHOLDS.grain * held.std() / mean) if len(held) else mean
        hot = THRESHOLDS.hot * mean * self.context.rng.uniform(0.8, 1.2)
        return np.append(np.geomspace(hot, THRESHOLDS.cold * grain, sweeps), 0)


class Annealing:
    """A batch of walkers, which all begin at one set."""

    def __init__(self, graph: Graph, most_walkers: float = math.inf) -> None:
        self._graph, self._context = graph, graph.context
        self._walkers = int(min(most_walkers, graph.context.walkers(10 * len(graph.profit))))
        self._given: dict[str, Any] = graph.context.put(graph.tables | {"noise": _noise()})
        self._miss = scatter(4 * graph.size + 20 * len(graph.profit))
        self._per_visit = (COSTS.visit + COSTS.flip) * self._miss * graph.context.slowness

    def begin(self, profit: Array, inside: Array) -> Steps:
        gain = yield from self._graph.gains(profit, inside)
        state = {"gain": gain, "inside": np.stack([inside, inside])}
        state |= {"value": np.full(2, profit[inside].sum()), "work": np.zeros(2, np.int64)}
        state = {name: np.repeat(own[None], self._walkers, axis=0) for name, own in state.items()}
        self._given |= self._context.put(state | {"profit": profit, "vertices": len(profit)})

    def sweep(self, heats: Array) -> Steps:
        """One sweep for each heat. A launch holds several, or a part of one."""
        n, done, first = len(self._graph.profit), 0, 0
        while done < len(heats):
            visits = max(1, int(self._context.launch_work / self._per_visit))
            sweeps = 1 if first else max(1, visits // n)
            last = min(n, first + visits)
            yield self._launch(heats[done : done + sweeps], first, last)
            done, first = (done + sweeps, 0) if last == n else (done, last)

    def _launch(self, heats: Array, first: int, last: int) -> float:
        context, visits = self._context, len(heats) * (last - first)
        given = self._given | context.put({"heat": heats})
        given |= {"sweeps": len(heats), "first": first, "last": last, "seed": context.new_seed()}
        context.launch(
            "anneal_sets", self._walkers, self._graph.size / given["vertices"], 0, **given
        )
        flips, edges = context.get(given["work"]).sum(axis=0).tolist()
        self._values = context.get(given["value"])
        work = COSTS.visit * visits * self._walkers
        work = (work + self._miss * (COSTS.flip * flips + COSTS.edge * edges)) * context.slowness
        self._per_visit = max(work / self._walkers / visits, self._per_visit / 4)
        return work + 20 * COSTS.call

    def latest(self, count: int) -> list[Array]:
        """The best set that any walker has met, and where the best walkers now are."""
        now = np.argsort(-self._values[:, 0], kind="stable")[:count].tolist()
        places = [*((walker, 0) for walker in now), (int(self._values[:, 1].argmax()), 1)]
        return [self._context.get(self._given["inside"], place) for place in places]
