"""`simplify`: smaller, independent models with the same optimum, and the way back from them."""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ..model import GraphModel, Model, tolerances
from ..model.arrays import Array, offsets
from ..model.model import frozen
from .reductions import columns, conflicts, integrality, rows, slacks
from .reductions.components import TINY, components, gather, groups
from .reductions.problem import Infeasible, Problem, Stopped
from .reductions.steps import Step

REDUCTIONS: dict[Callable[[Problem], int], str] = {
    columns.fixed_columns: "fixed variables removed",
    rows.implied_rows: "rows or sides that the bounds imply",
    rows.singleton_rows: "rows that are bounds",
    rows.duplicate_rows: "duplicate rows",
    columns.dual_fixing: "variables fixed at their best bound",
    slacks.free_slacks: "slack variables without cost",
    slacks.two_sided_penalties: "soft rows split by side",
    slacks.priced_slacks: "variables replaced by their row",
    integrality.whole_columns: "continuous variables made integer",
    integrality.network_columns: "assignment shares made binary",
    slacks.defined_columns: "variables that an equality defines",
    slacks.shifted_penalties: "penalties counted from zero",
    rows.implied_bounds: "bounds that rows imply",
    columns.needless_values: "bounds cut to what the rows need",
    rows.large_coefficients: "large coefficients cut",
    columns.duplicate_columns: "duplicate variables",
}
_CLEARING = (columns.dual_fixing, rows.implied_bounds, columns.fixed_columns, rows.implied_rows)
_MAX_ROUNDS = 100
_WORK = 2_000_000  # entries and columns that the rounds may read,
_PASSES = 4  # or this many times the model's
_SMALL = 30  # binaries, which a search settles in less time than reductions could save
_MAX_PARTS = 48  # each part costs a portfolio of engines


@dataclass(frozen=True)
class Simplified:
    """The original's objective is `constant` plus the objectives of the `parts`.

    A part may itself be infeasible or unbounded.
    """

    parts: tuple[Model, ...]
    constant: float
    log: dict[str, int]
    """How often each reduction applied."""
    columns: tuple[Array, ...] = ()
    """Per part, the original column behind each column, which may be rescaled or stand for more."""
    rows: tuple[Array | slice | None, ...] = ()
    """Per part, an index into the original's rows, or None for a graph whose edges are new."""
    is_infeasible: bool = False
    _size: int = 0
    _steps: Sequence[Step] = field(default=(), repr=False)

    def restore(self, xs: Sequence[Array]) -> Array:
        """From a solution of each part, one of the original that is as good as their sum."""
        x = np.zeros(self._size)
        for places, values in zip(self.columns, xs, strict=True):
            x[places] = values
        for step in reversed(self._steps):
            step.restore(x)
        return x + 0.0

    def project(self, x: Array) -> list[Array]:
        """From a solution of the original, a point of each part, which the caller must check."""
        x = np.array(x, np.float64)
        for step in self._steps:
            step.project(x)
        return [x[places] + 0.0 for places in self.columns]

    def original_row(self, part: int, row: int) -> int | None:
        """The row of the original that a part's row came from, if it came from one."""
        index = self.rows[part]
        return None if index is None else row if isinstance(index, slice) else int(index[row])


def simplify(
    model: Model, should_stop: Callable[[], bool] = lambda: False, *, skips_small: bool = True
) -> Simplified:
    """Reduce and split `model`. Once `should_stop` is true, return what has been found.

    With `skips_small`, a model of a few binaries comes back as it is.
    """
    if skips_small and 0 < len(model.c) <= _SMALL and _is_binary(model):
        return _unchanged(model)

    def poll() -> None:
        if should_stop():
            raise Stopped

    found = _Parts(model, poll)
    try:
        poll()
        with np.errstate(all="ignore"):
            if isinstance(model, GraphModel):
                _simplify_graph(model, found)
            else:
                _simplify_rows(model, found)
    except Infeasible:
        return Simplified((), 0.0, dict(+found.log), is_infeasible=True)
    except Stopped:
        return _unchanged(model)
    return found.result() if +found.log or not len(model.c) else _unchanged(model)


