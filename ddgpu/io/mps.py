"""The MPS reader.

A file is read as free MPS. If that fails and the file keeps to the fixed columns with blanks in
some names, those blanks are masked and it is read again.
"""

from __future__ import annotations

import decimal
import re

import numpy as np

from ..model import InputError, Model, UnsupportedError
from ..model.arrays import Array
from .draft import EQUAL, GREATER, LESS, Draft
from .files import Source
from .notes import restore
from .tokens import EXACT, Tokens

_REFUSED = {
    b"qsection": "quadratic terms",
    b"quadobj": "quadratic terms",
    b"qmatrix": "quadratic terms",
    b"qcmatrix": "quadratic terms",
    b"csection": "conic constraints",
    b"sos": "SOS constraints",
    b"sets": "SOS constraints",
    b"indicators": "indicator constraints",
    b"gencons": "general constraints",
    b"pwlobj": "piecewise-linear objectives",
}
_SYNONYMS = {b"objsens": b"objsense", b"lazycons": b"rows", b"usercuts": b"rows"}
_PREAMBLE = (b"name", b"objsense", b"objname")
_DATA = (b"rows", b"columns", b"rhs", b"ranges", b"bounds")
SECTIONS = (*_PREAMBLE, *_DATA, b"endata", *_SYNONYMS, *_REFUSED)

_FREE = 4
_ROW_TYPES = {b"l": LESS, b"g": GREATER, b"e": EQUAL, b"n": _FREE}
_UP, _LO, _FX, _LI, _UI, _SC, _SI, _FR, _MI, _PL, _BV = range(1, 12)
_BOUND_TYPES = {w: k for k, w in enumerate(b"up lo fx li ui sc si fr mi pl bv".split(), 1)}
_MARKERS = {b"'intorg'": 1, b"intorg": 1, b"'intend'": 2, b"intend": 2}
_MARKERS |= {b"'sosorg'": 3, b"'sosend'": 3}
_BLANK = "\x01"
_FIXED_LINE = re.compile(r"( .{2} )(.{8})(  )(.{8})(  .{12}   )(.{8})(  .{12} *)")


def read_mps(source: Source) -> Model:
    try:
        model = _Reader(source).model()
    except UnsupportedError:
        raise
    except InputError:
        masked = _mask_blanks(source)
        if masked is None:
            raise
        model = _Reader(masked).model()
        model = model._replace(
            names=[name.replace(_BLANK, " ") for name in model.names],
            row_names=[name.replace(_BLANK, " ") for name in model.row_names],
        )
    return restore(model, source)


def _mask_blanks(source: Source) -> Source | None:
    lines = source.data.decode().split("\n")
    for k, line in enumerate(lines):
        if line.startswith(" ") and len(line.split()) > 1:
            match = _FIXED_LINE.fullmatch(line.ljust(61))
            if match is None:
                return None
            parts = list(match.groups())
            parts[1::2] = (f" {name.strip().replace(' ', _BLANK)} " for name in parts[1::2])
            lines[k] = "".join(parts)
    text = "\n".join(lines)
    return Source(source.name, text.encode()) if _BLANK in text else None


