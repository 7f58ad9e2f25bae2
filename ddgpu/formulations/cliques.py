"""Cliques that cover every edge of a graph, and the rows that they give (thesis 4.7.1).

Each clique starts at the vertex with the most uncovered edges, and grows by the candidate with the
most. Counting only uncovered edges spreads the cliques evenly over the vertices, which is what
makes their LP strong: a fixed order by degree gives more rows and a far weaker bound.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np
from scipy import sparse

from ..model import GraphModel, Model
from ..model.arrays import offsets


def clique_cover(adjacency: sparse.csr_array, *, maximal: bool = True) -> sparse.csr_array:
    """A boolean matrix `[clique, vertex]` in which the ends of every edge share a row.

    `adjacency` is symmetric and has no loops. If `maximal`, no vertex can join any clique; if not,
    each edge is in just one.
    """
    cliques = list(_cliques(adjacency, maximal))
    starts = offsets(np.fromiter(map(len, cliques), np.int64, len(cliques)))
    members = np.fromiter(chain.from_iterable(cliques), np.int32, starts[-1])
    shape = (len(cliques), adjacency.shape[0])
    return sparse.csr_array((np.ones(len(members), bool), members, starts), shape=shape)


def clique_model(graph: GraphModel, *, maximal: bool = True) -> Model:
    """The same problem with a row per clique of conflicts, in place of a row per pair."""
    cliques = clique_cover(graph.conflicts(), maximal=maximal)
    if graph.maximize:
        return graph._replace(A=cliques, row_lower=None, row_upper=1.0)
    return graph._replace(A=cliques, row_lower=np.diff(cliques.indptr) - 1, row_upper=None)


def _cliques(adjacency: sparse.csr_array, maximal: bool) -> Iterator[list[int]]:
    n = adjacency.shape[0]
    edges = sparse.csr_array(adjacency, copy=True)
    edges.eliminate_zeros()
    ends = np.arange(n).astype(object)[edges.indices]  # the sets share one int per vertex
    uncovered = [set(ends[first:last]) for first, last in pairwise(edges.indptr.tolist())]
    joins = [set(near) for near in uncovered] if maximal else uncovered
    # Lowest for the most uncovered edges, then for the lowest index; negative while there are any.
    rank = [v - n * len(near) for v, near in enumerate(uncovered)]
    queue = sorted(r for r in rank if r < 0)
    while queue:
        v = queue[0] % n
        if rank[v] >= 0:
            heapq.heappop(queue)
        elif rank[v] != queue[0]:
            heapq.heapreplace(queue, rank[v])
        else:
            clique = [v, min(uncovered[v], key=rank.__getitem__)]
            candidates = joins[v] & joins[clique[1]]
            while candidates:
                clique.append(min(candidates, key=rank.__getitem__))
                candidates &= joins[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
                rank[member] = member - n * len(uncovered[member])
            yield sorted(clique)