def _reduce(p: Problem, log: Counter[str]) -> None:
    """Run the reductions in rounds, until none finds anything or the work is spent.

    One that found nothing sits out twice as many rounds each time, while the others make progress.
    """
    changes, count = 0, len(REDUCTIONS)
    seen, due, pause = [-1] * count, [0] * count, [1] * count
    work = max(_WORK, _PASSES * (len(p.row) + p.n))
    for turn in range(_MAX_ROUNDS):
        stale = [k for k in range(count) if seen[k] < changes]
        if not stale:
            return
        work -= (size := len(p.row) + p.n)
        is_last = work < size or turn == _MAX_ROUNDS - 1
        everyone = is_last or all(due[k] > turn for k in stale)
        for k, reduction in enumerate(REDUCTIONS):
            if seen[k] < changes and (everyone or due[k] <= turn):
                seen[k] = changes
                applied = _apply(reduction, p, log)
                changes += applied
                due[k], pause[k] = (0, 1) if applied else (turn + pause[k], 2 * pause[k])
        if is_last:
            break
    _clear(p, log)


def _clear(p: Problem, log: Counter[str]) -> None:
    """Take out what is plainly settled, which would hide a graph or join two components."""
    for reduction in _CLEARING:
        _apply(reduction, p, log)


def _apply(reduction: Callable[[Problem], int], p: Problem, log: Counter[str]) -> int:
    p.poll()
    applied = int(reduction(p))
    log[REDUCTIONS[reduction]] += applied
    return applied


class _Parts:
    """The result, while it is put together."""

    def __init__(self, model: Model, poll: Callable[[], None]) -> None:
        self.model, self.poll = model, poll
        self.log: Counter[str] = Counter()
        self.steps: list[Step] = []
        self.costs: list[float] = []
        self.parts: list[tuple[Model, Array, Array | None]] = []

    def split(self, n: int, tails: Array, heads: Array) -> Array:
        """Each vertex's component, or all as one if the caller is waiting."""
        with suppress(Stopped):
            return components(n, tails, heads, self.poll)
        return np.zeros(n, np.intp)

    def members(self, label: Array, limit: int) -> list[Array]:
        part = gather(label, limit)
        count = int(part.max(initial=-1)) + 1
        self.log["independent parts"] += count if count > 1 else 0
        return groups(part, count)

    def add_graph(self, found: conflicts.Conflicts, limit: int) -> None:
        graph = found.graph
        once = graph.tails < graph.heads
        members = self.members(self.split(graph.n, graph.tails[once], graph.heads[once]), limit)
        if +self.log:
            models, cost = found.models(members, self.model.maximize)
            self.costs.append(cost)
            self.steps += found.steps
            self.parts += [
                (m, graph.columns[v], None) for m, v in zip(models, members, strict=True)
            ]

    def result(self) -> Simplified:
        model = self.model
        cost = math.fsum(self.costs)
        parts, places, origins = zip(*self.parts, strict=True) if self.parts else ((), (), ())
        if "independent parts" in +self.log or len(parts) > 1:
            self.log["independent parts"] = len(parts)
        constant = model.constant + (-cost if model.maximize else cost)
        log = dict(+self.log)
        return Simplified(parts, constant, log, places, origins, False, len(model.c), self.steps)


def _is_binary(model: Model) -> bool:
    return bool((model.integer & (model.lower >= 0) & (model.upper <= 1)).all())


def _unchanged(model: Model) -> Simplified:
    part, n = model, len(model.c)
    if model.constant:
        part = copy.copy(model)
        part.constant = 0.0
    return Simplified((part,), model.constant, {}, (np.arange(n),), (slice(None),), False, n)


def _simplify_graph(model: GraphModel, found: _Parts) -> None:
    if graph := conflicts.of_graph(model):
        found.log["vertices that are never worth choosing"] += graph.graph.drop_worthless()
        graph.reduce(found.log, found.poll)
        found.add_graph(graph, _MAX_PARTS)


