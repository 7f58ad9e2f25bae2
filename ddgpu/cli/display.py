"""Numbers and names, as the command shows them."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..model import Model
from ..model.arrays import Array


def number(value: float | None) -> str:
    return "none" if value is None or math.isnan(value) else f"{value:.15g}"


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


def terms(values: dict[str, Any]) -> list[str]:
    return [name if value == 1 else f"{name} = {number(value)}" for name, value in values.items()]


def print_json(fields: dict[str, Any]) -> None:
    def finite(value: Any) -> Any:
        if isinstance(value, list):
            return [finite(entry) for entry in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps({key: finite(value) for key, value in fields.items()}))


def print_text(text: str) -> None:
    """What the output's encoding lacks is spelt out."""
    print(text.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))


def print_fields(fields: dict[str, str | None]) -> None:
    for label, text in fields.items():
        if text is not None:
            print_text(f"{label:<11} {text}")
