"""A program as layers take it: variables in their order, from 0, and with few values each."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...diagrams.domains import Domains
from ...formulations.program import Program
from ...model.arrays import Array, spans
from ...model.matrices import scaled_columns
from ...search.reporter import Reporter
from ...structure.penalties import find_penalties


@dataclass(frozen=True, eq=False)
class RowForm:
    """A soft row has no column for its excess: it buys `step` more room at a time, at `cost`."""

    program: Program
    step: Array  # [row]: 0 if it is hard
    cost: Array  # [row]

    @property
    def most_price(self) -> Array:
        """[row]: past this, a price gives no bound."""
        return np.where(self.step > 0, self.cost / np.maximum(self.step, 1), math.inf)

    def excess(self, y: Array) -> Array:
        return self.program.A @ y - self.program.rhs

    def steps(self, y: Array) -> Array:
        """[row]: how many it has to buy at this point."""
        return -(-np.maximum(self.excess(y), 0) // np.maximum(self.step, 1)) * (self.step > 0)

    def with_rows(self, rows: Array) -> RowForm:
        return RowForm(self.program.with_rows(rows), self.step[rows], self.cost[rows])


def free_penalties(program: Program) -> Array:
    """[row]: a column that pays for whatever excess the row can have, or -1."""
    penalty, (low, high) = find_penalties(program), (program.domains.low, program.domains.high)
    if len(rows := np.flatnonzero(penalty >= 0)):
        A, least, most = program.A[rows], low.copy(), high.copy()
        least[penalty[rows]] = high[penalty[rows]]
        is_capped = A.maximum(0) @ most + A.minimum(0) @ least > program.rhs[rows]
        penalty[rows[is_capped | (np.diff(A.indptr) < 2)]] = -1
    return penalty


def digits(span: Array, widest: int) -> tuple[Array, Array, Array]:
    """Variables from 0 to `span` as sums of new ones: each one's owner, its unit and its span.

    One with more than `widest` values becomes binary digits, the highest first.
    """
    is_wide = span >= widest
    counts = np.where(is_wide, np.frexp(span)[1], span > 0)
    owner, place = spans(0 * counts, counts)
    power = 1 << (counts[owner] - 1 - place).astype(np.int64)
    return owner, np.minimum(power, span[owner] + 1 - power), np.where(is_wide, 1, span)[owner]


def substituted(program: Program, start: Array, column: Array, move: Array, span: Array) -> Program:
    """The program over `y` from 0 to `span`, where `y[k]` adds `move[k]` to its `column` of `x`."""
    A = scaled_columns(program.A, column, move)
    weights, rhs = program.weights[column] * move, program.rhs - program.A @ start
    return replace(program, weights=weights, A=A, rhs=rhs, domains=Domains(0 * span, span))


def row_form(
    reporter: Reporter, program: Program, order: Array, widest: int, is_band: bool
) -> tuple[Reporter, RowForm]:
    """Fixed variables leave. The reporter ignores points that break a hard row.

    In a band a variable's digits stay together. Else all large digits come before the small ones,
    so that bounds can tell early where in the box a node lies.
    """
    low, span, penalty = program.domains.low, program.domains.sizes - 1, free_penalties(program)
    soft = np.flatnonzero(penalty >= 0)
    step, cost = np.zeros(len(penalty), np.int64), np.zeros(len(penalty))
    if len(soft):
        step[soft], cost[soft] = -program.A[soft, penalty[soft]], -program.weights[penalty[soft]]
        span[penalty[soft]] = 0
    owner, move, own_span = digits(span[order], widest)
    if not is_band:
        first = np.argsort(-np.frexp(move)[1], kind="stable")
        owner, move, own_span = owner[first], move[first], own_span[first]
    column = order[owner]
    form = RowForm(substituted(program, low, column, move, own_span), step, cost)

    def lift(y: Array) -> Array:
        x = low.copy()
        np.add.at(x, column, move * y)
        if len(soft):
            x[penalty[soft]] += form.steps(y)[soft]
        return x

    inner = reporter.part(lift, math.fsum((program.weights * low)[low != 0]))

    def offer(y: Array) -> None:
        if (form.excess(y)[step == 0] <= 0).all():
            inner.offer(y)

    return replace(inner, offer=offer), form