def _simplify_rows(model: Model, found: _Parts) -> None:
    p = Problem(model, found.poll, found.steps)
    if (p.lower > p.upper).any():
        give = 2 * tolerances.CONTINUOUS * (1 + np.abs(p.lower) + np.abs(p.upper)) * ~p.integer
        # Bounds that cross within the tolerance are for an engine to judge.
        raise Infeasible if (p.lower > p.upper + give).any() else Stopped
    p.poll()
    p.normalise()
    found.log["rows of fractions made whole"] += p.clear_fractions()
    edges = None
    with suppress(Stopped):
        # On a graph, its own reductions do all that the others would, and faster.
        pairs = conflicts.conflict_rows(p) if len(p.row) == 2 * p.m else None
        (_clear if pairs is not None and pairs.all() else _reduce)(p, found.log)
        p.forget()
        p.poll()
        edges = conflicts.conflict_rows(p)
    if not p.lengths.all():  # the rounds were cut short
        found.log[REDUCTIONS[rows.implied_rows]] += rows.implied_rows(p)
        edges = None
        if not p.lengths.all():
            raise Infeasible
    found.costs += p.constants
    left, first = p.alive.copy(), p.column[p.starts[:-1]]
    label = np.zeros(p.n, np.intp)
    may_split = p.n > 2 * TINY or (edges is not None and not edges.all())
    if may_split and p.lengths.max(initial=0) < np.count_nonzero(left):
        label = found.split(p.n, first[p.row], p.column)
    if edges is not None:
        _take_graph(p, edges, label, left, found)
    places = np.flatnonzero(left)
    members = found.members(label[places], _MAX_PARTS - len(found.parts))
    if not +found.log:
        return
    part = np.full(p.n, len(members))
    for k, member in enumerate(members):
        part[places[member]] = k
    for member, own in zip(members, groups(part[first], len(members) + 1), strict=False):
        chosen = places[member]
        found.parts.append((_model(p, chosen, own, model.maximize), chosen, p.origin[own]))


def _take_graph(p: Problem, edges: Array, label: Array, left: Array, found: _Parts) -> None:
    """Take out of `left` the components that are all conflicts, if reductions shrink them."""
    home = label[p.column[p.starts[:-1]]]
    pure = np.bincount(home[~edges], minlength=p.n) == 0
    places, own = np.flatnonzero(pure[label] & (p.counts > 0)), np.flatnonzero(pure[home])
    if len(own) and (graph := conflicts.of_rows(p, places, own)):
        log: Counter[str] = Counter()
        graph.reduce(log, found.poll)
        # A clique's row says more to the engines than its edges, so those must be no more to read.
        if graph.graph.n < len(places) and len(graph.graph.tails) <= p.lengths[own].sum():
            found.log.update(log)
            left[places] = False
            found.add_graph(graph, _MAX_PARTS // 2 if left.any() else _MAX_PARTS)


def _model(p: Problem, places: Array, own: Array, maximize: bool) -> Model:
    """Some columns and their rows. A row with continuous columns gets back its old magnitude."""
    number = np.zeros(p.n, np.int32)
    number[places] = np.arange(len(places))
    owner, entries = p.entries(own)
    power = np.maximum(0, np.floor(np.log10(p.scale[own]))) * (p.continuous[own] > 0)
    scale = 10.0**power
    data, starts = p.value[entries] / scale[owner], offsets(p.lengths[own]).astype(np.int32)
    A = sparse.csr_array((data, number[p.column[entries]], starts), shape=(len(own), len(places)))
    frozen(A.data)
    model = Model()
    model.c = frozen((-p.cost[places] if maximize else p.cost[places]) + 0.0)
    model.lower, model.upper = frozen(p.lower[places] + 0.0), frozen(p.upper[places] + 0.0)
    model.integer, model.maximize, model.constant = frozen(p.integer[places]), maximize, 0.0
    model._rows = A, frozen(p.row_lower[own] / scale + 0.0), frozen(p.row_upper[own] / scale + 0.0)
    return model
