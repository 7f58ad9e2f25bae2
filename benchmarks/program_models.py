"""Four problems, each generated from a seed and modelled alike in ddgpu and in DIDPPy.

`in_didppy` gives the models by a label: several, where it depends on the solver which is fastest.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from ddgpu import DynamicProgram, Sets


def _cheapest(cost, is_arc):
    """For each place, the cheapest way in and the cheapest way out."""
    usable = np.where(is_arc & ~np.eye(len(cost), dtype=bool), cost, cost.max())
    return usable.min(axis=0), usable.min(axis=1)


class TimeWindows(DynamicProgram):
    """The shortest tour from depot 0 that meets each city's window. As in the instances of Dumas
    and others, the windows lie around the arrivals of a second-nearest-neighbour tour."""

    maximize = False

    def __init__(self, n, width, seed):
        rng = np.random.default_rng(seed)
        points = rng.uniform(0, 50, (n, 2))
        direct = np.linalg.norm(points[:, None] - points, axis=2).round()
        self.distance = floyd_warshall(csgraph_from_dense(direct, np.inf)).astype(np.int64)
        arrival, here, left = np.zeros(n, np.int64), 0, list(range(1, n))
        while left:
            city = sorted(left, key=lambda j: self.distance[here, j])[:2][-1]
            arrival[city], here = arrival[here] + self.distance[here, city], city
            left.remove(city)
        self.opens = np.maximum(0, arrival - rng.integers(0, width // 2 + 1, n))
        self.closes = arrival + rng.integers(0, width // 2 + 1, n)
        self.closes[0] = (self.closes + self.distance[:, 0]).max()
        self.latest = self.closes - self.distance  # [i, j]: to leave i and still reach j
        is_arc = self.opens[:, None] <= self.latest
        self.arcs, self.before = Sets.from_flags(is_arc), ~is_arc & ~np.eye(n, dtype=bool)
        self.before[0] = self.before[:, 0] = False  # [i, j]: j must come before i
        self.after = Sets.from_flags(self.before.T)
        self.way_in, self.way_out = _cheapest(self.distance, is_arc)
        self.n, self.lower, self.upper = n, 0, [n - 1] * (n - 1)

    def root(self):
        return {"left": Sets(self.n, range(1, self.n)), "here": 0, "clock": 0}

    def successor_values(self, states, layer):
        return (states.left & self.arcs[states.here]) - states.left.union_of(self.after)

    def transition(self, states, layer, city):
        leg, left = self.distance[states.here, city], states.left.removing(city)
        clock = self.xp.maximum(states.clock + leg, self.opens[city])
        allowed = (clock <= self.closes[city]) & (clock <= left.min(self.latest, rows=city))
        if layer == self.n - 2:
            leg += self.distance[city, 0]
        return {"left": left, "here": city, "clock": clock}, leg, allowed

    def bound(self, states, layer):
        into = states.left.sum(self.way_in) + self.way_in[0]
        return self.xp.maximum(into, states.left.sum(self.way_out) + self.way_out[states.here])

    def dominance(self, states):
        return [states.left, states.here], -states.clock

    def in_didppy(self):
        import didppy as dp

        model = dp.Model()
        cities = model.add_object_type(number=self.n)
        left = model.add_set_var(object_type=cities, target=list(range(1, self.n)))
        here = model.add_element_var(object_type=cities, target=0)
        clock = model.add_int_resource_var(target=0, less_is_better=True)
        distance, latest, way_in, way_out = (
            model.add_int_table(table.tolist())
            for table in (self.distance, self.latest, self.way_in, self.way_out)
        )
        for j in range(1, self.n):
            arrival = clock + distance[here, j]
            conditions = [left.contains(j), arrival <= int(self.closes[j])]
            if earlier := np.flatnonzero(self.before[j]).tolist():
                conditions.insert(1, left.isdisjoint(model.create_set_const(cities, earlier)))
            start = dp.max(arrival, int(self.opens[j]))
            effects = [(left, left.remove(j)), (here, j), (clock, start)]
            cost = distance[here, j] + dp.IntExpr.state_cost()
            model.add_transition(dp.Transition(str(j), cost, conditions, effects))
        model.add_state_constr(left.is_empty() | (clock <= latest.min(here, left)))
        model.add_base_case([left.is_empty()], cost=distance[here, 0])
        model.add_dual_bound(way_in[left] + way_in[0])
        model.add_dual_bound(way_out[left] + way_out[here])
        return {"": model}


class SequentialOrdering(DynamicProgram):
    """The cheapest path from place 0 through all others, some of which must precede others."""

    maximize = False

    def __init__(self, n, density, seed):
        rng = np.random.default_rng(seed)
        self.cost, order = rng.integers(1, 1000, (n, n)), np.append(0, rng.permutation(n - 1) + 1)
        pairs = np.triu(rng.random((n, n)) < density, 1)
        pairs[0] = True
        self.precedes = np.isfinite(floyd_warshall(pairs))[np.ix_(order, order)]
        np.fill_diagonal(self.precedes, False)
        self.after = Sets.from_flags(self.precedes)
        is_arc = ~self.precedes.T & ~(self.precedes @ self.precedes)
        self.way_in = _cheapest(self.cost, is_arc)[0]
        self.n, self.lower, self.upper = n, 0, [n - 1] * (n - 1)

    def root(self):
        return {"left": Sets(self.n, range(1, self.n)), "here": 0}

    def successor_values(self, states, layer):
        return states.left - states.left.union_of(self.after)

    def transition(self, states, layer, place):
        changes = {"left": states.left.removing(place), "here": place}
        return changes, self.cost[states.here, place], True

    def bound(self, states, layer):
        return states.left.sum(self.way_in)

    def in_didppy(self):
        import didppy as dp

        model = dp.Model()
        places = model.add_object_type(number=self.n)
        left = model.add_set_var(object_type=places, target=list(range(1, self.n)))
        here = model.add_element_var(object_type=places, target=0)
        costs = model.add_int_table(self.cost.tolist())
        for j in range(1, self.n):
            earlier = model.create_set_const(places, np.flatnonzero(self.precedes[:, j]).tolist())
            conditions = [left.contains(j), left.isdisjoint(earlier)]
            cost, effects = costs[here, j], [(left, left.remove(j)), (here, j)]
            model.add_transition(
                dp.Transition(str(j), cost + dp.IntExpr.state_cost(), conditions, effects)
            )
        model.add_base_case([left.is_empty()])
        model.add_dual_bound(model.add_int_table(self.way_in.tolist())[left])
        return {"": model}


class Tardiness(DynamicProgram):
    """Least weighted tardiness on one machine, generated as by Potts and Van Wassenhove. A job
    that is no longer, no lighter and due no later than another comes first."""

    maximize = False

    def __init__(self, n, lateness, seed):
        rng = np.random.default_rng(seed)
        self.length, weight = rng.integers(1, 101, n), rng.integers(1, 11, n)
        total = int(self.length.sum())
        due = np.maximum(0, total * (1 - lateness + rng.uniform(-0.2, 0.2, n))).astype(np.int64)
        traits = np.column_stack([self.length, -weight, due])
        no_worse = (traits[:, None] <= traits).all(axis=2)
        self.precedes = no_worse & (~no_worse.T | np.triu(no_worse, 1))
        self.after = Sets.from_flags(self.precedes)
        ends = np.arange(total + 1)[:, None] + self.length
        self.penalty = weight * np.maximum(0, ends - due)  # [start, job]
        self.n, self.lower, self.upper = n, 0, [n - 1] * n

    def root(self):
        return {"left": ~Sets(self.n), "clock": 0}

    def successor_values(self, states, layer):
        return states.left - states.left.union_of(self.after)

    def transition(self, states, layer, job):
        changes = {"left": states.left.removing(job), "clock": states.clock + self.length[job]}
        return changes, self.penalty[states.clock, job], True

    def bound(self, states, layer):
        return states.left.sum(self.penalty, rows=states.clock)

    def in_didppy(self):
        import didppy as dp

        model = dp.Model()
        jobs, times = (model.add_object_type(number=size) for size in self.penalty.shape[::-1])
        left = model.add_set_var(object_type=jobs, target=list(range(self.n)))
        clock = model.add_element_var(object_type=times, target=0)
        penalty = model.add_int_table(self.penalty.tolist())
        for j in range(self.n):
            earlier = model.create_set_const(jobs, np.flatnonzero(self.precedes[:, j]).tolist())
            conditions = [left.contains(j), left.isdisjoint(earlier)]
            effects = [(left, left.remove(j)), (clock, clock + int(self.length[j]))]
            cost = penalty[clock, j] + dp.IntExpr.state_cost()
            model.add_transition(dp.Transition(str(j), cost, conditions, effects))
        model.add_base_case([left.is_empty()])
        model.add_dual_bound(penalty[clock, left])
        return {"": model}


class Knapsack(DynamicProgram):
    """Strongly correlated items, by falling profit per size. The bound is the less of all the
    profit that is left, and of the room at the next item's rate."""

    maximize = True

    def __init__(self, n, largest, seed):
        self.sizes = np.sort(np.random.default_rng(seed).integers(1, largest + 1, n))
        self.profits, self.capacity = self.sizes + largest // 10, int(self.sizes.sum()) // 2
        self.rest = np.append(self.profits[::-1].cumsum()[::-1], 0)
        self.lower, self.upper = 0, [1] * n

    def root(self):
        return [self.capacity]

    def transition(self, states, layer, take):
        states[:, 0] -= self.sizes[layer] * take
        return states, self.profits[layer] * take, states[:, 0] >= 0

    def bound(self, states, layer):
        at_rate = states[:, 0] * self.profits[layer] // self.sizes[layer]
        return self.xp.minimum(at_rate, self.rest[layer])

    def dominance(self, states):
        return [], states

    def in_didppy(self):
        return {", no dominance": self._model(False), "": self._model(True)}

    def _model(self, has_dominance):
        import didppy as dp

        model, n = dp.Model(maximize=True), len(self.sizes)
        item = model.add_element_var(object_type=model.add_object_type(number=n + 1), target=0)
        room = (model.add_int_resource_var if has_dominance else model.add_int_var)(self.capacity)
        sizes, profits = (model.add_int_table([*t.tolist(), 1]) for t in (self.sizes, self.profits))
        later, step = dp.IntExpr.state_cost(), (item, item + 1)
        effects = [step, (room, room - sizes[item])]
        model.add_transition(
            dp.Transition("take", profits[item] + later, [room >= sizes[item]], effects)
        )
        model.add_transition(dp.Transition("leave", later, [], [step]))
        model.add_base_case([item == n])
        model.add_dual_bound(model.add_int_table(self.rest.tolist())[item])
        rates = model.add_float_table([*(self.profits / self.sizes * (1 + 1e-12)).tolist(), 0.0])
        model.add_dual_bound(math.floor(room * rates[item]))
        return model
