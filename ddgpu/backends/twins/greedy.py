"""Twin of `greedy.cu`. Its passes are sequential, so these take one item at a time."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np

from ...model.arrays import Array
from .weighting import changes, relief_of

__all__ = [
    "charge_cliques", "colour_for_cliques", "grow_parts", "pick_greedily", "take_independent",
]  # fmt: skip


def pick_greedily(teams: int, a: SimpleNamespace) -> None:
    first = a.first_entry
    for new in a.order[: a.count].tolist():
        if (old := a.picked[a.choice[new]]) == new:
            continue
        change = changes(a, first, new, old)
        relief = relief_of(a, a.activity, a.weight, change, 0.0)
        a.work[0] += first[new + 1] - first[new] + first[old + 1] - first[old]
        if relief > 0 or (relief == 0 and a.gain[new] > a.gain[old]):
            for r, amount in change:
                a.activity[r] += amount
            a.picked[a.choice[new]] = new


def _neighbours(a: SimpleNamespace, v: int) -> Array:
    return a.head[a.first_edge[v] : a.first_edge[v + 1]]


def take_independent(teams: int, a: SimpleNamespace) -> None:
    for v in a.order[: a.count].tolist():
        if not a.blocked[v]:
            near = _neighbours(a, v)
            a.inside[v] = a.blocked[near] = True
            a.work[0] += len(near)


def charge_cliques(teams: int, a: SimpleNamespace) -> None:
    for v in a.order[: a.count].tolist():
        if (charge := a.left[v]) <= 0:
            continue
        a.left[v], near = -charge, _neighbours(a, v)
        fits = near[a.left[near] > 0]
        a.work[0] += len(near)
        while len(fits):
            u = fits[np.lexsort((a.first_edge[fits + 1] - a.first_edge[fits], -a.left[fits]))[0]]
            a.left[u] = max(a.left[u] - charge, 0)
            a.work[0] += len(fits)
            fits = np.intersect1d(fits, _neighbours(a, u), assume_unique=True)


def colour_for_cliques(teams: int, a: SimpleNamespace) -> None:
    for v in a.order[: a.count].tolist():
        near = _neighbours(a, v)
        fits = near[a.colour[near] >= 0]
        heaviest = np.zeros(a.colour[fits].max(initial=-1) + 2, np.int64)
        np.maximum.at(heaviest, a.colour[fits], a.profit[fits])
        a.colour[v], a.most[v], members = heaviest.argmin(), a.profit[v] + heaviest.sum(), [v]
        a.work[0] += len(near)
        if a.most[v] <= a.best[0]:
            continue
        while len(fits):
            members.append(fits[a.most[fits].argmax()])
            a.work[0] += len(fits)
            fits = np.intersect1d(fits, _neighbours(a, members[-1]), assume_unique=True)
        if (value := a.profit[members].sum()) > a.best[0]:
            a.best[:], a.clique[: len(members)] = (value, len(members)), members


def grow_parts(teams: int, a: SimpleNamespace) -> None:
    parent, held, node, first = (x.tolist() for x in (a.parent, a.held, a.node, a.first_node))

    def root_of(v: int) -> int:
        while parent[v] != v:
            parent[v] = v = parent[parent[v]]
        return v

    for k in range(a.count):
        roots = list(dict.fromkeys(root_of(v) for v in node[first[k] : first[k + 1]]))
        rows, moves = sum(held[v][0] for v in roots), 1 + sum(held[v][1] for v in roots)
        a.admitted[k] = is_admitted = rows <= a.most_rows and moves <= a.most_moves
        for v in roots:
            held[v][2], parent[v] = k + 1, roots[0] if is_admitted else v
        if is_admitted:
            held[roots[0]][:2] = rows, moves
    a.parent[:], a.held[:] = [root_of(v) for v in range(a.nodes)], held
