"""How few rows a good order of the variables keeps open at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..formulations.choices import Choices
from ..formulations.orders import band_order, row_spans, side_rows
from ..formulations.program import Program
from ..formulations.slots import Kind, Slots, row_kinds
from ..model.arrays import Array

FEW_ROWS = 64  # up to here, a program whose rows stay open is treated as a knapsack problem
_THIN_BITS, _INTEGER_BITS = 128, 16  # of a band's state, and what an integer counts as
_SIDE_BITS = 96  # that side rows may add to it
_OPEN_ROWS = 2**14  # with more on average, no state is thin even if pairs share their bits


@dataclass(frozen=True, eq=False)
class Band:
    """Each field is worked out when it is first asked for."""

    program: Program  # of the variables that are not fixed

    @cached_property
    def order(self) -> Array:
        return band_order(self.program.A)

    @cached_property
    def is_side(self) -> Array:
        """[row]: it stays open far longer than the band's own rows."""
        return side_rows(self.program.A, self.order)

    @cached_property
    def _spans(self) -> Array:
        return row_spans(self.program.A, self.order)

    @property
    def open_rows(self) -> float:
        """On average."""
        return float(self._spans.sum()) / max(len(self.order), 1)

    @cached_property
    def slots(self) -> Slots:
        return Slots(self.program, self.order)

    @cached_property
    def own_bits(self) -> int:
        """The size of a state without the side rows."""
        if not self.is_side.any():
            return _bits(self.slots)
        return _bits(Slots(self.program.with_rows(np.flatnonzero(~self.is_side)), self.order))

    @property
    def side_bits(self) -> int:
        return _bits(self.slots) - self.own_bits

    @cached_property
    def is_thin(self) -> bool:
        """Whether it is a band, perhaps with a few side rows."""
        longer = self._spans[np.diff(self.program.A.indptr) > 2].sum() / max(len(self.order), 1)
        if self.open_rows > _OPEN_ROWS or longer > _THIN_BITS + _SIDE_BITS or self.is_knapsack:
            return False
        if 2 * self.open_rows >= len(self.program.rhs):
            return False
        return self.own_bits <= _THIN_BITS and self.side_bits <= _SIDE_BITS

    @cached_property
    def _knapsack_lengths(self) -> Array:
        """Of the rows that need an integer, if there are few rows and those hold most entries."""
        program, none = self.program, np.zeros(0, np.int64)
        if len(program.rhs) > FEW_ROWS:
            return none
        lengths = np.diff(program.A.indptr) * (row_kinds(program) == Kind.INTEGER)
        return lengths if 2 * lengths.sum() > program.A.nnz else none

    @cached_property
    def is_knapsack(self) -> bool:
        """Whether a few knapsack rows stay open in any order, perhaps beside groups."""
        if self.is_dense or _is_multiple_choice(self.program):
            return True
        lengths = self._knapsack_lengths
        return lengths.any() and 2 * np.average(self._spans, weights=lengths) >= len(self.order)

    @cached_property
    def is_dense(self) -> bool:
        """Whether its knapsack rows hold most variables."""
        lengths, n = self._knapsack_lengths, len(self.program.weights)
        return bool(lengths.any() and 2 * np.average(lengths, weights=lengths) >= n)


def find_band(program: Program) -> Band:
    return Band(program.free()[1])


def _bits(slots: Slots) -> int:
    return slots.bits + _INTEGER_BITS * slots.integers


def _is_multiple_choice(program: Program) -> bool:
    """Whether the rows are disjoint groups, and a few others, mostly knapsacks, that join them."""
    if (choices := Choices.of(program)) is None or not 0 < len(choices.other_rows) <= FEW_ROWS:
        return False
    others, n = program.with_rows(choices.other_rows), len(program.weights)
    lengths = np.diff(others.A.indptr)[row_kinds(others) == Kind.INTEGER]
    return bool(2 * lengths.sum() > max(others.A.nnz, n - 1))
