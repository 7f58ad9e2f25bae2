"""Twins of `lagrangian.cu`."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...model.arrays import Array, offsets, spans
from .nodes import add, best_end, consider

COLUMN, FAN, FIRST_NODE, FIRST_HEAD = range(4)
ROOT, LAYERS, NODES = range(3)
BEST, NOW, SIZE, DROP, STALLED = range(5)
_STALL_LIMIT = 4


def link_diagrams(teams: int, a: Any) -> None:
    below = np.ones((teams, a.width), np.int32)  # under a diagram's last step lies its terminal
    layers, heads, numbered = (
        np.zeros(teams, np.int64),
        np.zeros(teams, np.int64),
        np.full(teams, 2),
    )
    for step in reversed(range(a.steps)):
        fan, j = a.fan[step], a.variable[:, step]
        d, v = spans(np.zeros(teams, np.int64), a.nodes[:, step])
        target = a.target[d[:, None], a.first_arc[step] + v[:, None] * fan + np.arange(fan)]
        beyond = np.where(target < 0, 0, below[d[:, None], target])
        is_zero = np.arange(fan) == np.where(j < 0, 0, -a.least[j])[d, None]
        below[d, v] = (beyond * is_zero).sum(axis=1)
        branches = (beyond * ~is_zero).any(axis=1)
        d, v, kept = d[branches], v[branches], np.bincount(d[branches], minlength=teams)
        at = np.arange(len(d)) - offsets(kept)[d]
        below[d, v] = numbered[d] + at
        a.head[d[:, None], (heads[d] + at * fan)[:, None] + np.arange(fan)] = beyond[branches]
        record = np.column_stack([a.inside[j], np.full(teams, fan), numbered, heads])
        a.layers[kept > 0, layers[kept > 0]] = record[kept > 0]
        layers, numbered, heads = layers + (kept > 0), numbered + kept, heads + kept * fan
    a.layers[np.arange(teams), layers, :FIRST_NODE] = 0
    a.layers[np.arange(teams), layers, FIRST_NODE] = numbered
    a.shape[:] = np.column_stack([np.where(a.longest > -np.inf, below[:, 0], 0), layers, numbered])


class _Paths:
    """The linked diagrams as one graph, with the t-th layers of all of them side by side."""

    def __init__(self, a: Any) -> None:
        self._first = offsets(a.shape[:, NODES])
        self._roots, self._layers = self._first[:-1] + a.shape[:, ROOT], []
        for t in range(a.shape[:, LAYERS].max()):
            d = np.flatnonzero(a.shape[:, LAYERS] > t)
            owner, v = spans(a.layers[d, t, FIRST_NODE], a.layers[d, t + 1, FIRST_NODE])
            d = d[owner]
            column, fan, first_node, first_head = a.layers[d, t].T
            low = a.lowest[column]
            k = np.arange(fan.max())[:, None]
            arc = first_head + (v - first_node) * fan + np.minimum(k, fan - 1)
            head = self._first[d] + np.where(k < fan, a.head[d, arc], 0)
            self._layers.append((self._first[d] + v, d * a.columns + column, low + k, head))

    def longest(self, reduced: Array, point: Array) -> Array:
        """Each diagram's longest path, which is written into `point`."""
        length = np.full(self._first[-1], -np.inf)
        length[self._first[:-1] + 1] = 0
        for node, column, value, head in self._layers:
            length[node] = (reduced.take(column) * value + length.take(head)).max(axis=0)
        is_on_path = np.zeros(len(length), bool)
        is_on_path[self._roots] = True
        for node, column, value, head in reversed(self._layers):
            v = np.flatnonzero(is_on_path[node])
            k = (reduced.take(column[v]) * value[:, v] + length[head[:, v]]).argmax(axis=0)
            point.put(column[v], value[k, v])
            is_on_path[head[k, v]] = True
        return length[self._roots]


