"""What modelling libraries ask of a solver, in terms of `solve`."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TextIO

import numpy as np
from scipy import sparse

from ..api.log import Log
from ..api.solving import solve
from ..api.starts import StartError
from ..model import InputError, Model, Progress, Result, Status
from ..model.arrays import offsets, real_number

OPTIONS = (
    *(
        name
        for name in inspect.signature(solve).parameters
        if name not in ("model", "start", "log")
    ),
    "absolute_gap",
)


def solve_options(given: Mapping[str, Any], aliases: Mapping[str, str]) -> dict[str, Any]:
    """The options that are set, under our names. `aliases` maps the library's names to ours."""
    options = {aliases.get(name, name): value for name, value in given.items() if value is not None}
    if unknown := [name for name in options if name not in OPTIONS]:
        known = ", ".join([*aliases, *OPTIONS])
        raise InputError(f"ddgpu has no option {unknown[0]!r}: it takes {known}")
    return options


def solve_for_library(
    model: Model,
    options: Mapping[str, Any],
    start: Mapping[int, float] | None = None,
    streams: Iterable[TextIO] = (),
) -> Result:
    """Solve, with a log on each of `streams`.

    The start is a hint, dropped if it is no solution: libraries pass whatever values the variables
    hold from before the model was changed.
    """
    options = dict(options)
    callback, margin = options.pop("callback", None), options.pop("absolute_gap", None)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    margin = 0.0 if margin is None else real_number("absolute_gap", margin, 0)
    logs = [Log(stream) for stream in streams]

    def is_within_margin(now: Progress) -> bool:
        return margin > 0 and now.objective is not None and abs(now.bound - now.objective) <= margin

    def watch(now: Progress) -> bool:
        for log in logs:
            log.show(now)
        return bool(callback and callback(now)) or is_within_margin(now)

    options["callback"] = watch if logs or callback or margin else None
    for log in logs:
        log.begin(model)
    try:
        result = solve(model, start=start or None, **options)
    except StartError as error:
        for log in logs:
            log.write(f"{error}; it is ignored")
        result = solve(model, **options)
    if result.status == Status.INTERRUPTED and is_within_margin(result):
        result = replace(result, status=Status.GAP_LIMIT)
    for log in logs:
        log.end(result)
    return result


def has_solution(result: Result) -> bool:
    """An unbounded model's incumbent is no answer in any of the libraries."""
    return result.x is not None and result.status != Status.UNBOUNDED


class Rows:
    """A sparse matrix and its sides, gathered a row at a time."""

    def __init__(self) -> None:
        self.lower: list[float] = []
        self.upper: list[float] = []
        self._columns: list[int] = []
        self._values: list[float] = []
        self._lengths: list[int] = []

    def add(self, columns: Iterable[int], values: Iterable[float], lower: Any, upper: Any) -> None:
        """A side of None is absent."""
        before = len(self._columns)
        self._columns.extend(columns)
        self._values.extend(values)
        self._lengths.append(len(self._columns) - before)
        self.lower.append(-np.inf if lower is None else lower)
        self.upper.append(np.inf if upper is None else upper)

    def matrix(self, width: int) -> sparse.csr_array:
        entries = np.array(self._values, float), np.array(self._columns, np.int64)
        starts = offsets(np.array(self._lengths, np.int64))
        return sparse.csr_array((*entries, starts), shape=(len(self._lengths), width))
