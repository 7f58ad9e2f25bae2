"""Solutions of choices in near-linear time. They can break rows, which a walk then mends."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array
from .choices import Choices
from .context import Context, rough_order
from .prices import priced
from .work import Making, passes

_TINY = 1e-30
_MENDINGS = 3  # passes; a later one finds the moves that an earlier one made room for


def first_point(context: Context, choices: Choices) -> Making[Array]:
    """From the options that strain the rows least, take others by their gain for the strain."""
    price = np.zeros(len(choices.lower))
    for sign, side in ((1, choices.upper), (-1, choices.lower)):
        price += sign / np.maximum(np.abs(side), choices.mean_size)
    price[np.isfinite(choices.lower) & np.isfinite(choices.upper)] = 0
    ease, picked, _ = priced(context, choices, np.zeros(len(choices.gain)), price)
    yield passes(20, choices.size / 4)
    start = picked[choices.choice]
    gain = choices.gain - choices.gain[start]
    order = rough_order((ease[start] - ease + _TINY) / np.maximum(gain, _TINY))
    yield passes(16, len(gain))
    return (yield from improved(context, choices, picked, order))


def priced_point(context: Context, choices: Choices, picked: Array, loss: Array) -> Making[Array]:
    """From `picked`, take options by rising loss."""
    order = rough_order(loss)
    yield passes(8, len(loss))
    return (yield from improved(context, choices, picked, order))


def improved(context: Context, choices: Choices, picked: Array, order: Array) -> Making[Array]:
    """Take each option that mends rows, or gains and breaks none. Without a broken row, only the
    options that gain are looked at, and that pass is the last."""
    picked, activity = picked.copy(), choices.activity(picked)
    state = {"weight": 1 / choices.mean_size, "picked": picked, "activity": activity}
    for _ in range(_MENDINGS):
        before = picked.copy()
        if is_feasible := not choices.excess(activity).any():
            order = order[(choices.gain > choices.gain[picked][choices.choice])[order]]
        yield passes(12, choices.size / 6)
        yield from context.go_through("pick_greedily", order, **choices.tables, **state)
        if is_feasible or (picked == before).all():
            break
    return picked
