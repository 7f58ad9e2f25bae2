"""The reader of linear OPB files, with terms spelled `+2 x1` or `+2*x1`."""

from __future__ import annotations

import re

import numpy as np

from ..model import Model, UnsupportedError
from .algebra import (
    COLON,
    COMPARISON,
    NAME,
    NUMBER,
    SEMICOLON,
    Phrase,
    plain_operators,
    shifted,
    token_kinds,
)
from .draft import Draft
from .files import Source
from .scanning import at_operators
from .tokens import Tokens

_COMMENT = re.compile(rb"\n[ \t]*+\*.*")
_HEADER = re.compile(rb"\s*+\*[ \t]*+#variable=\s*+(\d{1,18})\s++#constraint=\s*+(\d{1,18})", re.I)
_PRODUCTS = "products of variables"


def read_opb(source: Source) -> Model:
    text = plain_operators(_COMMENT.sub(b"\n", b"\n" + source.data)[1:])
    t = Tokens(Source(source.name, text), at_operators)
    if len(t) == 0:
        raise source.error(source.last_line, "the file holds only comments")
    if t.word(0).lower() == b"soft":
        raise t.refusal(0, "soft constraints")
    p = Phrase.fold(t, token_kinds(t), np.arange(len(t))).without_times(_PRODUCTS)
    if p.kind[-1] != SEMICOLON:
        raise t.error(p.at[-1], "the file is cut short or not OPB: expected ; after {}")
    name, end = p.kind == NAME, p.kind == SEMICOLON
    if (products := name & shifted(name, -1) & (p.sign == 0)).any():
        raise t.refusal(p.at[products][0], _PRODUCTS)
    has_goal = bool(len(p) > 1 and p.kind[1] == COLON)
    if has_goal and t.word(0).lower() not in (b"min", b"max"):
        raise t.error(0, "expected min: or max:, found {}")
    row = np.cumsum(shifted(end, -1)) - has_goal
    ends = np.flatnonzero(end)[has_goal:]
    closed = shifted(p.kind == NUMBER, -1) & shifted(p.kind == COMPARISON, -2)
    p.reject(ends[~closed[ends]], "a row must end with a comparison and one number before {}")
    frame = end.copy()
    frame[ends - 1] = frame[ends - 2] = frame[: 2 * has_goal] = True
    body, owner = p[~frame], row[~frame]
    body.reject(body.kind == COMPARISON, "expected ; after {} and its number")
    last, values, constant = body.terms(owner)

    # ~x is 1 - x.
    at, rows = body.at[last], owner[last]
    negated = t.starts_with(at, b"~")
    moved = np.bincount(rows + 1, values * (constant | negated), len(ends) + 1)
    sides = p.signed(ends - 1, t.numbers(p.at[ends - 1]))
    sizes = np.bincount(rows + 1, np.abs(values) * (constant | negated), len(ends) + 1)
    inexact = (sizes > 0) & (sizes + np.r_[0, np.abs(sides)] >= 2.0**53)
    cause = "the numbers in the sum with {} are too large to add exactly"
    t.reject(at[inexact[rows + 1]], cause, UnsupportedError)
    at, rows, values = at[~constant], rows[~constant], np.where(negated, -values, values)[~constant]
    literals, literal_number = t.index(at)
    variables = [text.removeprefix("~") for text in t.texts(literals)]
    t.reject(literals[np.array([not v for v in variables], bool)], "expected a name after {}")
    names = list(dict.fromkeys(variables))
    if all(re.fullmatch(r"[xX][0-9]{1,18}", name) for name in names):
        names.sort(key=lambda name: int(name[1:]))
    column = {name: j for j, name in enumerate(names)}
    columns = np.array([column[v] for v in variables], np.int32)[literal_number[t.ids[at]]]

    header = _HEADER.match(source.data)
    if header and len(ends) < int(header[2]):
        cause = f"the file is cut short: it has {len(ends):,} of {int(header[2]):,} constraints"
        raise source.error(source.last_line, cause)
    draft = Draft(t, names, [f"r{i}" for i in range(len(ends))])
    draft.maximize = has_goal and t.word(0).lower() == b"max"
    draft.constant = float(moved[0])
    draft.integer[:] = True
    draft.upper[:] = 1
    draft.bound_rows(np.arange(len(ends)), p.senses(ends - 2), sides - moved[1:], p.at[ends - 1])
    return draft.finish(rows, columns, values)
