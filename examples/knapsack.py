"""A 0-1 knapsack as a dynamic program. The state is the room left."""

import numpy as np

import ddgpu


class Knapsack(ddgpu.DynamicProgram):
    def __init__(self, profits, sizes, capacity):
        self.profits, self.sizes, self.capacity = list(profits), list(sizes), capacity
        self.lower, self.upper = 0, [1] * len(self.sizes)
        ratios = np.divide(profits, sizes)
        self.best_ratio = np.maximum.accumulate(ratios[::-1])[::-1].tolist()

    def root(self):
        return [self.capacity]

    def transition(self, states, layer, values):
        states[:, 0] -= self.sizes[layer] * values
        return states, self.profits[layer] * values, states[:, 0] >= 0

    def merge(self, a, b):
        return self.xp.maximum(a, b)

    def bound(self, states, layer):
        return states[:, 0] * self.best_ratio[layer] + 1e-9

    def dominance(self, states):
        return states[:, :0], states  # no keys: more room is always better


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    profits, sizes = rng.integers(1, 100, (2, 60)).tolist()
    result = ddgpu.solve(Knapsack(profits, sizes, capacity=900))
    print(result.status, result.objective, np.flatnonzero(result.x))
