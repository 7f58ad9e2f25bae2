"""Dynamic programs, which DIDPPy gets with the same states, successors, bounds and dominance."""

from __future__ import annotations

from functools import partial

from ..program_models import Knapsack, SequentialOrdering, Tardiness, TimeWindows

FAMILIES = {
    "programs": {
        **{
            f"windows-n{n}w{width}": partial(TimeWindows, n, width)
            for n, width in ((30, 340), (45, 280), (70, 220))
        },
        **{
            f"ordering-n{n}p{percent}": partial(SequentialOrdering, n, percent / 100)
            for n, percent in ((26, 6), (38, 11), (70, 14))
        },
        **{
            f"tardiness-n{n}t{percent}": partial(Tardiness, n, percent / 100)
            for n, percent in ((34, 80), (36, 60), (36, 40))
        },
        **{
            f"knapsack-n{n}r{largest}": partial(Knapsack, n, largest)
            for n, largest in ((80, 10_000), (200, 1000), (400, 300))
        },
    }
}
