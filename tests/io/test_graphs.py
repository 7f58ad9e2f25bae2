import io
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from scipy.io import mmwrite

from ddgpu.model import InputError

from .samples import BINARY, DIMACS, HOUSE, PAIRS, TEXTS, edges, optimum


def named(pairs):
    return {frozenset(map(str, pair)) for pair in pairs}


def in_every_format(graph):
    """Files of a NetworkX graph on the vertices 1 to n."""
    n, m, matrix = len(graph), graph.size(), nx.to_scipy_sparse_array(graph)
    pairs = "".join(f"{u} {v}\n" for u, v in graph.edges)
    yield "g.col", f"p col {n} {m}\n" + "".join(f"e {u} {v}\n" for u, v in graph.edges)
    yield "g.gr", f"p td {n} {m}\n{pairs}"
    yield "g.graph", f"{n} {m}\n" + "".join(f"% c\n{' '.join(map(str, graph[v]))}\n" for v in graph)
    rows = [np.packbits(row[: i + 1]).tobytes() for i, row in enumerate(matrix.toarray())]
    preamble = f"c bits\np edge {n} {m}\n"
    yield "g.clq.b", f"{len(preamble)}\n{preamble}".encode() + b"".join(rows)
    for symmetry in ("general", "symmetric"):
        for form in (matrix, matrix.toarray() / 2):
            mmwrite(buffer := io.BytesIO(), form, symmetry=symmetry)
            yield "g.mtx", buffer.getvalue()
    yield "g.edgelist", "\n".join(nx.generate_edgelist(graph))


@pytest.mark.parametrize("seed", range(8))
def test_a_random_graph_reads_right_in_every_format(load, seed):
    graph = nx.convert_node_labels_to_integers(nx.gnm_random_graph(9 + seed, 14, seed), 1)
    for name, data in in_every_format(graph):
        model = load(name, data, problem="clique")
        assert edges(model) == named(graph.edges), name
        listed = [v for v in graph if graph[v] or name != "g.edgelist"]
        assert model.names == tuple(map(str, listed))


@pytest.mark.parametrize(
    "text",
    [
        DIMACS.replace("p edge", "p edges"),
        DIMACS.replace("5 6", "5 12"),
        DIMACS + "e 2 1\n",
        "p col 5 12\t\r\n" + "".join(f"e {u} {v}\r\ne {v} {u}\r\n" for u, v in HOUSE),
    ],
)
def test_dimacs_headers_may_count_edges_in_any_usual_way(load, text):
    model = load("a.clq", text, problem="clique")
    assert (edges(model), optimum(model)) == (named(HOUSE), 3)


def test_isolated_vertices_loops_and_weights_count(load):
    assert optimum(load("a.clq", "p edge 4 1\ne 2 4\n", problem="independent-set")) == 3
    assert optimum(load("a.clq", "p edge 2 1\ne 2 2\n", problem="vertex-cover")) == 1
    assert load("a.clq", DIMACS + "n 2 2.5\n", problem="clique").c.tolist() == [1, 2.5, 1, 1, 1]


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("3 1\n\n3\n2\n", [1, 1, 1]),
        ("3 1 1\n\n3 9\n2 9\n\n\n", [1, 1, 1]),
        ("3 1 10\n4\n5 3\n6 2\n", [4, 5, 6]),
        ("3 1 011 1\n4\n5 3 9\n6 2 9\n", [4, 5, 6]),
        ("3 1 110\n1 4\n1 5 3\n1 6 2\n", [4, 5, 6]),
    ],
)
def test_metis_weights_and_vertices_without_neighbours(load, text, weights):
    model = load("a.graph", text, problem="clique")
    assert (edges(model), model.c.tolist()) == (named([(2, 3)]), weights)


@pytest.mark.parametrize(
    "text",
    [
        "from;to\nAl Bo;Zoë\nZoë;Cy\n",
        "Friends\n\nweight,Target,Source\n1,Al Bo,Zoë\n2,Zoë,Cy\n,,\n",
        ",source,target\n0,Al Bo,Zoë\n1,Zoë,Cy\n",
        "sep=;\nwho;whom;years\nAl Bo;Zoë;1,5\nZoe\u0308;Cy;2\n",
        '"Al Bo" , "Zoë"\nZoë ,Cy\nCy,Zoë\n',
        "# who knows whom\nAl Bo\tZoë\nZoë\tCy\n",
        "\"Al Bo\" Zoë {'weight': 1, 'kind': 2}\nZoë\tCy {}\n",
    ],
)
def test_edge_lists_as_people_save_them(load, text):
    model = load("a.csv", text, problem="clique")
    assert edges(model) == named([("Al Bo", "Zoë"), ("Zoë", "Cy")])
    assert len(model.names) == 3


