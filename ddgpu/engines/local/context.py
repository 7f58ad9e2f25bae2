"""What every method of the local engine works with: backends and chance."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...backends import Backend
from ...model.arrays import Array
from ...search.engine import Steps
from .thresholds import COSTS, THRESHOLDS


def rough_order(keys: Array) -> Array:
    """The order of keys that are not negative, to 1 part in 256, by a sort in linear time."""
    with np.errstate(over="ignore"):
        leading = (keys.astype(np.float32).view(np.uint32) >> 15).astype(np.uint16)
    return np.argsort(leading, kind="stable").astype(np.int32)


class Context:
    def __init__(self, backend: Backend, seed: int) -> None:
        self.backend, self.host, self.rng = backend, backend.host(), np.random.default_rng(seed)
        self.slowness = COSTS.twin if backend.name == "numpy" else 1.0
        self.pace = min(1.0, backend.speed())  # a slow backend does less between pauses
        self.launch_work = THRESHOLDS.launch * self.pace

    def new_seed(self) -> int:
        return int(self.rng.integers(1 << 62))

    def between(self, ends: tuple[float, float], count: int | None = None) -> Array:
        """Random numbers that are even on a logarithmic scale."""
        return ends[0] * (ends[1] / ends[0]) ** self.rng.random(count)

    def walkers(self, size: float) -> int:
        """How many walkers to run if each takes `size` bytes."""
        return int(max(1, min(self.backend.walkers(), self.backend.store_bytes() // (size + 1))))

    def put(self, arguments: dict[str, Any]) -> dict[str, Any]:
        return self.backend.put_each(arguments)

    def get(self, array: Array, index: Any = ...) -> Array:
        with self.backend.active():
            return np.array(self.backend.get(array[index]))

    def launch(self, kernel: str, teams: int, lanes: float, scratch: int, **given: Any) -> None:
        """`lanes` is about how many could be kept busy."""
        with self.backend.active():
            warps = int(np.clip(lanes // 32, 1, 8))
            self.backend.launch_teams(kernel, teams, 32 * warps, scratch, **given)

    def go_through(self, kernel: str, order: Array, scratch: int = 0, **given: Any) -> Steps:
        """A sequential pass of `greedy.cu` on the host, in launches of bounded work."""
        done, count, cost = 0, 1024, COSTS.entry * self.slowness
        while done < len(order):
            some, read = order[done : done + count], np.zeros(1, np.int64)
            self.host.launch_teams(
                kernel, 1, 32, scratch, count=len(some), order=some, work=read, **given
            )
            work = cost * (int(read[0]) + 4 * len(some)) + 8 * COSTS.call
            done += count
            count = max(1, int(count * min(2.0, self.launch_work / work)))
            yield work
