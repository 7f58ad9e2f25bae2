"""Edge lists with named vertices, as plain text or as a spreadsheet saves them.

The format states nothing about itself, so the delimiter, the header and the columns of the ends are
inferred. Where two readings would give two graphs, the file is refused with the way to decide.
"""

from __future__ import annotations

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from itertools import chain

import numpy as np

from ..model import GraphModel, InputError, limits
from .ends import (
    END,
    NUMBER,
    WHOLE,
    Pair,
    Table,
    column_pairs,
    counts_rows,
    is_end,
    shared_stem,
    words,
)
from .files import Source
from .tokens import quoted

_Row = tuple[int, tuple[str, ...]]

_SHORT_HEADERS = (["u", "v"], ["i", "j"], ["v1", "v2"])
_NO_NAME = re.compile(r"nan|-?inf|#?n/a|null|#[a-z/0]+[!?]|\d+( +\d+)+")
_NETWORKX_DATA = re.compile(r"[ \t,;]\{('[^\n]*)?\}$", re.MULTILINE)
# The header `#,from,to`, and a row that starts with a spreadsheet's error.
_NO_COMMENT = re.compile(r"#[,;|][^\W\d]\w*[,;|]\w|#(N/A|[A-Z/0]+[!?])[,;|\t]")
_SAMPLE = 1000
_TABLE = 20_000  # rows whose content tells the ends
_FLAG = "name the two columns of vertices with --ends (in Python, ends=)"


def read_edge_list(
    source: Source, problem: str, wanted: Sequence[str | int] | None = None
) -> GraphModel:
    is_pair = (
        isinstance(wanted, list | tuple)
        and [type(end) in (str, int) for end in wanted] == [True] * 2
    )
    if wanted is not None and not is_pair:
        raise InputError(f"ends must be two columns, each a label or a number, not {wanted!r}")
    rows, delimited = _rows(source)
    header, rows = _split_header(source, rows, wanted or ())
    top = header or rows[0]
    labels = header[1] if header else ()
    if not header and wanted is None:
        _check_shape(source, rows, delimited)
    columns = _chosen(source, top, labels, wanted) if wanted else _found(source, top, labels, rows)
    source.check_size(source.last_line, len(rows), "edges", limits.MAX_NONZEROS)
    last = max(columns)
    for line, cells in rows:
        if len(cells) <= last or not (cells[columns[0]] and cells[columns[1]]):
            found = quoted(" ".join(filter(None, cells)))
            raise source.error(line, f"expected the two vertices of an edge, found {found}")
    ends = [cells[k] for _, cells in rows for k in columns]
    uses = Counter(ends)
    if header:
        _check_units(source, rows, columns, uses)
    else:
        _check_first_line(source, rows, columns, uses, delimited)
    source.check_size(source.last_line, len(uses), "vertices", limits.MAX_VARIABLES)
    names = list(uses)
    _check_names(source, rows, names)
    if all(map(WHOLE.fullmatch, names)):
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
        if line.startswith(("#", "%")) and not _NO_COMMENT.match(line):
            tagged = re.match(rf"[#%]\w[^\s,;]*{re.escape(delimiter)}[^\s,;]+$", line)
            header = any(map(END.fullmatch, re.findall(r"\w+", line.lower())))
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


def _split_header(
    source: Source, rows: list[_Row], wanted: Sequence[str | int]
) -> tuple[_Row | None, list[_Row]]:
    """The header, if there is one, and the rows of edges."""
    labels = {end.casefold() for end in wanted if isinstance(end, str) and not end.isdecimal()}
    for k, (line, cells) in enumerate(rows[:_SAMPLE]):
        is_named = not labels.isdisjoint(map(str.casefold, cells))
        if is_named or (len(cells) > 1 and _is_header(cells, rows[k + 1 :])):
            below = [row for row in rows[k + 1 :] if row[1] != cells]
            if not below:
                raise source.error(line, "the file holds a header and no edges")
            last = ["".join(row[len(cells) :]) for _, row in below]
            if len(last) > 1 and counts_rows(last):
                cells = (*cells, "")  # an index column without a label
            for at, row in below:
                if len(row) > len(cells):
                    cause = f"{len(row)} cells under a header of {len(cells)}"
                    raise source.error(at, cause + ": quote a name that holds the delimiter")
            return (line, cells), below
        if sum(map(bool, cells)) > 1:  # one cell alone may be a title
            break
    return None, rows


