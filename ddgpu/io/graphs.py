"""Readers of graphs whose vertices are numbered from 1: DIMACS, PACE, METIS and Matrix Market.

Each format states its size first. That is checked against the limits before anything is
allocated, and against what follows, which is how a file that is cut short shows.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..model import GraphModel, UnsupportedError, limits
from ..model.arrays import Array, offsets, spans
from .files import Source, as_text
from .notes import Notes
from .tokens import Tokens

BINARY_START = re.compile(rb"[ \t]*(\d{1,9})[ \t]*\r?\n(?=[cp]\s)")
_PROBLEM, _EDGE, _WEIGHT = 1, 2, 3
_LINE_TYPES = {b"p": _PROBLEM, b"e": _EDGE, b"a": _EDGE, b"n": _WEIGHT, b"v": _WEIGHT}
_NOT_GRAPHS = (b"cnf", b"wcnf", b"sat", b"hs", b"min", b"max", b"asn")


def _labels(n: int) -> list[str]:
    return list(map(str, range(1, n + 1)))


def _graph(problem: str, n: int, tails: Array, heads: Array, weights: Any = 1.0) -> GraphModel:
    return GraphModel(problem, n, tails, heads, weights, _labels(n))


def _lines(t: Tokens, comment_marks: bytes) -> tuple[Array, Array]:
    data = ~t.starts_with(t.first, comment_marks)
    if not data.any():
        raise t.source.error(t.source.last_line, "the file holds only comments")
    return t.first[data], t.count[data]


def _size(t: Tokens, vertices_at: int, edges_at: int) -> tuple[int, int]:
    n, m = t.counts(np.array([vertices_at, edges_at]), "a count of vertices or edges").tolist()
    t.source.check_size(t.line[vertices_at], n, "vertices", limits.MAX_VARIABLES)
    t.source.check_size(t.line[vertices_at], m, "edges", limits.MAX_NONZEROS)
    return n, m


def _vertices(t: Tokens, at: Array, n: int) -> Array:
    vertices = t.counts(at, "a vertex number")
    t.reject(at[(vertices < 1) | (vertices > n)], f"vertex {{}} is outside 1 to {n}")
    return (vertices - 1).astype(np.int32)


def _check_count(source: Source, line: int, stated: int, found: int, what: str) -> None:
    if found != stated:
        cause = f"the header states {stated:,} {what}, but the file has {found:,}"
        raise source.error(line, cause + (": it may be cut short" if found < stated else ""))


def _check_edges(source: Source, line: int, stated: int, graph: GraphModel, ends: Array) -> None:
    """A header may count the listed edges, the distinct ones, or each of those twice.

    A file cut in half also has a header of twice its edges. It shows where the edges never reach
    the last vertex, or are sorted and stop before the middle one.
    """
    n = len(graph.c)
    loops = len(np.unique(ends[0][ends[0] == ends[1]]))
    distinct = graph.adjacency.nnz // 2 + loops
    doubled = distinct > 0 and stated in (2 * distinct, 2 * distinct - loops)
    if doubled:
        early = (np.diff(ends) >= 0).all(axis=1) & (ends[:, -1] < (n - 1) // 2)
        doubled = ends.max() == n - 1 and not early.any()
    if stated != distinct and not doubled:
        _check_count(source, line, stated, len(ends[0]), "edges")


def _dimacs(t: Tokens) -> tuple[int, int, int, Array, Array]:
    """The header's line, its two counts, the listed edges and the vertices' weights."""
    first, count = _lines(t, b"cC%#")
    kinds = t.codes(first, _LINE_TYPES)
    if kinds[0] != _PROBLEM or count[0] not in (3, 4):
        raise t.error(first[0], "expected the header 'p edge VERTICES EDGES' at {}")
    if t.word(first[0] + 1).lower() in _NOT_GRAPHS:
        raise t.error(first[0] + 1, "a DIMACS {} problem is not a plain graph", UnsupportedError)
    n, m = _size(t, first[0] + count[0] - 2, first[0] + count[0] - 1)
    t.reject(first[kinds == _PROBLEM][1:], "a second header {}")
    bare = t.starts_with(first, b"0123456789")
    t.reject(first[(kinds == 0) & ~bare], "unknown line type {}: expected c, e or n")
    edge, weight = kinds == _EDGE, kinds == _WEIGHT
    misshapen = bare & (count != 2) | edge & (count != 3) & (count != 4)
    t.reject(first[misshapen], "expected an edge of two vertices on the line that starts with {}")
    t.reject(first[weight & (count != 3)], "expected a vertex and its weight after {}")
    t.numbers(first[edge & (count == 4)] + 3)
    at = (first + edge)[edge | bare]
    ends = _vertices(t, np.concatenate([at, at + 1]), n).reshape(2, -1)
    weights, at = np.ones(n), first[weight] + 1
    t.assign(weights, _vertices(t, at, n), t.numbers(at + 1), at, "weights")
    return int(t.line[first[0]]), n, m, ends, weights


def read_dimacs(source: Source, problem: str) -> GraphModel:
    """DIMACS text, and PACE, which leaves out the `e` before each edge."""
    line, n, m, ends, weights = _dimacs(Tokens(source))
    names = Notes(source).true_names(b"column", _labels(n))
    graph = GraphModel(problem, n, ends[0], ends[1], weights, names)
    _check_edges(source, line, m, graph, ends)
    return graph


def read_dimacs_binary(source: Source, problem: str) -> GraphModel:
    """The length of a text preamble, the preamble, and the lower triangle as rows of bits."""
    start = BINARY_START.match(source.data)
    if start is None:
        raise source.error(1, "this is not binary DIMACS: expected the length of a preamble")
    stop = start.end() + int(start[1])
    preamble = as_text(Source(source.name, b"\n" + source.data[start.end() : stop]))
    line, n, m, listed, weights = _dimacs(Tokens(preamble))
    bits = np.frombuffer(source.data[stop:], np.uint8)
    row_starts = offsets(np.arange(n) // 8 + 1)
    _check_count(source, line, int(row_starts[-1]), len(bits), "bytes of edges")
    source.check_size(line, int(np.bitwise_count(bits).sum()), "edges", limits.MAX_NONZEROS)
    filled = np.flatnonzero(bits)
    byte, bit = np.nonzero(np.unpackbits(bits[filled, None], axis=1))
    tails = (np.searchsorted(row_starts, filled, side="right") - 1)[byte]
    heads = (filled[byte] - row_starts[tails]) * 8 + bit
    if (heads > tails).any():
        raise source.error(line, f"the bits of vertex {tails[heads > tails][0] + 1} are damaged")
    ends = np.hstack([listed, [tails, heads]])
    graph = _graph(problem, n, ends[0], ends[1], weights)
    _check_edges(source, line, m, graph, ends)
    return graph


def read_metis(source: Source, problem: str) -> GraphModel:
    """One line per vertex, with its neighbours. A blank line is a vertex that has none."""
    t = Tokens(source)
    first, count = _lines(t, b"%#")
    header, fields, first, count = first[0], count[0], first[1:], count[1:]
    if not 2 <= fields <= 4:
        raise t.error(header, "expected the header 'VERTICES EDGES [FORMAT]' at {}")
    n, m = _size(t, header, header + 1)
    code = t.word(header + 2) if fields > 2 else b"0"
    if not re.fullmatch(rb"[01]{1,3}", code):
        raise t.error(header + 2, "unknown METIS format {}: expected up to three digits 0 or 1")
    sized, weighted, edge_weighted = (digit == "1" for digit in code.decode().zfill(3))
    if fields > 3 and t.counts(np.array([header + 3]), "a count of weights")[0] > 1:
        raise t.error(header + 3, "{} weights per vertex: only one is supported", UnsupportedError)
    line, lead = int(t.line[header]), sized + weighted
    if len(first) >= n or lead:
        _check_count(source, line, n, len(first), "vertices")
        vertex = np.arange(n)
    else:
        comments = t.line[t.first[t.starts_with(t.first, b"%#")]]
        lines = t.line[first].astype(np.int64)
        vertex = lines - line - 1 - np.searchsorted(comments[comments > line], lines)
        t.reject(first[vertex >= n], f"the line that starts with {{}} is past vertex {n}")
    misshapen = (count < lead) | ((count - lead) % (1 + edge_weighted) != 0)
    t.reject(first[misshapen], "a weight is missing on the line that starts with {}")
    owner, at = spans(first + lead, first + count)
    t.numbers(np.concatenate([first, at[1::2]]))
    owner, at = owner[:: 1 + edge_weighted], at[:: 1 + edge_weighted]
    tails, heads = vertex[owner], _vertices(t, at, n).astype(np.int64)
    graph = _graph(problem, n, tails, heads, t.numbers(first + sized) if weighted else 1.0)
    arcs = np.sort(tails * n + heads)
    reverse = heads * n + tails
    one_way = arcs[np.minimum(np.searchsorted(arcs, reverse), len(arcs) - 1)] != reverse
    t.reject(at[one_way], "vertex {} does not list this one in return: is the file cut short?")
    if len(at) != 2 * m:
        _check_edges(source, line, m, graph, np.array([tails, heads])[:, tails <= heads])
    return graph


def read_matrix_market(source: Source, problem: str) -> GraphModel:
    """A square matrix, each of whose non-zeros is an edge."""
    t = Tokens(source)
    banner = [t.word(k).lower() for k in range(t.count[0])]
    if banner[0].lstrip(b"%") != b"matrixmarket" or len(banner) < 4 or banner[1] != b"matrix":
        raise t.error(0, "expected the banner '%%MatrixMarket matrix coordinate ...' at {}")
    if banner[2] not in (b"coordinate", b"array"):
        raise t.error(2, "unknown layout {}: expected coordinate or array")
    dense = banner[2] == b"array"
    first, count = _lines(t, b"%#")
    header, fields, first, count = first[0], count[0], first[1:], count[1:]
    if fields != 3 - dense:
        raise t.error(header, f"expected {3 - dense} numbers for the matrix's size at {{}}")
    n, m = _size(t, header, header + fields - 1)
    if t.counts(np.array([header + 1]), "a count of columns")[0] != n:
        raise t.error(header + 1, f"a graph's matrix is square, not {n} by {{}}")
    values = {b"pattern": 0, b"complex": 2}.get(banner[3], 1)
    lead = 0 if dense else 2
    cause = f"expected {lead + values} numbers on the line that starts with {{}}"
    t.reject(first[count != lead + values], cause)
    edge = np.full(len(first), values == 0)
    for k in range(lead, lead + values):
        edge |= t.numbers(first + k) != 0
    line = int(t.line[header])
    if dense:
        general, skew = banner[4:] in ([], [b"general"]), banner[4:] == [b"skew-symmetric"]
        stated = n * n if general else n * (n + 1) // 2 - n * skew
        _check_count(source, line, stated, len(first), "entries")
        ends = np.divmod(np.arange(n * n), n) if general else np.triu_indices(n, skew)
        return _graph(problem, n, ends[0][edge], ends[1][edge])
    pairs = _vertices(t, np.concatenate([first, first + 1]), n).reshape(2, -1)
    if len(first) != m:
        distinct = np.unique(pairs[0].astype(np.int64) * n + pairs[1])
        _check_count(source, line, m, m if len(distinct) == m else len(first), "entries")
    return _graph(problem, n, pairs[0, edge], pairs[1, edge])
