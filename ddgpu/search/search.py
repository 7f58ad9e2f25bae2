"""The diagram search on a whole model, from its structure to a proof."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..backends import Backend
from ..formulations.dynamic import DynamicProgram, UserFormulation
from ..formulations.packing import (
    dense_packing,
    packing_form,
    sparse_conflicts,
    whole_profits,
)
from ..formulations.program import Scale, whole_program
from ..model import GraphModel, Status
from ..model.arrays import Array
from .explorer import Explorer, Steps, step_here
from .goal import Goal
from .knapsacks import is_multiple_choice
from .layers import Layers
from .packings import search_clique, search_graph, search_packing
from .programs import search_layers
from .run import Run
from .tactics import Tactics
from .tree import Tree

_SQUARE_ITEMS = 1024  # up to here a square matrix of conflicts is the quickest to make


class DiagramSearch:
    """Reports to its run, and can be advanced in slices.

    A model with a continuous or unbounded variable is refused on construction.
    """

    def __init__(
        self,
        run: Run,
        backend: str | Backend = "auto",
        threads: int | None = None,
        tactics: Tactics | None = None,
        stepper: Callable[[Tree], Steps] = step_here,
    ) -> None:
        self.run = run
        self.explorer = Explorer(run, backend, threads, tactics or Tactics(), stepper)
        self.is_packing = self.is_finished = False
        if isinstance(run.model, Replay):
            self._steps = self._dynamic(run.model)
        elif isinstance(run.model, GraphModel) and self.explorer.tactics.clique_cover:
            self._steps, self.is_packing = self._graph(run.model), True
        else:
            self._steps = self._linear()

    def advance(
        self, seconds: float = math.inf, nodes: float = math.inf, *, hopeful: bool = False
    ) -> bool:
        """Search on for this much more, or until the run stops. True once the run is closed.

        If `hopeful`, also stop as soon as the explorer has a doubt about the structure.
        """
        run, explorer = self.run, self.explorer
        seconds, nodes = run.seconds + seconds, run.nodes + nodes
        try:
            while not run.is_closed:
                is_over = (
                    run.seconds >= seconds or run.nodes >= nodes or (hopeful and explorer.doubt)
                )
                if run.poll(explorer.refresh) or is_over:
                    explorer.refresh()
                    break
                if next(self._steps, True):
                    run.prove(run.to_beat)
                self.is_finished = run.is_closed
        except MemoryError:
            run.stop(Status.MEMORY_LIMIT)
        return run.is_closed

    def _graph(self, model: GraphModel) -> Steps:
        weights, scale = Scale.of(model, np.ones(len(model.c)))
        goal, sign = Goal.of(self.run, weights, scale), 1 if model.maximize else -1
        empty = model.lower if model.maximize else model.upper
        items = np.flatnonzero((model.lower < model.upper) & (sign * weights > 0))
        goal, profit = _chosen(goal, scale, weights, empty, items, np.full(len(items), sign))
        edges = model.adjacency if len(items) == len(empty) else model.adjacency[items][:, items]
        yield
        search = search_clique if model.problem == "clique" else search_graph
        yield from search(self.explorer, goal, profit, edges)

    def _linear(self) -> Steps:
        program, scale = whole_program(self.run.model)
        goal = Goal.of(self.run, program.weights, scale)
        is_covered = self.explorer.tactics.clique_cover and not is_multiple_choice(program)
        form = packing_form(program) if is_covered else None
        if form is not None:
            empty, items, chosen = form
            signs = np.where(empty == program.domains.low, 1, -1)[items]
            inner, profit = _chosen(goal, scale, program.weights, empty, items, signs)
            self.is_packing = True
            if len(profit) > _SQUARE_ITEMS and (edges := sparse_conflicts(chosen)) is not None:
                return search_graph(self.explorer, inner, profit, edges)
            if (packing := dense_packing(chosen, profit)) is not None:
                return search_packing(self.explorer, inner, packing)
            self.is_packing = False
        return search_layers(self.explorer, goal, program, scale)

    def _dynamic(self, model: Replay) -> Steps:
        explorer, scale = self.explorer, Scale(self.run.sense, 0.0, False, 0.0)
        formulate, goal = (
            partial(UserFormulation, program=model.program),
            Goal.of(self.run, None, scale),
        )
        explorer.style = "exact layers"
        layers = Layers(formulate, scale, explorer.tactics, explorer.stack_bytes)
        yield from explorer.explore(explorer.plant(layers, goal), goal)


def _chosen(
    goal: Goal, scale: Scale, weights: Array, empty: Array, items: Array, signs: Array
) -> tuple[Goal, Array]:
    """The goal and the profits of choosing items, each of which moves its column by its sign."""

    def lift(flags: Array) -> Array:
        x = empty.astype(np.float64)
        x[items] += signs * flags
        return x

    profit, quantum = whole_profits(weights[items] * signs, scale.whole)
    inner = goal.part(lift, math.fsum(weights * empty)).in_quanta(quantum, scale.tie)
    inner.offer(np.zeros(len(items), bool))
    inner.prove(profit.sum())
    return inner, profit


class Replay:
    """A dynamic program in the place of a run's model: solutions are checked by following them."""

    def __init__(self, program: DynamicProgram, backend: Backend) -> None:
        self.program, self.maximize, self._backend = program, bool(program.maximize), backend
        with backend.active():
            domains = UserFormulation(backend, program).domains
        self.lower, self.upper = domains.low, domains.high

    def value(self, x: Array) -> float:
        with self._backend.active():
            total = UserFormulation(self._backend, self.program).value(x.astype(np.int64))
        return total if self.maximize else -total

    def _violation(self, x: Array) -> str | None:
        if ((x < self.lower) | (x > self.upper) | (x != np.rint(x))).any():
            return "a variable's domain"
        return None if math.isfinite(self.value(x)) else "a transition"
