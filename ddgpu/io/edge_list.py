"""Edge lists with named vertices, as plain text or as a spreadsheet saves them.

The format states nothing about itself, so the delimiter and the header are inferred. Where two
readings would give two graphs, the file is refused with the way to make it plain.
"""

from __future__ import annotations

import csv
import re
import unicodedata
from collections import Counter
from decimal import Decimal
from itertools import chain

import numpy as np

from ..model import GraphModel, limits
from .files import Source
from .tokens import quoted

_Row = tuple[int, tuple[str, ...]]

_ENDS = re.compile(
    r"(from|to|source|target|src|dst|dest|destination|origin|tail|head|start|end)"
    r"_?(node|vertex)?_?(id|name)?|(node|vertex|id|name|endpoint)_?([12ab]|from|to)"
)
_SHORT_HEADERS = (["u", "v"], ["i", "j"], ["v1", "v2"])
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?")
_WHOLE = re.compile(r"[-+]?\d{1,40}(\.0*)?|\d(\.\d{1,20})?[eE]\+\d\d?")
_NO_NAME = re.compile(r"nan|-?inf|#?n/a|null|#[a-z/0]+[!?]|\d+( +\d+)+")
_NETWORKX_DATA = re.compile(r"[ \t,;]\{('[^\n]*)?\}$", re.MULTILINE)
_SAMPLE = 1000


def read_edge_list(source: Source, problem: str) -> GraphModel:
    rows, delimited = _rows(source)
    rows, columns, has_header = _below_header(source, rows)
    source.check_size(source.last_line, len(rows), "edges", limits.MAX_NONZEROS)
    last = max(columns)
    for line, cells in rows:
        if len(cells) <= last or not (cells[columns[0]] and cells[columns[1]]):
            found = quoted(" ".join(filter(None, cells)))
            raise source.error(line, f"expected the two vertices of an edge, found {found}")
    ends = [cells[k] for _, cells in rows for k in columns]
    uses = Counter(ends)
    if not has_header:
        _check_headless(source, rows, uses, delimited)
    source.check_size(source.last_line, len(uses), "vertices", limits.MAX_VARIABLES)
    names = list(uses)
    _check_names(source, rows, names)
    if all(map(_WHOLE.fullmatch, names)):
        names.sort(key=Decimal)
    number = {name: j for j, name in enumerate(names)}
    pairs = np.fromiter(map(number.__getitem__, ends), np.int32, len(ends))
    return GraphModel(problem, len(names), pairs[::2], pairs[1::2], names=names)


def _delimiter(lines: list[str]) -> str:
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        lines[0] = ""
        return hint[1]
    sample = [re.sub(r'"[^"]*"', "x", line).strip(" \t,;") for line in lines[:_SAMPLE]]
    sample = [re.sub(r"\s*([,;])\s*", r"\1", x) for x in sample if x and x[0] not in "#%"]
    best = max("\t;|,", key=lambda mark: sum(mark in line for line in sample))
    return best if 2 * sum(best in line for line in sample) >= len(sample) + (best == "\t") else " "


