"""How the local engine counts its work."""

from __future__ import annotations

from collections.abc import Generator
from typing import TypeAlias, TypeVar

from .thresholds import COSTS

T = TypeVar("T")
Making: TypeAlias = Generator[float, None, T]
"""Steps that end with a result."""


def counted(steps: Making[T]) -> Making[tuple[T, float]]:
    """The same steps, whose result comes with their work."""
    total = 0.0
    while True:
        try:
            work = next(steps)
        except StopIteration as end:
            return end.value, total
        total += work
        yield work


def passes(count: float, elements: float) -> float:
    """The work of `count` NumPy calls on this many elements each."""
    return count * (COSTS.call + COSTS.element * elements)


def scatter(size: float) -> float:
    """How much dearer it is to read in no order among `size` bytes than within the cache."""
    return 1 + (COSTS.miss - 1) * size / (size + 8 * COSTS.cached_bytes)
