"""Twins of `layers.cu`."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array, offsets, owners, reduce_segments, spans
from ...model.bits import mix

__all__ = [
    "advance_values",
    "best_entries",
    "climb_sources",
    "find_leaders",
    "fold_nodes",
    "hash_states",
    "link_nodes",
]
_DEAD = ~np.uint64(0)


def advance_values(
    at: slice, fan: int, value: Array, exact_value: Array, gain: Array, rest: Array,
    diagram: Array, cutoff: Array, prunes: int, new_value: Array, new_exact_value: Array,
) -> None:  # fmt: skip
    np.add(value.repeat(fan), gain, out=new_value)
    np.add(exact_value.repeat(fan), gain, out=new_exact_value)
    if prunes:
        with np.errstate(invalid="ignore"):
            pruned = new_value + rest <= cutoff[diagram].repeat(fan)
        new_value[pruned] = new_exact_value[pruned] = -np.inf


def hash_states(
    at: slice, states: Array, words: int, value: Array, diagram: Array, key: Array
) -> None:
    seed = mix(diagram.astype(np.uint64) + np.uint64(1))
    for word in states.T:
        seed = mix(seed ^ word) + np.uint64(1)
    key[:] = np.where(value == -np.inf, _DEAD, seed >> np.uint64(1))


def find_leaders(
    at: slice, states: Array, words: int, value: Array, exact_value: Array, diagram: Array,
    key: Array, by_key: Array, candidates: int, leader: Array, group_value: Array,
    group_exact_value: Array,
) -> None:  # fmt: skip
    live = by_key[: np.count_nonzero(key != _DEAD)]
    keys = key[live]
    later = np.flatnonzero(keys[1:] == keys[:-1]) + 1
    position = np.arange(len(live))
    position[later] = 0
    twin, head = live[later], live[np.maximum.accumulate(position)[later]]
    same = (diagram[twin] == diagram[head]) & (states[twin] == states[head]).all(axis=1)
    twin, head = twin[same], head[same]
    leader[live] = live
    leader[twin] = head
    for group, own in ((group_value, value), (group_exact_value, exact_value)):
        group[live] = own[live]
        group[twin] = -np.inf
        np.maximum.at(group, head, own[twin])


def best_entries(at: slice, first: Array, value: Array, best: Array) -> None:
    most = reduce_segments(np.maximum, value, first, -np.inf)
    place = np.where(value == most[owners(first)], np.arange(len(value)), len(value))
    best[:] = np.where(most > -np.inf, reduce_segments(np.minimum, place, first, -1), -1)


def fold_nodes(
    at: slice, states: Array, words: int, bit_words: int, value: Array, exact_value: Array,
    members: Array, begin: Array, end: Array, merged: Array, new_states: Array, new_value: Array,
    new_exact_value: Array, source: Array,
) -> None:  # fmt: skip
    source[:] = members[begin]
    states.take(source, axis=0, out=new_states)
    new_value[:] = value[source]
    several = np.flatnonzero(end - begin > 1)
    if len(several):
        owner, place = spans(begin[several], end[several])
        inside, starts = members[place], offsets((end - begin)[several])[:-1]
        new_value[several] = np.maximum.reduceat(value[inside], starts)
        exact = exact_value[inside]
        best = exact == np.maximum.reduceat(exact, starts)[owner]
        source[several] = np.minimum.reduceat(np.where(best, inside, len(value)), starts)
    new_exact_value[:] = np.where(merged, -np.inf, exact_value[source])
    if merged.any():
        parts = states[members[spans(begin[merged], end[merged])[1]]]
        starts = offsets((end - begin)[merged])[:-1]
        new_states[merged, :bit_words] = np.bitwise_or.reduceat(parts[:, :bit_words], starts)
        numbers = parts.view(np.int64)[:, bit_words:]
        new_states.view(np.int64)[merged, bit_words:] = np.maximum.reduceat(numbers, starts)


def climb_sources(
    at: slice, node: Array, source: Array, first_source: Array, fan: Array, steps: int,
    variable: Array, diagrams: int, low: Array, variables: int, x: Array,
) -> None:  # fmt: skip
    found = np.flatnonzero(node >= 0)
    node = node[found]
    for k in reversed(range(steps)):
        node, offset = np.divmod(source[first_source[k] + node], fan[k])
        j = variable[k, found]
        x[found[j >= 0], j[j >= 0]] = (low[j] + offset)[j >= 0]


def link_nodes(
    at: slice, fan: int, target: Array, next_stand_in: Array, diagram: Array, variable: Array,
    first_item: Array, low: Array, variables: int, first_node: int, shortens: int, stand_in: Array,
    arcs: Array, head: Array, item: Array,
) -> None:  # fmt: skip
    j = variable[diagram]
    head[:] = np.append(next_stand_in, -1)[target]
    items = diagram * (first_item[variables] + 1) + first_item[j]
    item[:] = (items[:, None] + np.arange(fan)).ravel()
    arcs[:] = np.bincount(np.flatnonzero(head >= 0) // fan, minlength=at.stop)
    stand_in[:] = np.where(arcs > 0, first_node + np.arange(at.stop), -1)
    if shortens:
        zero = np.where(j < 0, 0, -low[j])
        node = np.flatnonzero((arcs == 1) & (zero >= 0) & (zero < fan))
        node = node[head[node * fan + zero[node]] >= 0]
        only = node * fan + zero[node]
        stand_in[node], arcs[node] = head[only], 0
        head[only] = -1
