"""A model as diagrams take it: maximise over bounded integers, with whole rows `A x <= rhs`."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..diagrams.domains import Domains
from ..model import Model, UnsupportedError, tolerances
from ..model.arrays import Array, owners, reduce_segments
from ..model.limits import MAX_ASSIGNMENTS, MAX_DOMAIN
from ..model.matrices import row_sums


@dataclass(frozen=True)
class Scale:
    """The model's objective is `value * unit + constant`, where `value` is maximised."""

    unit: float
    constant: float
    whole: bool  # every solution's value is a whole number
    tie: float  # improvements up to this are not looked for; 0 if whole

    @classmethod
    def of(cls, model: Model, reach: Array) -> tuple[Array, Scale]:
        """The weights that give `value`, and their scale, for `|x| <= reach`."""
        reach = np.where(model.c == 0, 0, reach)
        weights, unit, whole = tolerances.whole_objective(model.c, reach)
        whole = whole and bool((model.integer | (reach == 0)).all())
        span = np.abs(weights) @ np.where(np.isfinite(reach), reach, 0)
        sign = 1.0 if model.maximize else -1.0
        tie = 0.0 if whole else tolerances.OBJECTIVE * float(span)
        return sign * weights + 0.0, cls(sign * unit, model.constant, whole, tie)

    def outer(self, value: Array) -> Array:
        inverse = round(1 / self.unit) if 1e-22 < abs(self.unit) < 1 else 0
        exact = inverse and 1 / inverse == self.unit  # 3 / 10 is 0.3, and 3 * 0.1 is not
        return (value / float(inverse) if exact else value * self.unit) + self.constant

    def inner(self, objective: Array) -> Array:
        """The `value` of an objective; one that is whole but for rounding becomes whole."""
        value = (objective - self.constant) / self.unit
        if not self.whole:
            return value
        noise = tolerances.ROUNDING * (np.abs(objective) + abs(self.constant)) / abs(self.unit)
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(value - np.rint(value)) <= noise, np.rint(value), value)

    def cutoff(self, best: Array) -> Array:
        """The largest bound that leaves no room for a solution better than `best`."""
        return np.nextafter(np.floor(best) + 1, -math.inf) if self.whole else best + self.tie

    def rounded(self, bound: Array) -> Array:
        return np.floor(bound) if self.whole else bound


@dataclass(frozen=True, eq=False)
class Program:
    weights: Array
    A: sparse.csr_array  # int64
    rhs: Array  # int64
    domains: Domains
    origin: Array  # [row]: the model's row, or -1

    @cached_property
    def is_binary(self) -> bool:
        return bool(((self.domains.low >= 0) & (self.domains.high <= 1)).all())

    def rooms(self, low: Array, high: Array) -> Array:
        """Each right-hand side less the row's least activity, for bounds `[..., variable]`."""
        return self.rhs - (self.A.maximum(0) @ low.T + self.A.minimum(0) @ high.T).T

    @cached_property
    def is_at_most_one(self) -> Array:
        """[row]: it lets at most one of its several columns leave its easier bound."""
        A, domains = self.A, self.domains
        easier = np.where(A.data > 0, domains.low[A.indices], domains.high[A.indices])
        smallest = reduce_segments(np.minimum, np.abs(A.data), A.indptr, 0)
        return (np.diff(A.indptr) > 1) & (self.rhs - row_sums(A, A.data * easier) < 2 * smallest)

    def satisfied(self, x: Array) -> Array:
        """Whether each point `x[point]` meets all rows."""
        return (self.rhs >= (self.A @ x.T).T).all(axis=-1)

    def with_rows(self, rows: Array) -> Program:
        return replace(self, A=self.A[rows], rhs=self.rhs[rows], origin=self.origin[rows])

    def within(self, low: Array, high: Array) -> Program:
        """The program on narrower domains. Fixed variables leave the rows, and idle rows go."""
        fixed, A, rhs = low == high, self.A, self.rhs
        if fixed.any():
            rhs, A = rhs - A @ np.where(fixed, low, 0), A.copy()
            A.data[fixed[A.indices]] = 0
            A.eliminate_zeros()
        most = A.maximum(0) @ high + A.minimum(0) @ low
        narrowed = Program(self.weights, A, rhs, Domains(low, high), self.origin)
        return narrowed.with_rows(np.flatnonzero(most > rhs))

    def free(self) -> tuple[Array, Program]:
        """The columns that are not fixed, and the program on them. It must come from `within`."""
        low, high = self.domains.low, self.domains.high
        columns = np.flatnonzero(low < high)
        if len(columns) == len(low):
            return columns, self
        domains = Domains(low[columns], high[columns])
        return columns, Program(
            self.weights[columns], self.A[:, columns], self.rhs, domains, self.origin
        )


def one_sided(model: Model) -> tuple[sparse.csr_array, Array, Array]:
    """The rows as `A x <= rhs`, and which row of the model each one is."""
    upper, lower = (np.flatnonzero(np.isfinite(s)) for s in (model.row_upper, model.row_lower))
    if len(lower) == 0 and len(upper) == model.A.shape[0]:
        return model.A, model.row_upper, upper
    A = sparse.vstack([model.A[upper], -model.A[lower]], format="csr")
    return A, np.append(model.row_upper[upper], -model.row_lower[lower]), np.append(upper, lower)


