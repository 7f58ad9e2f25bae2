"""The reader of CPLEX LP files.

A row ends at a comparison and a number that close a line or come before a label. So a variable
on the right-hand side is an error, and never the start of the next row.
"""

from __future__ import annotations

import re

import numpy as np

from ..model import Model
from ..model.arrays import Array
from .algebra import (
    COLON,
    COMPARISON,
    MINUS,
    NAME,
    NUMBER,
    OTHER,
    PLUS,
    SEMICOLON,
    Phrase,
    plain_operators,
    shifted,
    token_kinds,
)
from .draft import EQUAL, GREATER, LESS, Draft
from .files import Source
from .notes import restore, unused
from .scanning import at_operators
from .tokens import Tokens, decimal_sum

_COMMENT = re.compile(rb"\\.*")
# In East Asian code pages a backslash can be the second byte of a letter.
_BACKSLASH_IN_NAME = re.compile(rb"^[^\\\n]*+(?<=[\x80-\xff])\\", re.MULTILINE)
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
_MIRRORED = np.array([0, GREATER, LESS, EQUAL], np.int8)


def read_lp(source: Source) -> Model:
    if not source.data.isascii() and (match := _BACKSLASH_IN_NAME.search(source.data)):
        cause = "a \\ inside a name: save the file as UTF-8, or put a blank before the comment"
        raise source.error(source.line_at(match.start()), cause)
    data = source.data
    rest = data.find(b"\n", data.rfind(b"\\") + 1) + 1 or len(data)  # holds no comment
    bare = Source(source.name, plain_operators(_COMMENT.sub(b"", data[:rest]) + data[rest:]))
    return restore(_Reader(Tokens(bare, at_operators)).model(), source)


