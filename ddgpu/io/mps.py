"""The MPS reader.

A file is read as free MPS. If that fails and the file keeps to the fixed columns with blanks in
some names, those blanks are masked and it is read again. Sections in the usual order are read one
window at a time; in any other order, all windows are kept and sorted first.
"""

from __future__ import annotations

import decimal
import re
from collections import deque
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..model import InputError, Model, UnsupportedError
from ..model.arrays import Array
from .draft import EQUAL, GREATER, LESS, Draft, Limits, check_limits
from .files import Source
from .mistakes import Variables, check_unused
from .mps_sections import ORDER, Part, Sections
from .notes import Notes, restore
from .tokens import EXACT, Tokens
from .vocabulary import Growing, Vocabulary

_FREE = 4
_ROW_TYPES = {b"l": LESS, b"g": GREATER, b"e": EQUAL, b"n": _FREE}
_UP, _LO, _FX, _LI, _UI, _SC, _SI, _FR, _MI, _PL, _BV = range(1, 12)
_BOUND_TYPES = {w: k for k, w in enumerate(b"up lo fx li ui sc si fr mi pl bv".split(), 1)}
_MARKERS = {b"'intorg'": 1, b"intorg": 1, b"'intend'": 2, b"intend": 2}
_MARKERS |= {b"'sosorg'": 3, b"'sosend'": 3}
_NO_ROW = "row {} is not declared in ROWS"
_BLANK = "\x01"
_FIXED_LINE = re.compile(r"( .{2} )(.{8})(  )(.{8})(  .{12}   )(.{8})(  .{12} *)")


def read_mps(source: Source) -> Model:
    notes = Notes(source)
    try:
        model = _read(source)
    except UnsupportedError:
        raise
    except InputError:
        masked = _mask_blanks(source)
        if masked is None:
            raise
        model = _read(masked)
        model = model._replace(
            names=[name.replace(_BLANK, " ") for name in model.names],
            row_names=[name.replace(_BLANK, " ") for name in model.row_names],
        )
    return restore(model, notes)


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


def _read(source: Source) -> Model:
    sections = Sections(source)
    parts = sections.parts()
    try:
        reader = _Reader(sections, parts)
    except InputError:
        deque(parts, 0)  # a fault in the sections is the likelier cause
        if not sections.is_whole or sections.is_ordered:
            raise
    if not sections.is_ordered:
        sections = Sections(source)
        reader = _Reader(sections, sorted(sections.parts(), key=lambda p: ORDER.index(p[0])))
    source.release()
    return reader.model()


def _fields(t: Tokens, lines: Array, least: int, known: Array | None) -> tuple[Array, Array]:
    """Each line's first position and its number of fields, without a closing comment."""
    first, count = t.first[lines], t.count[lines]
    t.reject(first[count == 1], "{} is neither a known section nor a whole line of data")
    if np.isin(t.initials, list(b"$*")).any():
        for k in range(least, 6):
            long = np.flatnonzero(count > k)
            at = first[long] + k
            remark = t.starts_with(at, b"$*")
            count[long[remark if known is None else remark & (known[t.ids[at]] < 0)]] = k
    return first, count


