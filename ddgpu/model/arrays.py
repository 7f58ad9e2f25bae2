"""Checks of the arguments that users pass, and small array helpers that every part needs."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np

from .errors import InputError

Array: TypeAlias = Any
"""A NumPy array, or a CuPy array where a backend owns it."""


def on_host(values: Any) -> Any:
    """Copy a CuPy array to the host; leave anything else alone."""
    return values.get() if hasattr(values, "__cuda_array_interface__") else values


def floats(name: str, values: Any) -> Array:
    """A float64 copy of `values`, which may be infinite but not NaN."""
    try:
        given = np.asarray(on_host(values))
        if given.dtype.kind == "c":
            raise TypeError("complex values")
        array = np.array(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    if np.isnan(array).any():
        raise InputError(f"{name}{np.argwhere(np.isnan(array))[0].tolist() or ''} is NaN")
    return array


def vector(name: str, values: Any, length: int, *, finite: bool = False) -> Array:
    """A float64 vector of the given length; a scalar is repeated."""
    array = floats(name, values)
    if array.ndim == 0:
        array = np.full(length, array)
    if array.shape != (length,):
        raise InputError(f"{name} has shape {array.shape}, expected ({length},)")
    if finite and not np.isfinite(array).all():
        raise InputError(f"{name}[{np.flatnonzero(~np.isfinite(array))[0]}] is infinite")
    return array


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def real_number(name: str, value: Any, least: float = -math.inf) -> float:
    if not isinstance(value, numbers.Real) or not float(value) >= least:
        floor = "" if least == -math.inf else f" of at least {least:g}"
        raise InputError(f"{name} must be a number{floor}, not {value!r}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")
    return value


def offsets(counts: Array) -> Array:
    """Where each of several segments starts, with the total at the end."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def owners(starts: Array) -> Array:
    """The segment that each entry belongs to."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def spans(first: Array, last: Array) -> tuple[Array, Array]:
    """All of the ranges `first[i]:last[i]` in one array: each entry's `i`, and the entry."""
    starts = offsets(last - first)
    owner = owners(starts)
    return owner, np.arange(starts[-1]) + (first - starts[:-1])[owner]


def reduce_segments(ufunc: np.ufunc, values: Array, starts: Array, empty: Any) -> Array:
    """`ufunc.reduceat` that gives `empty` for a segment without entries."""
    result = np.full((len(starts) - 1, *values.shape[1:]), empty, values.dtype)
    filled = starts[1:] > starts[:-1]
    if filled.any():
        result[filled] = ufunc.reduceat(values[: starts[-1]], starts[:-1][filled], axis=0)
    return result


def first_of_each(keys: Array) -> Array:
    """Where each run of equal keys begins."""
    return np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]])[: len(keys)])
