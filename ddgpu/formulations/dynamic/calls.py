"""A program's methods, with their results checked and turned to maximising."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...backends import Backend
from ...model import InputError
from ...model.arrays import Array
from .placement import Placement
from .program import DynamicProgram, checked_domains, checked_sense, overrides
from .sets import Sets, running_on
from .states import checked_array, checked_sets, layout_of


class Arcs(NamedTuple):
    """Allowed arcs, and the states that they lead to as the program sees them."""

    parent: Array
    values: Array
    gain: Array
    states: Any


class Calls:
    def __init__(self, backend: Backend, program: DynamicProgram) -> None:
        self.backend, self.name = backend, type(program).__name__
        self.sign, self.domains = 1.0 if checked_sense(program) else -1.0, checked_domains(program)
        self._placement = Placement(backend, program)
        self.layout = layout_of(self.name, self._placement.root)
        optional = ("successor_values", "reached_goal", "bound", "dominance")
        self.methods = {method for method in optional if overrides(program, method)}

    def _array(self, method: str, what: str, given: Any, count: int, dtype: Any) -> Array:
        where = f"{self.name}.{method} returned {what}"
        return checked_array(self.backend.xp, where, given, (count,), dtype)

    def _ask(self, method: str, states: Any, *more: Any) -> Any:
        return self._placement.call(method, states, *more)[0]

    def unpacked(self, packed: Array, index: Array = None) -> Any:
        return self.layout.unpacked(self.backend.xp, packed, index)

    def packed(self, states: Any) -> Array:
        return self.layout.packed(self.backend.xp, states)

    def listed(self, packed: Array, depth: int) -> tuple[Array, Array] | None:
        """The states' numbers and values that the program wants tried, if it says."""
        if "successor_values" not in self.methods:
            return None
        given = self._ask("successor_values", self.unpacked(packed), depth)
        if given is None:
            return None
        xp, count, where = self.backend.xp, len(packed), f"{self.name}.successor_values returned"
        low, high = int(self.domains.low[depth]), int(self.domains.high[depth])
        if isinstance(given, Sets):
            with running_on(self.backend):
                sets = checked_sets(xp, f"{where} values", given, (count,), given.size)
                parent, values = sets.elements()
            if low <= 0 and given.size - 1 <= high:
                return parent, values
        elif isinstance(given, tuple) and len(given) == 2:
            pairs = int(getattr(given[0], "size", 0))
            parent = self._array("successor_values", "state numbers", given[0], pairs, np.int64)
            values = self._array("successor_values", "values", given[1], pairs, np.int64)
            if pairs and not 0 <= int(parent.min()) <= int(parent.max()) < count:
                raise InputError(f"{where} a state number outside range({count})")
        else:
            flags = checked_array(xp, f"{where} flags", given, (count, high - low + 1), bool)
            parent, offset = xp.nonzero(flags)
            return parent, offset + low
        for value in (int(values.min()), int(values.max())) if len(values) else ():
            if not low <= value <= high:
                raise InputError(f"{where} {value} for variable {depth}, outside {low} to {high}")
        return parent, values

    def tried(self, packed: Array, depth: int) -> tuple[Array, Array]:
        """The listed pairs, or else all. Those go value by value, which keeps runs in order."""
        if listed := self.listed(packed, depth):
            return listed
        xp, count, domains = self.backend.xp, len(packed), self.domains
        parent, values = xp.empty((2, int(domains.sizes[depth]), count), np.int64)
        parent[:] = xp.arange(count)
        values[:] = xp.arange(int(domains.low[depth]), int(domains.high[depth]) + 1)[:, None]
        return parent.ravel(), values.ravel()

    def follow(self, packed: Array, depth: int, parent: Array, values: Array) -> Arcs:
        xp, count, states = self.backend.xp, len(parent), self.unpacked(packed, parent)
        if count == 0:
            return Arcs(parent, values, xp.empty(0), states)
        result, before = self._placement.call("transition", states, depth, values.copy())
        if not isinstance(result, tuple) or len(result) != 3:
            raise InputError(f"{self.name}.transition must return (states, rewards, allowed)")
        where = f"{self.name}.transition returned"
        states = self.layout.checked(xp, where, result[0], count, before)
        reward = self._array("transition", "rewards", result[1], count, np.float64)
        arcs = Arcs(parent, values, reward, states)
        if result[2] is not True:
            arcs = self.only(arcs, self._array("transition", "allowed", result[2], count, bool))
        if not bool(xp.isfinite(arcs.gain).all()):
            raise InputError(f"{where} a reward that is not finite")
        return arcs if self.sign > 0 else arcs._replace(gain=-arcs.gain)

    def only(self, arcs: Arcs, flags: Array) -> Arcs:
        index = self.backend.xp.flatnonzero(flags)
        if len(index) == len(flags):
            return arcs
        parent, values, gain = (array.take(index) for array in arcs[:3])
        return Arcs(parent, values, gain, self.layout.taken(arcs.states, index))

    def at_goal(self, states: Any, depth: int) -> Array | None:
        """None for a program without goals."""
        if "reached_goal" not in self.methods:
            return None
        given = self._ask("reached_goal", self.layout.lent(states), depth) if len(states) else False
        return self._array("reached_goal", "flags", given, len(states), bool)

    def rest(self, states: Any, depth: int) -> Array:
        """At most what each state can still gain."""
        xp, count, given = self.backend.xp, len(states), None
        if count and "bound" in self.methods:
            given = self._ask("bound", self.layout.lent(states), depth)
        if given is None:
            return xp.full(count, math.inf)
        most = self._array("bound", "bounds", given, count, np.float64)
        return xp.fmin(most if self.sign > 0 else -most, math.inf)  # NaN says nothing

    def merged(self, a: Array, b: Array) -> Array:
        """Of packed states."""
        given, before = self._placement.call("merge", self.unpacked(a), self.unpacked(b))
        where = f"{self.name}.merge returned"
        return self.packed(self.layout.checked(self.backend.xp, where, given, len(a), before))

    def dominance(self, packed: Array) -> tuple[list[Any], list[Any]] | None:
        """The keys and the resources, as lists of arrays and `Sets` with an entry per state."""
        if "dominance" not in self.methods:
            return None
        given = self._ask("dominance", self.unpacked(packed))
        if given is None:
            return None
        if not isinstance(given, tuple) or len(given) != 2:
            raise InputError(f"{self.name}.dominance must return (keys, resources)")
        count = len(packed)
        return self._parts("keys", given[0], count), self._parts("resources", given[1], count)

    def _parts(self, what: str, given: Any, count: int) -> list[Any]:
        xp, where, parts = self.backend.xp, f"{self.name}.dominance returned {what}", []
        for part in given if isinstance(given, list | tuple) else [given]:
            shape = (count, *getattr(part, "shape", ())[1:])
            if isinstance(part, Sets):
                parts.append(checked_sets(xp, where, part, shape, part.size))
            else:
                kind = (
                    "f" if isinstance(part, float) else getattr(part, "dtype", np.dtype(int)).kind
                )
                dtype = {"f": np.float64, "u": np.uint64}.get(kind, np.int64)
                parts.append(checked_array(xp, where, part, shape, dtype))
        return parts
