"""Blocks of priced nodes, and the one launch that takes a block to its children."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...backends import Backend
from ...model.arrays import Array
from ...search.tree import Brancher, Outcome, transfer
from .form import FREE, NEVER, Form
from .points import Completion
from .pseudocosts import Pseudocosts
from .thresholds import THRESHOLDS, Descent

CLOSED, OPEN, LEAF = range(3)
STATUS, BOUND, DECISION, FIRST_BOUND, SECOND_BOUND, AVERAGE = range(6)
FOUND, STEP_SIZE, TOUCHED, CELLS, REPORT = range(6, 11)
ALWAYS = 1 << 15  # the average of a column that every path takes

_TOUCH_WORK, _CELL_WORK = 0.9, 0.18
_WIDE_COLUMNS = 1024  # from here four warps shorten a node by more than their barriers cost
_LARGEST_BLOCK = 1 << 14


@dataclass(frozen=True, eq=False)
class Nodes:
    """Each node is a parent and one decision. The most promising ones come last.

    The parents' arrays are on the backend and are shared between the parts of a block.
    """

    states: Array  # [parent, column]
    prices: Array  # [parent, row]
    parents: Array  # [node]
    decisions: Array  # [node]: 2 * column + value, or -1
    bounds: Array
    shares: Array  # [node]: its part of the whole tree, if siblings are taken to be alike
    former: Array  # [node]: the parent's bound on the profits
    moves: Array  # [node]: how far the decision is from the parent's average path

    @classmethod
    def of(cls, backend: Backend, states: Array, prices: Array, bound: float) -> Nodes:
        """Nodes that are their own parents, from host arrays."""
        count = len(states)
        own = np.arange(count), np.full(count, -1), np.full(count, bound), np.full(count, 1 / count)
        return cls(backend.put(states), backend.put(prices), *own, *np.zeros((2, count)))

    @property
    def size(self) -> int:
        return len(self.parents)

    @property
    def nbytes(self) -> int:
        return self.states.nbytes + self.prices.nbytes + 48 * self.size

    def bound(self) -> float:
        return float(self.bounds.max(initial=-math.inf))

    def only(self, chosen: Any) -> Nodes:
        own = self.parents, self.decisions, self.bounds, self.shares, self.former, self.moves
        return Nodes(self.states, self.prices, *(values[chosen] for values in own))

    def split(self, size: int) -> tuple[Nodes, Nodes]:
        cut = max(0, self.size - size)
        return self.only(slice(cut)), self.only(slice(cut, None))

    def sample(self, size: int) -> Nodes:
        return self.only(((np.arange(size) + 0.5) * self.size / size).astype(np.int64))

    def moved(self, source: Backend | None, target: Backend | None) -> Nodes:
        used, parents = np.unique(self.parents, return_inverse=True)
        used = source.put(used) if source else used
        states, prices = (transfer(a[used], source, target) for a in (self.states, self.prices))
        return replace(self, states=states, prices=prices, parents=parents)


class Bounded(NamedTuple):
    """What a launch made of some nodes. All but the reports stay on the backend."""

    reports: Array  # [node, REPORT]
    states: Array
    prices: Array
    points: Array
    marginals: Array  # [node, column]: the bounds at 0 and at 1, and the average; if asked for
    work: float


class PricedBrancher(Brancher):
    step_work = 1e5
    _arguments: dict[str, Any]
    _host: PricedBrancher | None  # beside a GPU
    _on_device = ("backend", "_arguments", "_host")

    def __init__(
        self, form: Form, complete: Completion, prices: Array, bound: float, reach: float,
        work: float = 0.0,
    ) -> None:  # fmt: skip
        """The root starts from `prices`. No step aims further than `reach` below its bound."""
        self.form, self._complete = form, complete
        self._prices, self._bound, self.reach = prices, bound, reach
        self.pseudocosts = Pseudocosts(form.shape[1])
        self._is_flat = len(np.unique(form.profit)) == 1  # then the drops are mostly noise
        self._node = THRESHOLDS.flat_node if self._is_flat else THRESHOLDS.node
        top, work = THRESHOLDS.top, min(THRESHOLDS.top_share * work, THRESHOLDS.launch_work)
        longer = int(min(max(work / form.iteration_work / top.iterations, 1), 20))
        self._top = top._replace(
            iterations=longer * top.iterations,
            stall_limit=top.stall_limit + 2 * (longer - 1),
            least_step_size=top.least_step_size / longer,
        )
        self.node_work = 10.0 * (form.layout.form.A.nnz + sum(form.shape)) + 1000

    def load(self, backend: Backend) -> PricedBrancher:
        twin = self._twin()
        twin.backend, host = backend, backend.host()
        twin._host = None if host is backend else self.load(host)
        twin._arguments = {
            name: backend.put(value) if isinstance(value, np.ndarray) else value
            for name, value in self.form.arguments().items()
        }
        return twin

    def root(self) -> Outcome:
        state = np.full((1, self.form.shape[1]), FREE, np.int8)
        return Outcome(0, Nodes.of(self.backend, state, self._prices[None], self._bound))

    def block_size(self, held_bytes: int) -> int:
        backend, (m, n) = self.backend, self.form.shape
        if backend.host() is backend:
            share = max(4, THRESHOLDS.step_work / self.node_work)
            wanted = share * (2 * backend.threads - 1)  # threads wait for the slowest at the end
        else:
            wanted = _LARGEST_BLOCK
        room = max(backend.store_bytes() - held_bytes, 0) // 16 // (2 * n + 8 * m + 128)
        return int(max(2, min(wanted, room, _LARGEST_BLOCK)))

    def least_share(self) -> int:
        return 2

    def join(self, blocks: list[Any]) -> Nodes | None:
        backend = self.backend
        if backend.speed() <= 1:  # one core gains less from a full step than the copy costs
            return None
        blocks = [block for block in blocks if block is not None]
        if len(blocks) == 1:
            return blocks[0]
        thin, rest = blocks[0].moved(backend, backend), blocks[1]
        rest = replace(rest, parents=rest.parents + len(thin.states))
        pairs = zip(vars(thin).values(), vars(rest).values(), strict=True)
        return Nodes(*((backend.xp if k < 2 else np).concatenate(p) for k, p in enumerate(pairs)))

    def evaluate(
        self, nodes: Nodes, best: float, descent: Descent, explains: bool = False
    ) -> Bounded:
        backend, form, count = self.backend, self.form, nodes.size
        (m, n), empty = form.shape, backend.xp.empty
        made = {
            "reports": empty((count, REPORT), np.int64),
            "new_states": empty((count, n), np.int8),
            "new_prices": empty((count, m), np.int64),
            "points": empty((count, n), np.int8),
            "marginals": empty((count * explains, n, 3), np.int64),
        }
        reach = math.ldexp(self.reach, form.shift)
        backend.launch_teams(
            "bound_priced", count, 128 if n >= _WIDE_COLUMNS else 32, form.scratch_bytes,
            **self._arguments, **descent._asdict(), **made,
            pseudocosts=backend.put(self.pseudocosts.values), prior=THRESHOLDS.prior,
            margin=THRESHOLDS.margin * reach, reach=reach, target=form.target(best),
            explains=int(explains), states=nodes.states, prices=nodes.prices,
            parents=backend.put(nodes.parents), decisions=backend.put(nodes.decisions),
        )  # fmt: skip
        reports = backend.get(made.pop("reports"))
        touched, cells = reports[:, TOUCHED:].sum(axis=0).tolist()
        work = _TOUCH_WORK * touched + _CELL_WORK * cells + count * (n + 4 * m)
        return Bounded(reports, *made.values(), work)  # type: ignore[call-arg]

    def solutions(self, made: Bounded, best: float) -> Outcome:
        """The best solution among the leaves, and the best path that met all rows."""
        reports, form, work = made.reports, self.form, made.work
        leaves, finder = np.flatnonzero(reports[:, STATUS] == LEAF), reports[:, FOUND].argmax()
        tries = [(reports[k, BOUND], k, made.states) for k in leaves]
        if reports[finder, FOUND] > NEVER:
            tries.append((reports[finder, FOUND], finder, made.points))
        found = Outcome(len(reports))
        for bound, k, states in sorted(tries, key=lambda entry: -entry[0]):
            if bound >= form.target(best):
                value, x = self._complete(form.point(self.backend.get(states[int(k)])))
                work += self._complete.work
                if value > best:
                    best, found = value, found._replace(value=value, x=x)
        return found._replace(work=work)

    def branch(self, block: Nodes, best: float) -> Outcome:
        cutoff = self.form.layout.form.scale.cutoff(best)
        if block.bounds.min() <= cutoff:
            block = block.only(block.bounds > cutoff)
        if not block.size:
            return Outcome(0, work=0.0)
        if (host := self._host) and block.size < THRESHOLDS.least_gpu_nodes:
            outcome = host.branch(block.moved(self.backend, host.backend), best)
            children = outcome.children.moved(host.backend, self.backend)
            return outcome._replace(children=children)
        made = self.evaluate(block, best, self._top if block.decisions[0] < 0 else self._node)
        self.node_work += (made.work / block.size - self.node_work) / 4
        reports = made.reports
        if block.decisions[0] >= 0 and not self._is_flat:
            drops = block.former - np.maximum(reports[:, BOUND], self.form.target(best))
            is_closed = reports[:, STATUS] == CLOSED
            drops[is_closed] *= THRESHOLDS.closed_drop * (best > -math.inf)
            self.pseudocosts.learn(block.decisions, drops, block.moves)
        parents = np.flatnonzero(reports[:, STATUS] == OPEN)
        parents = parents[np.argsort(reports[parents, BOUND], kind="stable")].repeat(2)
        is_first, own = np.arange(len(parents)) & 1, reports[parents]
        bounds = self.form.value(reports[parents, SECOND_BOUND - is_first])
        decisions = own[:, DECISION] ^ is_first ^ 1
        children = Nodes(
            made.states, made.prices, parents, decisions,
            np.minimum(bounds, block.bounds[parents]), block.shares[parents] / 2,
            own[:, BOUND] * 1.0, np.abs(own[:, AVERAGE] / ALWAYS - (decisions & 1)),
        )  # fmt: skip
        return self.solutions(made, best)._replace(children=children)
