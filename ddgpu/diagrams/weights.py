"""From a user's linear or separable function to a weight for each item.

A long arc adds nothing for the variables that it skips, so the weights that go onto arcs are
*centred*: the item of value 0 weighs 0, and what it weighed moves into a constant.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..model import InputError, Model, UnsupportedError, tolerances
from ..model.arrays import Array, floats, real_number
from .domains import Domains


class Inequality(NamedTuple):
    """The centred int64 `weights[item]` of a point sum to at most `limit`."""

    weights: Array
    limit: int


def is_separable(function: Any) -> bool:
    """Whether `function` is a callable `f(j, v)` or a table `f[j][v]` of mappings."""
    is_table = isinstance(function, Sequence) and any(isinstance(f, Mapping) for f in function[:1])
    return is_table or callable(function)


def tabulated(name: str, function: Any, domains: Domains) -> Array:
    """What a separable function gives each item."""
    if not callable(function) and len(function) != len(domains):
        raise InputError(f"{name} has {len(function)} tables, expected {len(domains)}")
    weights = np.empty(domains.items)
    pairs = zip(domains.item_variable.tolist(), domains.item_value.tolist(), strict=True)
    for item, (j, v) in enumerate(pairs):
        if not callable(function) and not (isinstance(function[j], Mapping) and v in function[j]):
            raise InputError(f"{name}[{j}] has no entry for the value {v}")
        weight = function(j, v) if callable(function) else function[j][v]
        weight = bool(weight) if isinstance(weight, np.bool_) else weight
        weights[item] = real_number(f"{name} at variable {j}, value {v},", weight)
        if math.isinf(weights[item]):
            raise InputError(f"{name} at variable {j}, value {v}, is infinite")
    return weights


def coefficients(name: str, values: Any, n: int) -> Array:
    """One linear function `[n]`, or several `[k, n]`."""
    array = floats(name, values.toarray() if sparse.issparse(values) else values)
    if array.ndim not in (1, 2) or array.shape[-1] != n:
        raise InputError(f"{name} has shape {array.shape}, expected ({n},) or (k, {n})")
    if np.isinf(array).any():
        raise InputError(f"{name}{np.argwhere(np.isinf(array))[0].tolist()} is infinite")
    return array


def centred(weights: Array, domains: Domains) -> tuple[Array, Any]:
    """The centred `weights[item]`, and the constant that they leave out."""
    at_zero = np.zeros(len(domains), weights.dtype)
    zeros = domains.item_value == 0
    at_zero[domains.item_variable[zeros]] = weights[zeros]
    return weights - at_zero[domains.item_variable], at_zero.sum()


def inequality(name: str, function: Any, rhs: float, domains: Domains) -> Inequality:
    """`function(x) <= rhs` in whole numbers, for one linear or separable function."""
    if math.isinf(rhs):
        return Inequality(np.zeros(domains.items, np.int64), 0 if rhs > 0 else -1)
    separable = is_separable(function)
    if separable:
        terms, reach = tabulated(name, function, domains), np.ones(domains.items)
    else:
        terms = coefficients(name, function, len(domains))
        if terms.ndim != 1:
            raise InputError(f"{name} has shape {terms.shape}, expected ({len(domains)},)")
        reach = np.maximum(np.abs(domains.low), np.abs(domains.high)).astype(np.float64)
    row = sparse.csr_array(terms[None])
    entries, limit, too_large = tolerances.whole_rows(row, np.array([rhs], np.float64), reach)
    if too_large[0]:
        raise UnsupportedError(f"{name} can sum past 2^61, too much for exact arithmetic")
    whole = np.zeros(len(terms), np.int64)
    whole[row.indices] = entries
    weights, constant = centred(whole, domains) if separable else (domains.linear(whole), 0)
    most = int(tolerances.INT_LIMIT)
    return Inequality(weights, max(-most, min(int(limit[0]) - int(constant), most)))


def at_least(name: str, function: Any, bound: float, sign: int, domains: Domains) -> Inequality:
    """`sign * function(x) >= sign * bound`."""
    if sign < 0:
        return inequality(name, function, bound, domains)
    if is_separable(function):
        table = -tabulated(name, function, domains)
        first = domains.first_item[:-1] - domains.low
        return inequality(name, lambda j, v: table[first[j] + v], -bound, domains)
    return inequality(name, -coefficients(name, function, len(domains)), -bound, domains)


def model_inequalities(model: Model, domains: Domains) -> Iterator[Inequality]:
    """Each finite side of each row."""
    A = model.A
    for i, name in enumerate(model.row_names):
        a, entries = np.zeros(A.shape[1]), slice(A.indptr[i], A.indptr[i + 1])
        a[A.indices[entries]] = A.data[entries]
        for sign, side in ((1, model.row_upper[i]), (-1, model.row_lower[i])):
            if math.isfinite(side):
                yield inequality(f"row {name}", sign * a, sign * side, domains)
