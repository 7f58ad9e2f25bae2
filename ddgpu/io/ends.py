"""Which two columns of a table hold the ends of its edges.

The header speaks first: two labels may be mates, as `from` and `to` or `person1` and `person2` are.
Then the content: the two ends draw on one set of vertices, so their columns share values. Columns
that hold measures or number the rows are set aside before either.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import combinations

Pair = tuple[int, int]
Cells = tuple[str, ...]

END = re.compile(
    r"(from|to|source|target|src|dst|dest|destination|origin|tail|head|start|end)"
    r"_?(node|vertex)?_?(id|name)?|(node|vertex|id|name|endpoint)_?([12ab]|from|to)"
)
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?")
WHOLE = re.compile(r"[-+]?\d{1,40}(\.0*)?|\d(\.\d{1,20})?[eE]\+\d\d?")

_MATED = (
    "1/2 0/1 a/b u/v i/j from/to source/target source/destination source/dest source/sink src/dst "
    "src/dest src/tgt origin/destination origin/dest tail/head start/end left/right first/second "
    "parent/child"
)
_MATES = {frozenset(pair.split("/")) for pair in _MATED.split()}
_MEASURE = re.compile(
    r"(edge_)?(w|wt|(weight|cost|length|dist|distance|capacity|count|value|score|time|timestamp|"
    r"date|year|age|duration|strength|rating|lat|lon|latitude|longitude)s?)(_[12ab])?"
)
_ROW_NUMBER = re.compile(r"|#|index|idx|unnamed_0|no|nr|(row|line|edge|link)(_?(id|no|number))?")
_FRACTION_OR_DATE = re.compile(r"[-+]?\d*[.,]\d*[1-9]0*|\d{1,4}([-/])\d\d?\1\d{1,4}([ T][\d:]+)?")
_MOST_COLUMNS = 100  # bounds the pairs that are compared


def words(label: str) -> list[str]:
    """`FromNode_2` is from, node, 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label[:100]).lower()
    return re.findall(r"[^\W\d_]+|\d+|#", spaced)


def is_end(label: str) -> bool:
    return bool(END.fullmatch(re.sub(r"[\s-]", "_", label.lower())))


def shared_stem(one: str, other: str) -> list[str] | None:
    """The words that two labels have in common, if they are mates."""
    first, second = words(one), words(other)
    pairs = list(zip(first, second, strict=False))
    differing = [frozenset(pair) for pair in pairs if pair[0] != pair[1]]
    if len(first) == len(second) and len(differing) == 1 and differing[0] in _MATES:
        return [word for word, twin in pairs if word == twin]
    return None


def column_pairs(width: int) -> list[Pair]:
    return list(combinations(range(min(width, _MOST_COLUMNS)), 2))


def counts_rows(column: Sequence[str]) -> bool:
    return any(all(cell == str(k) for k, cell in enumerate(column, start)) for start in (0, 1))


class Table:
    """Rows of cells under a header, which is empty if there is none."""

    def __init__(self, header: Cells, rows: Sequence[Cells]) -> None:
        width = min(len(header or rows[0]), _MOST_COLUMNS)
        self.header = header
        self.labels = ["_".join(words(label)) for label in header]
        self.columns = [[row[j] if j < len(row) else "" for row in rows] for j in range(width)]
        self.values = [set(column) - {""} for column in self.columns]
        self.is_numeric = [all(map(NUMBER.fullmatch, values)) for values in self.values]

    def readings(self) -> list[Pair]:
        """The pairs of columns that may be the ends: one if the table is plain."""
        pairs = self._under_header() if self.header else self._without_header()
        return [pair for pair in pairs if pair == pairs[0] or not self._same_graph(pair, pairs[0])]

    def _under_header(self) -> list[Pair]:
        header, every = self.header, column_pairs(len(self.columns))
        mates = [(i, j) for i, j in every if shared_stem(header[i], header[j]) is not None]
        named = [(i, j) for i, j in every if is_end(header[i]) and is_end(header[j])]
        # `start` and `end` are as often times as vertices.
        if plain := [p for p in named if p in mates and self.labels[p[0]] not in ("start", "end")]:
            return plain
        usable = [j for j in range(len(self.columns)) if self._may_hold_vertices(j)]
        pairs = list(combinations(usable, 2))
        sharing = [pair for pair in pairs if self._share(*pair)]
        if labelled := [p for p in pairs if p in mates] or [p for p in pairs if p in named]:
            taken = {j for pair in labelled for j in pair}
            return labelled + [p for p in sharing if taken.isdisjoint(p) and self._is_text(p)]
        if sharing:
            return [pair for pair in sharing if self._is_text(pair)] or sharing
        # In a bipartite graph the ends share nothing.
        usable = [j for j in usable if self.labels[j] != "id" or not counts_rows(self.columns[j])]
        if [j for j in usable if not self.is_numeric[j]] == usable[:2]:
            usable = usable[:2]
        return list(combinations(usable, 2))

    def _without_header(self) -> list[Pair]:
        text = [j for j, numeric in enumerate(self.is_numeric) if not numeric]
        if text and text[-1] > 1:
            pairs = list(combinations(text, 2))
            return [pair for pair in pairs if self._share(*pair)] or pairs
        # The first column may count the rows, or be one end of the edges of a path or a tree.
        first, second, third = self.columns[:3]
        shifted = counts_rows(first) and len(self.values[2]) > 1
        shifted = shifted and 2 * len(self.values[1] & self.values[2]) >= len(self.values[2])
        return [(0, 1), (1, 2)] if shifted and all(map(str.__ne__, second, third)) else [(0, 1)]

    def _may_hold_vertices(self, j: int) -> bool:
        label, values = self.labels[j], self.values[j]
        if _MEASURE.fullmatch(label) or (_ROW_NUMBER.fullmatch(label) and self.is_numeric[j]):
            return False
        fractions = sum(bool(_FRACTION_OR_DATE.fullmatch(value)) for value in values)
        return fractions < len(values) and not (fractions and self.is_numeric[j])

    def _is_text(self, pair: Pair) -> bool:
        return not (self.is_numeric[pair[0]] or self.is_numeric[pair[1]])

    def _share(self, i: int, j: int) -> bool:
        return not self.values[i].isdisjoint(self.values[j])

    def _same_graph(self, one: Pair, other: Pair) -> bool:
        """Whether the pairs only name the vertices differently, as by number and by name."""
        if not set(one).isdisjoint(other):
            return False
        first, second = (self.columns[i] + self.columns[j] for i, j in (one, other))
        matched = len(set(zip(first, second, strict=True)))
        return matched == len(set(first)) == len(set(second)) < len(first)