class _Reader:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.kinds = token_kinds(tokens)
        self.sections = self._find_sections()

    def _header(self, at: int) -> tuple[str, int] | None:
        """The section whose header starts at a token, and the position after the header."""
        t = self.tokens
        words = [t.word(k).lower() for k in range(at, min(at + 3, len(t)))]
        for length in range(len(words), 0, -1):
            section = _HEADERS.get(tuple(words[:length]))
            if section and t.line[at + length - 1] == t.line[at]:
                return section, at + length
        return None

    def _find_sections(self) -> dict[str, Array]:
        t, kinds = self.tokens, self.kinds
        opening = self._header(0) if len(t) else None
        if opening is None or opening[0] not in ("maximize", "minimize"):
            line = t.line[0] if len(t) else 1
            raise t.source.error(line, "this is not an LP file: expected Minimize or Maximize")
        self.maximize = opening[0] == "maximize"
        # A variable may be named like a section. It shows by standing next to an operator.
        like = np.flatnonzero((t.word_codes(dict.fromkeys(KEYWORDS, 1)) > 0).take(t.ids))[1:]
        before, after = kinds[like - 1], shifted(kinds, 1)[like]
        in_sum = np.isin(before, (PLUS, MINUS)) | (after == COMPARISON)
        in_sum |= ~t.opens_line[like] & np.isin(before, (NUMBER, COLON))
        is_variable = np.zeros(t.word_count, bool)
        is_variable[t.ids[like[in_sum]]] = True
        keyword = np.searchsorted(t.first, like[t.opens_line[like] & ~in_sum & (after != COLON)])
        spans: dict[str, list[Array]] = {name: [np.zeros(0, np.int64)] for name in _SPELLINGS}
        section, start = "minimize", opening[1]
        for at, count in zip(t.first[keyword].tolist(), t.count[keyword].tolist(), strict=True):
            header = self._header(at)
            if header is None or header[0] in ("maximize", "minimize"):
                continue
            name, stop = header
            if stop == at + 1 and stop < len(t):
                takes_sign = name == "bounds" or (name, section) == ("rows", "minimize")
                if count > 1 and kinds[stop] in (PLUS, MINUS) and not takes_sign:
                    continue
                if is_variable[t.ids[at]]:
                    if count > 1 or t.indented(at) or name == "end":
                        continue
                    if section in ("general", "binary"):
                        raise t.error(at, "{} is a variable and a section: indent or rename it")
            spans[section].append(np.arange(start, at))
            section, start = name, stop
            if name == "end":
                break
        spans[section].append(np.arange(start, len(t)))
        sections = {name: np.concatenate(parts) for name, parts in spans.items()}
        for name, body in sections.items():
            if name not in _LINEAR and len(body):
                raise t.refusal(body[0], name)
        self._refuse_nonlinear()
        if section != "end" and kinds[-1] == SEMICOLON:
            raise t.error(len(t) - 1, "this is lp_solve's dialect, not CPLEX LP: save it as MPS")
        if section != "end":
            raise t.source.error(t.line[-1], "the file is cut short: End is missing")
        t.reject(sections["end"], "unexpected {} after End")
        return sections

    def _refuse_nonlinear(self) -> None:
        t, kinds = self.tokens, self.kinds
        other = np.flatnonzero(kinds == OTHER)
        if (squares := other[t.starts_with(other, b"[^")]).size:
            raise t.refusal(squares[0], "quadratic terms")
        arrows = np.flatnonzero((kinds == COMPARISON) & (shifted(kinds, -1) == MINUS))
        if (arrows := arrows[t.starts_with(arrows, b">")]).size:
            raise t.refusal(arrows[0], "indicator constraints")
        if (sets := np.flatnonzero((kinds == COLON) & (shifted(kinds, 1) == COLON))).size:
            raise t.refusal(sets[0], "SOS constraints")
        if [t.word(k).lower() for k in range(1, min(4, len(t)))] == [b"multi", b"-", b"objectives"]:
            raise t.refusal(1, "multiple objectives")

    def _phrase(self, section: str) -> Phrase:
        phrase = Phrase.fold(self.tokens, self.kinds, self.sections[section])
        return phrase.without_times("quadratic terms")

    def model(self) -> Model:
        t = self.tokens
        goal = self._phrase("minimize")
        if len(goal) > 1 and goal.kind[1] == COLON and goal.sign[0] == 0:
            goal = goal[2:]
        last, goal_values, constant = goal.terms(np.zeros(len(goal), np.int8))
        goal_at = goal.at[last[~constant]]
        rows = _Rows(self._phrase("rows"))
        bounds_at, senses, values, value_at = _bounds(self._phrase("bounds"))

        at = np.concatenate([goal_at, rows.term_at])
        declared, number = t.index(np.concatenate([at, bounds_at]))
        draft = Draft(t, t.texts(declared), rows.names)
        draft.maximize = self.maximize
        draft.constant = decimal_sum(*goal_values[constant])
        draft.bound_rows(*rows.sides)
        draft.bound_columns(number[t.ids[bounds_at]], senses, values, value_at)
        for section in ("general", "binary"):
            cause = f"{{}} is listed as {section}, but is in no row, bound or objective"
            columns = t.look_up(self.sections[section], number, cause)
            draft.integer[columns] = True
        draft.lower[columns] = np.maximum(draft.lower[columns], 0)
        draft.upper[columns] = np.minimum(draft.upper[columns], 1)
        return draft.finish(
            np.concatenate([np.full(len(goal_at), -1), rows.term_row]),
            number[t.ids[at]],
            np.concatenate([goal_values[~constant], rows.term_value]),
        )


