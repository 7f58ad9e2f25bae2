import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from ddgpu.formulations.cliques import clique_cover, clique_model
from ddgpu.model import PROBLEMS, GraphModel
from ddgpu.model.graph import symmetric


def random_edges(n, density, seed):
    return np.nonzero(np.triu(np.random.default_rng(seed).random((n, n)) < density, 1))


@pytest.mark.parametrize("density", [0.0, 0.1, 0.5, 0.9, 1.0])
@pytest.mark.parametrize("maximal", [True, False])
def test_the_rows_are_cliques_that_cover_every_edge(density, maximal):
    adjacency = symmetric(30, *random_edges(30, density, 1))
    edges, rows = adjacency.toarray(), clique_cover(adjacency, maximal=maximal).toarray() * 1
    times = rows.T @ rows * (1 - np.eye(30))
    assert np.array_equal(times > 0, edges)
    if maximal:
        assert (rows @ edges < rows.sum(axis=1, keepdims=True)).all()
    else:
        assert times.max() <= 1


def test_maximal_cliques_give_a_stronger_lp_than_covering_each_edge_once():
    graph = GraphModel("independent-set", 80, *random_edges(80, 0.8, 2))
    models = [clique_model(graph, maximal=maximal) for maximal in (True, False)]
    strong, weak = (-linprog(-m.c, m.A, m.row_upper, bounds=(0, 1)).fun for m in models)
    assert strong < 0.85 * weak


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("maximal", [True, False])
def test_the_clique_model_has_the_graphs_solutions(problem, maximal):
    tails, heads = random_edges(7, 0.6, 3)
    graph = GraphModel(problem, 7, [*tails, 2], [*heads, 2], np.arange(7), list("abcdefg"))
    model = clique_model(graph, maximal=maximal)
    assert (model.names, model.maximize) == (graph.names, graph.maximize)
    for x in itertools.product((0, 1), repeat=7):
        assert model.is_feasible(x) == graph.is_feasible(x)
        assert model.value(x) == graph.value(x)


def test_a_large_sparse_graph_needs_no_square_matrix():
    n = 100_000
    first = np.arange(0, n - 2, 10)
    triangles = symmetric(n, np.r_[first, first, first + 1], np.r_[first + 1, first + 2, first + 2])
    assert np.diff(clique_cover(triangles).indptr).tolist() == [3] * len(first)
