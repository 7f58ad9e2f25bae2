"""The `numpy` backend: each kernel's vectorised twin. It always works, and is the reference."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from ..model import MemoryLimitError
from ..model.arrays import Array
from .base import Backend, Candidates, Narrowing, Partition
from .twins import TWINS, wide_layers


class NumpyBackend(Backend):
    name = "numpy"

    def launch(self, kernel: str, count: int, *arguments: Any) -> None:
        if count:
            TWINS[kernel](slice(0, count), *arguments)

    def launch_teams(
        self, kernel: str, teams: int, lanes: int, scratch_bytes: int, /, **arguments: Any
    ) -> None:
        if teams:
            TWINS[kernel](int(teams), SimpleNamespace(**arguments))

    def partition(
        self, candidates: Candidates, width: int | None, merges: bool, exempt: Array | None = None
    ) -> Partition:
        if len(candidates.value) >> 31:
            raise MemoryLimitError("a layer has over 2^31 candidates: give a smaller width")
        return wide_layers.partition(candidates, Narrowing(width, merges, exempt))

    def speed(self) -> float:
        return 1 / 13

    def sweep(self, kernel: str, ranges: Array, *arguments: Any) -> None:
        for first, last in ranges.tolist():
            if first < last:
                TWINS[kernel](slice(first, last), *arguments)
