"""Generated instances. Each module here has `FAMILIES`: family, name, function of a seed."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module

from ddgpu import DynamicProgram, Model

Recipes = dict[str, Callable[[int], Model | DynamicProgram]]


@cache
def families() -> dict[str, Recipes]:
    found: dict[str, Recipes] = {}
    for module in pkgutil.iter_modules(__path__):
        for family, recipes in import_module(f".{module.name}", __name__).FAMILIES.items():
            found.setdefault(family, {}).update(recipes)
    return found
