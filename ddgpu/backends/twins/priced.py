"""The twin of `priced.cu`. Nodes differ in what is left of them, so it takes one at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...model.arrays import Array
from .priced_blocks import find_losses, longest_path
from .priced_groups import IMPOSSIBLE, Diagrams
from .priced_node import CONTINUOUS, FREE, NEVER, ROUNDED, SWITCH, Node, propagate

_CLOSED, _OPEN, _LEAF = range(3)
_ALWAYS = 1 << 15


def bound_priced(teams: int, a: Any) -> None:
    for i in range(teams):
        _Search(a, i).run()


def _whole(values: Array, most: float) -> Array:
    return np.rint(np.maximum(np.minimum(values, most), -most)).astype(np.int64)


class _Search:
    def __init__(self, a: Any, i: int) -> None:
        self.a, self.i, self.found, self.touched, self.cells = a, i, NEVER, 0, 0
        self.state, self.price = a.states[a.parents[i]].copy(), a.prices[a.parents[i]].copy()
        self.step_size = 0.0
        if (decision := a.decisions[i]) >= 0:
            self.state[decision >> 1] = decision & 1

    def run(self) -> None:
        a, i, state = self.a, self.i, self.state
        status, bound, branch = _CLOSED, -NEVER, [NEVER] * 4
        is_alive = propagate(a, state)
        while is_alive:
            node = Node(a, state)
            self.touched += 4 * (a.columns + 4 * a.rows) + 16 * node.live.nnz
            if (groups := Diagrams(a, node, state)).is_lost:
                break
            self.touched += 16 * groups.nodes
            bound, length = min(bound, self._descend(node, groups)), NEVER
            if bound >= a.target:
                length, loss = find_losses(a, node, groups, node.set_prices(self.price[node.rows]))
            self.cells += node.cells
            if length < a.target or (fixed := self._fix(node, loss, length)) < 0:
                break
            if not propagate(a, state):
                break
            slot, left = self._branching_slot(node, loss), (state[node.columns] == FREE).sum()
            if fixed and (slot < 0 or left < a.again * len(node.columns)):
                continue
            status, is_alive = _LEAF if slot < 0 else _OPEN, False
            a.new_states[i], a.new_prices[i] = state, self.price
            if a.explains:
                a.marginals[i, node.columns] = np.column_stack([*(length - loss), node.average])
            if status == _OPEN:
                takes = int(2 * node.average[slot] >= _ALWAYS)
                bounds = np.minimum(bound, length - loss[[takes, 1 - takes], slot])
                branch = [2 * node.columns[slot] + takes, *bounds, node.average[slot]]
        bound = NEVER if status == _CLOSED else bound
        step_size = np.float64(self.step_size).view(np.int64)
        a.reports[i] = status, bound, *branch, self.found, step_size, self.touched, self.cells

    def _descend(self, node: Node, groups: Diagrams) -> int:
        a, least, most, scale = self.a, node.least_price, node.most_price, node.scale
        price = self.price[node.rows] = np.clip(self.price[node.rows], least, most)
        best, stalls, direction, self.step_size = -NEVER, 0, np.zeros(len(price)), a.step_size
        for turn in range(a.iterations):
            if self.step_size < a.least_step_size:
                break
            bound, path = longest_path(a, node, groups, node.set_prices(price))
            self.touched += 2 * len(path) + 12 * len(price) + node.live.nnz + 2 * groups.nodes
            if bound < a.target:
                return bound
            if bound < best:
                best, stalls, self.price[node.rows] = bound, 0, price
                self.step_size = min(self.step_size * a.growth, a.most_step_size)
            elif (stalls := stalls + 1) == a.stall_limit:
                stalls, self.step_size = 0, self.step_size * a.shrinkage
            share = max(4096 // (turn + 1), a.least_share)
            node.average += (path * _ALWAYS - node.average) * share >> 12

            load, kept = node.live @ path, a.deflection if turn else 0.0
            over, under = load - node.high, load - node.low
            broken = np.maximum(over, 0) + np.minimum(under, 0)
            excess = np.where(price > 0, over, np.where(price < 0, under, broken))
            direction = kept * direction + (1.0 - kept) * (excess * scale)
            moving = direction[price != np.where(direction > 0, most, least)]
            if not broken.any():
                self._keep(node, path)
            if not (norm := int(_whole(moving * moving * 1048576.0, 2.0**40).sum())):
                break
            reach = self.step_size * min(float(best) - float(a.target) + a.margin, a.reach)
            step = (reach + float(bound - best)) * (1.0 - a.deflection) * 1048576.0 / float(norm)
            move = _whole(step * direction * scale, 2.0**50)
            price = np.minimum(np.maximum(price + move, least), most)
        return best

    def _keep(self, node: Node, path: Array) -> None:
        value = node.fixed_profit + int(node.profit @ path)
        if value >= self.a.target and value > self.found:
            self.found, self.a.points[self.i] = value, self.state
            self.a.points[self.i, node.columns] = path

    def _fix(self, node: Node, loss: Array, length: int) -> int:
        """How many columns their losses fix, or -1 if one can take neither value."""
        is_binary = node.flags & CONTINUOUS == 0
        needs_one, needs_zero = (loss > min(length - self.a.target, IMPOSSIBLE - 1)) & is_binary
        if (needs_one & needs_zero).any():
            return -1
        is_idle = is_binary & (node.lengths == 0) & (node.flags & ROUNDED == 0)
        is_idle[: node.loose] = False
        value = np.where(needs_one | needs_zero, needs_one, node.reduced > 0)
        is_fixed = needs_one | needs_zero | is_idle
        self.state[node.columns[is_fixed]] = value[is_fixed]
        return int(is_fixed.sum())

    def _branching_slot(self, node: Node, loss: Array) -> int:
        is_open = (self.state[node.columns] == FREE) & (node.flags & CONTINUOUS == 0)
        spread = np.minimum(node.average, _ALWAYS - node.average)
        score = (spread + 16) * (node.lengths + 1.0) * (np.abs(node.profit - node.reduced) + 1)
        score *= loss.sum(axis=0) + self.a.margin
        a, moves = self.a, np.column_stack([node.average, _ALWAYS - node.average]) + _ALWAYS // 50
        own = a.pseudocosts[:-2].reshape(-1, 2, 2)[node.columns]
        drops = (own[..., 0] * a.pseudocosts[-2:] + a.prior) / (own[..., 1] + a.prior) * moves
        score *= np.square(drops[:, 0] * drops[:, 1])
        score = np.where(
            (node.flags & SWITCH > 0) & (spread > _ALWAYS // 32), 1e200 * spread, score
        )
        return int(np.where(is_open, score, -1.0).argmax()) if is_open.any() else -1
