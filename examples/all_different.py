"""All-different, as an assignment problem. The state is the set of values that are used."""

import numpy as np

import ddgpu


class AllDifferent(ddgpu.DynamicProgram):
    maximize = False

    def __init__(self, costs):
        self.costs = np.asarray(costs)  # [variable, value], at most 63 values
        self.lower, self.upper = 0, [self.costs.shape[1] - 1] * len(self.costs)

    def root(self):
        return [0]

    def transition(self, states, layer, values):
        is_unused = (states[:, 0] >> values) & 1 == 0
        states[:, 0] |= 1 << values
        return states, self.xp.asarray(self.costs[layer])[values], is_unused

    def merge(self, a, b):
        return a & b  # only what both have used is surely used

    def bound(self, states, layer):
        return float(self.costs[layer:].min(axis=1).sum())


if __name__ == "__main__":
    program = AllDifferent(np.random.default_rng(0).integers(1, 50, (10, 10)))
    print(ddgpu.build_diagram(program).count(), "permutations")
    result = ddgpu.solve(program)
    print(result.status, result.objective, result.x)
