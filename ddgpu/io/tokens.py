"""A text as an array of word numbers.

Each distinct word is converted once. Parsers work on whole arrays of token
positions (called `at`), so Python code runs per distinct word, never per token.
"""

from __future__ import annotations

import decimal
import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..model import InputError, UnsupportedError
from ..model.arrays import Array, offsets
from .files import Source
from .scanning import Splitter, at_blanks, scan

INFINITY = 1e20
"""A bound or a right-hand side of this size is infinite in MPS and LP files."""
EXACT = decimal.Context(prec=700)
"""Wide enough to add any two floats, written as decimals, without rounding."""

_WORDS_AT_ONCE = 2**13
_SHORT = 15  # characters, whose digits make a whole number that a float holds exactly
_MANY = 500  # words; fewer are converted sooner one by one
_RESPELLED = bytes.maketrans(b"dD_", b"ee?")


class Tokens:
    """`ids[at]` is the word at position `at`, and `line[at]` its line, from 1.

    Each line that holds a token has an entry in `first` (its first position) and `count`.
    """

    def __init__(self, source: Source, split: Splitter = at_blanks) -> None:
        self.source = source
        self.ids, self.line, self.starts, self.lengths = scan(source.data, split)
        self.line += source.first_line - 1
        self.word_count = len(self.starts)
        self._text = np.frombuffer(source.data, np.uint8)
        self.initials = self._text[self.starts]
        self.opens_line = np.ones(len(self), bool)
        self.opens_line[1:] = self.line[1:] != self.line[:-1]
        self.first = np.flatnonzero(self.opens_line)
        self.count = np.diff(self.first, append=len(self))

    def __len__(self) -> int:
        return len(self.ids)

    def starts_with(self, at: Array, characters: bytes) -> Array:
        wanted = np.zeros(256, bool)
        wanted[list(characters)] = True
        return wanted[self.initials[self.ids[at]]]

    def indented(self, at: Any) -> Array:
        """Whether the line of each token starts with a blank."""
        return self._line_initials[self.line[at] - self.source.first_line] <= ord(" ")

    @cached_property
    def _line_initials(self) -> Array:
        return self._text[np.r_[0, np.flatnonzero(self._text[:-1] == ord("\n")) + 1]]

    def word(self, at: Any) -> bytes:
        start = self.starts[self.ids[at]]
        return self.source.data[start : start + self.lengths[self.ids[at]]]

    def joined(self, ids: Array) -> bytes:
        """These words, each followed by a line end."""
        parts = []
        for k in range(0, len(ids), _WORDS_AT_ONCE):
            some = ids[k : k + _WORDS_AT_ONCE]
            lengths = self.lengths[some] + 1
            places = offsets(lengths)
            shifts = np.repeat(self.starts[some] - places[:-1], lengths)
            part = self._text.take(np.arange(places[-1]) + shifts, mode="clip")
            part[places[1:] - 1] = ord("\n")
            parts.append(part.tobytes())
        return b"".join(parts)

    def texts(self, at: Array) -> list[str]:
        return self.joined(self.ids[at]).decode().split("\n")[:-1]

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

    def _convert(self, at: Array, convert: Callable[[Array], Any], dtype: type) -> Array:
        """Apply a function of word numbers to the distinct ones among the tokens."""
        ids = self.ids.take(at)
        used = np.zeros(self.word_count, bool)
        used[ids] = True
        distinct = np.flatnonzero(used)
        values: Array = np.zeros(self.word_count, dtype)
        for k in range(0, len(distinct), _WORDS_AT_ONCE):
            some = distinct[k : k + _WORDS_AT_ONCE]
            values[some] = convert(some)
        return values.take(ids)

    def _floats(self, ids: Array) -> Array:
        """These words as numbers, or NaN."""
        values, short = np.full(len(ids), np.nan), np.flatnonzero(self.lengths[ids] <= _SHORT)
        if len(short) >= _MANY:
            values[short] = _decimals(self._text, self.starts[ids[short]], self.lengths[ids[short]])
        rest = np.flatnonzero(np.isnan(values))
        values[rest] = _floats(self.joined(ids[rest]))
        return values

    def _are_changed(self, ids: Array) -> list[bool]:
        return list(map(_is_changed, self.joined(ids).split()))

    def are_numbers(self, at: Array) -> Array:
        return ~np.isnan(self._convert(at, self._floats, np.float64))

    def word_codes(self, keywords: Mapping[bytes, int]) -> Array:
        """The code of each word among lower-case `keywords`, in any letter case, or else 0."""
        longest = max(map(len, keywords))
        possible, endings = np.zeros((256, longest + 2), bool), np.zeros(256, bool)
        for keyword in keywords:
            possible[[keyword[0], keyword.upper()[0]], len(keyword)] = True
            endings[[keyword[-1], keyword.upper()[-1]]] = True
        ids = np.flatnonzero(possible[self.initials, np.minimum(self.lengths, longest + 1)])
        ids = ids[endings[self._text[self.starts[ids] + self.lengths[ids] - 1]]]
        codes = np.zeros(self.word_count, np.int8)
        codes[ids] = [keywords.get(word, 0) for word in self.joined(ids).lower().split()]
        return codes

    def codes(self, at: Array, keywords: Mapping[bytes, int]) -> Array:
        return self.word_codes(keywords)[self.ids[at]] if len(at) else np.zeros(0, np.int8)

    def numbers(self, at: Array, *, finite: bool = True, exact: bool = True) -> Array:
        """The tokens as floats. `exact` refuses a whole number that a float would change."""
        values = self._convert(at, self._floats, np.float64)
        self.reject(at[np.isnan(values)], "expected a number, found {}")
        if finite:
            self.reject(at[np.isinf(values)], "{} is infinite, where a finite number is needed")
        sizes = np.abs(values)
        large = at[(sizes >= 2.0**53) & (finite | (sizes < INFINITY))]
        if exact and len(large):
            changed = self._convert(large, self._are_changed, bool)
            cause = "the whole number {} has more digits than a 64-bit float holds"
            self.reject(large[changed], cause, UnsupportedError)
        return values

    def sides(self, at: Array, *, exact: bool = True) -> Array:
        """The tokens as bounds or right-hand sides."""
        values = self.numbers(at, finite=False, exact=exact)
        return np.where(np.abs(values) >= INFINITY, np.copysign(np.inf, values), values)

    def counts(self, at: Array, what: str) -> Array:
        """The tokens as whole numbers from 0 up."""
        values = self._convert(at, self._floats, np.float64)
        self.reject(at[~((values >= 0) & (values == np.floor(values)))], f"{{}} is not {what}")
        self.reject(at[values > 2.0**53], f"{{}} is too large for {what}")
        return values.astype(np.int64)

    def index(self, at: Array) -> tuple[Array, Array]:
        """Number the distinct tokens in order of appearance.

        Returns where each first stands, and each word's number (-1 if it is not among them).
        """
        earliest = np.full(self.word_count, len(self))
        np.minimum.at(earliest, self.ids[at], at)
        firsts = np.sort(earliest[earliest < len(self)])
        number = np.full(self.word_count, -1, np.int32)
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


