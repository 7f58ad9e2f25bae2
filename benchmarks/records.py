"""Results on disk, one JSON object a line. Lines are only added, and a later one wins."""

from __future__ import annotations

import json
import threading
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

SOLVED = ("optimal", "infeasible", "unbounded", "infeasible or unbounded")
STOPPED = ("time_limit", "memory_limit")


class Journal:
    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.Lock()

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for line in self.path.read_text().splitlines() if self.path.exists() else ():
            try:
                yield json.loads(line)
            except json.JSONDecodeError:
                continue  # cut short by a kill: that run is made again

    def append(self, entry: dict[str, Any]) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._lock, self.path.open("a+b") as file:
            file.seek(max(file.tell() - 1, 0))
            start = b"" if file.read(1) in (b"", b"\n") else b"\n"
            file.write(start + json.dumps(entry).encode() + b"\n")


@dataclass(frozen=True)
class Record:
    key: str
    instance: str
    solver: str
    formulation: str
    limit: float
    status: str
    seconds: float = 0.0
    runs: int = 0
    objective: float | None = None
    bound: float | None = None
    maximize: bool = False
    nodes: int | None = None
    memory: float | None = None
    note: str = ""
    fault: str = ""
    """How the answer failed its check against the model."""
    date: str = field(default_factory=lambda: time.strftime("%Y-%m-%d %H:%M"))

    @property
    def is_solved(self) -> bool:
        return self.status in SOLVED

    @property
    def is_timed(self) -> bool:
        return self.status in (*SOLVED, *STOPPED)

    @property
    def time(self) -> float:
        """To a proof; a lower bound on that if the run was stopped."""
        return self.seconds if self.is_solved else min(self.seconds, self.limit)

    def settles(self, limit: float) -> bool:
        """Whether a run with this limit would tell nothing new."""
        if self.fault:
            return False
        return (
            self.is_solved
            or self.status == "unsupported"
            or (self.is_timed and self.limit >= limit)
        )


class Records:
    """The latest record of each instance, solver and formulation."""

    def __init__(self, path: Path) -> None:
        self._journal = Journal(path)
        self._latest: dict[str, dict[str, dict[str, Record]]] = {}
        for entry in self._journal:
            self._take(entry)

    def add(self, record: Record, *, alone: bool = False) -> None:
        """If `alone`, it also replaces the solver's records in other formulations."""
        entry = asdict(record) | {"alone": alone}
        self._journal.append(entry)
        self._take(entry)

    def of(self, key: str, solver: str) -> dict[str, Record]:
        return self._latest.get(key, {}).get(solver, {})

    def about(self, key: str) -> list[Record]:
        return [record for runs in self._latest.get(key, {}).values() for record in runs.values()]

    def best(self, key: str, solver: str) -> Record | None:
        """The faster proof, or else the weaker lower bound: it holds for the better formulation."""
        runs = self.of(key, solver).values()
        return min(runs, key=lambda r: (not r.is_solved, not r.is_timed, r.time), default=None)

    def _take(self, entry: dict[str, Any]) -> None:
        alone, record = entry.pop("alone", False), Record(**entry)
        runs = self._latest.setdefault(record.key, {}).setdefault(record.solver, {})
        if alone:
            runs.clear()
        runs[record.formulation] = record
