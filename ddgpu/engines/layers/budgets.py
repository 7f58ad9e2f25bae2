"""How much memory the layers may hold, and how often something that may not pay is tried."""

from __future__ import annotations

import math

from ...model.memory import available_bytes, resident_bytes
from .thresholds import Thresholds


class Memory:
    """Half of what is free, or of what a limit leaves. It is rounded down to a power of two, so
    that runs repeat, and the machine is asked only once a search holds much."""

    def __init__(self, limit: float, thresholds: Thresholds) -> None:
        self._limit, self._most = limit, thresholds.memory
        self._allowed, self._is_known = min(thresholds.surely_free, self._most), False

    def spare(self, needed: float, held: float | None = None) -> float:
        """What is left beside `held` bytes, by default all of those `needed`."""
        if not self._is_known and (4 * needed > self._allowed or self._limit < math.inf):
            free = min(available_bytes(), self._limit - resident_bytes())
            self._allowed = min(self._most, 2 ** math.floor(math.log2(max(free / 2, 1))))
            self._is_known = True
        return self._allowed - (needed if held is None else held)


class BackOff:
    """Tries something ever more rarely while it does not pay."""

    def __init__(self) -> None:
        self._pause = self._wait = 0

    def is_due(self) -> bool:
        self._wait -= 1
        return self._wait < 0

    def note(self, paid: bool) -> None:
        self._wait = self._pause = 0 if paid else self._pause + self._pause // 2 + 1
