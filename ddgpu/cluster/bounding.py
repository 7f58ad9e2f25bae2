"""The bounds of a batch of nodes, a run of nodes to a task."""

from __future__ import annotations

import time
from contextlib import closing
from typing import Any

import numpy as np

from ..backends import Backend, thread_count
from ..bounds.batch import BoundOptions
from ..model import Bounds, Model
from ..model.arrays import Array, floats
from .connection import connect
from .job import WAIT_SECONDS, Job
from .worker import Bounder

_FIRST_NODES = 32
_TASK_SECONDS = 1.0  # a task cannot be stopped half-way, so this is how long Ctrl-C takes
_TASK_BYTES = 1 << 24


def bound_on_cluster(
    cluster: Any, model: Model, lower: Array, upper: Array, cutoff: Array, options: BoundOptions,
    backend: str | Backend, threads: int | None,
) -> Bounds:  # fmt: skip
    """`bound_nodes`, by a cluster's workers."""
    thread_count(threads)  # refuses a bad `threads`; workers judge the backend
    lower, upper = floats("lower", lower), floats("upper", upper)  # on the host
    count, n = lower.shape
    bounds = Bounds(np.empty(count), np.empty(count), np.empty((count, n)), np.empty(count, bool))
    most = max(1, _TASK_BYTES // (16 * n + 8))
    with connect(cluster) as connection:
        while (client := connection.client()) is None:
            time.sleep(WAIT_SECONDS)
        bounder = Bounder(model, options, connection.backend_choice(backend, threads))
        with closing(Job(client, bounder)) as job:
            first, flying, size = 0, 0, _FIRST_NODES
            while first < count or flying:
                while first < count and flying < 2 * job.slots:
                    last = min(count, first + min(size, most, -(-count // (2 * job.slots))))
                    job.submit((first, lower[first:last], upper[first:last], cutoff[first:last]))
                    first, flying = last, flying + 1
                for part in job.receive():
                    done, flying = len(part.bounds.dual), flying - 1
                    for name, values in vars(part.bounds).items():
                        getattr(bounds, name)[part.first : part.first + done] = values
                    size = max(1, int(done * _TASK_SECONDS / max(part.seconds, _TASK_SECONDS / 8)))
    return bounds
