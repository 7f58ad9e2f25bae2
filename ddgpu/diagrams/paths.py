"""Longest paths over the stored arcs of one diagram or a batch, on a backend."""

from __future__ import annotations

from dataclasses import dataclass

from ..backends import Backend
from ..model.arrays import Array


@dataclass(frozen=True, eq=False)
class Arcs:
    """An acyclic graph in the backend's arrays.

    The arcs of node `v` are `first_arc[v]:first_arc[v + 1]`. `layers` holds, on the host, ranges of
    nodes whose arcs all lead to earlier ranges or to the `ends`, the nodes that no range holds.
    An arc's item says which weight it has; modulo `len(item_variable)`, what it assigns.
    """

    backend: Backend
    layers: Array
    first_arc: Array
    head: Array
    item: Array
    item_variable: Array
    item_value: Array

    def lengths(self, weights: Array) -> Array:
        """From `weights[item, objective]`, the longest paths to an end: [node, objective]."""
        length = self.backend.xp.zeros((len(self.first_arc) - 1, weights.shape[1]))
        self.backend.sweep("longest_paths", self.layers, *self._weighted(weights), length)
        return length

    def follow(
        self, weights: Array, length: Array, start: Array, objective: Array, x: Array
    ) -> None:
        """Write the longest path from each `start` node into `x[path, variable]`, an int64 array.

        Variables that the path does not meet are left as they are.
        """
        paths = (length, start, objective)
        labels = (len(self.item_variable), self.item_variable, self.item_value, x.shape[1])
        self.backend.launch(
            "follow_paths", len(start), *self._weighted(weights), *paths, *labels, x
        )

    def _weighted(self, weights: Array) -> tuple[Array, ...]:
        return self.first_arc, self.head, self.item, weights, weights.shape[1]
