"""From a general program to its tree: its order, and the prices of its rows."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..formulations.orders import narrow_order
from ..formulations.packing import greedy_point
from ..formulations.program import Program, Scale
from ..formulations.rows import priced_rows
from ..formulations.slots import Kind, Slots
from ..model.arrays import Array
from .duals import Dual, is_refuted, relaxation
from .explorer import Explorer, Steps
from .goal import Goal
from .knapsacks import FEW_ROWS, is_multiple_choice, search_knapsacks
from .layers import Layers
from .tree import Tree

_FEW_BITS = 20  # in a point of the box; up to here, even enumeration is faster than an LP
_NARROW = 4096  # candidates per layer


def search_layers(
    explorer: Explorer, goal: Goal, program: Program, scale: Scale, slots: Slots | None = None
) -> Steps:
    """`slots` gives the order, if one has been found."""
    explorer.style = "exact layers"
    goal.prove(Dual(program, np.zeros(len(program.rhs))).bound)
    if slots is None:
        goal, program = goal.on_free(program)
        yield
        order = narrow_order(program.A)
        yield
        slots = Slots(program, order)
    n, m = len(program.weights), len(program.rhs)
    has_groups = is_multiple_choice(program)
    is_thin = not has_groups and (
        slots.bits + 16 * slots.integers <= 128 and (slots.last - slots.first).sum() < n * m / 2
    )
    is_knapsack = has_groups or (m <= FEW_ROWS and slots.integers > slots.bits and not is_thin)
    lengths = np.diff(program.A.indptr)[slots.kind == Kind.INTEGER]
    is_dense = is_knapsack and program.is_binary and bool(2 * lengths.mean() >= n)
    explorer.is_at_home = is_thin or is_dense
    if not (is_thin or has_groups) and min(n, m) > FEW_ROWS:
        explorer.doubt = (
            f"no packing or band: {slots.bits + slots.integers:,} rows are open at once"
        )
    yield
    tactics = explorer.tactics

    def plant(prices: Array | None, is_patient: bool = False) -> Tree:
        formulate = partial(priced_rows, slots, prices)
        return explorer.plant(
            Layers(formulate, scale, tactics, explorer.stack_bytes, is_patient), goal
        )

    tree = None
    if is_thin:  # one pass over a narrow diagram is faster than the LP or a heuristic
        if tactics.heuristics and (x := greedy_point(program)) is not None:
            goal.offer(x)
        tree = plant(None, goal.to_beat() > -math.inf)
        yield from explorer.explore(tree, goal, _NARROW * n)
        if not tree.stack:
            return
    is_small = np.log2(program.domains.sizes).sum() <= _FEW_BITS
    if tactics.lagrangian and not is_small and m and explorer.run.seconds_left > 0.1:
        lp = relaxation(explorer, program)
        goal.prove(Dual(program, lp.duals).bound)
        if lp.value == -math.inf and is_refuted(explorer, program):
            return
        yield
        if lp.x is not None and is_knapsack:
            yield from search_knapsacks(explorer, goal, program, scale, lp)
            return
        if lp.duals.any() and (tree is None or len(tree.stack) > 1):
            tree = plant(lp.duals[None])
    yield from explorer.explore(tree or plant(None), goal)
