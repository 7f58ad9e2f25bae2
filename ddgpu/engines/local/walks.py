"""Local search with row weights on a core, as a batch of walkers. `weighting.cu` has the steps."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...model.arrays import Array, owners, reduce_segments
from ...model.matrices import row_sums, with_int32_indices
from .choices import Choices, Core
from .context import Context
from .thresholds import COSTS, THRESHOLDS
from .work import Making, passes, scatter


class Walk:
    """All walkers begin at the core's point. Values are those of the core's options alone."""

    def __init__(self, context: Context, core: Core) -> None:
        self._context, self._core = context, core
        self._given: dict[str, Any] = {}
        size = 30 * core.choices.size
        self._walkers, self._cost = context.walkers(size), COSTS.walk * scatter(size)
        self.best, self.is_stuck = -np.inf, False

    def prepare(
        self, price: Array, tie: float, rate: float = 1.0, learnt: Array = 0.0
    ) -> Making[None]:
        """A row's first weight is a mean price and perhaps its own, or what an earlier walk has
        `learnt`. With a `rate` of 0 the objective counts for nothing until there is a solution."""
        core, choices, picked = self._core, self._core.choices, self._core.start
        tables = _tables(choices, core.short_rows)
        yield passes(50, choices.size / 2)
        worth = np.abs(price) * choices.mean_size
        usual = worth.mean() if worth.any() else np.abs(choices.gain).mean() or 1.0
        weight = (worth * self._context.rng.choice(THRESHOLDS.trust) + usual) / choices.mean_size
        unit, weight = THRESHOLDS.weight_step * weight, np.maximum(weight, learnt)
        activity, is_picked = choices.activity(picked), choices.flags(picked)
        excess = choices.excess(activity)
        score = _scores(choices, core.short_rows, is_picked, activity, weight)
        lists = [excess > 0, choices.gain[picked] < tables["top_gain"], np.zeros(len(picked), bool)]
        value = choices.value(picked)
        self.best = -np.inf if excess.any() else value
        state = {
            "picked": np.stack([picked, picked]), "is_picked": is_picked,
            "barred": np.zeros(len(picked), np.int32), "activity": activity, "weight": weight,
            "score": score, "lists": np.concatenate([_listed(flags) for flags in lists]),
            "counts": np.array([*(flags.sum() for flags in lists), 0, 0], np.int64),
            "value": np.array([value, self.best, rate]),
        }  # fmt: skip
        state = {name: np.repeat(own[None], self._walkers, axis=0) for name, own in state.items()}
        rules = {"unit": unit, "tie": tie, "seed": self._context.new_seed()}
        rules |= {"sample": THRESHOLDS.sample, "tenure": THRESHOLDS.tenure}
        self._given = self._context.put(tables | state | rules)
        yield passes(70, choices.size / 3)

    def advance(self, work: float) -> float:
        """Let each walker do about this much work, and return what they did in all."""
        context, given = self._context, self._given
        cost = self._cost * context.slowness
        budget = 1 + int(min(work, context.launch_work) / cost)
        lanes = self._core.choices.columns.nnz / max(given["rows"], 1)
        context.launch("walk_rows", self._walkers, lanes, 0, **given, budget=budget)
        done = context.get(given["counts"])[:, 4]
        self._bests = context.get(given["value"])[:, 1]
        self.best, self.is_stuck = self._bests.max(), bool((done < budget).any())
        return cost * int(done.sum()) + 24 * COSTS.call

    def learnt(self) -> tuple[float, Array]:
        """The first walker's rate and weights."""
        rate, weight = (self._context.get(self._given[name], 0) for name in ("value", "weight"))
        return float(rate[2]), weight

    def point(self) -> Array:
        """In the larger model: the best solution, or without one where a walker now is."""
        where = int(self._bests.argmax()), int(self.best > -np.inf)
        return self._core.lift(self._context.get(self._given["picked"], where))


def _tables(choices: Choices, short_rows: int) -> dict[str, Any]:
    columns = choices.columns
    members = with_int32_indices(sparse.csr_array(columns.T))
    least, most = (
        reduce_segments(f, members.data, members.indptr, 0.0) for f in (np.minimum, np.maximum)
    )
    short = row_sums(columns, (columns.indices < short_rows) * 1)
    return choices.tables | {
        "choices": len(choices.first_option) - 1, "options": len(choices.gain),
        "rows": len(choices.lower), "short_rows": short_rows, "first_option": choices.first_option,
        "top_gain": np.maximum.reduceat(choices.gain, choices.first_option[:-1]),
        "first_long": (columns.indptr[:-1] + short).astype(np.int32),
        "first_member": members.indptr, "member": members.indices, "member_size": members.data,
        "reach": np.maximum(most, -least), "common": np.where(least == most, most, 0),
    }  # fmt: skip


def _scores(
    choices: Choices, short_rows: int, is_picked: Array, activity: Array, weight: Array
) -> Array:
    columns = choices.columns
    option, row = owners(columns.indptr), columns.indices
    moved = activity[row] + np.where(is_picked[option], -columns.data, columns.data)
    relief = weight[row] * (choices.excess(activity)[row] - choices.excess(moved, row))
    return np.bincount(option, relief * (row < short_rows), len(is_picked)).astype(np.float64)


def _listed(flags: Array) -> Array:
    """The kernel's list of the flagged numbers: its items, and then each number's place."""
    items, place = np.zeros(len(flags), np.int32), np.where(flags, np.cumsum(flags) - 1, -1)
    items[: flags.sum()] = np.flatnonzero(flags)
    return np.append(items, place.astype(np.int32))