def _is_header(cells: tuple[str, ...], below: list[_Row]) -> bool:
    lower, sample = [cell.lower() for cell in cells], [row for _, row in below[:_SAMPLE]]
    if lower[:2] in (["from", "to"], ["source", "target"]):
        return True
    unlabelled = ["".join(row[cells.index("") :][:1]) for row in sample] if "" in cells else []
    if sum(map(bool, cells)) > 1 and unlabelled and counts_rows(unlabelled):
        return True  # the index column of pandas
    labels = [cell for cell in cells if is_end(cell)][:2]
    if len(labels) < 2:
        if sum(map(bool, cells)) < 2 or any(map(NUMBER.fullmatch, cells)):
            return False
        if not below:
            return len(cells) > 2 and bool(_mated_labels(cells, sample))
        labels = _mated_labels(cells, sample)
    if not labels:
        above_numbers = any(
            cell and all(len(row) > j and NUMBER.fullmatch(row[j]) for row in sample)
            for j, cell in enumerate(cells)
        )
        if not above_numbers and lower[:2] not in _SHORT_HEADERS:
            return False
        labels = list(filter(None, cells[:2]))
    # "start,end" or "node1,node2" is an edge if its vertices come again.
    return all(map(set(labels).isdisjoint, (row for _, row in below if row != cells)))


def _mated_labels(cells: tuple[str, ...], sample: list[tuple[str, ...]]) -> list[str]:
    """Two cells such as person1 and person2, unless the vertices are named in that way too."""
    for i, j in column_pairs(len(cells)):
        if stem := shared_stem(cells[i], cells[j]):
            alike = any(stem[0] in words(cell) for row in sample for cell in row[i : i + 1])
            return [] if alike else [cells[i], cells[j]]
    return []


def _chosen(
    source: Source, top: _Row, labels: tuple[str, ...], wanted: Sequence[str | int]
) -> Pair:
    """The columns that the user named. A label goes before a number."""
    line, cells = top
    folded, columns = [label.casefold() for label in labels], []
    for end in wanted:
        if isinstance(end, str) and folded.count(end.casefold()) == 1:
            columns.append(folded.index(end.casefold()))
        elif str(end) in map(str, range(1, len(cells) + 1)):
            columns.append(int(end) - 1)
        else:
            known = quoted(", ".join(cells))
            cause = f"{quoted(str(end))} is not one column of {known}: give a label or a number"
            raise source.error(line, f"{cause} from 1 to {len(cells)}")
    if columns[0] == columns[1]:
        raise source.error(line, "the two ends must be two different columns")
    return columns[0], columns[1]


def _found(source: Source, top: _Row, labels: tuple[str, ...], rows: list[_Row]) -> Pair:
    line, cells = top
    if len(cells) <= 2:
        if "weight" in map(str.lower, labels):
            raise source.error(line, "expected two columns of vertices before the weights")
        is_id = bool(labels) and labels[0].lower() == "id"
        if is_id and all(row[0].isdigit() and not NUMBER.match(row[-1]) for _, row in rows):
            raise source.error(line, f"this may list vertices, not edges; if it does not, {_FLAG}")
        return 0, 1
    readings = Table(labels, [row for _, row in rows[:_TABLE]]).readings()
    if len(readings) == 1:
        return readings[0]
    if not readings:
        raise source.error(line, f"no two columns look like the ends of edges: {_FLAG}")
    one, other = (
        quoted(",".join(labels[j] if labels and labels[j] else str(j + 1) for j in pair))
        for pair in readings[:2]
    )
    raise source.error(line, f"the ends may be the columns {one} or {other}: {_FLAG}")