def _evaluate(a: Any, paths: _Paths, trial: Array) -> tuple[Array, Array, Array, Array]:
    """Each diagram's bound, its solution, its slope, and whether that solution meets the rows."""
    A = sparse.csr_array((a.row_entry, a.row_column, a.row_first), (a.rows, a.columns))
    T = sparse.csr_array((a.column_entry, a.column_row, a.column_first), (a.columns, a.rows))
    terms, is_outside = (abs(T) @ np.abs(trial).T).T + np.abs(a.weight), a.place < 0
    reduced = np.ascontiguousarray(a.weight - (T @ trial.T).T)
    reduced[is_outside & (np.abs(reduced) <= a.noise)] = 0
    point = np.where(is_outside, best_end(reduced, a.lower, a.upper), 0)
    reach = np.maximum(*(np.where(np.isfinite(end), np.abs(end), 0) for end in (a.lower, a.upper)))
    reach = np.where(is_outside & (np.abs(reduced) > a.rounding * terms), np.abs(point), reach)
    beyond = add(point * reduced)
    point = np.where(np.isfinite(point), point, best_end(0, a.lower, a.upper))
    longest = paths.longest(reduced, point)
    side = trial * np.where(trial > 0, a.row_upper, a.row_lower)
    size = add(terms * reach) + add(np.abs(side))
    activity = (A @ point.T).T
    above = np.where(a.most > 0, activity - a.row_upper, 0)
    below = np.where(a.least < 0, activity - a.row_lower, 0)
    excess = np.maximum(above, 0) + np.minimum(below, 0)
    slope = np.where(a.is_free, np.where(trial > 0, above, np.where(trial < 0, below, excess)), 0)
    return longest + beyond + add(side) + a.rounding * size, point, slope, ~excess.any(axis=1)


@np.errstate(invalid="ignore", over="ignore")
def descend(teams: int, a: Any) -> None:
    if a.first_turn == 0:
        a.vectors[:], a.progress[:] = 0, (np.inf, np.inf, 0, 0, 0)
    multipliers, slope, direction = a.vectors.swapaxes(0, 1)
    (best, now, size, drop, stalled), paths, goes = a.progress.T, _Paths(a), a.goes_on
    goes[:] = True
    for turn in range(a.first_turn, a.last_turn):
        known, level, is_start = np.maximum(a.to_beat, a.primal), best - drop, turn < a.start_count
        goes &= (a.dual > -np.inf) & (
            a.dual >= np.floor(known) + 1 if a.is_whole else a.dual > known
        )
        goes &= is_start | (np.isfinite(now) & (drop > 2e-5 * size))
        if not goes.any():
            return
        if is_start:
            trial = np.tile(a.starts[turn], (teams, 1))
        else:
            against = np.minimum(add(slope * direction), 0)
            deflection = 1.5 * against / np.maximum(add(direction * direction), 1e-30)
            direction[goes] = (slope - deflection[:, None] * direction)[goes]
            step = np.where(goes, now - level, 0) / np.maximum(add(direction * direction), 1e-12)
            trial = np.clip(multipliers + step[:, None] * direction, a.least, a.most)
        bound, point, new_slope, meets_rows = _evaluate(a, paths, trial)
        consider(a, np.flatnonzero(goes & meets_rows), point[goes & meets_rows])
        moves = goes & (bound < best) if is_start else goes
        multipliers[moves], slope[moves], now[moves] = trial[moves], new_slope[moves], bound[moves]
        if is_start:
            size[moves] = np.abs(bound[moves]) + a.heaviest
            drop[moves] = 0.05 * size[moves]
        else:
            stalled[goes] = np.where(bound < level + 0.9 * drop, 0, stalled + 1)[goes]
            is_stuck = stalled >= _STALL_LIMIT
            drop[goes] *= np.where(is_stuck, 0.5, np.where(bound < level + 0.3 * drop, 1.5, 1))[
                goes
            ]
            stalled[is_stuck] = 0
        best[goes] = np.fmin(best, bound)[goes]
        is_empty = (best <= a.floor) & (best < np.inf)
        a.dual[goes] = np.where(is_empty, -np.inf, np.minimum(a.dual, best))[goes]
