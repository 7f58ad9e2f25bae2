"""Which section of an MPS file each line is in."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..model.arrays import Array
from .files import Source
from .tokens import Tokens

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
_SETTINGS = (b"objsense", b"objname")
_DATA = (b"rows", b"columns", b"rhs", b"ranges", b"bounds")
SECTIONS = (b"name", *_SETTINGS, *_DATA, b"endata", *_SYNONYMS, *_REFUSED)

ORDER = (b"objname", *_DATA)
Part = tuple[bytes, Tokens, Array]
"""A section, and some of its lines, numbered as in `Tokens.first`."""


class Sections:
    """Finds the sections, window by window, and keeps the settings."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.settings: dict[bytes, tuple[Tokens, int]] = {}
        self.maximize = self.is_whole = self._has_ended = False
        self.is_ordered = True
        self._seen: list[bytes] = []
        self._lines = self._rank = self._words = 0
        self._header: tuple[Tokens, int] | None = None

    def parts(self) -> Iterator[Part]:
        for window in self.source.windows():
            t = Tokens(window)
            if window.first_line == 1 and len(t):  # PuLP gives the sense only in a comment
                self.maximize = t.word(0).lower() == b"*sense:maximize"
            lines, starts = self._headers(t)
            yield from self._body(t, lines[: starts[0]])
            for start, stop in pairwise(starts):
                self._open(t, lines[start])
                yield from self._body(t, lines[start + 1 : stop])
        if self._header is None:
            raise self.source.error(1, "this is not an MPS file: expected NAME or ROWS")
        self._close()
        if not self._has_ended:
            cause = "the file is cut short: ENDATA is missing"
            raise self.source.error(self.source.last_line, cause)
        t, at = self._header
        for name in (b"rows", b"columns"):
            if name not in self._seen:
                raise t.error(at, f"there is no {name.decode().upper()} section")
        if b"objsense" in self.settings:
            t, at = self.settings[b"objsense"]
            if not re.fullmatch(rb"(max|min)(imi[sz]e|imum)?", t.word(at).lower()):
                raise t.error(at, "unknown objective sense {}: expected MAX or MIN")
            self.maximize = t.word(at).lower().startswith(b"max")
        self.is_whole = True

    def _headers(self, t: Tokens) -> tuple[Array, list[int]]:
        """The lines that are not comments; which of them are headers, and then their number."""
        star = np.flatnonzero(t.starts_with(t.first, b"*"))
        data = np.ones(len(t.first), bool)
        if len(star):
            data[star] = t.indented(t.first[star]) & (t.codes(t.first[star], {b"*": 1}) == 0)
        lines = np.flatnonzero(data)
        like = np.flatnonzero(t.codes(t.first[lines], dict.fromkeys(SECTIONS, 1)))
        if self._lines == 0 and len(lines) and 0 not in like:
            raise t.error(t.first[lines[0]], "this is not an MPS file: expected NAME or ROWS")
        if len(like):
            # A column, or a set of right-hand sides, may be named like a section.
            first, count = t.first[lines[like]], t.count[lines[like]]
            remark = t.starts_with(np.minimum(first + 1, len(t) - 1), b"$") & (count < 3)
            short = (count == 2) | (t.codes(first, dict.fromkeys(_REFUSED, 1)) > 0)
            opening = like + self._lines < 2
            like = like[(count == 1) | short & ~t.indented(first) | remark | opening]
        self._lines += len(lines)
        return lines, [*like.tolist(), len(lines)]

    def _open(self, t: Tokens, line: int) -> None:
        self._close()
        at = t.first[line]
        name = t.word(at).lower()
        name = _SYNONYMS.get(name, name)
        if name in _REFUSED:
            raise t.refusal(at, _REFUSED[name])
        if self._has_ended and name != b"name":
            raise t.error(at, "the section {} comes after ENDATA")
        self._has_ended |= name == b"endata"
        self._seen.append(name)
        if name in ORDER:
            self.is_ordered &= ORDER.index(name) >= self._rank
            self._rank = ORDER.index(name)
        self._header, self._words = (t, at), 0
        if name in _SETTINGS and t.count[line] > 1:
            self.settings[name], self._words = (t, at + 1), t.count[line] - 1

    def _close(self) -> None:
        if self._header and self._seen[-1] in _SETTINGS and self._words != 1:
            raise self._header[0].error(self._header[1], "{} takes one word")

    def _body(self, t: Tokens, lines: Array) -> Iterator[Part]:
        if len(lines) == 0:
            return
        name = self._seen[-1]
        if name in _DATA:
            yield name, t, lines
        elif name == b"name":
            t.reject(t.first[lines], "expected a section such as ROWS, found {}")
        elif name in _SETTINGS:
            self.settings[name] = t, t.first[lines[0]]
            self._words += t.count[lines].sum()
