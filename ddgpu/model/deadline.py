"""One time limit over several solves."""

from __future__ import annotations

import math
import time

from .arrays import real_number
from .errors import DdgpuError


class LimitError(DdgpuError, RuntimeError):
    """A limit ended a call that has no partial answer to give."""


class Deadline:
    def __init__(self, time_limit: float | None) -> None:
        seconds = math.inf if time_limit is None else real_number("time_limit", time_limit, 0)
        self._end = time.perf_counter() + seconds

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._end - time.perf_counter())
