"""The bounds of a priced diagram without a search: at the root, and for a batch of nodes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...backends import Backend
from ...model.arrays import Array
from ...search.tree import Outcome
from ...structure import Structure
from .brancher import BOUND, CLOSED, FOUND, LEAF, STATUS, Bounded, Nodes, PricedBrancher
from .form import FREE, NEVER, Form
from .points import Completion
from .root import solve_root
from .thresholds import THRESHOLDS


class PricedBounds:
    """Solves the root on construction. Bounds are in the model's terms."""

    def __init__(self, structure: Structure, backend: Backend, width: int) -> None:
        model, self._backend = structure.model, backend
        first, last = structure.layouts[0], structure.layouts[-1]
        self.form = form = Form.of(last if last.groups.count else first, width)
        own, self._complete = form.layout.form, Completion(model, structure.binaries)
        self._is_binary = (model.integer & (model.upper - model.lower <= 1))[own.origin]
        self._best, self._root = Outcome(0), None
        for root, outcome in solve_root(
            form, self._complete, backend.host(), lambda: self._best.value, THRESHOLDS.lone_root
        ):
            self._best, self._root = max(self._best, outcome, key=lambda o: o.value), root
        best = self._best
        bound = max(best.value, self._root.rounded_bound) if self._root else best.value
        self.x, self.bound = best.x, float(own.scale.outer(own.scale.rounded(bound)))
        self._value = bound

    def of_nodes(self, lower: Array, upper: Array, finds: bool) -> tuple[Array, Array, Array]:
        """For each node a bound, which heeds the bounds of binary variables and no others. If it
        `finds`, also the value of a solution that a path gave, and that solution."""
        scale, values = self.form.layout.form.scale, np.full(len(lower), -math.inf)
        bounds, x = np.empty(len(lower)), np.zeros((len(lower) * finds, lower.shape[1]))
        with self._backend.active():
            for part, made in self._launches(lower, upper):
                reports = made.reports
                found = np.minimum(self.form.value(reports[:, BOUND]), self._value)
                bounds[part] = np.where(reports[:, STATUS] == CLOSED, -math.inf, found)
                is_leaf = reports[:, STATUS] == LEAF
                for k in np.flatnonzero(finds & (is_leaf | (reports[:, FOUND] > NEVER))).tolist():
                    state = self._backend.get((made.states if is_leaf[k] else made.points)[k])
                    node = part.start + k
                    values[node], x[node] = self._complete(self.form.point(state))
        return scale.outer(scale.rounded(bounds)), scale.outer(values), x

    def _launches(self, lower: Array, upper: Array) -> Iterator[tuple[slice, Bounded]]:
        own, backend, (m, n) = self.form.layout.form, self._backend, self.form.shape
        prices = self._root.prices if self._root else self.form.first_prices
        reach = self._root.usual_loss if self._root else self.form.usual_profit
        brancher = PricedBrancher(self.form, self._complete, prices, math.inf, reach).load(backend)
        size = max(1, backend.store_bytes() // (32 * (n + m) + 1))
        at_zero, at_one = own.base[own.origin], own.base[own.origin] + own.step
        for first in range(0, len(lower), size):
            part = slice(first, first + size)
            low, high = (bounds[part, own.origin] for bounds in (lower, upper))
            states = np.full(low.shape, FREE, np.int8)
            for value, other in ((0, at_one), (1, at_zero)):
                states[self._is_binary & ((other < low - 0.5) | (other > high + 0.5))] = value
            nodes = Nodes.of(backend, states, np.tile(prices, (len(states), 1)), math.inf)
            yield part, brancher.evaluate(nodes, -math.inf, THRESHOLDS.top)

    def size(self) -> tuple[int, int]:
        """The width of the diagram at the root, and about how many nodes it has."""
        layout = self.form.layout
        widths = np.minimum(layout.form.high[: layout.blocks] + 1, self.form.width)
        nodes = int(widths @ np.diff(layout.block_start)) + len(layout.groups.arcs)
        widths = np.append(widths, np.diff(layout.groups.layer_start))
        loose = self.form.shape[1] - int(layout.group_start[-1])
        return int(widths.max(initial=1)), nodes + loose + 1
