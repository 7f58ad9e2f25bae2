"""The twin of `priced_groups.cuh`. It walks the fixed layers, where the kernel copies."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...model.arrays import Array
from .priced_node import FREE, NEVER, Node

IMPOSSIBLE = 1 << 61


class Diagrams:
    """Of the groups that have a free column."""

    def __init__(self, a: Any, node: Node, state: Array) -> None:
        self._node, self._arcs, self._groups = node, a.arcs.reshape(-1, 2), []
        self.nodes, is_reached = 0, np.zeros(a.nodes + 2, bool)
        for first, last in zip(a.group_start[:-1], a.group_start[1:], strict=True):
            if not (state[first:last] == FREE).any():
                continue
            layers: list[tuple[Array, tuple[int, ...], int]] = []  # nodes, values, and slot or -1
            is_reached[a.layer_start[first - a.group_start[0]]] = True
            for j in range(first, last):
                own = np.arange(*a.layer_start[j - a.group_start[0] :][:2])
                own, is_free = own[is_reached[own]], state[j] == FREE
                values = (0, 1) if is_free else (int(state[j]),)
                is_reached[self._arcs[own][:, values]] = True
                layers.append((own, values, node.slot[j] if is_free else -1))
                self.nodes += len(own) * is_free
            self._groups.append(layers)
        self.is_lost = min(self._pass_up()[1], default=0) < -IMPOSSIBLE

    def _pass_up(self) -> tuple[Array, list[int]]:
        """The longest path from each node, and from each root."""
        below, profit = np.append(np.full(len(self._arcs) + 1, NEVER), 0), self._profits()
        for layers in self._groups:
            for own, values, slot in reversed(layers):
                ways = [below[self._arcs[own, value]] + value * profit[slot] for value in values]
                below[own] = np.max(ways, axis=0)
        return below, [int(below[layers[0][0][0]]) for layers in self._groups]

    def _profits(self) -> Array:
        return np.append(self._node.reduced, 0)

    def follow(self, path: Array) -> int:
        below, lengths = self._pass_up()
        for layers in self._groups:
            u = layers[0][0][0]
            for _, (value, *_), slot in layers:
                if slot >= 0:
                    path[slot] = value = int(below[self._arcs[u, 0]] < below[u])
                u = self._arcs[u, value]
        return sum(lengths)

    def losses(self, loss: Array) -> int:
        (below, lengths), profit = self._pass_up(), self._profits()
        above = np.full(len(below), NEVER)
        for layers, length in zip(self._groups, lengths, strict=True):
            above[layers[0][0]] = 0
            for own, values, slot in layers:
                for value in values:
                    tails = own[below[self._arcs[own, value]] >= -IMPOSSIBLE]
                    heads, through = self._arcs[tails, value], above[tails] + value * profit[slot]
                    np.maximum.at(above, heads, through)
                    if slot >= 0:
                        loss[value, slot] = (length - through - below[heads]).min(
                            initial=IMPOSSIBLE
                        )
        return sum(lengths)
