"""The `solve` command."""

from __future__ import annotations

import math
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, closing
from itertools import islice
from typing import Any

import numpy as np

from .. import io
from ..api.log import Log, percent
from ..api.starts import read_start
from ..model import InputError, Model, Progress, Result, Status
from ..model.arrays import Array, real_number, whole_number
from . import INTERRUPTED
from .display import listed, non_zeros, number, print_fields, print_json, terms
from .files import read_model
from .guards import SolutionSaver, Stopped, stopping

_KEYS = ("status", "objective", "bound", "gap", "nodes", "seconds", "method", "backend", "reason")
_LISTED = 100  # solutions that `--all` shows by default
_COMMON = ("method", "backend", "threads", "memory_limit", "seed")
_OF_ONE_SOLUTION = (
    "node_limit", "gap_limit", "cluster", "start", "no_propagation", "no_lagrangian", "conflict"
)  # fmt: skip


def solve(options: Namespace) -> int:
    _check(options)
    started = time.perf_counter()
    try:
        with stopping(options.time_limit, options.memory_limit):
            model = read_model(options, options.solution)
            start = None if options.start is None else read_start(model, options.start)
    except Stopped as stop:
        seconds, reason = time.perf_counter() - started, "stopped while reading"
        result = Result(None, math.nan, None, 0, seconds, stop.status, "none", "none", reason)
        return _report(options, result, None, {})

    def common() -> dict[str, Any]:
        """The arguments that every kind of solve takes, with the time that is left by now."""
        limit, spent = options.time_limit, time.perf_counter() - started
        left = None if limit is None else max(0.0, limit - spent)
        return {"time_limit": left, **{name: getattr(options, name) for name in _COMMON}}

    if options.all:
        return _list_all(options, model, common())
    result = _solve(options, model, start, common())
    more: dict[str, Any] = {}
    if options.conflict:
        more["conflict"] = None
        if result.status == Status.INFEASIBLE:
            from ..api.infeasibility import conflicting_rows

            more["conflict"] = conflicting_rows(model, **common())
    return _report(options, result, model, more)


def _check(options: Namespace) -> None:
    def flag(name: str) -> str:
        return "--" + name.replace("_", "-")

    def is_given(name: str) -> bool:
        return getattr(options, name) is not None and getattr(options, name) is not False

    for name in _OF_ONE_SOLUTION if options.all else ("within", "max_solutions"):
        if is_given(name):
            raise InputError(f"{flag(name)} {'does not go with' if options.all else 'needs'} --all")
    if options.time_limit is not None:
        real_number("time_limit", options.time_limit, 0)
    if options.max_solutions is not None:
        whole_number("--max-solutions", options.max_solutions, 0)


def _solve(options: Namespace, model: Model, start: Any, common: dict[str, Any]) -> Result:
    from ..api.solving import solve

    with ExitStack() as stack:
        watchers: list[Callable[[Progress], None]] = []
        if options.solution:
            saver = stack.enter_context(closing(SolutionSaver(model, options.solution)))
            watchers.append(saver.offer)
        if not options.quiet:
            log = Log(sys.stderr, redraws=sys.stderr.isatty())
            stack.callback(log.clear)
            watchers.append(log.show)

        def watch(progress: Progress) -> None:
            for watcher in watchers:
                watcher(progress)

        return solve(
            model, **common, node_limit=options.node_limit, gap_limit=options.gap_limit,
            cluster=options.cluster, start=start, callback=watch if watchers else None,
            propagation=not options.no_propagation, lagrangian=not options.no_lagrangian,
        )  # fmt: skip


def _report(options: Namespace, result: Result, model: Model | None, more: dict[str, Any]) -> int:
    solution = None if model is None else non_zeros(model, result.x)
    if options.json:
        print_json({**{key: getattr(result, key) for key in _KEYS}, "solution": solution, **more})
    else:
        is_infeasible = model is not None and result.status == Status.INFEASIBLE
        print_fields({
            "status": result.status,
            "conflict": _conflict(model, more.get("conflict")) if model and is_infeasible else None,
            "objective": number(result.objective),
            "bound": number(result.bound),
            "gap": None if solution is None else percent(result.gap),
            "non-zeros": None if solution is None else listed(terms(solution)) or "none",
            "nodes": f"{result.nodes:,}",
            "seconds": f"{result.seconds:.3f}",
            "method": f"{result.method} on {result.backend}: {result.reason}",
        })  # fmt: skip
    return INTERRUPTED if result.status == Status.INTERRUPTED else 0


def _conflict(model: Model, rows: list[str] | None) -> str:
    from ..api.infeasibility import empty_domains

    if rows is None:
        return "add --conflict to see rows that cannot all hold"
    empty = (f"the bounds of {model.names[j]}" for j in np.flatnonzero(empty_domains(model)))
    return listed(rows, len(rows)) or listed(empty)


def _list_all(options: Namespace, model: Model, common: dict[str, Any]) -> int:
    from ..api.enumeration import near_optimal

    started, within = time.perf_counter(), options.within or 0.0
    diagram = near_optimal(model, within, **common)
    most = _LISTED if options.max_solutions is None else options.max_solutions
    points: list[Array] = list(islice(diagram.solutions(best_first=True), most))
    count, (objective, best) = diagram.count(), diagram.optimize()
    if options.solution and count:
        io.write_solution(model, best, options.solution)
    fixed = {model.names[j]: value for j, value in diagram.fixed_values().items()}
    status = Status.OPTIMAL if count else Status.INFEASIBLE
    solutions = [{"objective": model.value(x), "solution": non_zeros(model, x)} for x in points]
    if options.json:
        print_json({
            "status": status, "objective": objective, "within": within, "count": count,
            "fixed": fixed, "solutions": solutions, "seconds": time.perf_counter() - started,
        })  # fmt: skip
        return 0
    in_all = listed(terms({name: value for name, value in fixed.items() if value})) or "none"
    cap = f"; the best {len(points):,} follow (--max-solutions)" if len(points) < count else ""
    print_fields({
        "status": status,
        "objective": number(objective if count else None),
        "solutions": f"{count:,} within {number(within)}{cap}",
        "in all": in_all if count else None,
        "varying": f"{len(model.c) - len(fixed):,} variables" if count else None,
    })  # fmt: skip
    for x in points:
        chosen = non_zeros(model, x) or {}
        print_fields({number(model.value(x)): listed(terms(chosen), len(chosen)) or "all zero"})
    return 0
