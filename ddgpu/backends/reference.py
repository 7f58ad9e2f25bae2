"""The `numpy` backend: each kernel's vectorised twin. It always works, and is the reference."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from ..model.arrays import Array
from .sorting import SortingBackend
from .twins import TWINS


class NumpyBackend(SortingBackend):
    name = "numpy"

    def launch(self, kernel: str, count: int, *arguments: Any) -> None:
        if count:
            TWINS[kernel](slice(0, count), *arguments)

    def launch_teams(
        self, kernel: str, teams: int, lanes: int, scratch_bytes: int, /, **arguments: Any
    ) -> None:
        if teams:
            TWINS[kernel](int(teams), SimpleNamespace(**arguments))

    def speed(self) -> float:
        return 1 / 13

    def sweep(self, kernel: str, ranges: Array, *arguments: Any) -> None:
        for first, last in ranges.tolist():
            if first < last:
                TWINS[kernel](slice(first, last), *arguments)
