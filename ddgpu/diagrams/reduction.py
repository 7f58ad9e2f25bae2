"""Rewrite a diagram without changing its solutions or their rewards.

For one order there is one smallest diagram without long arcs, and one with them (zero-suppressed,
but for the root, which always stays in layer 0).
"""

from __future__ import annotations

import numpy as np

from ..model.arrays import Array, offsets, owners, spans
from .graph import Graph


def reduced(graph: Graph) -> Graph:
    """Unite the nodes that have the same completions, from the bottom up."""
    if graph.has_long_arcs:
        graph = with_long_arcs(graph)
    label = graph.item.astype(np.int64)
    if graph.reward is not None:
        label = label * len(label) + np.unique(graph.reward, return_inverse=True)[1]
    salt, degree = _scrambled(label), np.diff(graph.first_arc)
    twin = np.arange(graph.nodes)
    for k in np.flatnonzero(np.diff(graph.first_node) > 1)[::-1].tolist():
        first, last = graph.first_node[k : k + 2]
        arcs, starts = graph.layer_arcs(k), graph.first_arc[first:last]
        hashes = _scrambled(salt[arcs] + twin[graph.head[arcs]].astype(np.uint64))
        keys = np.add.reduceat(hashes, starts - arcs.start)
        _, leader, group = np.unique(keys, return_index=True, return_inverse=True)
        if len(leader) == len(keys):
            continue
        # Compare the arcs themselves: a collision may cost a merge, never a solution.
        node, other = np.arange(first, last), first + leader[group]
        alike = (node != other) & (degree[node] == degree[other])
        node, other = node[alike], other[alike]
        pair, own = spans(graph.first_arc[node], graph.first_arc[node + 1])
        its = own + (graph.first_arc[other] - graph.first_arc[node])[pair]
        differs = (label[own] != label[its]) | (twin[graph.head[own]] != twin[graph.head[its]])
        other[pair[differs]] = node[pair[differs]]
        twin[node] = other
    merged = np.zeros(graph.nodes, bool)
    merged[twin[graph.merged]] = True
    rewired = (graph.tail, twin[graph.head], graph.value, graph.reward)
    return graph.with_arcs(graph.layer, merged, *rewired)


def with_long_arcs(graph: Graph) -> Graph:
    """Skip every node but the root whose only arc has value 0."""
    single = np.flatnonzero(np.diff(graph.first_arc) == 1)
    skipped = single[(graph.value[graph.first_arc[single]] == 0) & (single > 0)]
    if len(skipped) == 0:
        return graph
    target, gained = np.arange(graph.nodes), np.zeros(graph.nodes)
    target[skipped] = graph.head[graph.first_arc[skipped]]
    if graph.reward is not None:
        gained[skipped] = graph.reward[graph.first_arc[skipped]]
    while len(skipped):  # each round doubles the distance jumped
        gained[skipped] += gained[target[skipped]]
        target[skipped] = target[target[skipped]]
        skipped = skipped[target[skipped] != target[target[skipped]]]
    reward = None if graph.reward is None else graph.reward + gained[graph.head]
    arcs = (graph.tail, target[graph.head], graph.value, reward)
    return graph.with_arcs(graph.layer, graph.merged, *arcs)


def without_long_arcs(graph: Graph) -> Graph:
    """Spell out the skipped zeros. The long arcs into one node share one chain of new nodes."""
    if not graph.has_long_arcs:
        return graph
    skips = graph.layer[graph.head] - graph.layer[graph.tail] - 1
    length = np.zeros(graph.nodes, skips.dtype)
    np.maximum.at(length, graph.head, skips)
    first = offsets(length)
    end = owners(first)
    distance = np.arange(len(end)) - first[end] + 1
    new, zeros = graph.nodes + np.arange(len(end)), np.zeros(len(end), np.int64)
    entry = np.where(skips > 0, graph.nodes + first[graph.head] + skips - 1, graph.head)
    return graph.with_arcs(
        np.concatenate([graph.layer, graph.layer[end] - distance]),
        np.concatenate([graph.merged, np.zeros(len(end), bool)]),
        np.concatenate([graph.tail, new]),
        np.concatenate([entry, np.where(distance > 1, new - 1, end)]),
        np.concatenate([graph.value, zeros]),
        None if graph.reward is None else np.concatenate([graph.reward, zeros]),
    )


def _scrambled(words: Array) -> Array:
    """The finaliser of SplitMix64."""
    z = words.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
