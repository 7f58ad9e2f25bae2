"""Which solutions are good enough, and a box that holds them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..diagrams.domains import Domains
from ..formulations.program import Program, Scale, require_integers, tightened_bounds, whole_program
from ..model import GraphModel, Model, SolverError, UnsupportedError, tolerances
from ..model.arrays import Array, owners


@dataclass(frozen=True, eq=False)
class Margin:
    """The solutions of `model` with `weights @ x >= floor`. All lie in the domains."""

    model: Model
    domains: Domains
    weights: Array
    scale: Scale
    floor: float
    best: Array  # an optimal solution

    @classmethod
    def of(cls, model: Model, best: Array, within: float) -> Margin:
        """Refuses a model with variables that a diagram cannot hold."""
        lower, upper = model.lower, model.upper
        if not isinstance(model, GraphModel):
            lower, upper = tightened_bounds(model)
            if within < math.inf and (upper - lower).max(initial=0) > 1:
                lower, upper = _bounded_by_objective(model, best, within, lower, upper)
        require_integers(model, lower, upper)
        weights, scale = Scale.of(model, np.maximum(np.abs(lower), np.abs(upper)))
        loss = within / abs(scale.unit) * (1 + tolerances.ROUNDING)
        floor = math.fsum(weights * best) - (np.floor(loss) if scale.whole else loss + scale.tie)
        worst = math.fsum(np.minimum(weights * lower, weights * upper))
        domains = Domains(lower.astype(np.int64), upper.astype(np.int64))
        return cls(model, domains, weights, scale, max(float(floor), worst - scale.tie), best)

    @property
    def cutoff(self) -> float:
        """A value that each good solution beats clearly, even for a solver with tolerances."""
        if self.scale.whole:
            return self.floor - (0.5 if abs(self.floor) < 2.0**51 else 1.0)
        return self.floor - 2 * self.scale.tie - 1e-7 * float(np.abs(self.weights).max())

    @cached_property
    def inner(self) -> Model:
        """The model on the domains, as the maximisation of `weights @ x`."""
        low, high = self.domains.low, self.domains.high
        return self.model._replace(
            c=self.weights, maximize=True, constant=0.0, lower=low, upper=high, integer=True
        )

    @cached_property
    def program(self) -> Program:
        rows = whole_program(self.inner)[0]
        return Program(self.weights, rows.A, rows.rhs, rows.domains, rows.origin)

    def good_ones(self, batch: Array) -> sparse.csr_array:
        """Those of some solutions that reach the floor, checked against the model."""
        model, batch = self.model, batch[batch @ self.weights >= self.floor]
        if isinstance(model, GraphModel):
            is_suspect = _breaks_an_edge(model, batch)
        else:
            is_suspect = np.zeros(len(batch), bool)
            step = max(1, 2**22 // max(1, model.A.shape[0]))  # bounds the size of the product
            for k in range(0, len(batch), step):
                activity = (model.A @ batch[k : k + step].T).T
                is_outside = (activity < model.row_lower) | (activity > model.row_upper)
                is_suspect[k : k + step] = is_outside.any(axis=1)
        is_suspect |= ((batch < model.lower) | (batch > model.upper)).any(axis=1)
        for x in batch[is_suspect]:
            if broken := model._violation(x.astype(np.float64)):
                raise SolverError(f"a solution failed its check: it breaks {broken}")
        return sparse.csr_array(batch, dtype=np.int64)


def _breaks_an_edge(model: GraphModel, batch: Array) -> Array:
    is_inside = batch == (1 if model.maximize else 0)
    used = np.flatnonzero(is_inside.any(axis=0))
    inside, edges = is_inside[:, used].astype(np.float32), model.adjacency[used][:, used]
    is_dense = 16 * edges.nnz > len(used) ** 2  # BLAS does about that many entries for one
    neighbours = inside @ (edges.toarray() if is_dense else edges).astype(np.float32)
    wanted = inside.sum(axis=1, keepdims=True) - 1 if model.problem == "clique" else 0
    return ((neighbours != wanted) & (inside > 0)).any(axis=1)


def as_integers(model: Model, within: float) -> Model:
    """The model without continuous variables, if they are whole in all its good solutions.

    A row is *whole* for a variable if its terms and sides are, and that one's coefficient is 1 or
    -1. One such equality makes the variable whole. So does the optimum, for a variable with a cost
    that has only such rows and whole bounds: it goes as far as one of them lets it.
    """
    is_open = ~model.integer & ((model.lower < model.upper) | _has_fraction(model.lower))
    if not is_open.any():
        return model
    A = model.A
    row, is_equality = owners(A.indptr), model.row_lower == model.row_upper
    is_rough = _has_fraction(model.row_lower) | _has_fraction(model.row_upper)
    is_rough[row[_has_fraction(A.data)]] = True
    is_pushed = (model.c != 0) & ~_has_fraction(model.lower) & ~_has_fraction(model.upper)
    while is_open.any():
        is_alone = np.bincount(row[is_open[A.indices]], minlength=len(is_rough)) == 1
        is_whole_row = (is_alone & ~is_rough)[row] & (np.abs(A.data) == 1)
        is_whole = is_pushed & (within == 0)
        is_whole[A.indices[~is_whole_row]] = False
        is_whole[A.indices[is_whole_row & is_equality[row]]] = True
        if not (is_whole & is_open).any():
            name = model.names[is_open.argmax()]
            raise UnsupportedError(f"only integer solutions can be listed: {name} is continuous")
        is_open &= ~is_whole
    return model._replace(integer=True)


def _has_fraction(values: Array) -> Array:
    return values != np.rint(values)


def _bounded_by_objective(
    model: Model, best: Array, within: float, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """Bounds from the margin as one more row. Binary variables keep both their values."""
    c = model.c if model.maximize else -model.c
    floor = math.fsum(c * best) - within
    floor -= tolerances.ROW * (float(np.abs(c) @ np.abs(best)) + within)
    low, high = tightened_bounds(model._with_row(c, floor), lower, upper)
    is_wide = upper - lower > 1
    return np.where(is_wide, low, lower), np.where(is_wide, high, upper)
