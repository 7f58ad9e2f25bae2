"""The reader of CPLEX LP files.

A row ends at a comparison and a number that close a line or come before a label. So a variable
on the right-hand side is an error, and never the start of the next row. The file is read in
windows that end where a row or a bound does.
"""

from __future__ import annotations

import re
from collections import deque

import numpy as np

from ..model import InputError, Model
from ..model.arrays import Array
from .algebra import (
    COLON,
    COMPARISON,
    NAME,
    NUMBER,
    Phrase,
    shifted,
)
from .draft import EQUAL, GREATER, LESS, Draft, Limits
from .files import Source
from .lp_sections import Sections
from .mistakes import Variables, check_lp
from .notes import Notes, restore, unused
from .tokens import Tokens, decimal_sum
from .vocabulary import Growing, Vocabulary

# In East Asian code pages a backslash can be the second byte of a letter.
_BACKSLASH_IN_NAME = re.compile(rb"^[^\\\n]*+(?<=[\x80-\xff])\\", re.MULTILINE)
WRITTEN_BY_US = "\\ Written by ddgpu"
_MIRRORED = np.array([0, GREATER, LESS, EQUAL], np.int8)


def read_lp(source: Source) -> Model:
    if not source.data.isascii() and (match := _BACKSLASH_IN_NAME.search(source.data)):
        cause = "a \\ inside a name: save the file as UTF-8, or put a blank before the comment"
        raise source.error(source.line_at(match.start()), cause)
    notes = Notes(source)
    return restore(_Reader(source).model(), notes)


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source, self.draft = source, Draft(source)
        self.columns, self.bounds = Vocabulary(), Limits()
        self.listed = {part: Growing(np.int32) for part in ("bounds", "general", "binary")}
        self.used = Growing(bool)
        self.row_count, self.after_numbers = 0, False
        self.labelled = Growing(np.int32)
        self.labels: list[str] = []
        self.in_objective = 0

    def model(self) -> Model:
        sections = Sections(self.source)
        windows = sections.windows()
        try:
            for t, kinds, parts in windows:
                self._read(t, kinds, parts)
        except InputError:
            deque(windows, 0)  # a fault in the sections is the likelier cause
            raise
        self.draft.maximize = sections.maximize
        is_ours = self.source.data.startswith(WRITTEN_BY_US.encode())
        self.source.release()
        names = self.columns.names()
        n = len(names)
        used = np.r_[self.used.array, np.zeros(n - len(self.used), bool)]
        bounded, general, binary = (
            np.bincount(columns.array, minlength=n) > 0 for columns in self.listed.values()
        )
        declared = bounded + 2 * (general | binary)
        if is_ours:  # our objective lists every variable
            declared[: self.in_objective] |= 4
        check_lp(Variables(self.source, names, self.columns.lines.array, used, declared))
        del self.columns
        lower, upper = self.bounds.over(np.zeros(n), np.full(n, np.inf))
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        row_names = _row_names(self.row_count, self.labelled.array, self.labels)
        return self.draft.finish(names, row_names, (lower, upper), general | binary)

    def _read(self, t: Tokens, kinds: Array, parts: dict[str, Array]) -> None:
        for section, read in (
            ("minimize", self._read_objective),
            ("rows", self._read_rows),
            ("bounds", self._read_bounds),
        ):
            if len(parts[section]):
                read(Phrase.fold(t, kinds, parts.pop(section)).without_times("quadratic terms"))
        for section in ("general", "binary"):
            if len(at := parts[section]):
                t.reject(at[kinds[at] != NAME], f"expected {section} variables' names, found {{}}")
                self.listed[section].extend(self.columns.add(t, at))

    def _add_terms(self, t: Tokens, rows: Array, at: Array, values: Array) -> None:
        columns = self.columns.add(t, at)
        self.draft.add(rows, columns, values)
        self.used.extend(np.zeros(len(self.columns) - len(self.used), bool))
        self.used.array[columns] = True

    def _read_objective(self, objective: Phrase) -> None:
        if len(objective) > 1 and objective.kind[1] == COLON and objective.sign[0] == 0:
            objective = objective[2:]
        last, values, constant = objective.terms(np.zeros(len(objective), np.int8))
        at = objective.at[last[~constant]]
        self._add_terms(objective.tokens, np.full(len(at), -1, np.int32), at, values[~constant])
        self.draft.constant = decimal_sum(*values[constant])
        self.in_objective = len(self.columns)

    def _read_rows(self, p: Phrase) -> None:
        rows = _Rows(p, self.after_numbers)
        self._add_terms(p.tokens, rows.term_row + self.row_count, rows.term_at, rows.term_value)
        self.draft.sides.add(p.tokens, rows.sides[0] + self.row_count, *rows.sides[1:])
        self.labelled.extend(rows.labelled + self.row_count)
        self.labels += rows.labels
        self.row_count += rows.count
        self.after_numbers = rows.ends_in_numbers

    def _read_bounds(self, p: Phrase) -> None:
        at, senses, values, value_at = _bounds(p)
        columns = self.columns.add(p.tokens, at)
        self.bounds.add(p.tokens, columns, senses, values, value_at)
        self.listed["bounds"].extend(columns)


class _Rows:
    """The rows `[label:] [number comparison] sum comparison number` of a phrase."""

    def __init__(self, p: Phrase, after_numbers: bool) -> None:
        """`after_numbers` says that the row before compares two numbers."""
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
        numbers, variable = shifted(head & number, -2) & end, (p.kind == NAME) & ~label
        broken = "a two-sided row cannot break its line after "
        p.reject(numbers & shifted(variable, 1), broken + "the coefficient {}")
        p.reject(np.flatnonzero(variable[:after_numbers]), broken + "the coefficient of {}")
        self.ends_in_numbers = bool(numbers[-1])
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
        self.count, self.labelled, self.labels = len(ends), row[label], t.texts(p.at[label])


def _row_names(count: int, labelled: Array, labels: list[str]) -> list[str]:
    """The labels, with distinct names for the rows that have none or repeat one."""
    hashes = np.sort(np.fromiter(map(hash, labels), np.int64, len(labels)))  # smaller than a set
    if len(labels) == count and (hashes[1:] != hashes[:-1]).all():
        return labels
    if not labels:
        return [f"r{i}" for i in range(count)]
    taken = set(labels)
    rows = labelled.tolist()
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
    p.reject(name & shifted(name, -1) & ~p.fresh, "a bound takes one variable: give {} its own")
    right = np.flatnonzero(name & shifted(comparison, 1) & shifted(number, 2))
    left = np.flatnonzero(name & shifted(comparison, -1) & shifted(number, -2))
    loose = np.flatnonzero(name & shifted(free, 1))
    variables = np.concatenate([left, right, loose])
    parts = np.concatenate([right + 1, right + 2, left - 1, left - 2, loose + 1])
    uses = np.bincount(parts, minlength=len(p))
    uses[variables] = 1
    p.reject(uses != 1, "expected a bound such as 0 <= x <= 5 or x free, found {}")
    items = np.concatenate([left - 2, right + 2])
    # `free` leaves a stated upper bound: CBC writes x <= -1 without a lower bound in that way.
    values = np.r_[p.signed(items, t.sides(p.at[items], exact=False)), np.full(len(loose), -np.inf)]
    senses = np.concatenate(
        [_MIRRORED[p.senses(left - 1)], p.senses(right + 1), np.full(len(loose), GREATER)]
    )
    order = np.argsort(variables, kind="stable")
    places = p.at[np.concatenate([items, loose])]
    return p.at[variables[order]], senses[order], values[order], places[order]
