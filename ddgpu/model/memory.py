"""How much memory there is, and how much this process holds."""

from __future__ import annotations

from pathlib import Path

from .errors import MemoryLimitError

_DEFAULT_LIMIT = 4 * 2**30
_SURELY_FREE = 2**28


def resident_bytes() -> int:
    import psutil

    return int(psutil.Process().memory_info().rss)


def available_bytes() -> int:
    """Free memory, within the container's limit if there is one."""
    import psutil

    free = int(psutil.virtual_memory().available)
    try:
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()) - resident_bytes())
    except (OSError, ValueError):
        return free


class Allowance:
    """Refuses a size past `limit` bytes: by default 4 GB, or half of the memory that is free."""

    def __init__(self, limit: float | None, advice: str) -> None:
        self._limit, self.advice = limit, advice

    def check(self, size: float) -> None:
        if self._limit is None and size > _SURELY_FREE:
            self._limit = min(_DEFAULT_LIMIT, available_bytes() / 2)
        if self._limit is not None and size > self._limit:
            raise MemoryLimitError(
                f"the diagram would pass the memory limit of {self._limit / 2**20:,.4g} MB: "
                f"{self.advice}"
            )
