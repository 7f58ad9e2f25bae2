"""A program as a join takes it: independent stages, linear forms over them, and penalties.

A *stage* offers a few options, of which a solution takes one: the values of a column, or the
members of an "at most one" row. A *form* is a row's activity, shared by all rows that are multiples
of each other. A *penalty* is a column that relaxes every row that holds it and gains nothing, such
as an excess or a makespan. It is not enumerated, since the forms tell its best value.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...formulations.program import Program, Scale
from ...model import UnsupportedError
from ...model.arrays import Array, offsets
from .thresholds import THRESHOLDS

_VALUE_BITS = 58  # of an objective that is not whole: sums of four still fit a word


@dataclass(frozen=True, eq=False)
class Stages:
    """Forms, values and penalties count from the point `base`, which takes every first option."""

    base: Array
    moves: Array  # [option, column]
    first: Array  # [stage + 1]: its options
    activity: Array  # [option, form], and last the value before penalties
    low: Array  # [form]: what the hard rows and the stages allow
    high: Array
    soft: Array  # [row]: (penalty, form, multiple, side, relief), as the kernel takes them
    penalty_moves: Array  # [penalty, column]
    price: Array  # [penalty]
    most: Array
    quantum: float  # a value is the program's, less that of `base`, in this unit
    error: int  # the most by which rounding the weights moves a value

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.first)

    @cached_property
    def bits(self) -> float:
        return float(np.log2(self.sizes).sum())

    @cached_property
    def means(self) -> Array:
        """[form], at a random point."""
        return 1 / np.repeat(self.sizes, self.sizes) @ self.activity

    @cached_property
    def deviations(self) -> Array:
        """[option, form], whose products are the covariances of the forms at a random point."""
        sizes = np.repeat(self.sizes, self.sizes)[:, None]
        sums = np.add.reduceat(self.activity.astype(np.float64), self.first[:-1])
        return (self.activity - np.repeat(sums, self.sizes, axis=0) / sizes) / np.sqrt(sizes)

    def point(self, options: Array) -> Array:
        """The program's solution that takes these options, with the least penalties."""
        activity, units = self.activity[options].sum(axis=0), np.zeros_like(self.price)
        penalty, form, multiple, side, relief = self.soft.T
        np.maximum.at(units, penalty, -((side - multiple * activity[form]) // relief))
        return self.base + self.moves[options].sum(axis=0) + units @ self.penalty_moves


def reach(values: Array, first: Array) -> tuple[Array, Array]:
    """The least and the greatest sum of `values[option]`, with one option of each stage."""
    least, greatest = (f.reduceat(values, first[:-1]).sum(axis=0) for f in (np.minimum, np.maximum))
    return least, greatest


def find_stages(program: Program, scale: Scale) -> Stages:
    """Raises `UnsupportedError` if the program does not suit."""
    A, low, high = program.A.toarray(), program.domains.low, program.domains.high
    base, span = low.copy(), high - low
    penalty_moves = _penalties(A, program.weights, span)
    base[(penalty_moves < 0).any(axis=0)] += span[(penalty_moves < 0).any(axis=0)]
    is_open = (span > 0) & ~penalty_moves.any(axis=0)
    stages = _choices(program, A, base, is_open)
    stages += [
        s for j in np.flatnonzero(is_open).tolist() for s in _digits(len(low), j, int(span[j]))
    ]
    stages = stages or [np.zeros((1, len(low)), np.int64)]
    moves, first = np.concatenate(stages), offsets(np.array([len(stage) for stage in stages]))

    weights, quantum, error = _whole_weights(program, scale)
    rows, relief = program.A @ moves.T, -(program.A @ penalty_moves.T)
    least, greatest = reach(rows.T, first)
    most = abs(penalty_moves) @ span
    sides = np.maximum(program.rhs, -(2**61) - 1) - A @ base
    forms: dict[bytes, int] = {}
    columns: list[Array] = []
    bounds, soft = [], []
    for i in np.flatnonzero(greatest > sides):
        row, side = rows[i], int(sides[i])
        multiple = int(np.gcd.reduce(row) * np.sign(row[(row != 0).argmax()])) or 1
        form = forms.setdefault((row // multiple).tobytes(), len(forms))
        if form == THRESHOLDS.forms:
            raise UnsupportedError(f"a join takes at most {THRESHOLDS.forms} distinct rows")
        if form == len(columns):
            columns.append(row // multiple)
            bounds.append(sorted([int(least[i]) // multiple, int(greatest[i]) // multiple]))
        if relief[i].any():
            soft.append((relief[i].argmax(), form, multiple, side, relief[i].max()))
        elif multiple > 0:
            bounds[form][1] = min(bounds[form][1], side // multiple)
        else:
            bounds[form][0] = max(bounds[form][0], -(side // -multiple))
    columns.append(moves @ weights)
    bounds.append(list(reach(columns[-1], first)))
    form_low, form_high = np.array(bounds, np.int64).T
    return Stages(
        base, moves, first, np.stack(columns, axis=1), form_low, form_high,
        np.array(soft, np.int64).reshape(-1, 5), penalty_moves, -(penalty_moves @ weights), most,
        quantum, error,
    )  # fmt: skip


def _penalties(A: Array, weights: Array, span: Array) -> Array:
    """[penalty, column]: the step that relaxes its rows. The widest come first, one to a row."""
    rises = (A <= 0).all(axis=0) & (weights <= 0)
    falls = (A >= 0).all(axis=0) & (weights >= 0)
    able = np.flatnonzero((rises | falls) & (span > 1))
    is_taken, chosen = np.zeros(len(A), bool), []
    for j in able[np.argsort(-span[able], kind="stable")]:
        if not is_taken[A[:, j] != 0].any():
            is_taken |= A[:, j] != 0
            chosen.append(j)
    moves = np.zeros((len(chosen), len(span)), np.int64)
    moves[np.arange(len(chosen)), chosen] = np.where(rises[chosen], 1, -1)
    return moves


def _choices(program: Program, A: Array, base: Array, is_open: Array) -> list[Array]:
    """A stage for each of some disjoint choice rows of binaries.

    Their columns leave `is_open`, and `base` moves to their first options.
    """
    low, high, holds = program.domains.low, program.domains.high, A != 0
    lengths, stages = holds.sum(axis=1), []
    is_able = program.is_at_most_one & ~holds[:, ~is_open | (high - low > 1)].any(axis=1)
    for i in np.flatnonzero(is_able)[np.argsort(-lengths[is_able], kind="stable")]:
        columns = np.flatnonzero(holds[i])
        if not is_open[columns].all():
            continue
        sign = np.sign(A[i, columns])
        points = low[columns] + (sign < 0) + np.eye(len(columns) + 1, len(columns), -1, int) * sign
        inside = np.flatnonzero(holds[:, columns].sum(axis=1) == lengths)
        points = points[(points @ A[inside][:, columns].T <= program.rhs[inside]).all(axis=1)]
        if len(points):
            stages.append(np.zeros((len(points), len(low)), np.int64))
            stages[-1][:, columns] = points - points[0]
            base[columns], is_open[columns] = points[0], False
    return stages


def _digits(columns: int, column: int, span: int) -> list[Array]:
    """Stages whose sums are the numbers up to `span`, and no others."""
    stages, covered = [], 0
    while covered < span:
        step = min(covered + 1, span - covered)
        count = min(THRESHOLDS.options - 1, (span - covered) // step)
        stages.append(np.zeros((count + 1, columns), np.int64))
        stages[-1][:, column] = step * np.arange(count + 1)
        covered += step * count
    return stages


def _whole_weights(program: Program, scale: Scale) -> tuple[Array, float, int]:
    span = program.domains.high - program.domains.low
    weights = program.weights * (span > 0)
    size = float(abs(weights) @ span)
    if scale.whole or not size:
        return weights.astype(np.int64), 1.0, 0
    quantum = 2.0 ** (math.ceil(math.log2(size)) - _VALUE_BITS)
    whole = np.rint(weights / quantum)
    error = math.ceil(abs(weights / quantum - whole) @ span) + 1
    if 4 * error * quantum > scale.tie:
        raise UnsupportedError(
            "the objective is not decimal, and its columns are too wide to round"
        )
    return whole.astype(np.int64), quantum, error
