"""Twins of `layers.cu`."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...model.arrays import Array, offsets, owners, reduce_segments, spans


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


def mark_unbranching(
    at: slice, fan: int, gain: Array, diagram: Array, variable: Array, low: Array, is_marked: Array
) -> None:
    value = np.where(variable < 0, 0, low[variable])[diagram][:, None] + np.arange(fan)
    is_marked[:] = ((gain.reshape(-1, fan) == -np.inf) | (value == 0)).all(axis=1)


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
    at: slice, fan: int, target: Array, redirects: int, redirect: Array, next_stand_in: Array,
    diagram: Array, variable: Array, first_item: Array, low: Array, variables: int, first_node: int,
    shortens: int, stand_in: Array, arcs: Array, head: Array, item: Array,
) -> None:  # fmt: skip
    if redirects:
        target = np.append(redirect, -1)[target]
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


def store_arcs(teams: int, a: Any) -> None:
    for step, fan in enumerate(a.fan.tolist()):
        first, following = a.first[step : step + 2]
        owner, arc = spans(first[:-1] * fan, first[1:] * fan)
        heads = a.target[a.first_candidate[step] + arc]
        place = a.first_arc[step] + arc - first[owner] * fan
        a.stored[owner, place] = np.where(heads < 0, -1, heads - following[owner])
