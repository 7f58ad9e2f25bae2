"""From a solver's point to a solution, or to the column that stands in the way."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...model import Model, tolerances
from ...model.arrays import Array
from .conditioning import Conditioned
from .task import Answer
from .trust import STRICT

_NOISE = {6: 2.0**-46, 2: 2.0**-40}  # by decimals: the share of a value that rounding may take
_LEAST_NOISE = 1e-9
_NEARLY = 1e-9  # the share that stands in for POLISHED where an LP does no better


def rounded(model: Model, x: Array) -> Array:
    return np.where(model.integer, np.rint(x), x.clip(model.lower, model.upper)) + 0.0


def holds(model: Model, x: Array, share: float = tolerances.POLISHED) -> bool:
    """Of a point that is `rounded`."""
    is_inside = (x >= model.lower - tolerances.ROW) & (x <= model.upper + tolerances.ROW)
    return bool((is_inside & (np.abs(x) < 1e19)).all()) and not len(model._broken_rows(x, share))


def tidied(model: Model, x: Array, share: float = tolerances.POLISHED) -> Array | None:
    """The point if it holds, and if possible without its noise, which a huge cost would magnify."""
    if not model.integer.all():
        short = x
        for decimals, noise in _NOISE.items():
            near = np.round(x, decimals).clip(model.lower, model.upper)
            is_noise = np.abs(x - near) <= _LEAST_NOISE + noise * np.abs(x)
            short = np.where(is_noise, near, short) + 0.0
        if (short != x).any() and holds(model, short, share):
            return short
    return x if holds(model, x, share) else None


def completed(
    model: Model, x: Array, costs: Array, solve_lp: Callable[[Model], Answer]
) -> Array | None:
    """The integers of `x` with the continuous values that maximise `costs`, if there are any."""
    if model.integer.all():
        return None
    lower, upper = (np.where(model.integer, x, side) for side in (model.lower, model.upper))
    left = Conditioned(model, lower, upper, x, STRICT)
    answer = solve_lp(left.model._replace(c=costs * ~model.integer, maximize=True))
    if answer.verdict == "optimal":
        found = tidied(model, rounded(model, answer.x + left.shift), _NEARLY)
        if found is not None:
            return found
    return tidied(model, x, _NEARLY)


def offender(model: Model, point: Array, weights: Array, is_free: Array) -> int | None:
    """The free integer column whose rounding most harms a broken row, or else the value."""
    x, is_free = rounded(model, point), is_free & model.integer
    off = np.abs(point - x) * is_free
    broken = abs(model.A[model._broken_rows(x, tolerances.POLISHED)]).sum(axis=0)
    for harm in (broken * off, broken * is_free, np.abs(weights) * off):
        if harm.any():
            return int(harm.argmax())
    return None
