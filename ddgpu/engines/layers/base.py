"""What the engines that search by layers share: an estimate of the work that is left."""

from __future__ import annotations

import math

from ...search.tree_engine import TreeEngine
from .brancher import Layers
from .front import Front

_TREND = 8  # layers over which the growth of the width is measured


class LayerEngine(TreeEngine):
    def work_left(self) -> float | None:
        """Samples are not united with the rest, so they overrate layers that stay whole. Those
        are taken to grow as they lately have, ever more slowly, up to the middle of the rest."""
        if self._current is None:
            return None
        tree = self._current[0]
        layers, front = tree.brancher, tree.stack[0] if len(tree.stack) == 1 else None
        assert isinstance(layers, Layers)
        if not (isinstance(front, Front) and front.is_whole):
            widths = dict(layers.widths)
            left = super().work_left()
            layers.widths = widths
            return left
        depths, left = sorted(layers.widths), len(layers.stages.order) - front.depth
        earlier = max((d for d in depths if d <= front.depth - _TREND), default=depths[0])
        width = layers.widths.get(front.depth, 1)
        rate = math.log(width / layers.widths[earlier]) / max(1, front.depth - earlier)
        growth = max(0.0, rate) * min(left, front.depth) / 4
        if growth > math.log(layers.least_share() / width):
            return math.inf
        node_work = (tree.work - tree.heuristic_work) / max(tree.nodes, 1)
        return left * width * math.exp(growth) * front.branching * node_work