class _Reader:
    def __init__(self, sections: Sections, parts: Iterable[Part]) -> None:
        self.sections, self.draft = sections, Draft(sections.source)
        self.rows, self.senses = Vocabulary(), Growing(np.int8)
        self.columns, self.bounds = Vocabulary(), Limits()
        self.marked, self.bounded, self.integer, self.negative = (
            Growing(np.int32) for _ in range(4)
        )
        self.is_marked, self.used = False, 0
        self.sets: dict[bytes, bytes] = {}
        self.values: dict[bytes, Array] = {}
        for section, t, lines in parts:
            if not sections.is_ordered and not sections.is_whole:
                continue
            if section == b"rows":
                self._read_rows(t, lines)
            elif section == b"columns":
                self._read_columns(t, lines)
            elif section == b"bounds":
                self._read_bounds(t, lines)
            else:
                self._read_sides(section, t, lines)

    def model(self) -> Model:
        draft, names = self.draft, self.columns.names()
        n = len(names)
        draft.maximize = self.sections.maximize
        row_names = self.rows.names()
        for i in np.flatnonzero(self.place < 0).tolist():
            del row_names[i]
        marked, bounded, integer, negative = (
            np.bincount(columns.array, minlength=n) > 0
            for columns in (self.marked, self.bounded, self.integer, self.negative)
        )
        used = np.arange(n) < self.used
        check_unused(Variables(draft.source, names, self.columns.lines.array, used, 1 * bounded))
        lower, upper = np.where(negative, -np.inf, 0), np.where(marked & ~bounded, 1, np.inf)
        sides = self._row_sides()
        del self.rows, self.columns
        return draft.finish(
            names, row_names, self.bounds.over(lower, upper), marked | integer, sides
        )

    def _read_rows(self, t: Tokens, lines: Array) -> None:
        first, count = _fields(t, lines, 2, None)
        senses = t.codes(first, _ROW_TYPES)
        t.reject(first[senses == 0], "unknown row type {}: expected N, L, G or E")
        t.reject(first[count > 2] + 2, "unexpected {} after a row's type and name")
        expected = len(self.rows) + np.arange(len(first))
        t.reject(first[self.rows.add(t, first + 1) != expected] + 1, "row {} is declared twice")
        self.senses.extend(senses)

    @cached_property
    def place(self) -> Array:
        """Each declared row's index in the model, and -1 for the objective."""
        senses = self.senses.array
        objective = np.flatnonzero(senses == _FREE)[:1]
        if b"objname" in self.sections.settings:
            t, position = self.sections.settings[b"objname"]
            at = np.array([position])
            objective = t.look_up(at, self.rows.numbers(t), _NO_ROW)
            t.reject(at[senses[objective] != _FREE], "the objective {} is not of type N")
        constraint = np.ones(len(senses), bool)
        constraint[objective] = False
        return np.where(constraint, np.cumsum(constraint, dtype=np.int32) - 1, -1)

    def _read_columns(self, t: Tokens, lines: Array) -> None:
        row_number = self.rows.numbers(t)
        first, count = _fields(t, lines, 3, row_number)
        first, count, integer = self._strip_markers(t, first, count, row_number)
        cause = "column {} needs one or two pairs of a row and a number"
        t.reject(first[(count != 3) & (count != 5)], cause)
        columns = self.columns.add(t, first)
        self.used = len(self.columns)
        marked = columns[integer]
        self.marked.extend(marked[np.diff(marked, prepend=-1) != 0])
        at = np.concatenate([first + 1, first[count == 5] + 3])
        rows, values = self.place[t.look_up(at, row_number, _NO_ROW)], t.numbers(at + 1)
        self.draft.add(rows, np.concatenate([columns, columns[count == 5]]), values)

    def _strip_markers(
        self, t: Tokens, first: Array, count: Array, row_number: Array
    ) -> tuple[Array, Array, Array]:
        """The lines that are not markers, and which of them stand between integer markers."""
        unknown = row_number[t.ids[first + 1]] < 0
        marker = np.zeros(len(first), bool)
        for field in (1, 2):  # an SOS marker starts with its type
            odd = np.flatnonzero(unknown & (count > field))
            marker[odd] |= t.codes(first[odd] + field, {b"'marker'": 1, b"marker": 1}) > 0
        at = (first + count - 1)[marker]
        kinds = t.codes(at, _MARKERS)
        if (kinds == 3).any():
            raise t.refusal(at[kinds == 3][0], "SOS constraints")
        t.reject(at[kinds == 0], "unknown marker {}: expected 'INTORG' or 'INTEND'")
        integer = np.r_[self.is_marked, kinds == 1][np.cumsum(marker)]
        self.is_marked = integer[-1]
        return first[~marker], count[~marker], integer[~marker]

    def _one_set(self, t: Tokens, at: Array, section: bytes) -> None:
        if len(at):
            is_same = self.sets.setdefault(section, t.word(at[0])) == t.word(at[0])
            cause = f"{{}} is a second set in {section.decode().upper()}: keep the one that applies"
            t.reject(at[t.ids[at] != t.ids[at[0]]] if is_same else at, cause, UnsupportedError)

    def _given(self, section: bytes) -> Array:
        """Each declared row's number in RHS or RANGES, or NaN."""
        if section not in self.values:
            self.values[section] = np.full(len(self.place), np.nan)
        return self.values[section]

    def _read_sides(self, section: bytes, t: Tokens, lines: Array) -> None:
        row_number = self.rows.numbers(t)
        first, count = _fields(t, lines, 2, row_number)
        t.reject(first[count > 5] + 5, "unexpected {} after two pairs of a row and a number")
        named = count % 2
        self._one_set(t, first[named == 1], section)
        at = np.concatenate([first + named, (first + named + 2)[count > 3]])
        rows = t.look_up(at, row_number, _NO_ROW)
        values, given = t.sides(at + 1), self._given(section)
        is_cost = self.place[rows] < 0
        values[is_cost] = t.numbers(at[is_cost] + 1)
        what, earlier = f"values in {section.decode().upper()}", given[rows]
        t.reject(at[~np.isnan(earlier) & (earlier != values)], f"{{}} has two different {what}")
        t.assign(given, rows, values, at, what)
        senses = self.senses.array[rows]
        if section == b"rhs":
            check_limits(t, senses, values, at + 1)
        else:
            t.reject(at[senses == _FREE], "row {} is of type N and cannot have a range")
            self._add_ranges(t, rows, senses, values, at + 1)

    def _add_ranges(self, t: Tokens, rows: Array, senses: Array, widths: Array, at: Array) -> None:
        rhs = self._given(b"rhs")[rows]
        rhs[np.isnan(rhs)] = 0
        t.reject(at[np.isinf(rhs)] - 1, "row {} has a range from an infinite side")
        upward = (senses == GREATER) | (senses == EQUAL) & (widths > 0)
        other = rhs + np.where(upward, 1.0, -1.0) * np.abs(widths)
        # Decimals are added as written, so that 0.1 with a range of 0.2 ends at 0.3.
        sizes = np.abs([rhs, widths])
        rounded = ((sizes != np.rint(sizes)) | (sizes >= 2.0**52)).any(axis=0) & np.isfinite(other)
        for k in np.flatnonzero(rounded & (widths != 0)).tolist():
            text = t.word(at[k]).decode().lower().replace("d", "e").lstrip("+-\u2212")
            width = decimal.Decimal(text if upward[k] else "-" + text)
            other[k] = float(EXACT.add(decimal.Decimal(repr(float(rhs[k]))), width))
        self.draft.sides.add(t, self.place[rows], np.where(upward, LESS, GREATER), other, at)

    def _row_sides(self) -> tuple[Array, Array]:
        """The rows' sides before any range. The objective's goes into its constant."""
        rhs, rows = self._given(b"rhs"), self.place >= 0
        rhs[np.isnan(rhs)] = 0
        self.draft.constant = -float(rhs[~rows].sum())
        rhs, senses = rhs[rows] + 0.0, self.senses.array[rows]
        return np.where(senses & GREATER, rhs, -np.inf), np.where(senses & LESS, rhs, np.inf)

    def _read_bounds(self, t: Tokens, lines: Array) -> None:
        number = self.columns.numbers(t)
        first, count = _fields(t, lines, 2, number)
        kinds = t.codes(first, _BOUND_TYPES)
        t.reject(first[kinds == 0], "unknown bound type {}")
        if (semi := first[(kinds == _SC) | (kinds == _SI)]).size:
            raise t.refusal(semi[0], "semi-continuous variables")
        valued = kinds < _FR
        t.reject(first[(count > 4) | valued & (count < 3)], "bound {} needs a column and a number")
        # `BV a b` is a set and a column, unless b is a number that names no column.
        named = (count == 4) | (count == 3) & ~valued
        unknown = np.flatnonzero(named & (count == 3) & (number[t.ids[first + count - 1]] < 0))
        after_column = number[t.ids[first[unknown] + 1]] >= 0
        named[unknown] = ~after_column & ~t.are_numbers(first[unknown] + 2)
        self._one_set(t, first[named] + 1, b"bounds")
        at = first + 1 + named
        values = np.zeros(len(first))
        given = at + 1 < first + count
        values[given] = t.sides(at[given] + 1, exact=False)
        # OR-Tools declares a column that is in no row by its bounds alone.
        columns = number[t.ids[at]]
        if (columns < 0).any():
            unset = at[(columns < 0) & ~named & (b"bounds" in self.sets)]
            t.reject(unset, "{} is not declared in COLUMNS: is a set's or a column's name missing?")
            columns = self.columns.add(t, at)

        self.bounded.extend(columns)
        self.integer.extend(columns[np.isin(kinds, (_LI, _UI, _BV))])
        self.negative.extend(columns[np.isin(kinds, (_UP, _UI)) & (values < 0)])
        lows = np.where(valued, values, np.where(kinds == _BV, 0, -np.inf))
        highs = np.where(valued, values, np.where(kinds == _BV, 1, np.inf))
        sets_low = np.isin(kinds, (_LO, _LI, _FX, _FR, _MI, _BV))
        sets_high = np.isin(kinds, (_UP, _UI, _FX, _FR, _PL, _BV))
        self.bounds.add(t, columns, sets_low * GREATER, lows, at)
        self.bounds.add(t, columns, sets_high * LESS, highs, at)
