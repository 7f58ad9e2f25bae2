"""Twins of `nodes.cu` and `points.cuh`."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...model.arrays import Array

_STRANDS = 8


def add(terms: Array) -> Array:
    """The sum of each row, in the order of the kernels' `Adder`."""
    count, length = terms.shape
    padded = np.zeros((count, length // _STRANDS + 1, _STRANDS))
    padded.reshape(count, padded.shape[1] * _STRANDS)[:, :length] = terms
    return padded.cumsum(axis=1)[:, -1].cumsum(axis=1)[:, -1]


def best_end(weight: Array, lower: Array, upper: Array) -> Array:
    return np.where(weight > 0, upper, np.where(weight < 0, lower, np.clip(0, lower, upper)))


def consider(a: Any, node: Array, point: Array) -> None:
    value = add(point * a.weight)
    better = np.flatnonzero(np.isfinite(value) & (value > a.primal[node]))
    A = sparse.csr_array((a.whole_entry, a.whole_column, a.whole_first), (a.whole_rows, a.columns))
    whole = np.where(a.place >= 0, point[better], 0).astype(np.int64)
    better = better[(a.whole_rhs >= (A @ whole.T).T).all(axis=1)]
    a.primal[node[better]], a.x[node[better]] = value[better], point[better]


@np.errstate(invalid="ignore")
def clip_nodes(teams: int, a: Any) -> None:
    lower, upper = np.fmax(a.given_lower, a.least), np.fmin(a.given_upper, a.most)
    lower = np.where(a.is_integer, np.ceil(lower - a.tolerance) + 0.0, lower)
    upper = np.where(a.is_integer, np.floor(upper + a.tolerance), upper)
    is_open = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    a.lower[:], a.upper[:] = np.where(is_open, lower, 0), np.where(is_open, upper, 0)
    a.low[:], a.high[:] = a.lower[:, a.place >= 0], a.upper[:, a.place >= 0]
    best, worst = (best_end(sign * a.weight, a.lower, a.upper) * a.weight for sign in (1, -1))
    a.summary[:, 0] = (np.isnan(a.given_lower) | np.isnan(a.given_upper)).any(axis=1)
    a.summary[:, 1] = ~is_open.all(axis=1)
    a.summary[:, 2] = add(np.where(a.place < 0, best, 0))
    a.summary[:, 3] = add(worst) - 1e-3 * (a.heaviest + add(np.abs(worst)))


@np.errstate(invalid="ignore")
def accept_paths(teams: int, a: Any) -> None:
    a.primal[:], a.x[:] = -np.inf, 0
    node = np.flatnonzero(a.exact > -np.inf)
    point = best_end(a.weight, a.lower[node], a.upper[node])
    point[:, a.place >= 0] = a.path[node]
    consider(a, node, point)
