"""A text as an array of word numbers.

Each distinct word is stored, and converted, once. Parsers work on whole arrays of token
positions (called `at`), so Python code runs per distinct word, never per token.
"""

from __future__ import annotations

import decimal
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..model import InputError, UnsupportedError
from ..model.arrays import Array
from .files import Source

INFINITY = 1e20
"""A bound or a right-hand side of this size is infinite in MPS and LP files."""
EXACT = decimal.Context(prec=700)
"""Wide enough to add any two floats, written as decimals, without rounding."""

_BREAK = b"\x02"
_CHUNK = 2**18
_RESPELLED = bytes.maketrans(b"dD_", b"ee?")


class Tokens:
    """`words[ids[at]]` is the token at position `at`, and `line[at]` its line, from 1.

    Each line that holds a token has an entry in `first` (its first position) and `count`.
    """

    def __init__(self, source: Source, pattern: re.Pattern[bytes] | None = None) -> None:
        """Split at blanks, or into the matches of `pattern`, which must match a line end."""
        self.source = source
        data = source.data
        table: dict[bytes, int] = defaultdict(itertools.count().__next__)
        line_end = table[b"\n" if pattern else _BREAK]
        parts, start = [np.zeros(0, np.int32)], 0
        while start < len(data):
            stop = data.find(b"\n", start + _CHUNK) + 1 or len(data)
            if pattern:
                found = pattern.findall(data, start, stop)
            else:
                found = data[start:stop].replace(b"\n", b" " + _BREAK + b" ").split()
            parts.append(np.fromiter(map(table.__getitem__, found), np.int32, len(found)))
            start = stop
        ids = np.concatenate(parts)
        is_word = ids != line_end
        self.words = list(table)
        self.ids = ids[is_word]
        self.line = np.cumsum(~is_word, dtype=np.uint32)[is_word] + 1
        self.first = np.flatnonzero(np.diff(self.line, prepend=np.uint32(0)))
        self.count = np.diff(self.first, append=len(self.ids))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def initials(self) -> Array:
        """The first byte of each word."""
        return np.array(self.words, "S1").view(np.uint8)

    def starts_with(self, at: Array, characters: bytes) -> Array:
        wanted = np.zeros(256, bool)
        wanted[list(characters)] = True
        return wanted[self.initials[self.ids[at]]]

    def indented(self, at: Any) -> Array:
        """Whether the line of each token starts with a blank."""
        return self._line_initials[self.line[at] - 1] <= ord(" ")

    @cached_property
    def _line_initials(self) -> Array:
        text = np.frombuffer(self.source.data, np.uint8)
        return np.concatenate([text[:1], text[1:][text[:-1] == ord("\n")]])

    def word(self, at: Any) -> bytes:
        return self.words[self.ids[at]]

    def texts(self, at: Array) -> list[str]:
        if len(at) == 0:
            return []
        return b"\n".join(map(self.words.__getitem__, self.ids[at].tolist())).decode().split("\n")

    def error(self, at: Any, cause: str, kind: type[InputError] = InputError) -> InputError:
        """An error on the line of a token, which stands for `{}` in the cause."""
        token = quoted(self.word(at).decode(errors="replace"))
        return self.source.error(int(self.line[at]), cause.replace("{}", token), kind)

    def refusal(self, at: Any, feature: str) -> InputError:
        return self.source.refusal(int(self.line[at]), feature)

    def reject(self, at: Array, cause: str, kind: type[InputError] = InputError) -> None:
        """Raise an error at the first of these tokens, if there is one."""
        if len(at):
            raise self.error(at.min(), cause, kind)

    def _convert(self, at: Array, convert: Callable[[list[bytes]], Any], dtype: type) -> Array:
        ids = self.ids[at]
        used = np.zeros(len(self.words), bool)
        used[ids] = True
        distinct = np.flatnonzero(used)
        values: Array = np.zeros(len(self.words), dtype)
        values[distinct] = convert(list(map(self.words.__getitem__, distinct.tolist())))
        return values[ids]

    def codes(self, at: Array, keywords: Mapping[bytes, int]) -> Array:
        """The code of each token among lower-case `keywords`, in any letter case, or else 0."""
        return self._convert(at, lambda words: [keywords.get(w.lower(), 0) for w in words], np.int8)

    def numbers(self, at: Array, *, finite: bool = True, exact: bool = True) -> Array:
        """The tokens as floats. With `exact`, a whole number that a float would change is refused."""
        values = self._convert(at, _floats, np.float64)
        self.reject(at[np.isnan(values)], "expected a number, found {}")
        if finite:
            self.reject(at[np.isinf(values)], "{} is infinite, where a finite number is needed")
        large = at[(np.abs(values) >= 2.0**53) & (np.abs(values) < INFINITY)]
        if exact and len(large):
            changed = self._convert(large, lambda words: list(map(_is_changed, words)), bool)
            cause = "the whole number {} has more digits than a 64-bit float holds"
            self.reject(large[changed], cause, UnsupportedError)
        return values

    def sides(self, at: Array, *, exact: bool = True) -> Array:
        """The tokens as bounds or right-hand sides."""
        values = self.numbers(at, finite=False, exact=exact)
        return np.where(np.abs(values) >= INFINITY, np.copysign(np.inf, values), values)

    def counts(self, at: Array, what: str) -> Array:
        """The tokens as whole numbers from 0 up."""
        values = self._convert(at, _floats, np.float64)
        self.reject(at[~((values >= 0) & (values == np.floor(values)))], f"{{}} is not {what}")
        self.reject(at[values > 2.0**53], f"{{}} is too large for {what}")
        return values.astype(np.int64)

    def index(self, at: Array) -> tuple[Array, Array]:
        """Number the distinct tokens in order of appearance.

        Returns where each first stands, and each word's number (-1 if it is not among them).
        """
        earliest = np.full(len(self.words), len(self))
        np.minimum.at(earliest, self.ids[at], at)
        firsts = np.sort(earliest[earliest < len(self)])
        number = np.full(len(self.words), -1, np.int32)
        number[self.ids[firsts]] = np.arange(len(firsts))
        return firsts, number

    def look_up(self, at: Array, number: Array, cause: str) -> Array:
        """The tokens' numbers in an `index`; a token that has none is an error."""
        found = number[self.ids[at]]
        self.reject(at[found < 0], cause)
        return found

    def assign(self, target: Array, where: Array, values: Array, at: Array, what: str) -> None:
        """`target[where] = values`, unless that gives one entry two different values."""
        target[where] = values
        self.reject(at[target[where] != values], f"{{}} has two different {what}")


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


def decimal_sum(*values: float) -> float:
    """Add numbers as the decimals that a file shows: 0.1 + 0.2 is 0.3."""
    total = decimal.Decimal(0)
    for value in values:
        total = EXACT.add(total, decimal.Decimal(repr(float(value))))
    return float(total)


def _floats(words: list[bytes]) -> list[float]:
    if not words:
        return []
    words = b" ".join(words).translate(_RESPELLED).replace("\u2212".encode(), b"-").split(b" ")
    try:
        return list(map(float, words))
    except ValueError:
        return list(map(_float_or_nan, words))


def _float_or_nan(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def _is_changed(word: bytes) -> bool:
    digits = word.lstrip(b"+-0")
    return digits.isdigit() and int(digits) != float(digits)
