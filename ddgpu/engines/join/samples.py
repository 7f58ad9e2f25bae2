"""Where solutions abound, a join over a few of the stages finds one, however many there are.

The other stages are fixed so that the keys' targets lie at the centre of what the few can reach.
"""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array
from .keys import Design
from .stages import Stages
from .thresholds import THRESHOLDS

_SWEEPS = 3  # over the fixed stages; each moves the centre closer


def all_options(stages: Stages) -> list[Array]:
    return np.split(np.arange(stages.first[-1]), stages.first[1:-1])


def sample_bits(stages: Stages, level: Design) -> float:
    return stages.bits - level.solution_bits - level.miss_bits + THRESHOLDS.plenty


def sample(stages: Stages, level: Design, bits: float, rng: np.random.Generator) -> list[Array]:
    """The options of each stage: all of them in stages of about `bits` in all, and else one."""
    options, order = all_options(stages), rng.permutation(len(stages.sizes))
    fixed = order[np.searchsorted(np.cumsum(np.log2(stages.sizes[order])), bits) + 1 :]
    # The keys aim at their centres, and other forms only at lying within their ranges.
    spread = np.linalg.norm(stages.deviations[:, :-1], axis=0) + 1
    activity = stages.activity[:, :-1] / spread
    low, high = (side[0, : len(spread)].astype(np.float64) / spread for side in level.box)
    margin = np.minimum((high - low) / 2, 1)
    taken = np.add.reduceat(activity, stages.first[:-1]) / stages.sizes[:, None]
    for stage in fixed:
        taken[stage] = activity[rng.choice(options[stage])]
    total, chosen = taken.sum(axis=0), list(options)
    for stage in np.tile(fixed, _SWEEPS):
        totals = total - taken[stage] + activity[options[stage]]
        miss = totals - np.clip(totals, low + margin, high - margin)
        best = (miss**2).sum(axis=1).argmin()
        chosen[stage] = options[stage][best : best + 1]
        total, taken[stage] = totals[best], activity[options[stage][best]]
    return chosen
