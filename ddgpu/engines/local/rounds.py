"""Methods take turns, and those that have lately gained most for their work get the most."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ...model.arrays import Array
from ...search.engine import Steps
from .incumbent import Incumbent
from .thresholds import THRESHOLDS
from .work import Making, counted


@dataclass(eq=False)
class Method:
    """`round(work)` starts from the incumbent of the moment, and says whether to call it again."""

    round: Callable[[float], Making[bool]]
    weight: float = 1.0  # its share while nothing gains
    debt: float = 0.0  # its work, each round divided by its share
    rates: list[float] = field(default_factory=lambda: [0.0] * 3)  # of gain for work, by round

    @property
    def rate(self) -> float:
        """Later rounds count for far more, since gains shrink quickly."""
        return sum(rate * 8**k for k, rate in enumerate(self.rates))


def take_turns(
    methods: list[Method], incumbent: Incumbent, value_of: Callable[[Array], float], least: float
) -> Steps:
    """`least` is the work below which a round is mostly set-up."""
    total = 0.0
    while methods:
        yield from incumbent.catch_up(value_of)
        method, before = min(methods, key=lambda method: method.debt), incumbent.value
        work = max(THRESHOLDS.first_round, least, THRESHOLDS.round_share * total)
        goes_on, done = yield from counted(method.round(work))
        done = max(done, work / 4)
        total += done
        gain = incumbent.value - before if before > -math.inf else 0.0
        method.rates = [*method.rates[1:], gain / done]
        top = max(other.rate for other in methods)
        share = max(method.rate / top if top else 1.0, THRESHOLDS.least_share)
        method.debt += done / (share * method.weight)
        if not goes_on:
            methods.remove(method)
