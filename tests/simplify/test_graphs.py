"""The graph reductions, held to a plain recursion over vertex sets."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

from benchmarks.families.large import triangulation
from ddgpu.formulations.cliques import clique_model
from ddgpu.model import GraphModel, Model
from ddgpu.presolve.reductions import conflicts, struction
from ddgpu.presolve.simplification import simplify
from tests.support import milp_optimum

from .support import after


def best_point(model):
    """A best solution of a model whose rows are cliques of conflicts."""
    n, inside = len(model.c), np.ones(len(model.c))
    near = [0] * n
    for row, upper in zip(model.A.toarray(), model.row_upper, strict=True):
        members = np.flatnonzero(row).tolist()
        for v in members:
            inside[v] = (row[v] > 0) == np.isfinite(upper)
            near[v] |= sum(1 << u for u in members)
    gain = (model.c if model.maximize else -model.c) * (2 * inside - 1)
    gain[model.lower == model.upper] = -1

    @cache
    def best(left):
        if not left:
            return 0, 0
        v = left.bit_length() - 1
        value, chosen = best(left & ~near[v] & ~(1 << v))
        return max(best(left & ~(1 << v)), (value + gain[v], chosen | 1 << v))

    chosen = best((1 << n) - 1)[1]
    x = np.array([inside[v] if chosen >> v & 1 else 1 - inside[v] for v in range(n)])
    return np.clip(x, model.lower, model.upper)


def sparse_graph(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 30))
    tails, heads = rng.integers(n, size=(2, int(n * rng.uniform(0.8, 3.2))))
    if rng.random() < 0.3:  # twins
        tails = np.concatenate([tails[(keep := (tails > 1) & (heads > 1))], [0, 0, 0, 1, 1, 1]])
        heads = np.concatenate([heads[keep], np.tile(rng.integers(2, n, size=3), 2)])
    if rng.random() < 0.3:  # bipartite, but for a few edges
        heads = (
            np.where(((tails + heads) % 2 == 0) & (rng.random(len(heads)) < 0.9), heads - 1, heads)
            % n
        )
    if rng.random() < 0.8:
        tails, heads = tails[tails != heads], heads[tails != heads]
    low, high, unit = [(1, 2, 1), (1, 2, 1), (1, 4, 1), (8, 12, 10), (-2, 20, 1), (5, 9, 7)][
        seed % 6
    ]
    problem = ["independent-set", "vertex-cover"][rng.integers(2)]
    return GraphModel(problem, n, tails, heads, rng.integers(low, high, n) / unit)


def as_rows(graph, seed):
    """The same problem, with some columns complemented and some rows negated."""
    rng = np.random.default_rng(seed)
    A, flip = graph.A.toarray(), (rng.random(len(graph.c)) < 0.3) & (graph.lower < graph.upper)
    turn = rng.choice([1, -1], len(A))
    sides = [(side - A @ flip) * turn for side in (graph.row_lower, graph.row_upper)]
    sign, sense = np.where(flip, -1, 1), rng.choice([1, -1])
    return Model.from_arrays(
        graph.c * sign * sense,
        A * sign * turn[:, None],
        np.minimum(*sides),
        np.maximum(*sides),
        graph.lower,
        graph.upper,
        maximize=graph.maximize == (sense > 0),
        constant=3,
    )


def check_graph(model, should_stop=lambda: False):
    simplified = simplify(model, should_stop, skips_small=False)
    xs = [best_point(part) for part in simplified.parts]
    total = simplified.constant + sum(p.value(x) for p, x in zip(simplified.parts, xs, strict=True))
    x, optimum = simplified.restore(xs), best_point(model)
    assert model.is_feasible(x)
    assert model.value(x) == pytest.approx(model.value(optimum), abs=1e-9)
    assert total == pytest.approx(model.value(x), abs=1e-9)
    for part, y in zip(simplified.parts, simplified.project(optimum), strict=True):
        assert part.is_feasible(y)
        assert part.maximize == model.maximize
    return simplified


@pytest.mark.parametrize("in_rounds", [False, True])
def test_graph_reductions_keep_the_optimum(monkeypatch, in_rounds):
    if in_rounds:
        monkeypatch.setattr(conflicts, "_FEW", 0)
        monkeypatch.setattr(conflicts, "_SEARCHED", 0)
        monkeypatch.setattr(struction, "_MOST_EDGES", np.inf)
    applied = Counter()
    for seed in range(100):
        graph = sparse_graph(seed)
        applied.update(list(check_graph(graph).log))
        check_graph(as_rows(graph, seed))
        check_graph(graph, after(seed % 7))
    assert sum(count >= 5 for name, count in applied.items() if "vertices" in name) >= 5 + in_rounds


def test_structions_solve_a_weighted_mesh():
    model = triangulation(300, 200, 0)
    simplified = simplify(model)
    assert not simplified.parts and model.is_feasible(x := simplified.restore([]))
    assert model.value(x) == simplified.constant == milp_optimum(clique_model(model))


def test_a_graph_that_structions_shrink_little_is_left_without_them():
    rng = np.random.default_rng(0)
    model = GraphModel(
        "independent-set", 300, *rng.integers(300, size=(2, 900)), rng.integers(1, 99, 300)
    )
    assert not any("sets of their neighbours" in name for name in simplify(model).log)


def test_rounds_alone_solve_a_chain_of_cliques(monkeypatch):
    monkeypatch.setattr(conflicts, "_FEW", 0)
    monkeypatch.setattr(conflicts, "_SET_ENTRIES", 0)
    pairs = [(k + i, k + j) for k in range(0, 24, 4) for i in range(5) for j in range(i)]
    assert not check_graph(GraphModel("independent-set", 25, *np.array(pairs).T)).parts


def test_a_clique_is_sought_in_the_complement_if_that_is_sparse():
    for seed in range(30):
        graph = sparse_graph(seed)
        pairs = np.nonzero(~graph.adjacency.toarray())
        check_graph(GraphModel("clique", len(graph.c), *pairs, graph.c))
