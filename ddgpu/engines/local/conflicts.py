"""Annealing for a model whose rows are conflicts, but for a few side rows.

Side rows are priced into the profits. Their prices follow the rows' activities as the set cools, so
the cold set breaks them by little, and a greedy pass or a walk mends that.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...model.arrays import Array
from .context import Context
from .pieces import Rows
from .sets import Annealing, Graph
from .thresholds import THRESHOLDS
from .work import Making, passes


@dataclass(frozen=True, eq=False)
class Conflicts:
    """A graph on the pieces."""

    graph: Graph
    sides: sparse.csr_array  # [side row, piece]
    lower: Array
    upper: Array
    price: Array  # kept from one cooling to the next

    def cooled(self, inside: Array, sweeps: int) -> Making[tuple[Array, Array]]:
        """A cold set, and the profits that it was last priced by."""
        graph, sides, price = self.graph, self.sides, self.price
        walker, squares = Annealing(graph, 1), sides.power(2)
        heats = graph.heats(inside, sweeps)
        for stage in np.array_split(heats, min(THRESHOLDS.stages, len(heats) // 2)):
            profit = graph.profit - sides.T @ price
            yield from walker.begin(profit, inside)
            yield from walker.sweep(stage)
            before, inside = inside, walker.latest(1)[0]
            # The pieces that moved tell how readily a row answers to its price.
            ease = (squares @ (inside != before) + squares @ inside / 8 + 1) / max(stage[0], 1e-300)
            free = sides @ inside + price * ease
            price[:] = (free - np.clip(free, self.lower, self.upper)) / ease
            yield passes(50, (sides.nnz + len(inside)) / 6)
        return inside, profit


def find_conflicts(context: Context, rows: Rows, gain: Array) -> Making[Conflicts | None]:
    """None unless most pieces have conflicts, few rows say more, and the graph stays sparse."""
    lengths = np.diff(rows.A.indptr).astype(np.float64)
    is_clique = rows.at_most_one & (lengths**2 <= THRESHOLDS.most_pairs / 16)
    others = np.flatnonzero(~is_clique & (np.isfinite(rows.lower) | np.isfinite(rows.upper)))
    entries, pairs = lengths[is_clique].sum(), (lengths[is_clique] ** 2).sum()
    most = min(THRESHOLDS.pairs_per_entry * entries, THRESHOLDS.most_pairs)
    if len(others) > THRESHOLDS.most_side_rows or entries <= len(gain) or pairs > most:
        return None
    cliques = rows.A[np.flatnonzero(is_clique)]
    cliques.data = np.ones(cliques.nnz, bool)
    members = sparse.csr_array(cliques.T)
    yield passes(60, entries / 5)
    blocks, step = [], max(1, int(len(gain) * 2**19 / pairs))
    for first in range(0, len(gain), step):
        block = members[first : first + step] @ cliques
        own = np.repeat(np.arange(first, first + block.shape[0]), np.diff(block.indptr))
        block.data = block.indices != own
        block.eliminate_zeros()
        block.sort_indices()
        blocks.append(block)
        yield passes(80, pairs * block.shape[0] / len(gain) / 5) + passes(2, len(gain))
    graph = Graph(context, sparse.vstack(blocks, format="csr"), gain)
    sides = rows.A[others], rows.lower[others], rows.upper[others]
    return Conflicts(graph, *sides, np.zeros(len(others)))