def _check_shape(source: Source, rows: list[_Row], delimited: bool) -> None:
    """Without a header, refuse what only looks like a list of edges."""
    start, first = rows[0]
    for line, cells in rows:
        if len(cells) != len(first) or len(cells) > 4:
            cause = f"expected one edge on each line, found {len(cells)} cells"
            raise source.error(line, f"{cause}: correct it, or {_FLAG}")
    if len(first) <= 2:
        return
    if len(rows) == len(first) and set(chain(*(cells for _, cells in rows))) <= {"0", "1"}:
        raise source.error(start, f"this looks like an adjacency matrix; if it is not, {_FLAG}")
    # A word in a third column may be the rest of a name, or of a sentence.
    text = [j for j in range(len(first)) if not all(NUMBER.fullmatch(row[j]) for _, row in rows)]
    if text and text[-1] > 1 and (len(text) == 1 or (len(text) > 2 and not delimited)):
        line, cells = next(row for row in rows if not NUMBER.fullmatch(row[1][text[-1]]))
        raise source.error(line, f"{quoted(cells[text[-1]])} is not an edge's weight: {_FLAG}")


def _check_units(source: Source, rows: list[_Row], columns: Pair, uses: Counter[str]) -> None:
    """Refuse a first row of words above numbers, whose ends never come again."""
    (line, first), below = rows[0], [row for _, row in rows[1:_SAMPLE]]
    ends = [first[j] for j in columns]
    if len(below) > 1 and all(
        uses[end] == ends.count(end) and not NUMBER.match(end) for end in ends
    ):
        for j, cell in enumerate(first):
            numbers = all(len(row) > j and NUMBER.fullmatch(row[j]) for row in below)
            if numbers and cell and not NUMBER.fullmatch(cell):
                cause = f"{quoted(cell)} stands above numbers: delete a second line of the header"
                raise source.error(line, cause + ", or move an edge further down")


def _check_first_line(
    source: Source, rows: list[_Row], columns: Pair, uses: Counter[str], delimited: bool
) -> None:
    """Without a header, refuse a first line that may be no edge."""
    (start, first), (i, j) = rows[0], columns
    fix = "put a header with 'from' and 'to' above the edges, or give its labels with --ends"
    if len(rows) > 1 and all(map(WHOLE.fullmatch, uses)):
        largest = max(float(cells[k]) for _, cells in rows[1:] for k in columns)
        if columns == (0, 1) and float(first[1]) == len(rows) - 1 and largest <= float(first[0]):
            cause = "this line may be the graph's size, or an edge: delete it, or put the header"
            raise source.error(start, cause + " 'from to' (with the file's delimiter) above it")
    elif delimited and len(rows) > 1:
        alone = [line for line, cells in rows if uses[cells[i]] == uses[cells[j]] == 1]
        if alone == [start]:
            raise source.error(start, f"this line may be a header, or an edge: {fix}")


def _check_names(source: Source, rows: list[_Row], names: list[str]) -> None:
    """Refuse a missing value, and two spellings of what may be one vertex, unless quoted."""
    literal = set(re.findall(r'"([^"]*)"', source.data.decode()))
    spellings: dict[str | Decimal, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        key = Decimal(plain) if WHOLE.fullmatch(plain) else plain if len(name) > 1 else name
        twin = spellings.setdefault(key, name)
        if (twin != name or _NO_NAME.fullmatch(plain)) and literal.isdisjoint((name, twin)):
            fault = f"may be vertex {quoted(twin)}" if twin != name else "looks like no vertex"
            line = next(line for line, cells in rows if name in cells)
            raise source.error(line, f"{quoted(name)} {fault}: correct it, or quote it to keep it")
