import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from ddgpu.diagrams.inequality import inequality_diagram
from ddgpu.model import InputError, Model, UnsupportedError

from .support import diagram_of

needs_dot = pytest.mark.skipif(shutil.which("dot") is None, reason="Graphviz is not installed")


def small(names=None):
    model = Model.from_arrays([1, 2, 4], None, None, None, 0, 1, maximize=True, names=names)
    return diagram_of([[0, 0, 0], [0, 1, 0], [1, 0, 1]], model=model)


def test_zero_arcs_are_dashed_and_the_best_path_and_merged_nodes_are_marked():
    diagram = small()
    graph = replace(diagram._graph, merged=np.arange(diagram.nodes) == 1)
    lines = replace(diagram, _graph=graph).to_dot().splitlines()
    arcs = [line for line in lines if " -> n" in line]
    assert ["dashed" in line for line in arcs] == (graph.value == 0).tolist()
    assert graph.value[["penwidth" in line for line in arcs]].tolist() == [1, 0, 1]
    assert [line.split()[0] for line in lines if "square" in line] == ["n1"]


def test_arcs_show_their_values_unless_the_diagram_is_binary():
    assert 'label=" -2 "' in diagram_of([[-2], [1]]).to_dot()
    assert 'label=" 1 "' not in small().to_dot()


@needs_dot
def test_names_appear_in_the_picture_as_they_are_written():
    names = ['a"]; b -> c', "back\\N\\", "<b>&amp; é\n"]
    picture = ElementTree.fromstring(small(names)._repr_mimebundle_()["image/svg+xml"])
    texts = {element.text for element in picture.iter("{http://www.w3.org/2000/svg}text")}
    assert {*names[:2], "<b>&amp; é\\n"} <= texts


@needs_dot
@pytest.mark.parametrize(
    ("suffix", "start"), [("dot", b"digr"), ("svg", b"<?xm"), ("PNG", b"\x89PNG"), ("pdf", b"%PDF")]
)
def test_the_suffix_chooses_the_format(tmp_path, suffix, start):
    for diagram in (small(), inequality_diagram([1], -1)):
        diagram.draw(tmp_path / f"d.{suffix}")
        assert (tmp_path / f"d.{suffix}").read_bytes()[:4] == start


def test_without_graphviz_there_is_text_and_the_old_file_stays(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "Graphviz" in small()._repr_mimebundle_()["text/plain"]
    (tmp_path / "d.svg").write_text("old")
    with pytest.raises(UnsupportedError, match="Graphviz"):
        small().draw(tmp_path / "d.svg")
    assert (tmp_path / "d.svg").read_text() == "old"


def test_a_large_diagram_is_written_as_text_but_not_laid_out(tmp_path):
    diagram = inequality_diagram(np.ones(100), 50)
    assert set(diagram._repr_mimebundle_()) == {"text/plain"}
    with pytest.raises(UnsupportedError, match="too many to draw"):
        diagram.draw(tmp_path / "d.png")
    diagram.draw(tmp_path / "d.dot")
    assert (tmp_path / "d.dot").read_text().count(" -> n") == diagram.arcs


def test_a_wrong_path_is_named(tmp_path):
    with pytest.raises(InputError, match=r"d\.bmp.*\.svg"):
        small().draw(tmp_path / "d.bmp")
    with pytest.raises(InputError, match="cannot write"):
        small().draw(tmp_path / "absent" / "d.dot")