def test_a_first_line_is_a_header_only_if_it_is_no_edge(load):
    assert load("a.txt", "left right\n10 9\n", problem="clique").names == ("9", "10")
    assert load("a.txt", "node1 node2\nnode2 c\n", problem="clique").names == (
        "node1",
        "node2",
        "c",
    )
    assert load("a.csv", '"Al","AL"\n"#1",Al\n', problem="clique").names == ("Al", "AL", "#1")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.clq", DIMACS[:-12], "2: the header states 6 edges, but the file has 4: it may be cut"),
        ("a.clq", "p edge 5 8\ne 1 2\ne 1 3\ne 1 5\ne 2 3\n", "1: the header states 8 edges"),
        ("a.clq", DIMACS + "e 1 3\n", "2: the header states 6 edges, but the file has 7"),
        ("a.clq", DIMACS.replace("4 5", "4 8"), "8: vertex '8' is outside 1 to 5"),
        ("a.clq", DIMACS.replace("4 5", "0 4"), "8: vertex '0' is outside"),
        ("a.clq", DIMACS.replace("4 5", "4 1.5"), "8: '1.5' is not a vertex number"),
        ("a.clq", DIMACS + "n 1 nan\n", "9: expected a number, found 'nan'"),
        ("a.clq", DIMACS + "n 1 2\nn 1 3\n", "9: '1' has two different weights"),
        ("a.clq", DIMACS + "x 1 2\n", "9: unknown line type 'x'"),
        ("a.clq", "p edge 3000000000 1\ne 1 2\n", "1: 3,000,000,000 vertices are past the limit"),
        ("a.clq", "p cnf 2 1\n1 2 0\n", "1: a DIMACS 'cnf' problem"),
        ("a.gr", PAIRS, "1: expected the header"),
        ("a.b", BINARY[:-1], "2: the header states 5 bytes of edges, but the file has 4"),
        ("a.b", BINARY[:-1] + b"\x31", "2: the bits of vertex 5 are damaged"),
        ("a.graph", TEXTS["a.graph"][:-4], "5: vertex '5' does not list this one"),
        ("a.graph", "2 1 10 2\n1 1 2\n1 1 1\n", "1: '2' weights per vertex"),
        ("a.mtx", TEXTS["a.mtx"][:-4], "2: the header states 6 entries, but the file has 5"),
        ("a.mtx", TEXTS["a.mtx"].replace("5 5", "5 7"), "2: a graph's matrix is square"),
        ("a.csv", "from,to\na,b\nc\n", "3: expected the two vertices"),
        ("a.csv", "from,to\na,b\nLee, Al,c\n", "3: 3 cells under a header of 2"),
        ("a.csv", "from,to\n", "1: the file holds a header and no edges"),
        ("a.csv", "who,whom\nAl,Bo\nBo,Cy\n", "1: this line may be a header"),
        ("a.csv", "from,to\nAl,Bo\nAL,Cy\n", "3: 'AL' may be vertex 'Al'"),
        ("a.csv", "1,2\n2.0,3\n", "2: '2.0' may be vertex '2'"),
        ("a.csv", "1,2\n2,NaN\n", "2: 'NaN' looks like no vertex"),
        ("a.csv", "a,b\n#c,a\n", "2: this line may be a comment"),
        ("a.csv", "0,1,1\n1,0,0\n1,0,0\n", "1: this looks like an adjacency matrix"),
        ("a.csv", 'a,b\nb,"c\n', r"\d: this is not valid CSV"),
        ("a.txt", "5 6\n" + PAIRS, "1: this line may be the graph's size"),
    ],
)
def test_a_fault_is_named_with_its_line(load, name, text, message):
    with pytest.raises(InputError, match=f"{name}:{message}"):
        load(name, text, problem="clique")


def test_a_large_sparse_graph_needs_no_square_matrix(load):
    n = 100_000
    text = f"p edge {n} {n}\n" + "".join(f"e {v + 1} {(v + 1) % n + 1}\n" for v in range(n))
    tracemalloc.start()
    model = load("ring.clq", text, problem="clique")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.adjacency.nnz == 2 * n
    assert peak < 50 * len(text)
