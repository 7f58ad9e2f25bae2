"""A travelling salesman with time windows. Variable k is the k-th city; the last is depot 0.
Give it a file with the number of cities, the travel times and each city's window, or nothing."""

import sys

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

import ddgpu


class Tour(ddgpu.DynamicProgram):
    maximize = False

    def __init__(self, distance, opens, closes):
        self.tables = distance, opens, closes = [*map(np.asarray, (distance, opens, closes))]
        n = self.anywhere = len(opens)  # where a merged state is
        self.lower, self.upper = [1] * (n - 1) + [0], [n - 1] * (n - 1) + [0]
        self.latest = closes - floyd_warshall(csgraph_from_dense(distance, np.inf)) + 1e-9
        is_arc = (opens[:, None] + distance <= closes) | (np.arange(n) == 0)[:, None]
        self.way_in = np.where(is_arc & ~np.eye(n, dtype=bool), distance, distance.max()).min(0)
        self.legs = np.vstack([distance, distance.min(axis=0)])

    def root(self):  # a merged state may visit the cities that are `left`, and must those `due`
        cities = ddgpu.Sets(self.anywhere, range(self.anywhere))
        return {"left": cities, "due": cities, "here": 0, "clock": 0.0}

    def successor_values(self, states, layer):
        return states.left.removing(0) if self.upper[layer] else states.left & {0}

    def transition(self, states, layer, city):
        _, opens, closes = self.tables
        leg, due = self.legs[states.here, city], states.due.removing(city)
        clock = self.xp.maximum(states.clock + leg, opens[city])
        allowed = (clock <= closes[city]) & (clock <= due.min(self.latest, rows=city))
        left = states.left.removing(city)
        return {"left": left, "due": due, "here": city, "clock": clock}, leg, allowed

    def merge(self, a, b):
        a.here = self.xp.where(a.here == b.here, a.here, self.anywhere)
        a.clock = self.xp.minimum(a.clock, b.clock)
        return {"left": a.left | b.left, "due": a.due & b.due}

    def bound(self, states, layer):
        return states.due.sum(self.way_in)

    def dominance(self, states):
        return [states.left, states.here], -states.clock  # the same cities, and no later


def random_tour(n, slack, seed):
    points = np.random.default_rng(seed).integers(0, 100, (n, 2))
    distance = np.abs(points[:, None] - points).sum(axis=2)
    arrival = np.append(0, distance.diagonal(1).cumsum())  # in the order 0, 1, 2, ...
    return Tour(distance, arrival - slack, np.append(10**6, arrival[1:] + slack))


def read_tour(path):
    with open(path) as file:
        n, *numbers = map(float, file.read().split())
    distance, windows = np.split(np.array(numbers), [int(n * n)])
    return Tour(distance.reshape(int(n), -1), *windows.reshape(-1, 2).T)


if __name__ == "__main__":
    result = ddgpu.solve(read_tour(sys.argv[1]) if sys.argv[1:] else random_tour(16, 150, seed=0))
    print(result.status, result.objective, result.x)
