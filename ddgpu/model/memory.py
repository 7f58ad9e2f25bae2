"""How much memory there is, and how much this process holds."""

from __future__ import annotations

from pathlib import Path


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
