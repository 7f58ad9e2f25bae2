"""GraphML, GML and graph6, which NetworkX parses. It is imported only for such a file."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..model import GraphModel, InputError, UnsupportedError, limits
from .files import Source
from .tokens import quoted

_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"
_PLACE = re.compile(r"(?:line | at \()(\d{1,9}),")
_GML_GRAPH = re.compile(r'"[^"]*"|#.*|\b(graph\s*\[)')
_SECOND_GRAPH = "the file holds more than one graph: keep the one that applies"


@contextmanager
def _networkx(source: Source, format: str) -> Iterator[Any]:
    try:
        import networkx
    except ImportError:
        cause = f"reading {format} needs NetworkX: pip install 'ddgpu[networkx]'"
        raise UnsupportedError(f"{source.name}: {cause}") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they concern ports and attributes
            yield networkx
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file raises nearly any kind in these parsers
        detail = " ".join(str(error).split())
        place = _PLACE.search(detail)
        cause = f"this is not valid {format}: {detail[:150]}"
        raise source.error(int(place[1]) if place else 1, cause) from None


def read_graphml(source: Source, problem: str) -> GraphModel:
    from xml.etree import ElementTree

    if (entity := source.data.find(b"<!ENTITY")) >= 0:
        raise source.error(source.line_at(entity), "XML entities are not read", UnsupportedError)
    with _networkx(source, "GraphML") as nx:
        root = ElementTree.fromstring(re.sub(r"\A(\s*)<\?xml[^>\n]*>", r"\1", source.data.decode()))
        for element in root.iter():
            if not element.tag.startswith("{"):
                element.tag = _NAMESPACE + element.tag
        if len(root.findall(_NAMESPACE + "graph")) > 1:
            raise source.error(1, _SECOND_GRAPH)
        graph = nx.parse_graphml(ElementTree.tostring(root), force_multigraph=True)
    # NetworkX skips most nested graphs, and invents the vertices that an edge misnames.
    names = [node.get("id") for node in root.iter(_NAMESPACE + "node")]
    if None in names or len(set(names)) < len(names):
        raise source.error(1, "each node needs an id of its own")
    if unknown := sorted(set(graph).difference(names)):
        line = source.line_at(max(source.data.find(f'"{unknown[0]}"'.encode()), 0))
        raise source.error(line, f"an edge ends at {quoted(unknown[0])}, which is no node")
    edges = sum(1 for _ in root.iter(_NAMESPACE + "edge"))
    if len(graph) < len(names) or (
        graph.number_of_edges() < edges and len(list(root.iter(_NAMESPACE + "graph"))) > 1
    ):
        raise source.error(1, "nested graphs are not supported", UnsupportedError)
    defaults = graph.graph.get("node_default")
    weight = defaults.get("weight", 1) if isinstance(defaults, dict) else 1
    return _model(source, problem, graph, list(graph), weight)


def read_gml(source: Source, problem: str) -> GraphModel:
    """Vertices are named by their labels if those tell them apart, and else by their ids."""
    # NetworkX refuses a repeated edge in any other kind of graph.
    text = _GML_GRAPH.sub(lambda m: m[0] + " multigraph 1 " * bool(m[1]), source.data.decode())
    with _networkx(source, "GML") as nx:
        graph = nx.parse_gml(text, label=None)
    names = [str(label) for _, label in graph.nodes(data="label") if label is not None]
    if len(set(names)) < len(graph):
        names = list(map(str, graph))
    if len(set(names)) < len(graph):
        raise source.error(1, "each node needs an id of its own")
    return _model(source, problem, graph, names)


def read_graph6(source: Source, problem: str) -> GraphModel:
    """Vertices are numbered from 0."""
    code = source.data.strip().removeprefix(b">>graph6<<").strip()
    line = source.line_at(source.data.find(code))
    if not re.fullmatch(rb"[?-~\s]+", code) or b" " in code:
        raise source.error(line, "this is not graph6, whose characters run from ? to ~")
    if len(code.split(maxsplit=1)) > 1:
        raise source.error(line + 1, _SECOND_GRAPH)
    with _networkx(source, "graph6") as nx:
        graph = nx.from_graph6_bytes(code)
    return _model(source, problem, graph, list(map(str, graph)))


def _model(source: Source, problem: str, graph: Any, names: list[str], unit: Any = 1) -> GraphModel:
    source.check_size(source.last_line, len(graph), "vertices", limits.MAX_VARIABLES)
    source.check_size(source.last_line, graph.number_of_edges(), "edges", limits.MAX_NONZEROS)
    weights = []
    for name, (_, weight) in zip(names, graph.nodes(data="weight", default=unit), strict=True):
        try:
            weights.append(float(weight))
        except (TypeError, ValueError, OverflowError):
            weights.append(math.nan)
        if not math.isfinite(weights[-1]):
            raise source.error(1, f"the weight of vertex {quoted(name)} is not a finite number")
    number = {vertex: j for j, vertex in enumerate(graph)}
    ends = np.fromiter((number[vertex] for edge in graph.edges() for vertex in edge), np.int32)
    return GraphModel(problem, len(names), ends[::2], ends[1::2], np.array(weights), names)
