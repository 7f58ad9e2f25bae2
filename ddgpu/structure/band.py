"""How few rows a good order of the variables keeps open at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..formulations.choices import Choices
from ..formulations.orders import narrow_order
from ..formulations.program import Program
from ..formulations.slots import Kind, Slots, row_kinds

FEW_ROWS = 64  # up to here, a program whose rows stay open is treated as a knapsack problem


@dataclass(frozen=True, eq=False)
class Band:
    slots: Slots  # of the variables that are not fixed
    is_thin: bool
    is_knapsack: bool
    is_dense: bool  # a 0-1 knapsack whose rows hold most variables


def find_band(program: Program) -> Band:
    program = program.free()[1]
    slots, (m, n) = Slots(program, narrow_order(program.A)), program.A.shape
    has_groups = is_multiple_choice(program)
    is_thin = not has_groups and bool(
        slots.bits + 16 * slots.integers <= 128 and (slots.last - slots.first).sum() < n * m / 2
    )
    is_knapsack = has_groups or (m <= FEW_ROWS and slots.integers > slots.bits and not is_thin)
    lengths = np.diff(program.A.indptr)[slots.kind == Kind.INTEGER]
    is_dense = is_knapsack and program.is_binary and bool(2 * lengths.mean() >= n)
    return Band(slots, is_thin, is_knapsack, is_dense)


def is_multiple_choice(program: Program) -> bool:
    """Whether the rows are disjoint groups, and a few knapsacks that join them."""
    if (choices := Choices.of(program)) is None or not 0 < len(choices.other_rows) <= FEW_ROWS:
        return False
    others = program.with_rows(choices.other_rows)
    are_knapsacks = bool((row_kinds(others) == Kind.INTEGER).all())
    return are_knapsacks and 2 * others.A.nnz >= len(program.weights)
