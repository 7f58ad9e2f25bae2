"""Twin of `annealing.cu`. A sweep is sequential, so this takes one move at a time."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np

from .weighting import mixed

__all__ = ["anneal_sets"]


def anneal_sets(teams: int, a: SimpleNamespace) -> None:
    for i in range(teams):
        _anneal(i, a)


def _anneal(i: int, a: SimpleNamespace) -> None:
    gain, (inside, kept), value, work = a.gain[i], a.inside[i], a.value[i], a.work[i]
    work[:] = noted_at = 0

    def flip(v: int, enters: bool) -> None:
        change = a.profit[v] if enters else -a.profit[v]
        near = a.head[a.first_edge[v] : a.first_edge[v + 1]]
        gain[near] -= change
        inside[v], gain[v] = enters, -change
        value[0] += change
        work[:] += 1, len(near)

    for sweep in range(a.sweeps):
        shift = mixed(mixed(a.seed + sweep) + i) >> 40
        noise = a.noise[(np.arange(a.first, a.last) + shift) % len(a.noise)].astype(np.float64)
        for v, push in enumerate((a.heat[sweep] * noise).tolist(), a.first):
            if gain[v] + push <= 0:
                continue
            if value[0] > value[1] and gain[v] < 0 and 4 * (work[1] - noted_at) >= a.vertices:
                kept[:], value[1], noted_at = inside, value[0], work[1]
            if enters := not inside[v]:
                near = a.head[a.first_edge[v] : a.first_edge[v + 1]]
                for u in near[inside[near]].tolist():
                    flip(u, False)
            flip(v, enters)
    if value[0] > value[1]:
        kept[:], value[1] = inside, value[0]