class _Rows:
    """The rows `[label:] [number comparison] sum comparison number` of a phrase."""

    def __init__(self, p: Phrase) -> None:
        t = p.tokens
        number, comparison, colon = p.kind == NUMBER, p.kind == COMPARISON, p.kind == COLON
        label = shifted(colon, 1) & (number | (p.kind == NAME)) & (p.sign == 0)
        closes_line = ~shifted(~(p.fresh | label), 1)
        end = number & shifted(comparison, -1) & closes_line
        start = ~shifted(~end, -1)
        row = np.cumsum(start, dtype=np.int32) - 1
        head = (start & ~label) | shifted(start & label, -2)
        left = head & number & shifted(comparison, 1) & ~shifted(end, 2)
        frame = end | shifted(end, 1) | left | shifted(left, -1) | label | shifted(label, -1)
        ending = "a row must end with a comparison and one number"
        p.reject(comparison & ~frame, ending + ": move the rest to the left of {}")
        p.reject(label & ~start, ending + ", which the row before {} lacks")
        p.reject(np.flatnonzero(~end[-1:]) + len(p) - 1, ending + ", not with {}")

        body, owner = p[~frame], row[~frame]
        last, values, constant = body.terms(owner)
        variables = last[~constant]
        self.term_at, self.term_row = body.at.take(variables), owner.take(variables)
        self.term_value = values[~constant]
        ends, lefts = np.flatnonzero(end), np.flatnonzero(left)
        # "1 <= 2" and then "x <= 3" is more likely one row, broken after a coefficient.
        broken = shifted(head & number, -2) & end & shifted((p.kind == NAME) & ~label, 1)
        p.reject(broken, "a two-sided row cannot break its line after the coefficient {}")
        senses, left_senses = p.senses(ends - 1), p.senses(lefts + 1)
        crossed = (left_senses != senses[row[lefts]]) | (left_senses == EQUAL)
        p.reject(lefts[crossed] + 1, "a two-sided row needs <= twice or >= twice, not {}")

        items = np.concatenate([ends, lefts])
        sides = p.signed(items, t.sides(p.at[items]))
        moved: dict[int, list[float]] = {}
        for i, value in zip(owner[last[constant]].tolist(), values[constant].tolist(), strict=True):
            moved.setdefault(i, []).append(-value)
        for k in np.flatnonzero(np.isin(row[items], list(moved))).tolist():
            sides[k] = decimal_sum(sides[k], *moved[row[items[k]]])
        senses = np.concatenate([senses, _MIRRORED[left_senses]])
        self.sides = (row[items], senses, sides, p.at[items])
        self.names = _row_names(len(ends), row[label].tolist(), t.texts(p.at[label]))


def _row_names(count: int, rows: list[int], labels: list[str]) -> list[str]:
    """The labels, with distinct names for the rows that have none or repeat one."""
    taken = set(labels)
    if len(taken) == count:
        return labels
    owner = dict(zip(reversed(labels), reversed(rows), strict=True))
    given = dict(zip(rows, labels, strict=True))
    wanted = (given.get(i) or f"r{i}" for i in range(count))
    return [
        name if owner.get(name) == i else unused(name, taken, i) for i, name in enumerate(wanted)
    ]


def _bounds(p: Phrase) -> tuple[Array, Array, Array, Array]:
    """Each bound's variable, sense, value and place, in the order of the file."""
    t = p.tokens
    name, number, comparison = p.kind == NAME, p.kind == NUMBER, p.kind == COMPARISON
    p.reject(name & (p.sign != 0), "a bound takes no sign before the variable {}")
    free = name & shifted(name, -1) & ~p.fresh
    free[free] = t.codes(p.at[free], {b"free": 1}) > 0
    name = name & ~free
    right = np.flatnonzero(name & shifted(comparison, 1) & shifted(number, 2))
    left = np.flatnonzero(name & shifted(comparison, -1) & shifted(number, -2))
    loose = np.flatnonzero(name & shifted(free, 1))
    variables = np.concatenate([left, right, loose, loose])
    parts = np.concatenate([right + 1, right + 2, left - 1, left - 2, loose + 1])
    uses = np.bincount(parts, minlength=len(p))
    uses[variables] = 1
    p.reject(uses != 1, "expected a bound such as 0 <= x <= 5 or x free, found {}")
    items = np.concatenate([left - 2, right + 2])
    infinite = np.full(len(loose), np.inf)
    values = np.r_[p.signed(items, t.sides(p.at[items], exact=False)), -infinite, infinite]
    senses = np.concatenate(
        [_MIRRORED[p.senses(left - 1)], p.senses(right + 1), np.repeat([GREATER, LESS], len(loose))]
    )
    order = np.argsort(variables, kind="stable")
    places = p.at[np.concatenate([items, loose, loose])]
    return p.at[variables[order]], senses[order], values[order], places[order]
