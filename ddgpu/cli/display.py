"""Numbers, names and progress, as the command shows them."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..model import Model, Progress
from ..model.arrays import Array

_PLAIN_SECONDS = 5.0  # between lines without an improvement, when the output is no terminal


def number(value: float | None) -> str:
    return "none" if value is None or math.isnan(value) else f"{value:.15g}"


def percent(gap: float) -> str:
    return f"{gap:.2%}" if math.isfinite(gap) else "unknown"


def listed(names: Iterable[str], most: int = 12) -> str:
    """The first few names, with whatever a terminal would act on spelt out."""
    texts = list(names)
    shown = [text if text.isprintable() else ascii(text) for text in texts[:most]]
    return ", ".join(shown) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def non_zeros(model: Model, x: Array | None) -> dict[str, float] | None:
    if x is None:
        return None
    return {
        model.names[j]: int(x[j]) if model.integer[j] else float(x[j]) for j in np.flatnonzero(x)
    }


def print_json(fields: dict[str, Any]) -> None:
    def finite(value: Any) -> Any:
        if isinstance(value, list):
            return [finite(entry) for entry in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps({key: finite(value) for key, value in fields.items()}))


def print_fields(fields: dict[str, str | None]) -> None:
    for label, text in fields.items():
        if text is not None:
            print(
                f"{label:<12}{text}".encode(sys.stdout.encoding, "backslashreplace").decode(
                    sys.stdout.encoding
                )
            )


class ProgressLine:
    """On standard error: one line that a terminal redraws, or plain lines for a pipe or a log."""

    def __init__(self) -> None:
        self._is_live = sys.stderr.isatty()
        self._shown: tuple[float, float | None] = (0.0, None)

    def show(self, progress: Progress) -> None:
        waited, is_new = progress.seconds - self._shown[0], progress.objective != self._shown[1]
        if waited < (0.1 if self._is_live else 0.5 if is_new else _PLAIN_SECONDS):
            return
        self._shown = progress.seconds, progress.objective
        line = (
            f"{progress.seconds:7.1f} s  nodes {progress.nodes:,}  incumbent "
            f"{'none' if progress.objective is None else f'{progress.objective:.10g}'}  "
            f"bound {progress.bound:.10g}  gap {percent(progress.gap)}"
        )
        print(
            f"\r{line}\x1b[K" if self._is_live else line,
            end="" if self._is_live else "\n",
            file=sys.stderr,
            flush=True,
        )

    def close(self) -> None:
        if self._is_live and self._shown[0]:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
