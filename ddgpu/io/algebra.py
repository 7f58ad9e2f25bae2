"""The sums of terms that LP and OPB files are made of.

A `Phrase` is a run of tokens with its signs folded in: each `+` and `-` is removed and becomes a
property of the number or name that follows it. Grammar is then a matter of neighbouring kinds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model.arrays import Array
from .draft import EQUAL, GREATER, LESS
from .tokens import Tokens

NONE, NAME, NUMBER, PLUS, MINUS, COMPARISON, COLON, TIMES, SEMICOLON, OTHER = range(10)
COMPARISONS = {b"<": LESS, b"<=": LESS, b"=<": LESS, b"=": EQUAL, b"==": EQUAL}
COMPARISONS |= {b">": GREATER, b">=": GREATER, b"=>": GREATER}

_KINDS = np.full(256, NAME, np.int8)
for _characters, _kind in (
    (b"0123456789.", NUMBER),
    (b"+", PLUS),
    (b"-", MINUS),
    (b"<>=", COMPARISON),
    (b":", COLON),
    (b"*", TIMES),
    (b"[]^", OTHER),
):
    _KINDS[list(_characters)] = _kind
_OPB_KINDS = _KINDS.copy()
_OPB_KINDS[list(b";,/")] = SEMICOLON, OTHER, OTHER
_TYPOGRAPHY = {"\u2212": b"-", "\u2013": b"-", "\u2264": b"<=", "\u2265": b">="}


def plain_operators(data: bytes) -> bytes:
    """Replace the minus signs and comparisons of a word processor."""
    if not data.isascii():
        for character, operator in _TYPOGRAPHY.items():
            data = data.replace(character.encode(), operator)
    return data


def token_kinds(tokens: Tokens, *, opb: bool = False) -> Array:
    """In LP a name may start with a semicolon, a comma or a slash."""
    kinds = (_OPB_KINDS if opb else _KINDS)[tokens.initials]
    kinds[tokens.word_codes(dict.fromkeys((b"inf", b"infinity", b"nan"), 1)) > 0] = NUMBER
    return kinds.take(tokens.ids)


def shifted(values: Array, by: int) -> Array:
    """`values[i + by]` for each `i`, and zero past the ends."""
    result = np.zeros_like(values)
    if by > 0:
        result[:-by] = values[by:]
    else:
        result[-by:] = values[:by]
    return result


@dataclass(frozen=True)
class Phrase:
    """`sign` is -1, 1, or 0 where none is written; `fresh` marks the first item of a line."""

    tokens: Tokens
    at: Array
    kind: Array
    sign: Array
    fresh: Array

    @classmethod
    def fold(cls, tokens: Tokens, kinds: Array, at: Array) -> Phrase:
        kind, opens_line = kinds.take(at), tokens.opens_line.take(at)
        is_sign = (kind == PLUS) | (kind == MINUS)
        following = shifted(kind, 1)
        dangling = is_sign & ((following == NONE) | (following > MINUS))
        tokens.reject(at[dangling], "expected a number or a name after {}")
        kept, after_sign = np.flatnonzero(~is_sign), shifted(is_sign, -1)
        odd = np.logical_xor.accumulate(kind == MINUS).take(kept)
        sign = after_sign.take(kept).view(np.int8)
        sign[odd ^ shifted(odd, -1)] = -1
        return cls(tokens, at.take(kept), kind.take(kept), sign, opens_line.compress(~after_sign))

    def __getitem__(self, chosen: Array | slice) -> Phrase:
        parts = (self.at, self.kind, self.sign, self.fresh)
        return Phrase(self.tokens, *(part[chosen] for part in parts))

    def __len__(self) -> int:
        return len(self.at)

    def reject(self, bad: Array, cause: str) -> None:
        self.tokens.reject(self.at[bad], cause)

    def signed(self, chosen: Array, values: Array) -> Array:
        return np.where(self.sign[chosen] < 0, -values, values)

    def senses(self, chosen: Array) -> Array:
        senses = self.tokens.codes(self.at[chosen], COMPARISONS)
        self.tokens.reject(self.at[chosen][senses == 0], "unknown comparison {}")
        return senses

    def without_times(self, product: str) -> Phrase:
        """Drop the `*` of `2 * x`, and refuse that of `x * y` as a `product`."""
        times = self.kind == TIMES
        if not times.any():
            return self
        before, after = shifted(self.kind, -1), shifted(self.kind, 1)
        if (between := times & (before == NAME) & (after == NAME)).any():
            raise self.tokens.refusal(self.at[between][0], product)
        misplaced = (before != NUMBER) | (after != NAME) | (shifted(self.sign, 1) != 0)
        self.reject(times & misplaced, "{} must stand between a number and a name")
        return self[~times]

    def terms(self, owner: Array) -> tuple[Array, Array, Array]:
        """Read the phrase as sums; `owner` says which sum each item belongs to.

        Returns, for each term, its last item, its value, and whether it is a constant.
        """
        self.reject((self.kind != NAME) & (self.kind != NUMBER), "unexpected {} in a sum")
        continues = np.zeros(len(self), bool)
        continues[1:] = owner[1:] == owner[:-1]
        number = self.kind == NUMBER
        bare = continues & (self.sign == 0)
        scaled = bare & ~number & shifted(number, -1)
        self.reject(bare & ~scaled, "expected +, - or a comparison before {}")
        first, last = np.flatnonzero(~scaled), np.flatnonzero(~shifted(scaled, 1))
        values, given = np.ones(len(first)), number.take(first)
        values[given] = self.tokens.numbers(self.at.take(first[given]))
        values[self.sign.take(first) < 0] *= -1
        return last, values, number.take(last)