def _rows(source: Source) -> tuple[list[_Row], bool]:
    """The lines that hold cells, and whether anything but blanks separates those."""
    lines = _NETWORKX_DATA.sub("", unicodedata.normalize("NFC", source.data.decode())).split("\n")
    delimiter = _delimiter(lines)
    if delimiter != "\t":
        lines = [line.replace("\t", " ") for line in lines]
    for k, line in enumerate(lines):
        lines[k] = line = line.strip(" ")
        if line.startswith(("#", "%")):
            tagged = re.match(rf"[#%]\w[^\s,;]*{re.escape(delimiter)}[^\s,;]+$", line)
            header = any(map(_ENDS.fullmatch, re.findall(r"\w+", line.lower())))
            if tagged and not header and (delimiter != " " or line[0] in line[1:]):
                cause = f"this line may be a comment, or an edge: quote a name with {line[0]}"
                raise source.error(k + 1, cause + ", or put a blank after it in a comment")
            lines[k] = ""
    # Blanks may pad a quoted cell.
    padded = re.compile(rf'" +(?={re.escape(delimiter)})')
    feed = (padded.sub('"', line) + "\n" if '"' in line else line + "\n" for line in lines)
    reader = csv.reader(feed, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    try:
        for record in reader:
            cells = list(map(str.strip, record))
            if delimiter == "\t" and len(cells) == 1:
                cells = cells[0].split()
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((reader.line_num, tuple(cells)))
    except csv.Error as error:
        raise source.error(reader.line_num, f"this is not valid CSV: {error}") from None
    if not rows:
        raise source.error(source.last_line, "the file holds no edges")
    return rows, delimiter != " "


def _below_header(source: Source, rows: list[_Row]) -> tuple[list[_Row], list[int], bool]:
    """The rows of edges, the two columns of their ends, and whether a header stood above them."""
    for k, (line, cells) in enumerate(rows[:_SAMPLE]):
        words = [re.sub(r"[\s-]", "_", cell.lower()) for cell in cells]
        ends = [j for j, word in enumerate(words) if _ENDS.fullmatch(word)][:2]
        below = rows[k + 1 :]
        if len(ends) == 2 or _is_header(cells, below):
            columns = ends if len(ends) == 2 else [0, 1]
            labels = {cells[j] for j in columns}
            # "start,end" or "node1,node2" is an edge if its vertices come again.
            recurs = any(row != cells and not labels.isdisjoint(row) for _, row in below)
            if recurs and words[:2] not in (["from", "to"], ["source", "target"]):
                break
            if "weight" in [words[j] for j in columns]:
                raise source.error(line, "expected two columns of vertices before the weights")
            if not below:
                raise source.error(line, "the file holds a header and no edges")
            for line, row in below:
                if len(row) > len(cells):
                    cause = f"{len(row)} cells under a header of {len(cells)}"
                    raise source.error(line, cause + ": quote a name that holds the delimiter")
            return [row for row in below if row[1] != cells], columns, True
        if sum(map(bool, cells)) > 1:  # one cell alone may be a title
            break
    return rows, [0, 1], False


def _is_header(cells: tuple[str, ...], below: list[_Row]) -> bool:
    """Whether unknown words are a header all the same, as when they stand above numbers."""
    if len(cells) < 2 or not (below and all(cells[:2])) or any(map(_NUMBER.fullmatch, cells)):
        return False
    return [cell.lower() for cell in cells[:2]] in _SHORT_HEADERS or any(
        all(len(row) > j and _NUMBER.fullmatch(row[j]) for _, row in below[:_SAMPLE])
        for j in range(len(cells))
    )


def _check_headless(source: Source, rows: list[_Row], uses: Counter[str], delimited: bool) -> None:
    """Refuse what only looks like a list of edges, or starts with a line that may be no edge."""
    start, first = rows[0]
    fix = "put the header 'from to' (with the file's delimiter) above the edges"
    for line, cells in rows:
        if len(cells) != len(first) or len(cells) > 4:
            raise source.error(line, f"expected one edge on each line, found {len(cells)} cells")
        if len(cells) > 2 and not all(map(_NUMBER.fullmatch, cells[2:])):
            raise source.error(line, f"{quoted(cells[2])} is not an edge's weight: {fix}")
    if len(rows) == len(first) > 2 and set(chain(*(cells for _, cells in rows))) <= {"0", "1"}:
        raise source.error(start, f"this looks like an adjacency matrix; if it is not, {fix}")
    if len(rows) > 1 and all(map(_WHOLE.fullmatch, uses)):
        largest = max(float(cell) for _, cells in rows[1:] for cell in cells[:2])
        if float(first[1]) == len(rows) - 1 and largest <= float(first[0]):
            raise source.error(start, f"this line may be the graph's size, or an edge: {fix}")
    elif delimited and len(rows) > 1:
        alone = [line for line, cells in rows if uses[cells[0]] == uses[cells[1]] == 1]
        if alone == [start]:
            raise source.error(start, f"this line may be a header, or an edge: {fix}")


def _check_names(source: Source, rows: list[_Row], names: list[str]) -> None:
    """Refuse a missing value, and two spellings of what may be one vertex, unless quoted."""
    literal = set(re.findall(r'"([^"]*)"', source.data.decode()))
    spellings: dict[str | Decimal, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        key = Decimal(plain) if _WHOLE.fullmatch(plain) else plain if len(name) > 1 else name
        twin = spellings.setdefault(key, name)
        if (twin != name or _NO_NAME.fullmatch(plain)) and literal.isdisjoint((name, twin)):
            doubt = f"may be vertex {quoted(twin)}" if twin != name else "looks like no vertex"
            line = next(line for line, cells in rows if name in cells)
            raise source.error(line, f"{quoted(name)} {doubt}: correct it, or quote it to keep it")
