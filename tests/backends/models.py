"""Small workloads for the backends."""

import numpy as np
from scipy import sparse

from ddgpu import DynamicProgram, Model
from ddgpu.backends import wide_layers
from ddgpu.backends.native import NativeBackend
from tests.support import random_graph


class SpareNodes(NativeBackend):
    """Builds layers as a GPU does, by its kernel and without counting them, at the host's speed."""

    leaves_spare_nodes = True
    unite = wide_layers.unite

    def __init__(self):
        super().__init__(threads=1)

    def identity(self):
        return SpareNodes


def random_nodes(model, count, seed=0):
    """Bounds with about a sixth of the variables fixed."""
    rng = np.random.default_rng(seed)
    fixed = rng.random((count, len(model.c))) < 1 / 6
    value = np.where(rng.random(fixed.shape) < 0.8, model.lower, model.upper)
    return np.where(fixed, value, model.lower), np.where(fixed, value, model.upper)


def graph_with_knapsacks(n, density, seed=0):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, n, density, weights=rng.integers(1, 30, n))
    sizes = rng.integers(0, 9, (2, n))
    A, upper = sparse.vstack([graph.A, sizes]), np.append(graph.row_upper, [n // 2, n // 3])
    return Model.from_arrays(graph.c, A, None, upper, 0, 1, maximize=True)


def knapsacks(n, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.integers(1, 60, (2, n))
    return Model.from_arrays(A[0] + 10, A, None, A.sum(axis=1) // 3, 0, 1, maximize=True)


class Knapsacks(DynamicProgram):
    def __init__(self, model):
        self.model, self.sizes = model, model.A.toarray().astype(np.int64)
        self.lower, self.upper = model.lower, model.upper

    def root(self):
        return self.model.row_upper.astype(np.int64)

    def transition(self, states, layer, values):
        states -= values[:, None] * self.xp.asarray(self.sizes[:, layer])
        return states, values * self.model.c[layer], (states >= 0).all(axis=1)

    def merge(self, a, b):
        return self.xp.maximum(a, b)

    def bound(self, states, layer):
        return self.xp.full(len(states), self.model.c[layer:].sum())

    def dominance(self, states):
        return states[:, :0], states