class _Reader:
    """Lines are numbered as in `Tokens.first`; `self.lines` holds each section's."""

    def __init__(self, source: Source) -> None:
        self.tokens = Tokens(source)
        self.lines = dict.fromkeys(_DATA, np.zeros(0, np.int64))
        self.settings: dict[bytes, int] = {}
        self._find_sections()

    def _find_sections(self) -> None:
        t = self.tokens
        star = t.starts_with(t.first, b"*")
        comment = star & ~t.indented(t.first)
        comment[star & ~comment] = t.codes(t.first[star & ~comment], {b"*": 1}) > 0
        lines = np.flatnonzero(~comment)
        first, count = t.first[lines], t.count[lines]
        keyword = t.codes(first, dict.fromkeys(SECTIONS, 1)) > 0
        # A column, or a set of right-hand sides, may be named like a section.
        remark = t.starts_with(np.minimum(first + 1, len(t) - 1), b"$")
        header = keyword & ((count == 1) | (count == 2) & ~t.indented(first) | remark & (count < 3))
        header |= (t.codes(first, dict.fromkeys(_REFUSED, 1)) > 0) & ~t.indented(first)
        if len(lines) == 0 or not keyword[0]:
            line = t.line[first[0]] if len(lines) else 1
            raise t.source.error(line, "this is not an MPS file: expected NAME or ROWS")
        header[:2] |= keyword[:2]
        starts = np.flatnonzero(header).tolist()
        parts: dict[bytes, list[Array]] = {name: [] for name in _DATA}
        ended = False
        for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True):
            at, body = first[start], lines[start + 1 : stop]
            name = t.word(at).lower()
            name = _SYNONYMS.get(name, name)
            if name in _REFUSED:
                raise t.refusal(at, _REFUSED[name])
            if ended and name != b"name":
                raise t.error(at, "the section {} comes after ENDATA")
            if name == b"endata":
                ended = True
            elif name in _DATA:
                parts[name].append(body)
            else:
                self._read_setting(name, lines[start], body)
        if not ended:
            raise t.source.error(t.source.last_line, "the file is cut short: ENDATA is missing")
        for name, bodies in parts.items():
            if bodies:
                self.lines[name] = np.concatenate(bodies)
            elif name in (b"rows", b"columns"):
                raise t.error(first[starts[-1]], f"there is no {name.decode().upper()} section")

    def _read_setting(self, name: bytes, header: int, body: Array) -> None:
        t = self.tokens
        if name == b"name":
            t.reject(t.first[body], "expected a section such as ROWS, found {}")
        elif t.count[header] + t.count[body].sum() == 2:
            self.settings[name] = t.first[body[0]] if len(body) else t.first[header] + 1
        else:
            raise t.error(t.first[header], "{} takes one word")

    def _fields(self, section: bytes, least: int, known: Array | None) -> tuple[Array, Array]:
        """Each line's first position and its number of fields, without a closing comment."""
        t = self.tokens
        first, count = t.first[self.lines[section]], t.count[self.lines[section]]
        t.reject(first[count == 1], "{} is neither a known section nor a whole line of data")
        if np.isin(t.initials, list(b"$*")).any():
            for k in range(least, 6):
                long = np.flatnonzero(count > k)
                at = first[long] + k
                remark = t.starts_with(at, b"$*")
                count[long[remark if known is None else remark & (known[t.ids[at]] < 0)]] = k
        return first, count

    def model(self) -> Model:
        t = self.tokens
        self._read_rows()
        first, count = self._fields(b"columns", 3, self.row_number)
        first, count, integer = self._strip_markers(first, count)
        t.reject(
            first[(count != 3) & (count != 5)],
            "column {} needs one or two pairs of a row and a number",
        )
        declared, self.column_number = t.index(first)
        draft = self.draft = Draft(t, t.texts(declared), t.texts(self.row_at[self.place >= 0]))
        columns = self.column_number[t.ids[first]]
        draft.integer[columns[integer]] = True
        at = np.concatenate([first + 1, first[count == 5] + 3])
        rows, values = self.place[self._rows(at)], t.numbers(at + 1)
        self._read_sense()
        self._read_sides()
        self._read_bounds()
        return draft.finish(rows, np.concatenate([columns, columns[count == 5]]), values)

    def _read_rows(self) -> None:
        """`place` is each declared row's index in the model, and -1 for the objective."""
        t = self.tokens
        first, count = self._fields(b"rows", 2, None)
        self.senses = t.codes(first, _ROW_TYPES)
        t.reject(first[self.senses == 0], "unknown row type {}: expected N, L, G or E")
        t.reject(first[count > 2] + 2, "unexpected {} after a row's type and name")
        self.row_at, self.row_number = t.index(first + 1)
        if len(self.row_at) < len(first):
            t.reject(np.setdiff1d(first + 1, self.row_at), "row {} is declared twice")
        objective = np.flatnonzero(self.senses == _FREE)[:1]
        if b"objname" in self.settings:
            at = np.array([self.settings[b"objname"]])
            objective = self._rows(at)
            t.reject(at[self.senses[objective] != _FREE], "the objective {} is not of type N")
        constraint = np.ones(len(first), bool)
        constraint[objective] = False
        self.place = np.where(constraint, np.cumsum(constraint) - 1, -1)

    def _rows(self, at: Array) -> Array:
        return self.tokens.look_up(at, self.row_number, "row {} is not declared in ROWS")

    def _strip_markers(self, first: Array, count: Array) -> tuple[Array, Array, Array]:
        """The lines that are not markers, and which of them stand between integer markers."""
        t = self.tokens
        unknown = self.row_number[t.ids[first + 1]] < 0
        marker = np.zeros(len(first), bool)
        for field in (1, 2):  # an SOS marker starts with its type
            odd = np.flatnonzero(unknown & (count > field))
            marker[odd] |= t.codes(first[odd] + field, {b"'marker'": 1, b"marker": 1}) > 0
        at = (first + count - 1)[marker]
        kinds = t.codes(at, _MARKERS)
        if (kinds == 3).any():
            raise t.refusal(at[kinds == 3][0], "SOS constraints")
        t.reject(at[kinds == 0], "unknown marker {}: expected 'INTORG' or 'INTEND'")
        integer = np.r_[False, kinds == 1][np.cumsum(marker)]
        return first[~marker], count[~marker], integer[~marker]

    def _read_sense(self) -> None:
        t = self.tokens
        if b"objsense" in self.settings:
            at = self.settings[b"objsense"]
            if not re.fullmatch(rb"(max|min)(imi[sz]e|imum)?", t.word(at).lower()):
                raise t.error(at, "unknown objective sense {}: expected MAX or MIN")
            self.draft.maximize = t.word(at).lower().startswith(b"max")
        else:  # PuLP gives the sense only in a comment
            self.draft.maximize = t.word(0).lower() == b"*sense:maximize"

    def _one_set(self, at: Array, section: bytes) -> None:
        ids = self.tokens.ids[at]
        cause = f"{{}} is a second set in {section.decode().upper()}: keep the one that applies"
        self.tokens.reject(at[ids != ids[:1]], cause, UnsupportedError)

    def _row_values(self, section: bytes) -> tuple[Array, Array]:
        """Each declared row's number in RHS or RANGES and its position, or else 0 and -1."""
        t = self.tokens
        first, count = self._fields(section, 2, self.row_number)
        t.reject(first[count > 5] + 5, "unexpected {} after two pairs of a row and a number")
        named = count % 2
        self._one_set(first[named == 1], section)
        at = np.concatenate([first + named, (first + named + 2)[count > 3]])
        rows = self._rows(at)
        values, where = np.zeros(len(self.place)), np.full(len(self.place), -1)
        given = t.sides(at + 1)
        goal = self.place[rows] < 0
        given[goal] = t.numbers(at[goal] + 1)
        t.assign(values, rows, given, at, f"values in {section.decode().upper()}")
        where[rows] = at + 1
        return values, where

    def _read_sides(self) -> None:
        t, draft = self.tokens, self.draft
        rhs, rhs_at = self._row_values(b"rhs")
        draft.constant = -float(rhs[self.place < 0].sum())
        bound = self.senses != _FREE
        draft.bound_rows(self.place[bound], self.senses[bound], rhs[bound], rhs_at[bound])
        widths, at = self._row_values(b"ranges")
        t.reject(at[(at >= 0) & ~bound] - 1, "row {} is of type N and cannot have a range")
        t.reject(at[(at >= 0) & np.isinf(rhs)] - 1, "row {} has a range from an infinite side")
        ranged = np.flatnonzero(at >= 0)
        senses, widths, at = self.senses[ranged], widths[ranged], at[ranged]
        upward = (senses == GREATER) | (senses == EQUAL) & (widths > 0)
        signs = np.where(upward, 1.0, -1.0)
        other = rhs[ranged] + signs * np.abs(widths)
        # Decimals are added as written, so that 0.1 with a range of 0.2 ends at 0.3.
        sizes = np.abs([rhs[ranged], widths])
        rounded = ((sizes != np.rint(sizes)) | (sizes >= 2.0**52)).any(axis=0) & np.isfinite(other)
        for k in np.flatnonzero(rounded & (widths != 0)).tolist():
            text = t.word(at[k]).decode().lower().replace("d", "e").lstrip("+-\u2212")
            width = decimal.Decimal(text if upward[k] else "-" + text)
            other[k] = float(EXACT.add(decimal.Decimal(repr(float(rhs[ranged[k]]))), width))
        draft.bound_rows(self.place[ranged], np.where(upward, LESS, GREATER), other, at)

    def _read_bounds(self) -> None:
        t, draft = self.tokens, self.draft
        first, count = self._fields(b"bounds", 2, self.column_number)
        kinds = t.codes(first, _BOUND_TYPES)
        t.reject(first[kinds == 0], "unknown bound type {}")
        if (semi := first[(kinds == _SC) | (kinds == _SI)]).size:
            raise t.refusal(semi[0], "semi-continuous variables")
        valued = kinds < _FR
        t.reject(first[(count > 4) | valued & (count < 3)], "bound {} needs a column and a number")
        is_column = self.column_number[t.ids[first + count - 1]] >= 0
        after_column = self.column_number[t.ids[first + 1]] >= 0
        named = (count == 4) | (count == 3) & ~valued & (is_column | ~after_column)
        at = first + 1 + named
        columns = t.look_up(at, self.column_number, "column {} is not declared in COLUMNS")
        self._one_set(first[named] + 1, b"bounds")
        values = np.zeros(len(first))
        given = at + 1 < first + count
        values[given] = t.sides(at[given] + 1, exact=False)

        draft.upper[draft.integer] = 1
        draft.upper[columns] = np.inf
        draft.integer[columns[np.isin(kinds, (_LI, _UI, _BV))]] = True
        draft.lower[columns[np.isin(kinds, (_UP, _UI)) & (values < 0)]] = -np.inf
        lows = np.where(valued, values, np.where(kinds == _BV, 0, -np.inf))
        highs = np.where(valued, values, np.where(kinds == _BV, 1, np.inf))
        sets_low = np.isin(kinds, (_LO, _LI, _FX, _FR, _MI, _BV))
        sets_high = np.isin(kinds, (_UP, _UI, _FX, _FR, _PL, _BV))
        draft.bound_columns(columns, sets_low * GREATER, lows, at)
        draft.bound_columns(columns, sets_high * LESS, highs, at)