def _decimals(text: Array, starts: Array, lengths: Array) -> Array:
    """Short words such as -12.5 as numbers, and any other as NaN.

    The digits and the power of ten are both exact, so their quotient is correctly rounded.
    """
    first = text.take(starts)
    signed = (first == ord("-")) | (first == ord("+"))
    starts, lengths = starts + signed, (lengths - signed).astype(np.int8)
    whole = np.zeros(len(starts))
    digits, points, places = np.zeros((3, len(starts)), np.int8)
    for k in range(lengths.max()):
        byte = text[k:].take(starts, mode="clip") * (lengths > k)
        digit = byte - np.uint8(ord("0"))
        is_digit = digit < 10
        whole *= is_digit * np.uint8(9) + np.uint8(1)
        whole += digit * is_digit
        digits += is_digit
        places += is_digit & (points > 0)
        points += byte == ord(".")
    whole /= (10 ** np.arange(_SHORT + 1)).take(places)
    whole[first == ord("-")] *= -1
    return np.where((digits > 0) & (points < 2) & (digits + points == lengths), whole, np.nan)


def _floats(joined: bytes) -> Array:
    words = joined.translate(_RESPELLED).replace("\u2212".encode(), b"-").split()
    try:
        return np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        return np.fromiter(map(_float_or_nan, words), np.float64, len(words))


def _float_or_nan(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def _is_changed(word: bytes) -> bool:
    digits = word.lstrip(b"+-0")
    return digits.isdigit() and int(digits) != float(digits)
