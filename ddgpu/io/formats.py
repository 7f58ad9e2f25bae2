"""Which format a file has, and the parser or the writer for it."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from ..model import PROBLEMS, InputError, Model
from ..model.arrays import one_of
from ..model.model import checked_model
from . import graphs, networks, writers
from .edge_list import read_edge_list
from .files import FilePath, Source, as_text, extension, load, path_text, save, shown
from .lp import read_lp
from .mps import read_mps
from .opb import read_opb

_MODEL_READERS = {"mps": read_mps, "lp": read_lp, "opb": read_opb}
_GRAPH_READERS: dict[str, Callable[[Source, str], Model]] = {
    "dimacs": graphs.read_dimacs,
    "dimacs-binary": graphs.read_dimacs_binary,
    "pace": graphs.read_dimacs,
    "metis": graphs.read_metis,
    "matrix-market": graphs.read_matrix_market,
    "edge-list": read_edge_list,
    "graphml": networks.read_graphml,
    "gml": networks.read_gml,
    "graph6": networks.read_graph6,
}
_WRITERS = {"mps": writers.mps_lines, "lp": writers.lp_lines, "dimacs": writers.dimacs_lines}
FORMATS = (*_MODEL_READERS, *_GRAPH_READERS)

_EXTENSIONS = {
    "mps": ".mps .fmps .qps",
    "lp": ".lp",
    "opb": ".opb .pb .wbo",
    "dimacs": ".clq .col .mis .dimacs .wclq",
    "dimacs-binary": ".b",
    "pace": ".gr",
    "metis": ".graph .metis",
    "matrix-market": ".mtx .mm",
    "edge-list": ".csv .tsv .edges .edgelist .el",
    "graphml": ".graphml",
    "gml": ".gml",
    "graph6": ".g6 .graph6",
}
_SIGNATURES = {
    "matrix-market": rb"\A\s*+%%?matrixmarket",
    "graphml": rb"\A\s*+<(?s:.*?)\bgraphml[\s>]",
    "graph6": rb"\A\s*+>>graph6<<",
    "gml": rb"^[ \t]*+graph\s*+\[",
    "mps": rb"^[ \t]*+rows[ \t]*+$",
    "opb": rb"\A\s*+\*[ \t]*+#variable=|(^[ \t]*+(min|max):.*|=[-+ \t]*+\d++ *+);[ \t]*+$",
    "lp": rb"\A(\s|\\.*+)*+(max|min)(imi[sz]e|imum)?\s",
    "dimacs": rb"^[ \t]*+p[ \t]++[a-z]++[ \t]++\d++[ \t]++\d++[ \t]*+$",
}
_OPENING_COMMENTS = re.compile(rb"(?:\s|[*\\c].*+|NAME.*+)*+")


def read(
    path: FilePath,
    *,
    problem: str | None = None,
    format: str | None = None,
    ends: Sequence[str | int] | None = None,
) -> Model:
    """Read a model or a graph from a file, or from standard input if `path` is "-".

    A graph needs `problem`: "clique", "independent-set" or "vertex-cover". `format` is one of
    `FORMATS`; without it the extension decides, and then the content. `ends` gives the two columns
    of an edge list that hold the vertices, each by its label or its number from 1.
    """
    path = path_text(path)
    if problem is not None:
        one_of("problem", problem, PROBLEMS)
    format = _by_extension(path) if format is None else one_of("format", format, FORMATS)
    source = load(path)
    if format in (None, "dimacs") and graphs.BINARY_START.match(source.data):
        format = "dimacs-binary"
    if format != "dimacs-binary":
        source = as_text(source)
    format = format or _by_content(source, extension(path))
    if ends is not None and format != "edge-list":
        raise InputError(f"{source.name}: ends are given only with an edge list, not with {format}")
    if format in _MODEL_READERS:
        if problem is not None:
            raise InputError(
                f"{source.name}: a problem is given only with a graph, "
                f"and this is a model in {format.upper()} format"
            )
        return _MODEL_READERS[format](source)
    if problem is None:
        raise InputError(
            f"{source.name}: a graph needs a problem (--problem): one of {', '.join(PROBLEMS)}"
        )
    if ends is not None:
        return read_edge_list(source, problem, ends)
    return _GRAPH_READERS[format](source, problem)


def write(model: Model, path: FilePath, *, format: str | None = None) -> None:
    """Write a model as "mps" or "lp", or a graph also as "dimacs"; "-" is standard output.

    Without `format` the extension decides. A further `.gz`, `.bz2` or `.xz` compresses the file.
    It is replaced in one step, so a failure leaves the old one as it was.
    """
    checked_model(model)
    path = path_text(path)
    format = _by_extension(path) if format is None else one_of("format", format, _WRITERS)
    if format not in _WRITERS:
        raise InputError(
            f"{shown(path)}: cannot tell which format to write: end the name in .mps, .lp or "
            f".clq, or give one of {', '.join(_WRITERS)}"
        )
    save(path, writers.in_blocks(_WRITERS[format](model)))


def _by_extension(path: str) -> str | None:
    suffix = extension(path)
    return next((name for name, known in _EXTENSIONS.items() if suffix in known.split()), None)


def _by_content(source: Source, suffix: str) -> str:
    comments = _OPENING_COMMENTS.match(source.data)
    for start in (0, comments.end() if comments else 0):
        window = source.data[start : start + 2**16]
        for name, signature in _SIGNATURES.items():
            if re.search(signature, window, re.IGNORECASE | re.MULTILINE):
                return name
    if suffix == ".txt":
        return "edge-list"
    raise InputError(
        f"{source.name}: neither its name nor its content tells the format: "
        f"give one (--format) of {', '.join(FORMATS)}"
    )
