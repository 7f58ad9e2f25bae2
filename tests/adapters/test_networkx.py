import networkx as nx
import numpy as np
import pytest

from ddgpu.adapters import networkx as backend

THROUGH_DISPATCH = """
import networkx as nx
from networkx.algorithms.tests import test_max_weight_clique as suite

graph, estimates = nx.petersen_graph(), nx.approximation
assert len(estimates.maximum_independent_set(graph, backend="ddgpu")) == 4
assert len(estimates.min_weighted_vertex_cover(graph, backend="ddgpu")) == 6
assert len(estimates.max_clique(graph, backend="ddgpu")) == 2
assert estimates.large_clique_size(graph, backend="ddgpu", time_limit=60) == 2

usual = nx.algorithms.max_weight_clique
nx.algorithms.max_weight_clique = lambda *given, **named: usual(*given, **named, backend="ddgpu")
nx.algorithms.clique.MaxWeightClique = None
cases = suite.TestMaximumWeightClique()
for name in dir(cases):
    if name.startswith("test_"):
        getattr(cases, name)()
        print(name)
"""


def test_networkxs_own_tests_pass_through_its_dispatch(python):
    assert "test_basic_cases" in python("-W", "error::UserWarning", "-c", THROUGH_DISPATCH)


@pytest.mark.parametrize("seed", range(5))
def test_weights_agree_with_networkx(seed):
    graph = nx.relabel_nodes(nx.gnp_random_graph(25, 0.5, seed), lambda v: ("v", v))
    weights = np.random.default_rng(seed).integers(0, 9, 25).tolist()
    nx.set_node_attributes(graph, dict(zip(graph, weights, strict=True)), "size")
    clique, weight = backend.max_weight_clique(graph, "size")
    assert weight == nx.max_weight_clique(graph, "size")[1]
    assert type(weight) is int and nx.density(graph.subgraph(clique)) == 1


def test_a_missing_weight_is_networkxs_error():
    with pytest.raises(KeyError, match="Node 0"):
        backend.max_weight_clique(nx.path_graph(2))
