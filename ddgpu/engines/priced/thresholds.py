"""The priced engine's thresholds, each with what it trades."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ...search.engine import MILLISECOND


class Descent(NamedTuple):
    """How a node's prices move. A step aims `step_size` times the gap below the best bound."""

    iterations: int = 24  # more give a better bound, and so fewer but dearer nodes
    stall_limit: int = 3  # steps without a better bound before the step size shrinks
    deflection: float = 0.7  # the share of the old direction; more damps zigzags, and turns later
    step_size: float = 1.5
    least_step_size: float = 0.0  # below this the prices count as settled
    most_step_size: float = 4.0
    growth: float = 1.0  # of the step size, with each better bound
    shrinkage: float = 0.7
    least_share: int = 200  # of 4096: the latest path's part in the averages
    again: float = 0.6  # a node is solved again if less than this share of it stays free


_NODE = Descent()
_FLAT_NODE = Descent(16, 2)
_TOP = Descent(100, 6, step_size=1.0, least_step_size=0.01, growth=1.05)
_ROOT = Descent(200, 6, 0.8, 1.0, 0.02, 1e3, growth=1.1, shrinkage=0.6, least_share=80)
_LONE_ROOT = _ROOT._replace(iterations=400, stall_limit=30, deflection=0.9, least_step_size=1e-5)
_DIVE = Descent(30, 5, step_size=0.9, growth=1.1, again=0.0)


@dataclass(frozen=True)
class Thresholds:
    # The bound.
    root: Descent = _ROOT  # starts from a guess, and its marginals serve every tree
    lone_root: Descent = _LONE_ROOT  # where no search follows, so that the last digits count
    root_launches: int = 30  # each starts again from the best prices; the last rarely add much
    launch_work: float = 30 * MILLISECOND  # of one node; limits are heeded between launches
    lp_share: float = 0.1  # the LP's duals are tried once they cost this share of the work so far
    top: Descent = _TOP  # a tree's first node, whose prices all others start from
    top_share: float = 0.03  # of a large tree's work, which goes into longer steps at that node
    node: Descent = _NODE
    flat_node: Descent = _FLAT_NODE  # under equal costs, where later steps rarely gain
    margin: float = 0.1  # of the root's gap: how far past the cutoff a node's steps aim
    width: int = 1024  # of a knapsack's table; wider is exact for larger capacities, and slower
    table_cells: int = 1 << 20  # long knapsacks get narrower tables, to stay in the cache
    norm_power: float = 0.25  # long rows' steps shrink by this power of their square norm

    # The trees.
    prior: float = 8.0  # unit moves: how much the usual drop counts in a pseudocost; less is noisy
    closed_drop: float = 1.2  # a closed child is taken to have lost this many times what it had to
    step_work: float = 1.5 * MILLISECOND  # more saves Python's time, and finds solutions later
    least_gpu_nodes: int = 48  # a GPU takes as long for one node as a core for this many
    first_step: float = 0.2  # of a usual loss: how far below the bound the first cutoff lies
    last_step: float = 0.5  # of a step: an incumbent this near below a cutoff takes its place
    stale_step: float = 1.0  # the same once the heuristics have stalled, so that it is likely best
    tree_growth: float = 4.0  # of each cutoff's tree over the last; less repeats more work
    step_growth: float = 2.0  # at most, from one step to the next; more often passes the optimum
    overshoot: float = 3.0  # a tree this many times larger than expected is left for a smaller one
    small_tree: float = 2 * MILLISECOND  # the growth of smaller trees says nothing
    most_growth: float = 100.0  # a forecast past this mostly shows that the incumbent is poor
    regrouped_tree: float = 60 * MILLISECOND  # for a larger tree, groups are sought anew
    regrouping_share: float = 0.15  # of its work; more pays for wider diagrams
    least_progress: float = 0.01  # of a tree, before its size is estimated from it

    # The heuristics.
    heuristic_delay: float = 40 * MILLISECOND  # a solve that is shorter needs no incumbent
    heuristic_share: float = 0.1  # of the work; more finds solutions sooner, and proofs later
    first_share: float = 0.35  # the same until there is an incumbent
    stale_share: float = 0.03  # and once they have found nothing in two thirds of their work
    dive: Descent = _DIVE
    dive_period: int = 8  # turns; the others search near the incumbent, which is less diverse
    core_per_row: int = 5  # columns that the first dive keeps; fewer are quicker, and may fail
    far: float = 50  # usual profits; an incumbent this far below the bound counts as none
    dead_ends: int = 20  # after which a dive gives up
    agreement: float = 0.8  # a dive takes the columns that this share of the paths take
    noise: float = 0.3  # in later dives' choices, and in which columns are let go
    neighbourhood: float = 0.3  # of the incumbent's columns that are let go at first
    neighbourhood_nodes: int = 100  # more search larger neighbourhoods, and fewer of them

    # The fit.
    most_entries: int = 1 << 27  # the kernel's indices have 32 bits
    most: float = 0.8  # the share of the columns or rows that makes a model one of a kind
    side_rows: int = 10  # rows of other kinds that leave the fit as it is, and
    side_share: float = 0.1  # this many more for each plain row
    rows_per_item: float = 2  # plain rows per column of a knapsack; more are conflicts, not jobs
    few_columns: int = 64  # up to here a covering's tree is small even under a weak bound
    few_rows: int = 50  # a larger partitioning with side rows is left mostly to general solvers
    columns_per_row: int = 5  # a partitioning with fewer is a puzzle, in which prices say little


THRESHOLDS = Thresholds()
