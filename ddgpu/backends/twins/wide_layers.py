"""The twin of `wide_layers.cu`, which groups candidates by sorting the whole batch."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...model.arrays import Array, offsets, owners
from ...model.bits import mix
from ..base import Candidates, Narrowing, Partition
from .layers import best_entries, fold_nodes

_PLACE = 3


def unite_layer(teams: int, a: Any) -> None:
    """It leaves the scratch alone, and does everything in the last phase."""
    if a.last_phase != _PLACE:
        return
    live = slice(a.first[-1] * a.fan)
    arrays = (a.states[live], a.value[live], a.exact_value[live])
    narrowing = Narrowing(a.width, bool(a.merges), a.exempt[live] if a.exempts else None)
    groups = partition(Candidates(*arrays, a.first, a.fan), narrowing)
    a.new_states[:] = a.diagram[:] = a.merged[:] = 0
    a.new_value[:] = a.new_exact_value[:] = -np.inf
    a.source[:] = a.target[:] = -1
    nodes = slice(groups.first[-1])
    made = (part[nodes] for part in (a.new_states, a.new_value, a.new_exact_value, a.source))
    members = (groups.members, groups.begin, groups.end, groups.merged)
    fold_nodes(nodes, arrays[0], a.words, a.bit_words, *arrays[1:], *members, *made)
    a.target[live], a.diagram[nodes], a.merged[nodes] = groups.target, groups.diagram, groups.merged
    a.new_first[:], a.narrowed[:], a.source[a.merged] = groups.first, groups.narrowed, -1


def partition(candidates: Candidates, narrowing: Narrowing) -> Partition:
    """`Backend.partition`"""
    (width, merges, exempt), first = narrowing, candidates.first * candidates.fan
    index, diagram = np.arange(len(candidates.value)), owners(first).astype(np.int32)
    leader, value, exact_value = _groups(candidates, diagram)
    kept = leader == index
    narrowed = np.zeros(len(first) - 1, bool)
    if width is not None:
        counted = kept if exempt is None else kept & ~exempt
        narrowed = np.diff(offsets(counted)[first]) > width
    if width is not None and narrowed.any():
        if merges:
            best = np.empty(len(narrowed), np.int64)
            best_entries(slice(len(best)), first, exact_value, best)
            value[best[best >= 0]] = np.inf
        order = np.lexsort((np.where(counted, -value, np.inf), diagram))
        rank = np.empty_like(index)
        rank[order] = index - first[diagram]
        kept = kept & ~(counted & narrowed[diagram] & (rank >= width - merges))

    has_merged = narrowed & merges
    kept_before, merged_before = offsets(kept), offsets(has_merged)
    first_node = kept_before[first] + merged_before
    overflow = first_node[1:][diagram] - 1 if merges else -1
    target = np.where(kept[leader], kept_before[leader] + merged_before[diagram], overflow)
    target[leader < 0] = -1
    members, node = np.argsort(target, kind="stable"), np.arange(first_node[-1] + 1)
    edges = np.searchsorted(target[members], node)
    owner = diagram[members[edges[:-1]]]
    merged = has_merged[owner] & (node[1:] == first_node[1:][owner])
    return Partition(target, members, edges[:-1], edges[1:], owner, merged, first_node, narrowed)


def _hashes(states: Array, diagram: Array) -> Array:
    key = mix(diagram.astype(np.uint64) + np.uint64(1))
    for word in states.T:
        key = mix(key ^ word) + np.uint64(1)
    return key


def _groups(candidates: Candidates, diagram: Array) -> tuple[Array, Array, Array]:
    """Each candidate's leader or -1, and at the leaders their groups' two values."""
    states, value, exact_value = candidates[:3]
    key, leader = _hashes(states, diagram), np.full(len(value), -1)
    left = np.flatnonzero(value > -np.inf)
    left = left[np.argsort(key[left], kind="stable")]
    values = np.where(value > -np.inf, [value, exact_value], -np.inf)
    while len(left):  # states whose hashes merely collide take another round
        keys, position, leader[left] = key[left], np.arange(len(left)), left
        later = np.flatnonzero(keys[1:] == keys[:-1]) + 1
        position[later] = 0
        twin, head = left[later], left[np.maximum.accumulate(position)[later]]
        same = (diagram[twin] == diagram[head]) & (states[twin] == states[head]).all(axis=1)
        twin, head, left = twin[same], head[same], twin[~same]
        leader[twin] = head
        for group in values:
            np.maximum.at(group, head, group[twin])
            group[twin] = -np.inf
    return leader, values[0], values[1]
