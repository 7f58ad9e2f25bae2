"""From a user's start, which may be partial or off by rounding, to a checked solution."""

from __future__ import annotations

import numbers
import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..model import GraphModel, InputError, Model, Result, Status
from ..model.arrays import Array, real_number, vector

_NEAR = 1e-5  # the loosest tolerance on integrality and bounds among the usual solvers


class StartError(InputError):
    """A start is well formed, but no solution agrees with it."""


def starting_point(model: Any, start: Any, complete: Callable[[Model], Result]) -> Array | None:
    """A solution that agrees with `start`, or None if a partial one could not be completed.

    `complete` is a short solve. It chooses what the start leaves open, and chooses the continuous
    variables anew if they do not fit.
    """
    if not isinstance(model, Model):  # a dynamic program
        x = vector("start", start, len(model.lower), finite=True)
        _require_solution(model._violation(x))
        return x
    if isinstance(start, str | os.PathLike):
        start = read_start(model, start)
    x, is_given = _given_values(model, start)
    x = _without_noise(model, x)
    broken = model._violation(x)
    is_fixed = is_given & model.integer
    # What a graph's start leaves open is already as harmless as it can be.
    if (is_given.all() and not broken) or is_fixed.all() or isinstance(model, GraphModel):
        _require_solution(broken)
        return x
    lower, upper = np.where(is_fixed, x, model.lower), np.where(is_fixed, x, model.upper)
    if (wrong := is_fixed & ((x != np.rint(x)) | (x < model.lower) | (x > model.upper))).any():
        j = wrong.argmax()
        raise StartError(f"start is no solution: {model.names[j]} cannot be {x[j]:.15g}")
    found = complete(model._replace(lower=lower, upper=upper))
    points = [point for point in (None if broken else x, found.x) if point is not None]
    if points:
        return (max if model.maximize else min)(points, key=model.value)
    if found.status == Status.INFEASIBLE:
        rest = "" if is_given.all() else ", and no values for the other variables make it one"
        raise StartError(f"start is no solution: it breaks {broken}{rest}")
    warnings.warn(f"start is ignored: completing it ended with {found.status}", stacklevel=3)
    return None


def read_start(model: Model, path: Any) -> Any:
    """A file lists the non-zeros. Where zeros for the rest would be no solution, it is partial."""
    from ..io import read_solution

    x = _without_noise(model, read_solution(model, path))
    if model.is_feasible(x):
        return x
    listed = np.flatnonzero(x)
    return dict(zip(listed.tolist(), x[listed].tolist(), strict=True))


def _require_solution(broken: str | None) -> None:
    if broken:
        raise StartError(f"start is no solution: it breaks {broken}")


def _given_values(model: Model, start: Any) -> tuple[Array, Array]:
    """The start, with the value nearest to 0 where it gives none, and where it gives one."""
    n = len(model.c)
    if not isinstance(start, Mapping):
        return vector("start", start, n, finite=True), np.ones(n, bool)
    is_cover = isinstance(model, GraphModel) and not model.maximize
    x = np.array(model.upper) if is_cover else np.clip(0.0, model.lower, model.upper)
    is_given = np.zeros(n, bool)
    has_names = any(isinstance(key, str) for key in start)
    column = {name: j for j, name in enumerate(model.names)} if has_names else {}
    for key, value in start.items():
        is_number = isinstance(key, numbers.Integral) and 0 <= int(key) < n
        if not is_number and key not in column:
            raise InputError(f"start names {key!r}, but the model has no such variable")
        j = int(key) if is_number else column[key]
        value = bool(value) if isinstance(value, np.bool_) else value
        x[j], is_given[j] = real_number(f"start[{key!r}]", value), True
        if np.isinf(x[j]):
            raise InputError(f"start[{key!r}] is infinite")
    return x, is_given


def _without_noise(model: Model, x: Array) -> Array:
    inside = np.clip(x, model.lower, model.upper)
    meant = np.where(model.integer, np.rint(x), inside)
    return np.where(np.abs(meant - x) <= _NEAR, meant, x) + 0.0
