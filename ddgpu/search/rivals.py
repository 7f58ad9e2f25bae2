"""Long arcs on one packing program. Once a tree proves large, other ways to cover are sampled."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from ..formulations.covers import clique_order
from ..formulations.packing import Packing
from ..formulations.prices import efficiency, price_pool
from .explorer import Explorer, Steps
from .goal import Goal
from .long_arcs import LongArcs
from .tree import Tree

RIVAL_ITEMS = 2048  # with more, making a rival takes too long
_NODES_BEFORE_PRICES, _NODES_BEFORE_ORDERS = 1 << 12, 1 << 17
_WORTH_PRICES = 1 << 19  # nodes left; fewer are done sooner than prices are found and tried
_TRIAL_NODES = {True: 1 << 20, False: 1 << 16}  # alone, or with workers that wait meanwhile
_ENDLESS = 1e8  # nodes; with more left, a far better bound counts for more than an estimate

Choosing = Generator[None, None, Tree]


def search_whole(explorer: Explorer, goal: Goal, packing: Packing) -> Steps:
    n, tactics = len(packing.profit), explorer.tactics
    explorer.style = "long arcs under a clique cover"
    yield
    brancher = LongArcs(packing, tactics)
    yield
    tree = explorer.plant(brancher, goal)
    if len(packing.capacity) and tactics.lagrangian and n <= RIVAL_ITEMS:
        yield from explorer.explore(tree, goal, _NODES_BEFORE_PRICES)
        if tree.stack and _prospects(tree, goal)[0] > _WORTH_PRICES:
            tree = yield from _priced_or(tree, explorer, goal, packing)
    if tree.brancher.pool == 1:
        yield from explorer.explore(tree, goal, _NODES_BEFORE_ORDERS * (4 / max(4, n / 64)) ** 2)
        if tree.stack and n <= RIVAL_ITEMS and _prospects(tree, goal)[0] > tree.nodes:
            for order in (np.arange(n), clique_order(packing)):
                yield
                rival = explorer.plant(LongArcs(packing, tactics, order=order), goal)
                tree = yield from _better(tree, rival, explorer, goal)
    yield from explorer.explore(tree, goal)


def _priced_or(tree: Tree, explorer: Explorer, goal: Goal, packing: Packing) -> Choosing:
    if not (pool := price_pool(packing)).any():
        return tree
    yield
    # Efficient items go last: they get the arcs, and the rest is covered the more cheaply.
    order = np.argsort(efficiency(packing, pool[0]), kind="stable")
    rival = explorer.plant(LongArcs(packing, explorer.tactics, pool, order), goal)
    yield from explorer.explore(rival, goal, 1)  # its heuristic knows the prices too
    return (yield from _better(tree, rival, explorer, goal))


def _better(tree: Tree, rival: Tree, explorer: Explorer, goal: Goal) -> Choosing:
    if not (tree.stack and rival.stack):
        return rival if tree.stack else tree
    (work, gap), (rival_work, rival_gap) = _prospects(tree, goal), _prospects(rival, goal)
    if 4 * rival_work < work and rival_work < _TRIAL_NODES[explorer.is_alone]:
        # Samples can miss the heavy part of a tree, so the rival has to prove itself.
        nodes = min(2 * rival_work + 4096, work / 4) / rival.brancher.pool
        yield from explorer.explore(rival, goal, rival.nodes + nodes)
        if not rival.stack:
            return rival
        rival_work, rival_gap = _prospects(rival, goal)
    is_smaller = 16 * rival_work < work < math.inf and rival_gap < 2 * gap
    is_tighter = 3 * rival_gap < gap and work > min(rival_work, _ENDLESS)
    return rival if is_smaller or is_tighter else tree


def _prospects(tree: Tree, goal: Goal) -> tuple[float, float]:
    """The covers that a tree is expected to take yet, and its gap."""
    tree.raise_best(goal.to_beat())
    with tree.brancher.backend.active():
        work = tree.nodes_left() * tree.brancher.pool
        if tree.x is not None:
            goal.offer(tree.x)
        return work, tree.bound() - tree.best
