"""Nodes that wait in a temporary file, so that a layer wider than the memory is still united.

No order of search within the memory can do that: the parts of a split layer reach the same states
again and again. Files are only appended to and read in runs. They have no name, and vanish with
their last node or with the process.
"""

from __future__ import annotations

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from ...backends import Backend
from ...model import SolverError
from ...model.arrays import Array
from .nodes import Nodes
from .thresholds import Thresholds

_IN_MEMORY = ("tmpfs", "ramfs")


def _folder() -> str | None:
    """The temporary folder, unless its files would take memory after all."""
    import psutil

    mounts = {Path(p.mountpoint): p.fstype for p in psutil.disk_partitions(all=True)}
    for folder in (tempfile.gettempdir(), *["/var/tmp"] * ("TMPDIR" not in os.environ)):
        path = Path(folder).resolve()
        kind = next((mounts[above] for above in (path, *path.parents) if above in mounts), "")
        if kind not in _IN_MEMORY and os.access(path, os.W_OK):
            return folder
    return None


class Disk:
    """What one search may write. The machine is asked only once that is needed."""

    def __init__(self, thresholds: Thresholds) -> None:
        self._most, self._share = thresholds.disk, thresholds.disk_share
        self._allowed: float | None = None if thresholds.disk else 0.0
        self.folder: str | None = None
        self.used = 0

    def spare(self) -> float:
        if self._allowed is None:
            self._allowed = 0.0
            with suppress(OSError):
                if folder := _folder():
                    free = shutil.disk_usage(folder).free
                    self.folder, self._allowed = folder, min(self._most, self._share * free)
        return self._allowed - self.used

    def give_up(self) -> None:
        self._allowed = 0.0

    def release(self, file: IO[bytes]) -> None:
        self.used -= file.seek(0, os.SEEK_END)
        file.close()


class Shelf:
    """One file. What finds no room there stays in memory."""

    def __init__(self, disk: Disk) -> None:
        self._disk = disk
        self._file: IO[bytes] | None = None

    def append(self, array: Array) -> int | None:
        """Where the array begins, if it was written."""
        disk = self._disk
        if not 0 < array.nbytes <= disk.spare():
            return None
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0, dir=disk.folder)  # noqa: SIM115
                weakref.finalize(self, disk.release, self._file)
            start, rest = self._file.seek(0, os.SEEK_END), array.data.cast("B")
            while rest:
                disk.used += (written := self._file.write(rest))
                rest = rest[written:]
        except OSError:
            disk.give_up()
            return None
        return start

    def read(self, start: int, array: Array) -> None:
        assert self._file
        self._file.seek(start)
        rest = array.data.cast("B")
        while rest:
            if not (count := self._file.readinto(rest)):  # type: ignore[attr-defined]
                raise SolverError("a temporary file of the search was cut short")
            rest = rest[count:]

    def put(self, nodes: Piece, backend: Backend) -> Piece:
        if isinstance(nodes, Shelved) or not len(nodes):
            return nodes
        records = np.column_stack([backend.get(a).view(np.uint64) for a in nodes.arrays])
        if (start := self.append(records)) is None:
            return nodes
        return Shelved(self, start, len(nodes), records.shape[1], nodes.bound)

    def put_codes(self, parts: Iterable[Array]) -> Array | None:
        """The parts as one array, mapped from this shelf, which holds nothing else."""
        if any(self.append(np.ascontiguousarray(part)) is None for part in parts):
            return None
        codes = np.memmap(self._file, np.int64, "r")  # type: ignore[call-overload]
        codes.shelf = self  # it counts as used for as long as it is mapped
        return codes


@dataclass(frozen=True, eq=False)
class Shelved:
    """Stands for `Nodes`, each of which is a record of `words` words."""

    shelf: Shelf
    start: int
    count: int
    words: int
    bound: float  # of the nodes that were written with these, too
    nbytes = 0

    def __len__(self) -> int:
        return self.count

    def part(self, first: int, last: int | None = None) -> Shelved:
        span = range(self.count)[first:last]
        start = self.start + 8 * self.words * span.start
        return Shelved(self.shelf, start, len(span), self.words, self.bound)

    def moved(self, source: Backend | None, target: Backend | None) -> Nodes:
        return _read([self]).moved(None, target)


Piece = Nodes | Shelved


def _read(parts: list[Shelved]) -> Nodes:
    records, first = np.empty((sum(map(len, parts)), parts[0].words), np.uint64), 0
    for part in filter(len, parts):
        part.shelf.read(part.start, records[first : (first := first + len(part))])
    value, most, code = records[:, -3:].T.copy()
    states = records[:, :-3].copy()
    return Nodes(states, value.view(np.float64), most.view(np.float64), code.view(np.int64))


def fetched(pieces: Iterable[Piece], backend: Backend) -> Nodes:
    """The pieces as one, in the arrays of the backend that holds those in memory."""
    pieces = list(pieces)
    parts = [piece for piece in pieces if isinstance(piece, Nodes)]
    if shelved := [piece for piece in pieces if isinstance(piece, Shelved)]:
        parts.append(_read(shelved).moved(None, backend))
    return Nodes.joined(parts, backend.xp)
