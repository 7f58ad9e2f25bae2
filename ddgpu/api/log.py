"""The progress of a solve as text."""

from __future__ import annotations

import math
from typing import TextIO

from .._version import __version__
from ..model import Progress, Result

_REDRAW_SECONDS = 0.1  # between two drawings of a terminal's one line
_IMPROVED_SECONDS = 0.5  # between plain lines when the incumbent has improved
_PLAIN_SECONDS = 5.0  # and when it has not


def percent(gap: float) -> str:
    return f"{gap:.2%}" if math.isfinite(gap) else "unknown"


class Log:
    """Plain lines, or with `redraws` one line that is drawn over and over."""

    def __init__(self, stream: TextIO, *, redraws: bool = False) -> None:
        self._stream, self._redraws = stream, redraws
        self._seconds = 0.0
        self._objective: float | None = None

    def write(self, line: str) -> None:
        print(line, file=self._stream, flush=True)

    def begin(self, model: object) -> None:
        self.write(f"ddgpu {__version__} solves {model!r}")

    def show(self, now: Progress) -> None:
        """Show a line, unless the last one is too recent."""
        wait = _IMPROVED_SECONDS if now.objective != self._objective else _PLAIN_SECONDS
        if now.seconds - self._seconds < (_REDRAW_SECONDS if self._redraws else wait):
            return
        self._seconds, self._objective = now.seconds, now.objective
        if self._redraws:
            print(f"\r{_line(now)}\x1b[K", end="", file=self._stream, flush=True)
        else:
            self.write(_line(now))

    def clear(self) -> None:
        if self._redraws and self._seconds:
            print("\r\x1b[K", end="", file=self._stream, flush=True)

    def end(self, result: Result) -> None:
        self.write(_line(result))
        self.write(f"{result.status}, by {result.method} on {result.backend}: {result.reason}")


def _line(now: Progress) -> str:
    incumbent = "none" if now.objective is None else f"{now.objective:.10g}"
    return (
        f"{now.seconds:7.1f} s  nodes {now.nodes:,}  incumbent {incumbent}  "
        f"bound {now.bound:.10g}  gap {percent(now.gap)}"
    )
