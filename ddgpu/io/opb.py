"""The reader of linear OPB files, with terms spelled `+2 x1` or `+2*x1`."""

from __future__ import annotations

import math
import re
from fractions import Fraction

import numpy as np

from ..model import Model, UnsupportedError, limits
from ..model.arrays import Array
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
from .scanning import at_operators_and_semicolons
from .tokens import Tokens, quoted

_COMMENT = re.compile(rb"\n[ \t]*+\*.*")
_HEADER = re.compile(rb"\s*+\*[ \t]*+#variable=\s*+(\d{1,18})\s++#constraint=\s*+(\d{1,18})", re.I)
_SCALING = re.compile(rb"\*[ \t]*+Obj\.[ \t]*+(scale|offset)[ \t]*+:(.*)", re.I)
_PRODUCTS = "products of variables"


def read_opb(source: Source) -> Model:
    text = plain_operators(_COMMENT.sub(b"\n", b"\n" + source.data)[1:])
    t = Tokens(Source(source.name, text), at_operators_and_semicolons)
    if len(t) == 0:
        raise source.error(source.last_line, "the file holds only comments")
    if t.word(0).lower() == b"soft":
        raise t.refusal(0, "soft constraints")
    p = Phrase.fold(t, token_kinds(t, opb=True), np.arange(len(t))).without_times(_PRODUCTS)
    if p.kind[-1] != SEMICOLON:
        raise t.error(p.at[-1], "the file is cut short or not OPB: expected ; after {}")
    name, end = p.kind == NAME, p.kind == SEMICOLON
    if (products := name & shifted(name, -1) & (p.sign == 0)).any():
        raise t.refusal(p.at[products][0], _PRODUCTS)
    has_objective = bool(len(p) > 1 and p.kind[1] == COLON)
    if has_objective and t.word(0).lower() not in (b"min", b"max"):
        raise t.error(0, "expected min: or max:, found {}")
    row = np.cumsum(shifted(end, -1)) - has_objective
    ends = np.flatnonzero(end)[has_objective:]
    closed = shifted(p.kind == NUMBER, -1) & shifted(p.kind == COMPARISON, -2)
    p.reject(ends[~closed[ends]], "a row must end with a comparison and one number before {}")
    frame = end.copy()
    frame[ends - 1] = frame[ends - 2] = frame[: 2 * has_objective] = True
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
    header = _HEADER.match(source.data)
    if all(re.fullmatch(r"[xX][0-9]{1,18}", name) for name in names):
        names = _with_unused(source, names, int(header[1]) if header else 0)
        names.sort(key=lambda name: int(name[1:]))
    column = {name: j for j, name in enumerate(names)}
    columns = np.array([column[v] for v in variables], np.int32)[literal_number[t.ids[at]]]

    if header and len(ends) < int(header[2]):
        cause = f"the file is cut short: it has {len(ends):,} of {int(header[2]):,} constraints"
        raise source.error(source.last_line, cause)
    draft, n = Draft(source), len(names)
    scale, offset = _scaling(source)
    draft.maximize = (has_objective and t.word(0).lower() == b"max") != (scale < 0)
    if (scale, offset) != (1, 0):
        values[rows < 0] = _scaled(source, values[rows < 0], scale, Fraction(0))
    draft.constant = _scaled(source, moved[:1], scale, offset)[0]
    draft.sides.add(t, np.arange(len(ends)), p.senses(ends - 2), sides - moved[1:], p.at[ends - 1])
    draft.add(rows, columns, values)
    row_names = [f"r{i}" for i in range(len(ends))]
    return draft.finish(names, row_names, (np.zeros(n), np.ones(n)), np.ones(n, bool))


def _with_unused(source: Source, names: list[str], stated: int) -> list[str]:
    """The header declares x1 to xN, whether or not they occur."""
    if stated <= len(names) or not names:
        return names
    source.check_size(1, stated, "variables", limits.MAX_VARIABLES)
    declared = [f"{names[0][0]}{k}" for k in range(1, stated + 1)]
    return declared if set(names) <= set(declared) else names


def _scaling(source: Source) -> tuple[Fraction, Fraction]:
    """SCIP writes whole costs to minimise, and says in comments how to get the objective back.

    That is scale * (sum + offset).
    """
    found = {b"scale": 1.0, b"offset": 0.0}
    for match in _SCALING.finditer(source.data):
        key, text = match[1].lower(), match[2].decode().strip()
        try:
            found[key] = float(text)
        except ValueError:
            found[key] = math.nan
        if not math.isfinite(found[key]) or found[b"scale"] == 0:
            cause = f"{quoted(text)} cannot be the objective's {key.decode()}"
            raise source.error(source.line_at(match.start()), cause)
    return Fraction(repr(found[b"scale"])), Fraction(repr(found[b"offset"]))


def _scaled(source: Source, values: Array, scale: Fraction, offset: Fraction) -> list[float]:
    """As decimals, so that 3 at a scale of 0.1 is 0.3."""
    try:
        return [float(scale * (Fraction(repr(value)) + offset)) for value in values.tolist()]
    except (OverflowError, ValueError):
        raise source.error(1, "the scaled objective is too large for a 64-bit float") from None
