"""The share of a diagram's paths that take each item (thesis 4.4.3).

The paths through an arc are those to its tail *times* those from its head. Such counts overflow
any float, so the upward pass keeps their logarithms and the downward pass only shares.
"""

from __future__ import annotations

import numpy as np

from ..diagrams.graph import Graph
from ..model.arrays import Array


def item_shares(graph: Graph) -> Array:
    """[item]; a path that skips a variable counts for none of its items."""
    layers = [graph.layer_arcs(k) for k in range(len(graph.order))]
    log_paths = np.zeros(graph.nodes)
    share = np.empty(len(graph.tail))  # at first, of the paths from the arc's tail
    for k, arcs in reversed(list(enumerate(layers))):
        nodes = slice(*graph.first_node[k : k + 2])
        starts, tail = graph.first_arc[nodes] - arcs.start, graph.tail[arcs] - nodes.start
        beyond = log_paths[graph.head[arcs]]
        largest = np.maximum.reduceat(beyond, starts)
        paths = np.exp(beyond - largest[tail])
        total = np.add.reduceat(paths, starts)
        log_paths[nodes], share[arcs] = largest + np.log(total), paths / total[tail]
    arriving = np.zeros(graph.nodes)
    arriving[0] = 1
    for arcs in layers:
        share[arcs] *= arriving[graph.tail[arcs]]
        np.add.at(arriving, graph.head[arcs], share[arcs])
    return np.bincount(graph.item, share, graph.domains.items)
