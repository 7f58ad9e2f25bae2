"""A travelling salesman with time windows. Variable k is the k-th city; the last is depot 0."""

import numpy as np

import ddgpu

VISITED, HERE, CLOCK = range(3)  # HERE is a set too: a merged state may be in several cities


class Tour(ddgpu.DynamicProgram):
    maximize = False

    def __init__(self, distance, opens, closes):
        self.tables = [np.asarray(table) for table in (distance, opens, closes)]
        n = len(opens)  # at most 63
        self.lower, self.upper = [1] * (n - 1) + [0], [n - 1] * (n - 1) + [0]

    def root(self):
        return [0, 1, 0]

    def transition(self, states, layer, cities):
        xp = self.xp
        distance, opens, closes = map(xp.asarray, self.tables)
        is_here = (states[:, HERE, None] >> xp.arange(len(opens))) & 1 == 1
        leg = xp.where(is_here, distance.T[cities], 2**40).min(axis=1)
        arrival = xp.maximum(states[:, CLOCK] + leg, opens[cities])
        allowed = ((states[:, VISITED] >> cities) & 1 == 0) & (arrival <= closes[cities])
        here = 1 << cities
        return xp.stack([states[:, VISITED] | here, here, arrival], axis=1), leg, allowed

    def merge(self, a, b):
        a[:, VISITED] &= b[:, VISITED]
        a[:, HERE] |= b[:, HERE]
        a[:, CLOCK] = self.xp.minimum(a[:, CLOCK], b[:, CLOCK])
        return a

    def dominance(self, states):
        return states[:, :CLOCK], -states[:, CLOCK]  # the same cities, and no later


def random_tour(n, slack, seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 100, (n, 2))
    distance = np.abs(points[:, None] - points).sum(axis=2)
    arrival = np.append(
        0, distance[range(n - 1), range(1, n)].cumsum()
    )  # in the order 0, 1, 2, ...
    return Tour(distance, arrival - slack, np.append(10**6, arrival[1:] + slack))


if __name__ == "__main__":
    result = ddgpu.solve(random_tour(16, slack=150, seed=0))
    print(result.status, result.objective, result.x)
