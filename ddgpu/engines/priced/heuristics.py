"""Good solutions from the priced diagram's paths: by diving, and by searching where they differ."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Generator, Iterator

import numpy as np

from ...backends import Backend
from ...model.arrays import Array
from ...search.tree import Outcome, Tree
from .form import FREE
from .points import Completion
from .root import Solved, solve_node
from .thresholds import THRESHOLDS

_SET_UP_WORK = 5e5  # of a smaller problem, besides its entries
_ENTRY_WORK = 20.0


class Heuristics:
    def __init__(
        self, root: Solved, complete: Completion, backend: Backend, reach: float, seed: int,
        incumbent: Callable[[], tuple[float, Array | None]],
    ) -> None:  # fmt: skip
        self._root, self._complete, self._backend, self._reach = root, complete, backend, reach
        self._incumbent, self._rng = incumbent, np.random.default_rng(seed)
        self._set_up_work = _SET_UP_WORK + _ENTRY_WORK * root.form.layout.form.A.nnz

    def outcomes(self) -> Iterator[Outcome]:
        """An endless search, in short pieces."""
        share, dives = THRESHOLDS.neighbourhood, itertools.count()
        for turn in itertools.count():
            best, x = self._incumbent()
            if (state := self._root.state_above(best)) is None:
                return
            period = 2 if self._root.is_far_above(best) else THRESHOLDS.dive_period
            if x is None or turn % period == 0:
                yield from self._dive(state, next(dives))
            else:
                is_exhausted = yield from self._search(self._near(state, x, share))
                share = min(1.0, share * 1.3) if is_exhausted else share / 1.3

    def _dive(self, state: Array, turn: int) -> Iterator[Outcome]:
        """Take what the paths agree on and one column more. A dead end is tried again with less."""
        root, form = self._root, self._root.form.layout.form
        if turn == 0:  # the likeliest columns are enough, and far cheaper
            is_open = (state == FREE) & ~form.continuous
            core = THRESHOLDS.core_per_row * root.form.shape[0]
            if is_open.sum() > core:
                state[is_open & (root.forced[:, 1] < np.sort(root.forced[is_open, 1])[-core])] = 0
        brancher = root.brancher(state, self._complete, self._reach).load(self._backend)
        yield Outcome(0, work=self._set_up_work)
        start, layout = brancher.root().children, brancher.form.layout
        stack, failures = [(start.states[0], start.prices[0])], 0
        one_step = THRESHOLDS.dive._replace(iterations=1)
        while stack and failures < THRESHOLDS.dead_ends:
            best = self._incumbent()[0]
            node, outcome = solve_node(brancher, *stack.pop(), best, THRESHOLDS.dive)
            yield outcome
            if node is None:
                failures += 1
                continue
            is_open = (node.state == FREE) & ~layout.form.continuous
            if turn % 2 and (is_open & ~layout.is_switch).any():
                is_open &= ~layout.is_switch  # a dive that shut blocks early has found no room
            is_sure = is_open & (node.average >= THRESHOLDS.agreement)
            score = node.average + (turn > 0) * THRESHOLDS.noise * self._rng.random(len(is_open))
            is_torn = is_open & ~is_sure & (node.average > 1 - THRESHOLDS.agreement)
            score = np.where(is_open, score + is_torn * (2 + 2 * layout.is_switch), -1.0)
            column = int(score.argmax())
            children = np.repeat(node.state[None], 3, axis=0)
            children[:, column] = 0, 1, 1
            block = int(np.searchsorted(layout.block_start, column, side="right")) - 1
            if block < layout.knapsacks and not is_torn.any() and not is_sure[column]:
                # The paths agree on nothing, as among alike bins. One of them fills this block.
                path, outcome = solve_node(brancher, children[1], node.prices, best, one_step)
                yield outcome
                own = slice(*layout.block_start[block : block + 2])
                is_sure[own] |= is_open[own] & (path.average[own] == 1) if path else False
            children[2, is_sure] = 1
            stack += [(child, node.prices) for child in children[: 2 + is_sure.any()]]
            if not is_torn.any():  # the paths may be a solution, but for a slack or a few columns
                is_free = (node.state == FREE) & ~layout.form.continuous
                whole = np.where(is_free, node.average > 0.5, node.state).astype(np.int8)
                yield solve_node(brancher, whole, node.prices, best, one_step)[1]

    def _near(self, state: Array, x: Array, share: float) -> Array:
        """Keep a solution's columns at 1, but for a share: first those that the paths leave out."""
        ones = np.flatnonzero((self._root.form.state_of(x) == 1) & (state == FREE))
        noise = THRESHOLDS.noise * self._rng.random(len(ones))
        order = np.argsort(self._root.average[ones] + noise)
        state[ones[order[int(share * len(ones)) + 1 :]]] = 1
        return state

    def _search(self, state: Array) -> Generator[Outcome, None, bool]:
        """Returns whether the nodes sufficed."""
        best = self._incumbent()[0]
        reach = max(self._root.bound - best, 0.0)
        tree = Tree(self._root.brancher(state, self._complete, reach).load(self._backend), best)
        yield Outcome(0, work=self._set_up_work)
        while tree.stack and tree.nodes < THRESHOLDS.neighbourhood_nodes:
            nodes, work = tree.nodes, tree.step()
            yield Outcome(tree.nodes - nodes, None, tree.best, tree.x, work)
        return not tree.stack