def tightened_bounds(
    model: Model, lower: Array | None = None, upper: Array | None = None, rounds: int = 20
) -> tuple[Array, Array]:
    """The bounds that the rows imply one at a time, rounded outwards. They cross if infeasible."""
    A, rhs, _ = one_sided(model)
    row, column, a = owners(A.indptr), A.indices, A.data
    lower = model.lower if lower is None else lower
    upper = model.upper if upper is None else upper
    integer, positive = model.integer, a > 0
    for turn in range(rounds + 1):
        lower, upper = tolerances.whole_bounds(lower, upper, integer)
        if turn == rounds or (lower > upper).any():
            break
        term = a * np.where(positive, lower[column], upper[column])
        endless = np.isinf(term)
        term[endless] = 0
        room = rhs - row_sums(A, term)
        room += 1e-11 * (np.abs(rhs) + row_sums(A, np.abs(term)))
        room += 4 * tolerances.row_tolerances(A)
        known = np.bincount(row[endless], minlength=len(rhs))[row] == endless
        limit = (room[row] + term) / a
        step = np.where(integer, 0.0, 1e-3 * np.minimum(upper - lower, 1.0))[column]
        falls = known & positive & (limit < upper[column] - step) & (np.abs(limit) < 1e15)
        rises = known & ~positive & (limit > lower[column] + step) & (np.abs(limit) < 1e15)
        if not (falls.any() or rises.any()):
            break
        np.minimum.at(upper, column[falls], limit[falls])
        np.maximum.at(lower, column[rises], limit[rises])
    return lower, upper


def needed_bounds(model: Model, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Bounds that keep an optimal solution, for columns that gain nothing in an endless direction.

    Such a column need go no further than lets the rows that it eases hold whatever the others do.
    """
    A, rhs, _ = one_sided(model)
    row, column, gain = owners(A.indptr), A.indices, model.c if model.maximize else -model.c
    most = A.data * np.where(A.data > 0, upper[column], lower[column])
    excess = row_sums(A, most) - rhs
    share = tolerances.ROW_ROUNDING + 2 * tolerances.sum_error(np.diff(A.indptr))
    excess += share * (row_sums(A, np.abs(most)) + np.abs(rhs))
    steps, lower, upper = np.ceil(excess[row] / np.abs(A.data)), lower.copy(), upper.copy()
    for sign, near, far in ((1, lower, upper), (-1, upper, lower)):
        eases, needed = sign * A.data < 0, np.zeros(len(gain))
        np.maximum.at(needed, column[eases], steps[eases])
        is_open = np.isinf(far) & np.isfinite(near) & (sign * gain <= 0)
        is_open &= needed < tolerances.EXACT / 2
        far[is_open] = near[is_open] + sign * needed[is_open]
    return lower, upper


def fits_diagram(model: Model, lower: Array, upper: Array, widest: float = MAX_DOMAIN) -> Array:
    """Which columns a diagram can hold."""
    with np.errstate(invalid="ignore"):
        whole = model.integer | ((lower == upper) & (lower == np.rint(lower)))
        return whole & (upper - lower < widest) & (np.abs(lower) < tolerances.EXACT)


def require_integers(model: Model, lower: Array, upper: Array, widest: float = MAX_DOMAIN) -> None:
    outside = np.flatnonzero(~fits_diagram(model, lower, upper, widest))
    if len(outside):
        j = outside[0]
        if not model.integer[j]:
            cause = "is continuous"
        elif np.isinf([lower[j], upper[j]]).any():
            cause = "has no finite bounds, and the rows imply none"
        else:
            cause = f"ranges from {lower[j]:g} to {upper[j]:g}, past {widest:,.0f} values or 2^52"
        raise UnsupportedError(f"diagrams take bounded integers only: {model.names[j]} {cause}")


def integer_part(
    model: Model,
    weights: Array,
    lower: Array,
    upper: Array,
    columns: Array,
    any_width: bool = False,
) -> tuple[Program, bool]:
    """The program over the flagged `columns` and the rows that hold no others.

    Also whether any row was left out because its sums could overflow.
    """
    low, high = lower[columns].astype(np.int64), upper[columns].astype(np.int64)
    if not any_width and (high - low + 1).sum() > MAX_ASSIGNMENTS:
        raise UnsupportedError(f"the domains hold over {MAX_ASSIGNMENTS:,} values in all")
    A, rhs, origin = one_sided(model)
    if not columns.all():
        inside = np.flatnonzero(abs(A) @ ~columns == 0)
        A, rhs, origin = A[inside][:, np.flatnonzero(columns)], rhs[inside], origin[inside]
    reach = np.maximum(np.abs(low), np.abs(high)).astype(np.float64)
    data, limit, too_large = tolerances.whole_rows(A, rhs, reach)
    data[too_large[owners(A.indptr)]], limit[too_large] = 0, 0
    whole = sparse.csr_array((data, A.indices.copy(), A.indptr.copy()), shape=A.shape)
    whole.eliminate_zeros()
    program = Program(weights[columns], whole, limit, Domains(low, high), origin)
    return program.within(low, high), bool(too_large.any())


def whole_program(model: Model, any_width: bool = False) -> tuple[Program, Scale]:
    """All of a bounded pure integer model; any other is refused by name.

    With `any_width`, domains may be too wide for an arc per value.
    """
    lower, upper = tightened_bounds(model)
    n, is_empty = len(lower), (lower > upper).any()
    if is_empty:
        lower = upper = np.zeros(n)
    require_integers(model, lower, upper, tolerances.EXACT if any_width else MAX_DOMAIN)
    weights, scale = Scale.of(model, np.maximum(np.abs(lower), np.abs(upper)))
    program, overflows = integer_part(model, weights, lower, upper, np.ones(n, bool), any_width)
    if overflows:
        raise UnsupportedError("a row's terms add up past 2^61, too large for exact integer sums")
    if is_empty:
        impossible = sparse.csr_array((1, n), dtype=np.int64)
        program = replace(program, A=impossible, rhs=np.array([-1]), origin=np.array([-1]))
    return program, scale
