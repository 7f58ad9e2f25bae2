import subprocess
import sys

import networkx as nx
import pytest

from ddgpu.io import read
from ddgpu.model import InputError

from .samples import edges

WRITERS = {"graphml": nx.write_graphml, "gml": nx.write_gml, "g6": nx.write_graph6}
NODES = '<node id="a"/><node id="b"/>'


@pytest.mark.parametrize("suffix", WRITERS)
def test_what_networkx_writes_is_read_by_name_or_by_content(tmp_path, suffix):
    for n in (1, 9, 70):
        graph = nx.gnm_random_graph(n, n, seed=n)
        for path in (tmp_path / f"a.{suffix}", tmp_path / "a"):
            WRITERS[suffix](graph, path)
            model = read(path, problem="clique")
            assert model.names == tuple(map(str, graph))
            assert edges(model) == {frozenset(map(str, edge)) for edge in graph.edges}


@pytest.mark.parametrize("suffix", ["graphml", "gml"])
def test_names_weights_and_loops_count_but_direction_does_not(tmp_path, suffix):
    graph = nx.MultiDiGraph([("Zoë", "A & B"), ("A & B", "Zoë"), ("Zoë", "A & B"), ("c", "c")])
    graph.nodes["Zoë"]["weight"] = 2.5
    WRITERS[suffix](graph, tmp_path / f"a.{suffix}")
    model = read(tmp_path / f"a.{suffix}", problem="independent-set")
    assert (model.names, model.c.tolist()) == (("Zoë", "A & B", "c"), [2.5, 1, 1])
    assert (edges(model), model.upper.tolist()) == ({frozenset(("Zoë", "A & B"))}, [1, 1, 0])


def test_gml_may_repeat_edges_and_labels(load):
    nodes = 'node [ id 1 label "é" ] node [ id 2 label "é" ]'
    text = f'Creator "graph [" graph [ {nodes} {"edge [ source 1 target 2 ] " * 2}]'
    assert edges(load("a.gml", text, problem="clique")) == {frozenset("12")}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.graphml", "<graphml>\n<graph>\n</graphml>", "3: this is not valid GraphML"),
        ("a.graphml", "<graphml><graph/><graph/></graphml>", "1: .* more than one graph"),
        ("a.graphml", f"<graphml><graph>{NODES * 2}</graph></graphml>", "1: each node needs"),
        (
            "a.graphml",
            f'<graphml><graph>{NODES}\n<edge source="a" target="c"/></graph></graphml>',
            "2: an edge ends at 'c'",
        ),
        (
            "a.graphml",
            f'<graphml><graph><node id="n"><graph>{NODES}</graph></node></graph></graphml>',
            "1: nested graphs",
        ),
        ("a.graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "1: XML entities"),
        ("a.gml", "graph [\nnode [ id 1 ]\n?", "3: this is not valid GML"),
        ("a.gml", 'graph [ node [ id 1 weight "much" ] ]', "1: the weight of vertex '1'"),
        ("a.g6", "DQc\nDQc\n", "2: .* more than one graph"),
        ("a.g6", "DQ", "1: this is not valid graph6"),
        ("a.g6", ":Fa@x^", "1: this is not graph6"),
    ],
)
def test_a_fault_is_named(load, name, text, message):
    with pytest.raises(InputError, match=f"{name}:{message}"):
        load(name, text, problem="clique")


def test_networkx_is_needed_only_for_these_formats(load, monkeypatch):
    code = "import sys, ddgpu.io; sys.exit('networkx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(InputError, match=r"needs NetworkX: pip install"):
        load("a.g6", "DQc", problem="clique")
