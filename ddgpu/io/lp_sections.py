"""Which section of an LP file each token is in."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ..model import InputError
from ..model.arrays import Array
from .algebra import (
    COLON,
    COMPARISON,
    MINUS,
    NUMBER,
    OTHER,
    PLUS,
    plain_operators,
    shifted,
    token_kinds,
)
from .files import Source
from .scanning import at_operators
from .tokens import Tokens

_COMMENT = re.compile(rb"\\.*")
_LAST_NUMBER = re.compile(rb"=[-+ \t]*+[\d.]++(?:[eE][-+]?\d++)?[ \t]*+(?:\\.*+)?\n")
_SEMICOLON_LINE = re.compile(rb";[ \t]*+(?://.*+|/\*.*+)?$", re.MULTILINE)
_LP_SOLVE = "this is lp_solve's dialect, not CPLEX LP: save it as MPS"
_SPELLINGS = {
    "maximize": "max,maximize,maximise,maximum",
    "minimize": "min,minimize,minimise,minimum",
    "rows": "subject to,such that,st,s.t.,st.,s.t,subjectto,lazy constraints,user cuts",
    "bounds": "bounds,bound",
    "general": "general,generals,gen,integer,integers,int",
    "binary": "binary,binaries,bin",
    "end": "end",
    "semi-continuous variables": "semi - continuous,semi - integer,semi,semis",
    "SOS constraints": "sos,sos1,sos2",
    "general constraints": "general constraints,general constraint,gencons,genconstrs",
    "piecewise-linear objectives": "pwlobj,pwl",
}
_HEADERS = {
    tuple(spelling.encode().split()): section
    for section, spellings in _SPELLINGS.items()
    for spelling in spellings.split(",")
}
_LINEAR = ("maximize", "minimize", "rows", "bounds", "general", "binary", "end")
KEYWORDS = frozenset(header[0] for header in _HEADERS)


def _after_row(data: bytes, start: int) -> int:
    for match in _LAST_NUMBER.finditer(data, start):
        if b"\\" not in data[data.rfind(b"\n", 0, match.start()) + 1 : match.start()]:
            return match.end()
    return 0


class Sections:
    """Finds the sections, window by window, and refuses those that are not linear."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.section: str | None = None
        self.maximize = False
        self.variables: set[bytes] = set()  # those that are named like a section

    def windows(self) -> Iterator[tuple[Tokens, Array, dict[str, Array]]]:
        """Each window's tokens, their kinds, and the positions in each section."""
        line = 1
        for window in self.source.windows(_after_row):
            text = plain_operators(
                _COMMENT.sub(b"", window.data) if b"\\" in window.data else window.data
            )
            t = Tokens(Source(window.name, text, window.first_line), at_operators)
            if len(t):
                kinds, line = token_kinds(t), int(t.line[-1])
                yield t, kinds, self._find(t, kinds)
        if self.section is None:
            raise self._not_cplex(line, "this is not an LP file: expected Minimize or Maximize")
        if self.section != "end":
            raise self._not_cplex(line, "the file is cut short: End is missing")

    def _not_cplex(self, line: int, cause: str) -> InputError:
        return self.source.error(
            line, _LP_SOLVE if _SEMICOLON_LINE.search(self.source.data) else cause
        )

    def _open(self, t: Tokens) -> int:
        """The position after Minimize or Maximize."""
        opening = _header(t, 0)
        if opening is None or opening[0] not in ("maximize", "minimize"):
            cause = "this is not an LP file: expected Minimize or Maximize"
            raise self._not_cplex(t.line[0], cause)
        if [t.word(k).lower() for k in range(1, min(4, len(t)))] == [b"multi", b"-", b"objectives"]:
            raise t.refusal(1, "multiple objectives")
        self.maximize = opening[0] == "maximize"
        return opening[1]

    def _find(self, t: Tokens, kinds: Array) -> dict[str, Array]:
        section, start = (self.section, 0) if self.section else ("minimize", self._open(t))
        # A variable may be named like a section. It shows by standing next to an operator.
        like = np.flatnonzero((t.word_codes(dict.fromkeys(KEYWORDS, 1)) > 0).take(t.ids))
        like = like[like >= start]
        before, after = shifted(kinds, -1)[like], shifted(kinds, 1)[like]
        in_sum = np.isin(before, (PLUS, MINUS)) | (after == COMPARISON)
        in_sum |= ~t.opens_line[like] & np.isin(before, (NUMBER, COLON))
        self.variables.update(t.joined(np.unique(t.ids[like[in_sum]])).split())
        keyword = np.searchsorted(t.first, like[t.opens_line[like] & ~in_sum & (after != COLON)])
        spans: dict[str, list[Array]] = {name: [np.zeros(0, np.int64)] for name in _SPELLINGS}
        for at, count in zip(t.first[keyword].tolist(), t.count[keyword].tolist(), strict=True):
            if section == "end":
                break
            header = _header(t, at)
            if header is None or header[0] in ("maximize", "minimize"):
                continue
            name, stop = header
            if stop == at + 1 and stop < len(t):
                takes_sign = name == "bounds" or (name, section) == ("rows", "minimize")
                if count > 1 and kinds[stop] in (PLUS, MINUS) and not takes_sign:
                    continue
                if t.word(at) in self.variables:
                    if count > 1 or t.indented(at) or name == "end":
                        continue
                    if section in ("general", "binary"):
                        raise t.error(at, "{} is a variable and a section: indent or rename it")
            spans[section].append(np.arange(start, at))
            section, start = name, stop
        spans[section].append(np.arange(start, len(t)))
        self.section = section
        sections = {name: np.concatenate(parts) for name, parts in spans.items()}
        for name, body in sections.items():
            if name not in _LINEAR and len(body):
                raise t.refusal(body[0], name)
        _refuse_nonlinear(t, kinds)
        t.reject(sections["end"], "unexpected {} after End")
        return sections


def _header(t: Tokens, at: int) -> tuple[str, int] | None:
    """The section whose header starts at a token, and the position after the header."""
    words = [t.word(k).lower() for k in range(at, min(at + 3, len(t)))]
    for length in range(len(words), 0, -1):
        section = _HEADERS.get(tuple(words[:length]))
        if section and t.line[at + length - 1] == t.line[at]:
            return section, at + length
    return None


def _refuse_nonlinear(t: Tokens, kinds: Array) -> None:
    other = np.flatnonzero(kinds == OTHER)
    if (squares := other[t.starts_with(other, b"[^")]).size:
        raise t.refusal(squares[0], "quadratic terms")
    arrows = np.flatnonzero((kinds == COMPARISON) & (shifted(kinds, -1) == MINUS))
    if (arrows := arrows[t.starts_with(arrows, b">")]).size:
        raise t.refusal(arrows[0], "indicator constraints")
    if (sets := np.flatnonzero((kinds == COLON) & (shifted(kinds, 1) == COLON))).size:
        raise t.refusal(sets[0], "SOS constraints")
