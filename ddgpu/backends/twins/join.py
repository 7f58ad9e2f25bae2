"""Twin of `join.cu`."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np

from ...model.arrays import Array, offsets, spans

__all__ = ["join_classes"]

_NO_VALUE, _FILTER_BITS, _CHECK_STEPS = np.iinfo(np.int64).min, 5, 4


def join_classes(teams: int, a: SimpleNamespace) -> None:
    for task, counts, found in zip(a.tasks[:teams], a.counts, a.found, strict=False):
        counts[0], left = _pairs(a, 0, task[0], *task[1:3])
        counts[1], right = _pairs(a, 1, task[0], *task[3:5])
        counts[2], matches = _matches(a, left, right)
        worth = _values(a, matches)
        found[:] = a.to_beat, -1, -1, -1, -1
        if worth.max(initial=a.to_beat) > a.to_beat:
            found[:] = worth.max(), *matches[:, worth.argmax()]


def _pairs(a: SimpleNamespace, half: int, wanted: int, first: int, last: int) -> tuple[int, Array]:
    outer = np.arange(*a.outer[half])
    rest = (wanted - a.residue[outer]) % a.modulus
    begin = a.start[half, rest]
    at = offsets(a.start[half, rest + 1].astype(np.int64) - begin)
    cut, shift = np.clip(at, first, last), begin - at[:-1]
    run, inner = spans(cut[:-1] + shift, cut[1:] + shift)
    return at[-1], np.stack([outer[run], inner])


def _matches(a: SimpleNamespace, left: Array, right: Array) -> tuple[int, Array]:
    """The steps, and the four entries of each match that is held to the rows."""
    held, key = (a.fingerprint[half[0]] + a.fingerprint[half[1]] for half in (left, right))
    left_value, right_value = a.value[left].sum(axis=0), a.value[right].sum(axis=0)
    shift, none = 32 - int(a.bits), np.zeros((4, 0), np.int64)
    is_marked = np.zeros(1 << (a.bits + _FILTER_BITS), bool)
    is_marked[held >> (shift - _FILTER_BITS)] = True
    passed = np.flatnonzero(is_marked[key >> (shift - _FILTER_BITS)])
    if a.ranks:
        chain_best = np.full(1 << a.bits, _NO_VALUE)
        np.maximum.at(chain_best, held >> shift, left_value)
        passed = passed[chain_best[key[passed] >> shift] + right_value[passed] > a.to_beat]
    steps = np.bincount(held >> shift, minlength=1 << a.bits)[key[passed] >> shift].sum()
    if steps > a.budget:
        return a.budget + 1, none
    order = np.argsort(held, kind="stable")
    probe, at = spans(*(np.searchsorted(held[order], key[passed], s) for s in ("left", "right")))
    probe, slot = passed[probe], order[at]
    is_able = left_value[slot] + right_value[probe] > a.to_beat
    steps += _CHECK_STEPS * is_able.sum()
    if steps > a.budget:
        return a.budget + 1, none
    return steps, np.concatenate([left[:, slot[is_able]], right[:, probe[is_able]]])


def _values(a: SimpleNamespace, matches: Array) -> Array:
    activity = a.activity[matches].sum(axis=0)
    units = np.zeros((len(activity), a.penalties), np.int64)
    for penalty, form, multiple, side, relief in a.soft:
        needed = -((side - multiple * activity[:, form]) // relief)
        units[:, penalty] = np.maximum(units[:, penalty], needed)
    holds = ((activity >= a.low) & (activity <= a.high)).all(axis=1) & (units <= a.most).all(axis=1)
    return np.where(holds, a.value[matches].sum(axis=0) - units @ a.price, _NO_VALUE)
