"""`solve`: its arguments, the method that runs, and the result."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

from ..backends import Backend, choose_backend, thread_count
from ..formulations.dynamic import DynamicProgram
from ..formulations.replay import Replay
from ..model import InputError, Model, Progress, Result, Status
from ..model.arrays import one_of, real_number, vector, whole_number
from ..model.model import checked_model
from ..portfolio import METHODS, Road
from ..search.engine import Resources
from ..search.run import Limits, Run
from ..search.tactics import Tactics


def solve(
    model: Model | DynamicProgram,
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
) -> Result:
    """Solve a model or a dynamic program, to a proof or to a limit.

    `time_limit` is in seconds, `gap_limit` is relative, and `memory_limit` is in bytes for the
    whole process. `start` is a solution to begin with. `callback` gets a `Progress` at each
    improvement and a few times a second, and stops the run by returning True. After a limit, Ctrl-C
    or SIGTERM the result still holds the incumbent and a valid bound. Runs with the same `seed`
    repeat, unless a limit ends them or several threads race.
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
    run = Run(target, limits, callback, constant=constant)
    if start is not None:
        x = vector("start", start, len(target.lower), finite=True)
        if broken := target._violation(x):
            raise InputError(f"start is no solution: it breaks {broken}")
        run.offer(x)

    tactics = Tactics(propagation=bool(propagation), lagrangian=bool(lagrangian))
    with ExitStack() as stack:
        stack.enter_context(run.catching_signals())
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
    return Result(**vars(run.progress()), status=status, method=method, backend=name, reason=reason)


def _status(run: Run) -> Status:
    if run.is_unbounded:
        return Status.UNBOUNDED
    if run.is_closed:
        return Status.INFEASIBLE if run.x is None else Status.OPTIMAL
    assert run.stopped is not None
    return run.stopped
