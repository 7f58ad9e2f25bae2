import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from ddgpu import InputError, maximum_clique, maximum_independent_set, minimum_vertex_cover
from tests.support import seeded


@seeded(25)
def test_weighted_answers_match_networkx_in_the_graphs_own_labels(seed):
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(int(rng.integers(1, 25)), rng.random(), seed=seed)
    graph = nx.relabel_nodes(graph, lambda v: ("v", v) if v % 2 else f"n{v}")
    weights = {v: int(rng.integers(1, 9)) for v in graph}
    nx.set_node_attributes(graph, weights, "w")
    complement = nx.complement(graph)
    nx.set_node_attributes(complement, weights, "w")
    most = nx.max_weight_clique(complement, "w")[1]

    clique = maximum_clique(graph, "w")
    assert all(graph.has_edge(*pair) for pair in itertools.combinations(clique, 2))
    assert sum(map(weights.get, clique)) == clique.weight == nx.max_weight_clique(graph, "w")[1]
    independent = maximum_independent_set(graph, weights)
    assert graph.subgraph(independent).number_of_edges() == 0
    assert sum(map(weights.get, independent)) == most
    cover = minimum_vertex_cover(graph, list(weights.values()))
    assert all(u in cover or v in cover for u, v in graph.edges)
    assert sum(map(weights.get, cover)) == sum(weights.values()) - most
    assert clique.status == independent.status == cover.status == "optimal"


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix, sparse.triu, list])
@pytest.mark.parametrize("method", ["auto", "scip", "hybrid"])
def test_a_matrix_of_any_form_gives_row_numbers_or_labels(form, method):
    path = form(nx.to_numpy_array(nx.path_graph(5)))
    assert maximum_independent_set(path, method=method) == {0, 2, 4}
    assert minimum_vertex_cover(path, labels="abcde", method=method) == {"b", "d"}
    assert maximum_clique(path, [1, 1, 1, 2, 3], method=method) == {3, 4}


def test_stored_zeros_are_no_edges():
    assert maximum_independent_set(sparse.csr_array(([0.0], ([0], [1])), shape=(2, 2))) == {0, 1}


def test_loops_parallel_edges_and_directions_are_understood():
    graph = nx.MultiDiGraph([(1, 1), (1, 2), (1, 2), (3, 2), (3, 4), (5, 3)])
    assert maximum_independent_set(graph) == {2, 4, 5}
    assert minimum_vertex_cover(graph) == {1, 3}
    assert maximum_clique(nx.Graph()) == set()


def test_an_answer_at_a_limit_is_marked_as_unproved():
    graph = nx.gnp_random_graph(200, 0.1, seed=1)
    with pytest.warns(RuntimeWarning, match="not proved best"):
        found = maximum_independent_set(graph, time_limit=0, start={7})
    assert found == {7} and found.status == "time_limit" and found.bound > found.weight
    assert "not proved" in repr(found)


@pytest.mark.parametrize(
    ("graph", "arguments", "message"),
    [
        (np.zeros((2, 3)), {}, "square"),
        ([[0, np.nan], [0, 0]], {}, r"graph\[0, 1\] is NaN"),
        (np.zeros((2, 2)), {"labels": "aa"}, "different names"),
        (np.zeros((2, 2)), {"weight": "w"}, "no attribute"),
        (np.zeros((2, 2)), {"weight": [1, 2, 3]}, "weights"),
        (nx.path_graph(2), {"weight": "w"}, "vertex 0 has no weight"),
        (nx.path_graph(2), {"start": [5]}, "no vertex"),
    ],
)
def test_bad_input_is_named(graph, arguments, message):
    with pytest.raises(InputError, match=message):
        maximum_clique(graph, **arguments)
