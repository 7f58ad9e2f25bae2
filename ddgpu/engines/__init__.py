"""The engines, a folder each. `search/engine.py` has the protocol that they follow."""

from __future__ import annotations

from importlib import import_module

from ..search.engine import Plan
from ..search.tactics import Tactics
from ..structure import Structure

ENGINES = (
    "packing",
    "join",
    "layers",
    "priced",
)
"""The folders whose `plans` are asked for every model. Of two that suit alike, the first leads."""

HEURISTICS = ("local",)
"""The same for engines that seek solutions and no proof. On a large model they are asked first."""


def plans_of(engine: str, structure: Structure, tactics: Tactics) -> list[Plan]:
    return import_module(f".{engine}", __name__).plans(structure, tactics)
