"""What a step costs on a GPU. The table in docs/gpu.md states these limits."""

from dataclasses import astuple

import numpy as np
import pytest

from ddgpu import bound_batch, solve
from ddgpu.diagrams.compiler import Recipe, compile_batch
from ddgpu.engines.layers.brancher import Layers
from ddgpu.engines.packing.long_arcs import LongArcs
from ddgpu.formulations.program import whole_program
from ddgpu.formulations.structure import find_structure
from tests.device import Counts, simulated_backend

from .models import graph_with_knapsacks, knapsacks, random_nodes


def most(steps):
    return Counts(*np.max([astuple(step) for step in steps], axis=0).tolist())


def layer_steps(formulation, order, diagrams, long_arcs=False):
    backend, model = simulated_backend(), graph_with_knapsacks(24, 0.15)
    machine, steps = backend.xp.machine, []

    def watch(_):
        steps.append(Counts())
        machine.counts = steps[-1]

    with backend.active():
        program = whole_program(model)[0]
        structure = find_structure(backend, program, formulation, order, for_display=long_arcs)
        upper = random_nodes(model, diagrams)[1].astype(np.int64)
        batch = structure.formulate(0 * upper, upper)
        recipe = Recipe(8, keeps_arcs=True, counts_branching_only=long_arcs)
        compile_batch(batch, recipe, backend.put(np.zeros(diagrams)), watch=watch)
    return most(steps[1:])  # the first step also sends the formulation's prices


@pytest.mark.parametrize(
    ("formulation", "order"),
    [("conflict", "dynamic"), ("conflict", "given"), ("rows", "given"), ("domains", "dynamic")],
)
def test_a_layer_step_costs_the_same_for_any_batch(formulation, order):
    step = layer_steps(formulation, order, 1)
    assert step == layer_steps(formulation, order, 64)
    assert step.waits <= (2 if (formulation, order) == ("conflict", "dynamic") else 1)
    assert step.launches <= 7 and step.sorts <= 4 and step.operations <= 80
    assert step.bytes_to_host <= 16 and step.bytes_to_device == 0

    step = layer_steps(formulation, order, 1, long_arcs=True)
    assert step.waits <= 2 and step.bytes_to_host <= 16
    assert step.launches <= 11 and step.sorts <= 6 and step.operations <= 140


def search_steps(monkeypatch, brancher, model):
    """The counts of the steps that find no solution, and of those that do."""
    backend, branch, steps = simulated_backend(), brancher.branch, ([], [])

    def counted(self, block, best):
        with backend.xp.counting() as counts:
            outcome = branch(self, block, best)
        steps[outcome.x is not None].append(counts)
        return outcome

    monkeypatch.setattr(brancher, "branch", counted)
    solve(model, method="dd", backend=backend)
    return steps


def test_a_step_by_long_arcs_is_one_launch(monkeypatch):
    monkeypatch.setattr(LongArcs, "is_heuristic_due", lambda *_: False)
    plain, improving = map(most, search_steps(monkeypatch, LongArcs, graph_with_knapsacks(60, 0.3)))
    assert plain.launches == 1 and plain.sorts <= 1 and plain.operations <= 14
    assert plain.waits <= 2 and plain.bytes_to_host <= 24 and plain.bytes_to_device == 0
    assert improving.launches == 1 and improving.sorts <= 1 and improving.operations <= 14
    assert improving.waits <= 4 and improving.bytes_to_host <= 24 + 8 + 8  # one word of items


def test_a_step_by_exact_layers_copies_no_states(monkeypatch):
    step = most(search_steps(monkeypatch, Layers, knapsacks(24))[0])
    assert step.launches <= 8 and step.sorts <= 5 and step.operations <= 80
    assert step.waits <= 2 and step.bytes_to_host <= 16


def test_a_batch_of_bounds_copies_back_only_its_results():
    model, backend, costs = graph_with_knapsacks(24, 0.15), simulated_backend(), []
    for width in (4, 64):
        with backend.xp.counting() as counts:
            nodes = random_nodes(model, 32)
            bound_batch(model, *nodes, width=width, lagrangian=False, backend=backend)
        costs.append(counts.bytes_to_host)
    assert max(costs) <= 32 * 8 * (24 + 2) + 24 * 16
