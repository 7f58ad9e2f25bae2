import networkx as nx
import numpy as np
import pytest

from ddgpu.io.generate import banded_cover, erdos_renyi, watts_strogatz_knapsack
from ddgpu.model import InputError

from .samples import content


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: erdos_renyi(20, 0.3, seed=seed),
        lambda seed: watts_strogatz_knapsack(20, seed=seed),
        lambda seed: banded_cover(45, seed=seed),
    ],
)
def test_the_seed_decides_the_model(make):
    assert content(make(1)) == content(make(1)) != content(make(2))


def test_erdos_renyi_has_its_density_and_no_loops():
    assert [erdos_renyi(9, p, seed=0).adjacency.nnz for p in (0, 1)] == [0, 72]
    graph = erdos_renyi(300, 0.2, seed=0)
    assert graph.adjacency.nnz == pytest.approx(0.2 * 300 * 299, rel=0.03)
    assert (graph.problem, graph.upper.min()) == ("independent-set", 1)
    assert erdos_renyi(100_000, 1e-5, seed=0).adjacency.nnz == pytest.approx(1e5, rel=0.03)


@pytest.mark.parametrize("rewire", [0, 0.1, 0.5])
def test_the_clique_rows_partition_a_small_world_graph(rewire):
    model = watts_strogatz_knapsack(200, degree=10, rewire=rewire, knapsacks=0, seed=0)
    together = np.triu((model.A.T @ model.A).toarray(), 1)
    assert (together.max(), together.sum()) == (1, 1000)
    expected = nx.average_clustering(nx.watts_strogatz_graph(200, 10, rewire, seed=0))
    assert nx.average_clustering(nx.Graph(together)) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("n", [1, 2, 5, 30, 101, 120])
def test_knapsacks_fit_a_model_of_any_size(n):
    model = watts_strogatz_knapsack(n, seed=0)
    knapsacks = model.A[model.row_upper == 150]
    assert np.diff(knapsacks.indptr).tolist() == [min(n, 100)] * (n // 10)
    assert set(knapsacks.data) | set(model.c) <= set(range(1, 101))
    assert model.maximize


def test_each_cover_row_lies_in_its_band():
    model = banded_cover(60, bandwidth=8, size=3, seed=0)
    rows, columns = model.A.nonzero()
    assert model.A.sum(axis=1).tolist() == [3] * 53
    assert set(columns - rows) == set(range(8))
    assert (model.maximize, set(model.row_lower), set(model.c)) == (False, {1}, {1})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: erdos_renyi(0, 0.5, seed=0), "n must"),
        (lambda: erdos_renyi(5, 30, seed=0), "density must"),
        (lambda: erdos_renyi(5, 0.5, seed=-1), "seed must"),
        (lambda: erdos_renyi(10**6, 0.5, seed=0), "past the limit"),
        (lambda: erdos_renyi(10**200, 0.5, seed=0), "past the limit"),
        (lambda: watts_strogatz_knapsack(50, degree=3, seed=0), "degree must be even"),
        (lambda: banded_cover(20, seed=0), "bandwidth <= n"),
    ],
)
def test_wrong_parameters_are_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
