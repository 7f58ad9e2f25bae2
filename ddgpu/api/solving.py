"""`solve`: its arguments, the method that runs, and the result."""

from __future__ import annotations

import copy
import math
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, TextIO

from ..backends import Backend, choose_backend, thread_count
from ..formulations.dynamic import DynamicProgram
from ..formulations.replay import Replay
from ..model import InputError, Model, Progress, Result, Status
from ..model.arrays import one_of, real_number, whole_number
from ..model.deadline import Deadline
from ..model.model import checked_model
from ..portfolio import METHODS, Road
from ..search.engine import Resources
from ..search.run import Limits, Run
from ..search.tactics import Tactics
from .log import Log
from .starts import starting_point

# The solve that completes a partial start may take this many nodes and this share of the time.
_COMPLETION_NODES, _COMPLETION_SHARE = 5000, 0.25


def solve(
    model: Model | DynamicProgram | str | os.PathLike[str],
    *,
    method: str = "auto",
    backend: str | Backend = "auto",
    threads: int | None = None,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap_limit: float | None = None,
    memory_limit: float | None = None,
    start: Any = None,
    callback: Callable[[Progress], object] | None = None,
    propagation: bool = True,
    lagrangian: bool = True,
    cluster: Any = None,
    seed: int = 0,
    log: bool | TextIO = False,
) -> Result:
    """Solve a model, a model file or a dynamic program, to a proof or to a limit.

    `time_limit` is in seconds and counts the reading of a file, `gap_limit` is relative, and
    `memory_limit` is in bytes for the whole process. `start` is a solution to begin with: an array,
    a solution file, or values by name, of which a short solve chooses the missing ones.

    `callback` gets a `Progress` at each improvement and a few times a second, and stops the run by
    returning True. `log` prints the progress, on standard output or on a stream. After a limit,
    Ctrl-C or SIGTERM the result still holds the incumbent and a valid bound. Runs with the same
    `seed` repeat, unless a limit ends them or several threads race.
    """
    one_of("method", method, METHODS)
    limits = Limits(
        math.inf if time_limit is None else real_number("time_limit", time_limit, 0),
        math.inf if node_limit is None else whole_number("node_limit", node_limit, 0),
        0.0 if gap_limit is None else real_number("gap_limit", gap_limit, 0),
        math.inf if memory_limit is None else real_number("memory_limit", memory_limit, 1),
    )
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    if not isinstance(log, bool) and not hasattr(log, "write"):
        raise InputError(f"log must be True, False or a text stream, not {log!r}")
    if isinstance(model, str | os.PathLike):
        deadline, model = Deadline(time_limit), model_or_file(model)
        limits = replace(limits, seconds=deadline.seconds_left)
    engine = choose_backend(backend, threads)
    target: Any = (
        Replay(model, engine) if isinstance(model, DynamicProgram) else checked_model(model)
    )
    if isinstance(target, Replay) and method not in ("auto", "dd"):
        raise InputError(f"method {method} takes a Model: solve a dynamic program by dd")
    if cluster is not None and method not in ("auto", "dd"):
        raise InputError(f"method {method} runs on one machine: a cluster takes auto or dd")
    seed, constant = whole_number("seed", seed, 0), getattr(target, "constant", 0.0)
    if constant:
        target = copy.copy(target)
        target.constant = 0.0
    if shown := log and Log(sys.stdout if log is True else log):
        shown.begin(model)
        callback = _with_log(callback, shown)
    run = Run(target, limits, callback, constant=constant)

    def complete(part: Model) -> Result:
        return solve(
            part, method=method, backend=backend, threads=threads, seed=seed,
            time_limit=_COMPLETION_SHARE * run.seconds_left, node_limit=_COMPLETION_NODES,
            memory_limit=memory_limit, callback=lambda _: run.stopped is not None,
        )  # fmt: skip

    tactics = Tactics(propagation=bool(propagation), lagrangian=bool(lagrangian))
    with ExitStack() as stack:
        stack.enter_context(run.catching_signals())
        if start is not None and (x := starting_point(target, start, complete)) is not None:
            run.offer(x)
        stepper = None
        if cluster is not None:
            from ..cluster import cluster_stepper

            stepper = stack.enter_context(cluster_stepper(cluster, run, backend, threads))
            method = "dd"
        resources = Resources(backend, thread_count(threads), tactics, seed, stepper)
        road = stack.enter_context(closing(Road(run, resources, method)))
        road.advance()
    status = _status(run)
    if callback:
        callback(run.progress())
    method, name, reason = road.choice()
    result = Result(
        **vars(run.progress()), status=status, method=method, backend=name, reason=reason,
        _names=getattr(target, "_names", None),
    )  # fmt: skip
    if shown:
        shown.end(result)
    return result


def model_or_file(model: Any) -> Any:
    if not isinstance(model, str | os.PathLike):
        return model
    from ..io import read

    return read(model)


def _with_log(
    callback: Callable[[Progress], object] | None, log: Log
) -> Callable[[Progress], object]:
    def both(now: Progress) -> object:
        log.show(now)
        return callback and callback(now)

    return both


def _status(run: Run) -> Status:
    if run.is_unbounded:
        return Status.UNBOUNDED
    if run.is_closed:
        return Status.INFEASIBLE if run.x is None else Status.OPTIMAL
    assert run.stopped is not None
    return run.stopped
