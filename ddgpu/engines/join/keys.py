"""The keys on which the halves are joined, and what that join would cost.

A *key* is a narrow form, and its *targets* are the values that it may take. They become one more
stage, so that a solution's options add up to zero in every key. A form with a wide range is first
divided and rounded, which leaves a few targets however large its numbers are. Forms that are no
keys are checked at each match.

Estimates take the forms to be normal. For work, their ranges are taken to be central, where matches
are most. For solutions, a range that lies far from its form's mean counts as that much rarer.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array
from .ranges import Box, Ranges
from .stages import Stages, reach
from .thresholds import THRESHOLDS

PEAK = math.sqrt(2 * math.pi)  # a normal density is at most 1 / (PEAK * deviation)
_MOST_BITS = 900.0  # keeps estimates within floats


@dataclass(frozen=True, eq=False)
class Design:
    box: Box
    forms: list[int]
    keys: Array  # [option, key]
    targets: list[Array]  # stages of [option, key]
    targets_count: float  # of all keys together
    match_bits: float
    work: float
    solution_bits: float  # the logarithm of the expected number of solutions
    miss_bits: float  # how many more there would be if the ranges were central
    hard_bits: float  # how unlikely a point is to hit the rows that are hard to hit


def design(stages: Stages, ranges: Ranges, box: Box) -> Design:
    """Take keys, the most selective first, while they save more matches than they add pairs."""
    low, high = box[0][0].tolist(), box[1][0].tolist()
    widths = np.array([b - a + 1.0 for a, b in zip(low, high, strict=True)])[: len(stages.low) - 1]
    rest = stages.deviations[:, :-1].copy()  # what the keys so far leave open
    noise = 1e-12 * np.linalg.norm(rest, axis=0)
    mean = stages.means[:-1].copy()  # where the keys so far leave it
    miss_bits = 0.0
    forms: list[int] = []
    keys, apart = [], []
    cases, together = box, np.zeros((1, 0), np.int64)
    targets, match_bits, hard_bits, solution_bits = 1.0, stages.bits, 0.0, stages.bits
    for _ in widths:
        spread = np.linalg.norm(rest, axis=0)
        bits = np.log2(np.maximum(PEAK * spread * (spread > noise) / widths, 1))
        form = int(np.where(widths == 1, 2**10 * bits, bits).argmax())
        if not bits[form]:
            break
        miss = (min(max(mean[form], low[form]), high[form]) - mean[form]) / spread[form]
        miss_bits += miss**2 / math.log(4)
        key, values, unit, slip = _rounded(stages, form, low[form], high[form])
        gain = math.log2(max(1, PEAK * spread[form] / (unit * max(1, len(values)))))
        more = work_of(stages.bits, targets * len(values), match_bits - gain)
        if len(values) > 1 and more >= work_of(stages.bits, targets, match_bits):
            noise[form], solution_bits = math.inf, solution_bits - bits[form]
            continue
        kept = 1.0  # the share of the combinations of targets that propagation leaves
        if len(values) == 1 or len(together) * len(values) > THRESHOLDS.targets:
            apart.append((len(forms), values))
            together = np.pad(together, ((0, 0), (0, 1)))
        else:
            column = np.tile(values, len(together))
            floor, ceiling = (np.repeat(side, len(values), axis=0) for side in cases)
            floor[:, form] = np.maximum(floor[:, form], column * unit + slip[0])
            ceiling[:, form] = np.minimum(ceiling[:, form], column * unit + slip[1])
            cases, left = ranges.propagate((floor, ceiling))
            together = np.column_stack([np.repeat(together, len(values), axis=0), column])[left]
            kept = max(1, len(left)) / max(1, len(column))
        forms.append(form)
        keys.append(key)
        targets *= len(values) * kept
        match_bits += math.log2(kept) - gain
        solution_bits += math.log2(kept) - bits[form]
        hard_bits += bits[form] * (bits[form] >= THRESHOLDS.row_bits)
        direction = rest[:, form] / spread[form]
        mean += miss * (direction @ rest)
        rest -= np.outer(direction, direction @ rest)
        noise[form] = math.inf
    # If every match is a solution, the kernel skips all that cannot improve on the best.
    is_exact = len(forms) == len(widths) and targets == 1 and not len(stages.price)
    checked_bits = min(match_bits, stages.bits / 2) if is_exact else match_bits
    lists = [together, *(np.outer(v, np.arange(len(forms)) == k) for k, v in apart)]
    return Design(
        box, forms, np.array(keys, np.int64).reshape(len(forms), len(rest)).T, lists,
        targets, match_bits, work_of(stages.bits, targets, checked_bits),
        solution_bits - miss_bits, miss_bits, hard_bits,
    )  # fmt: skip


def _rounded(
    stages: Stages, form: int, low: int, high: int
) -> tuple[Array, Array, int, tuple[int, int]]:
    """A key, its targets, its unit, and the ends of `form - unit * key`."""
    exact = stages.activity[:, form]
    if high - low <= len(stages.sizes) // 4:  # rounding would leave about as many targets
        return exact, np.arange(low, high + 1), 1, (0, 0)
    unit = (high - low) // 2 + 1
    key = (exact + unit // 2) // unit
    least, greatest = map(int, reach(exact - key * unit, stages.first))
    values = np.arange(-((greatest - low) // unit), (high - least) // unit + 1)
    return key, values, unit, (least, greatest)


def work_of(bits: float, targets: float, match_bits: float) -> float:
    pairs = 2 * math.sqrt(2 ** min(bits, _MOST_BITS) * targets)
    matches = 2 ** min(match_bits, _MOST_BITS)
    # Lists are as long as makes their cost equal to that of their runs, while memory allows.
    per_run = math.sqrt(THRESHOLDS.per_run * THRESHOLDS.per_entry / THRESHOLDS.host_class)
    per_pair = THRESHOLDS.per_pair + 2 * per_run
    return THRESHOLDS.per_design + per_pair * pairs + THRESHOLDS.per_match * matches
