"""`near_optimal`: every solution within a margin of the optimum."""

from __future__ import annotations

import math
import os

import numpy as np

from ..backends import Backend, thread_count
from ..diagrams.diagram import Diagram
from ..diagrams.domains import Domains
from ..diagrams.listing import of_points
from ..diagrams.queries import path_of
from ..enumeration import Context, Margin, as_integers, good_solutions
from ..model import InputError, Model, SolverError, Status
from ..model.arrays import real_number
from ..model.deadline import Deadline
from ..model.model import checked_model
from ..search.engine import Resources
from .solving import model_or_file, solve


def near_optimal(
    model: Model | str | os.PathLike[str],
    within: float = 0.0,
    *,
    method: str = "auto",
    backend: str | Backend = "auto",
    threads: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int = 0,
) -> Diagram:
    """The diagram of exactly the solutions whose objective is at most `within` from the optimum.

    The variables must be integers that the bounds, the rows or the margin confine. The diagram of
    an infeasible model is empty. There is no partial answer: `time_limit` seconds end the call with
    `LimitError`, and `memory_limit` bytes, by default 4 GB or half of what is free, with
    `MemoryLimitError`. The other arguments are those of `solve`.
    """
    within, deadline = real_number("within", within, 0), Deadline(time_limit)
    if memory_limit is not None:
        real_number("memory_limit", memory_limit, 1)
    model = as_integers(checked_model(model_or_file(model)), within)
    result = solve(
        model, method=method, backend=backend, threads=threads, seed=seed,
        time_limit=deadline.seconds_left,
    )  # fmt: skip
    resources = Resources(backend, thread_count(threads), seed=seed)
    context = Context(resources, method, deadline, memory_limit)
    if result.status == Status.UNBOUNDED:
        raise InputError("the model is unbounded, so it has no optimum to be near")
    if result.status == Status.INFEASIBLE:
        zeros = np.zeros(len(model.c), np.int64)
        graph = of_points(resources.backend, Domains(zeros, zeros), [])
        return Diagram(graph, "exact", model, model.maximize)
    if result.status != Status.OPTIMAL:
        context.give_up(result.status)
    graph = good_solutions(Margin.of(model, result.x, within), context)
    if path_of(graph, result.x) is None:
        raise SolverError("the diagram failed its check: it lacks the optimal solution")
    return Diagram(graph, "exact", model, model.maximize, is_local=within < math.inf)
