"""One join: the residue classes of four lists, in batches of tasks of bounded work.

A task is a range of a class's left pairs against a range of its right ones. Each class starts as
one task. What does not fit the table, and a task with too many matches, is cut up and comes next.
"""

from __future__ import annotations

import math

import numpy as np

from ...backends import Backend
from ...model.arrays import Array
from .lists import Lists
from .stages import Stages
from .thresholds import THRESHOLDS

_LANES = 128
_LEAST_BITS, _MOST_BITS = 4, 20  # of the number of chains
_SPARE = 1.4  # a table's capacity, in classes of the mean size
_STEPS_PER_SLOT = 32  # a task's budget; one right pair takes at most 5 for each slot
_PIECES = 8  # of a task that passed its budget
_WHOLE = -1  # marks a range of a task that is still to be cut to size


class Classes:
    def __init__(self, backend: Backend, stages: Stages, lists: Lists, ranks: bool) -> None:
        self._backend, self._modulus, entries = backend, lists.modulus, lists.entries
        lengths = np.diff(lists.first).astype(np.float64)
        left, right = lengths[::2] * lengths[1::2] / lists.modulus
        self._runs = float(lengths[::2].sum())
        bits = min(max(round(math.log2(left + 1)), _LEAST_BITS), _MOST_BITS)
        self._capacity = capacity = min(int(_SPARE * left) + 32, 2 << bits)
        self._probes = min(int(4 * right) + 32, 8 << _MOST_BITS)
        self._scratch = 16 * (capacity + 2) + ((16 if ranks else 8) << bits)
        self._budget = _STEPS_PER_SLOT * capacity
        arrays = {
            "outer": lists.first[:4].reshape(2, 2), "start": lists.start,
            "residue": entries.residue, "fingerprint": entries.fingerprint, "value": entries.value,
            "activity": entries.activity, "low": stages.low[:-1], "high": stages.high[:-1],
            "soft": stages.soft, "price": stages.price, "most": stages.most,
        }  # fmt: skip
        self._arguments = {name: backend.put(array) for name, array in arrays.items()} | {
            "modulus": lists.modulus, "forms": len(stages.low) - 1, "soft_rows": len(stages.soft),
            "penalties": len(stages.price), "capacity": capacity, "bits": bits, "ranks": int(ranks),
            "budget": self._budget,
        }  # fmt: skip
        self._next = 0 if left and right else lists.modulus
        self._pending: list[tuple[int, int, int, int, int]] = []
        self._batch, self._spent = backend.walkers(), 0.0
        self._per_class = THRESHOLDS.per_pair * (left + right) + THRESHOLDS.per_run * self._runs

    @property
    def is_done(self) -> bool:
        return self._next == self._modulus and not self._pending

    @property
    def work_left(self) -> float:
        per_class = max(self._per_class, self._spent / max(1, self._next))
        return per_class * (self._modulus - self._next + len(self._pending))

    def step(self, to_beat: int) -> tuple[float, int, Array]:
        """Run a batch. Returns its work, its number of tasks, and its best value and entries."""
        backend, fresh = self._backend, not self._pending
        if fresh:
            tasks = np.zeros((min(self._batch, self._modulus - self._next), 5), np.int64)
            tasks[:, 0] = self._next + np.arange(len(tasks))
            tasks[:, 2], tasks[:, 4] = self._capacity, self._probes
            self._next += len(tasks)
        else:
            tasks = np.array(self._pending[-self._batch :], np.int64)
            del self._pending[-self._batch :]
        is_open = tasks[:, 4] == _WHOLE
        tasks[is_open, 4] = tasks[is_open, 3] + self._probes
        with backend.active():
            counts, found = (backend.xp.empty((len(tasks), k), np.int64) for k in (3, 5))
            backend.launch_teams(
                "join_classes", len(tasks), _LANES, self._scratch, tasks=backend.put(tasks),
                to_beat=to_beat, counts=counts, found=found, **self._arguments,
            )  # fmt: skip
            counts, found = backend.get(counts), backend.get(found)
        self._follow(tasks, counts, is_open | fresh)
        pairs = (np.minimum(tasks[:, 2::2], counts[:, :2]) - tasks[:, 1::2]).sum()
        work = THRESHOLDS.per_pair * pairs + THRESHOLDS.per_step * counts[:, 2].sum()
        work = float(work + THRESHOLDS.per_run * self._runs * len(tasks))
        fitting = int(THRESHOLDS.launch * backend.speed() * len(tasks) / work)
        self._batch = max(backend.walkers(), min(4 * self._batch, fitting))
        self._spent += work
        return work + THRESHOLDS.per_launch, len(tasks), found[found[:, 0].argmax()]

    def _follow(self, tasks: Array, counts: Array, leads: Array) -> None:
        """A leading task hands on to the next right range, or else to the next left range."""
        is_cut = leads & (counts[:, :2] > tasks[:, 2::2]).any(axis=1) & counts[:, :2].all(axis=1)
        for k in np.flatnonzero(is_cut):
            wanted, left_first, left_last, _, right_last = tasks[k].tolist()
            if counts[k, 1] > right_last:
                self._pending.append((wanted, left_first, left_last, right_last, _WHOLE))
            else:
                self._pending.append((wanted, left_last, left_last + self._capacity, 0, _WHOLE))
        for k in np.flatnonzero(counts[:, 2] > self._budget):
            wanted, left_first, left_last, first, last = tasks[k].tolist()
            last = min(last, int(counts[k, 1]))
            size = -((first - last) // _PIECES)
            for begin in range(first, last, size):
                self._pending.append(
                    (wanted, left_first, left_last, begin, min(begin + size, last))
                )
