"""A user's own dynamic program, and its translation for the compiler."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..backends import Backend, Partition
from ..diagrams.domains import Domains
from ..diagrams.formulation import Expansion, Formulation, Layer
from ..model import InputError, UnsupportedError
from ..model.arrays import Array, floats, on_host
from ..model.limits import MAX_DOMAIN

_DOMINANCE_WINDOW = 12


class DynamicProgram:
    """Subclass this, set `lower` and `upper`, and write `root`, `transition` and `merge`.

    Layer `k` gives variable `k` a whole value from `lower[k]` to `upper[k]`. A state is a row of
    integers or of floats. Methods get many states at once, as NumPy arrays or on a GPU as CuPy
    arrays; `self.xp` is the module that fits.
    """

    lower: Any
    upper: Any
    maximize: bool = True
    xp: Any = np

    def root(self) -> Any:
        """The first state: a sequence of numbers."""
        raise InputError(f"{type(self).__name__} has no method root")

    def transition(self, states: Array, layer: int, values: Array) -> tuple[Array, Array, Array]:
        """For `states[k]` taking `values[k]`: the next states, what each adds to the objective,
        and whether each is allowed. The arguments are copies, free to be changed."""
        raise InputError(f"{type(self).__name__} has no method transition")

    def merge(self, a: Array, b: Array) -> Array:
        """For each pair, a state with every completion of both, at no worse an objective."""
        raise InputError(f"{type(self).__name__} has no method merge, which relaxation needs")

    def bound(self, states: Array, layer: int) -> Array | None:
        """Optional: for each state, at best what the variables from `layer` on can add."""
        return None

    def dominance(self, states: Array) -> tuple[Array, Array] | None:
        """Optional: `(keys, resources)`, each with a row per state. A state with the same keys as
        another and no more of any resource must have no better completion."""
        return None


class UserFormulation(Formulation):
    order: Array

    def __init__(self, backend: Backend, program: DynamicProgram) -> None:
        self.backend, self._program, self._name = backend, program, type(program).__name__
        program.xp = backend.xp
        self._sign = 1.0 if program.maximize else -1.0
        self.domains = self._checked_domains()
        self.order = np.arange(len(self.domains))
        root = np.asarray(on_host(program.root()))
        if root.ndim != 1 or root.size == 0 or root.dtype.kind not in "biuf":
            raise InputError(
                f"{self._name}.root must return a flat sequence of numbers, "
                f"not shape {root.shape} and dtype {root.dtype}"
            )
        self._dtype = np.float64 if root.dtype.kind == "f" else np.int64
        self._root = root.astype(self._dtype)[None]
        self.words = self.bit_words = root.size
        self.can_merge = type(program).merge is not DynamicProgram.merge

    def _checked_domains(self) -> Domains:
        ends = []
        for side in ("lower", "upper"):
            end = floats(f"{self._name}.{side}", getattr(self._program, side, "not set"))
            if end.ndim > 1 or not (np.isfinite(end) & (end == np.rint(end))).all():
                raise InputError(f"{self._name}.{side} must be whole numbers, one per variable")
            ends.append(end.astype(np.int64))
        shapes = {end.shape for end in ends} - {()}
        if len(shapes) != 1:
            raise InputError(f"{self._name}.lower and upper must have one entry per variable")
        low, high = (np.array(end) for end in np.broadcast_arrays(*ends))
        if (low > high).any():
            raise InputError(f"{self._name}.lower[{np.argmax(low > high)}] is above upper")
        if (high - low >= MAX_DOMAIN).any():
            raise UnsupportedError(f"a variable of {self._name} has over {MAX_DOMAIN:,} values")
        return Domains(low, high)

    def _checked(
        self, method: str, what: str, given: Any, shape: tuple[int, ...], dtype: Any
    ) -> Array:
        """A result of the user's as an array. One number may stand for a whole vector."""
        xp, where = self.backend.xp, f"{self._name}.{method} returned {what}"
        array = xp.asarray(given) if isinstance(given, (bool, int, float, np.generic)) else given
        if not isinstance(array, xp.ndarray):
            raise InputError(
                f"{where} of type {type(given).__name__}, expected a {xp.__name__} array"
            )
        if array.shape != shape and (array.ndim or len(shape) > 1):
            raise InputError(f"{where} of shape {array.shape}, expected {shape}")
        if array.dtype.kind not in {bool: "b", np.int64: "biu", np.float64: "biuf"}[dtype]:
            raise InputError(f"{where} of dtype {array.dtype}, expected {np.dtype(dtype)}")
        return xp.broadcast_to(array, shape).astype(dtype, order="C")

    def roots(self) -> tuple[Array, Array]:
        return self.backend.put(self._root.view(np.uint64)), self.backend.xp.zeros(1)

    def expand(self, layer: Layer, depth: int, variable: Array, bounds: bool) -> Expansion:
        xp, fan = self.backend.xp, int(self.domains.sizes[depth])
        if len(layer.value) == 0:
            return self._candidates(layer, fan)
        states = xp.repeat(layer.states.view(self._dtype), fan, axis=0)
        values = xp.arange(len(states)) % fan + int(self.domains.low[depth])
        states, gain = self._transition(states, depth, values)
        rest = xp.full(len(gain), 0.0 if depth == len(self.order) - 1 else math.inf)
        if bounds and depth < len(self.order) - 1:
            live = xp.flatnonzero(gain > -math.inf)
            given = self._program.bound(states[live], depth + 1) if len(live) else None
            if given is not None:
                most = self._sign * self._checked("bound", "bounds", given, live.shape, np.float64)
                rest[live] = xp.where(xp.isnan(most), math.inf, most)
        return Expansion(states.view(np.uint64), gain, rest, fan)

    def _transition(self, states: Array, depth: int, values: Array) -> tuple[Array, Array]:
        xp, shape = self.backend.xp, states.shape
        result = self._program.transition(states, depth, values)
        if not isinstance(result, tuple) or len(result) != 3:
            raise InputError(f"{self._name}.transition must return (states, rewards, allowed)")
        states = self._checked("transition", "states", result[0], shape, self._dtype)
        reward = self._checked("transition", "rewards", result[1], shape[:1], np.float64)
        allowed = self._checked("transition", "allowed", result[2], shape[:1], bool)
        if bool((allowed & ~xp.isfinite(reward)).any()):
            raise InputError(f"{self._name}.transition returned a reward that is not finite")
        return states, xp.where(allowed, self._sign * reward, -math.inf)

    def value(self, x: Array) -> float:
        """What the compiler maximises, by following `x` from the root; -inf if not allowed."""
        states, total = self.backend.put(self._root.copy()), 0.0
        for depth in range(len(x)):
            states, gain = self._transition(
                states, depth, self.backend.put(x[depth : depth + 1], np.int64)
            )
            total += float(gain[0])
            if total == -math.inf:
                break
        return total

    def merge(self, candidates: Array, partition: Partition, states: Array) -> None:
        """Halve the members of every merged node until one is left."""
        xp = self.backend.xp
        if len(states) == 0:
            return
        target = partition.target
        member = xp.flatnonzero((target >= 0) & partition.merged[target])
        member = member[xp.argsort(target[member], kind="stable")]
        node, parts = target[member], candidates[member].view(self._dtype)
        while len(node):
            is_even = (xp.arange(len(node)) - xp.searchsorted(node, node)) % 2 == 0
            odd = xp.flatnonzero(~is_even)
            if len(odd) == 0:
                states[node] = parts.view(np.uint64)
                return
            given = self._program.merge(parts[odd - 1], parts[odd])
            parts[odd - 1] = self._checked(
                "merge", "states", given, (len(odd), self.words), self._dtype
            )
            node, parts = node[is_even], parts[is_even]

    def dominated(self, states: Array, value: Array, reach: int) -> tuple[Array, Array]:
        xp, count = self.backend.xp, len(value)
        by_value, flags = xp.argsort(-value, kind="stable"), xp.zeros(count, bool)
        given = self._program.dominance(states[by_value].view(self._dtype))
        if given is None:
            return by_value, flags
        if not isinstance(given, tuple) or len(given) != 2:
            raise InputError(f"{self._name}.dominance must return (keys, resources)")

        def table(what: str, part: Array) -> Array:
            shape = (count, *getattr(part, "shape", ())[1:2])
            return self._checked("dominance", what, part, shape, self._dtype).reshape(count, -1)

        keys, resources = table("keys", given[0]), table("resources", given[1])
        order = xp.arange(count)
        for column in range(keys.shape[1]):
            order = order[xp.argsort(keys[order, column], kind="stable")]
        keys, resources, beaten = keys[order], resources[order], xp.zeros(count, bool)
        for gap in range(1, min(count, _DOMINANCE_WINDOW)):
            alike = (keys[gap:] == keys[:-gap]).all(axis=1)
            beaten[gap:] |= alike & (resources[gap:] <= resources[:-gap]).all(axis=1)
        flags[order] = beaten
        return by_value, flags
