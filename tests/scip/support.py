"""Models on which SCIP has to branch, and SCIP set up so that it does."""

import numpy as np
import pyscipopt
from pyscipopt import SCIP_PARAMSETTING

from ddgpu.formulations.cliques import clique_model
from ddgpu.model import Model
from ddgpu.scip.building import build
from tests.support import random_graph

KINDS = ("packing", "symmetric", "mixed", "aggregated", "integer")


def branching_model(seed, kind):
    rng = np.random.default_rng(seed)
    maximize, n = bool(rng.integers(2)), 22
    lower, upper, integer = np.zeros(n), np.ones(n), np.ones(n, bool)
    c = rng.integers(8, 20, n) / rng.choice([1, 10])
    cliques = clique_model(random_graph(rng, n, 0.25), maximal=False).A.toarray()
    knapsacks = rng.integers(3, 30, (3, n))
    A = np.vstack([cliques, knapsacks])
    high = np.append(np.ones(len(cliques)), knapsacks.sum(axis=1) // 4)
    low = np.full(len(high), -np.inf)
    if kind == "symmetric":  # three bins that are alike
        items, n = 7, 21
        sizes, c = rng.integers(5, 20, (2, items)), np.tile(c[:items], 3)
        A = np.vstack([np.tile(np.eye(items), 3), np.kron(np.eye(3), sizes)])
        high = np.append(np.ones(items), np.tile(sizes.sum(axis=1) // 3.6, 3))
        low, lower, upper, integer = -np.inf, 0, 1, True
    elif kind == "mixed":
        integer[:3], upper[:3], A[: len(cliques), :3] = False, 1.5, 0
    elif kind == "aggregated":  # x0 = 1 - x1, and x2 = x3 + x4 + x5
        A = np.vstack([A, np.pad([[1, 1, 0, 0, 0, 0], [0, 0, -1, 1, 1, 1]], ((0, 0), (0, n - 6)))])
        low, high, upper[2] = np.append(low, [1, 0]), np.append(high, [1, 0]), 3
        A[: len(cliques), 2] = 0
    elif kind == "integer":
        A, c = rng.integers(-3, 25, (4, 9)), c[:9]
        low, high, lower, upper, integer = -np.inf, A.sum(axis=1) * 0.7 // 1, -1, 3, True
    return Model.from_arrays(
        c if maximize else -c, A, low, high, lower, upper, integer=integer, maximize=maximize,
        constant=float(rng.integers(-50, 50)),
    )  # fmt: skip


def scip_of(model, weak=True):
    """Presolve, dual reductions and symmetry stay on. If `weak`, cuts and heuristics go."""
    variables = build(scip := pyscipopt.Model(), model)
    scip.addObjoffset(model.constant)
    if weak:
        scip.setHeuristics(SCIP_PARAMSETTING.OFF)
        scip.setSeparating(SCIP_PARAMSETTING.OFF)
        scip.setParam("branching/mostinf/priority", 10**6)
    return scip, variables


def hard_model(n=100):
    """A market split with slack: solutions come at once, and a proof does not."""
    rows = np.random.default_rng(0).integers(0, 100, (max(5, n // 8), n))
    return Model.from_arrays(
        rows.sum(axis=0), rows, None, rows.sum(axis=1) // 2, 0, 1, maximize=True
    )
