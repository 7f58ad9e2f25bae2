import itertools
import math
import os
import pickle
import tempfile
from types import SimpleNamespace

import numpy as np
import pytest

from ddgpu import DynamicProgram, solve
from ddgpu.engines.layers import brancher, shelves
from ddgpu.engines.layers.engine import RowLayers
from ddgpu.formulations.stages import best_of_equals
from ddgpu.search.engine import Resources
from ddgpu.search.run import Run
from ddgpu.search.tree import Tree
from ddgpu.structure import analyse
from tests.support import optimum, random_model, seeded

from ..support import stepped
from .support import NOTHING_IS_SMALL, band, limited

# Steps of a few children, so that small layers are gathered in buckets, or split.
CRAMPED = {"least_step": 6, "step_blocks": 0, "thin_children": 0, "first_beam": 1, "beam_lag": 2}


@seeded(20)
def test_any_limits_give_the_optimum_of_enumeration(backend, seed):
    rng, model = np.random.default_rng(seed), random_model(seed)
    limits = [{}, {"thin_children": 4}, CRAMPED, CRAMPED | {"memory": 600}][rng.integers(4)]
    limits |= {"widest_domain": rng.choice([2, 16]), "whole_bits": rng.choice([0, 99])}
    with limited(**limits | NOTHING_IS_SMALL | {"device_children": rng.choice([0, 6])}):
        stepped(RowLayers(analyse(model), Run(model), Resources(backend)), optimum(model))


@seeded(10)
def test_each_state_keeps_its_first_best_node(backend, seed):
    rng, expected = np.random.default_rng(seed), {}
    states, value = rng.integers(0, 4, (60, 2)).astype(np.uint64), rng.integers(0, 3, 60) * 1.0
    for node, state in enumerate(map(tuple, states)):
        if value[node] > value[expected.setdefault(state, node)]:
            expected[state] = node
    with backend.active():
        kept = best_of_equals(backend, backend.put(states), backend.put(value))
    assert backend.get(kept).tolist() == list(expected.values())


class Tardiness(DynamicProgram):
    maximize = False

    def __init__(self, n):
        self.time, self.weight, self.due = np.random.default_rng(0).integers(1, 20, (3, n))
        self.lower, self.upper = np.zeros(n), np.full(n, n - 1)

    def root(self):
        return [0, 0]

    def transition(self, states, layer, values):
        allowed = states[:, 0] >> values & 1 == 0
        states[:, 0] |= 1 << values
        states[:, 1] += self.time[values]
        return states, self.weight[values] * np.maximum(states[:, 1] - self.due[values], 0), allowed

    def optimum(self):
        jobs, best = range(len(self.time)), {(): 0}
        for done in itertools.chain(*[itertools.combinations(jobs, k + 1) for k in jobs]):
            late = self.weight * np.maximum(self.time[list(done)].sum() - self.due, 0)
            best[done] = min(best[tuple(i for i in done if i != j)] + late[j] for j in done)
        return best[tuple(jobs)]


def test_a_layer_that_takes_many_steps_has_each_state_expanded_once():
    with limited(least_step=200, step_blocks=0):
        result = solve(program := Tardiness(10))
    assert (result.status, result.objective) == ("optimal", program.optimum())
    assert result.nodes <= 10 * 2**10


def test_children_that_fill_the_memory_are_united_early_and_the_layer_stays_whole():
    with limited(memory=2**15, disk=0, step_blocks=0, least_step=100):  # they take 50 kB
        result = solve(program := Tardiness(10))
    assert (result.status, result.objective) == ("optimal", program.optimum())
    assert result.nodes <= 10 * 2**10


class MergingTardiness(Tardiness):
    def merge(self, a, b):
        return np.column_stack([a[:, 0] & b[:, 0], np.minimum(a[:, 1], b[:, 1])])


def test_a_stopped_program_that_can_merge_has_a_bound():
    with limited(relaxed_delay=0, relaxed_share=20):
        result = solve(program := MergingTardiness(12), node_limit=20_000)
    assert result.status == "node_limit"
    assert program.optimum() / 10 < result.bound <= program.optimum()


def test_a_stopped_program_without_a_bound_is_told_what_to_add():
    class Bounded(Tardiness):
        def bound(self, states, layer):
            return 0

    blind, bounded = (solve(kind(12), node_limit=30_000) for kind in (Tardiness, Bounded))
    assert blind.bound == -math.inf and "`bound` or `merge`" in blind.reason
    assert 0 < bounded.bound <= Tardiness(12).optimum() and bounded.reason == "exact layers"


@pytest.fixture
def on_disk(monkeypatch, tmp_path):
    monkeypatch.setattr(shelves, "_folder", lambda: str(tmp_path))


def test_a_layer_of_four_times_the_memory_has_each_state_expanded_once(backend, on_disk):
    with limited(memory=252 * 40 / 4, device_children=0):
        result = solve(program := Tardiness(10), backend=backend)
    assert (result.status, result.objective) == ("optimal", program.optimum())
    assert result.nodes <= 10 * 2**10


@pytest.mark.parametrize("obstacle", ["little room", "no folder", "failing"])
def test_layers_that_find_no_shelf_are_split_and_still_give_the_optimum(obstacle, monkeypatch):
    folder = {"no folder": None, "failing": os.devnull}.get(obstacle, tempfile.gettempdir())
    monkeypatch.setattr(shelves, "_folder", lambda: folder)
    monkeypatch.setattr(shelves.shutil, "disk_usage", lambda _: SimpleNamespace(free=2**40))
    with limited(memory=2**10, disk=2**12 if obstacle == "little room" else 2**30):
        result = solve(program := Tardiness(7))
    assert (result.status, result.objective) == ("optimal", program.optimum())
    assert result.nodes > 7 * 2**7


def test_long_paths_are_traced_through_shelves(backend, on_disk, monkeypatch):
    monkeypatch.setattr(brancher, "MAX_CODE", 2**14)
    with limited(memory=2**11):
        result = solve(program := Tardiness(9), backend=backend)
    assert (result.status, result.objective) == ("optimal", program.optimum())


def test_a_search_goes_on_from_pickled_blocks_at_any_step(make_backend):
    backend, model = make_backend("native"), band(np.random.default_rng(4), 200, 7)
    structure = analyse(model)
    with limited(**CRAMPED | {"least_step": 16, "memory": 2000}):
        engine = RowLayers(structure, Run(model), Resources(backend))
        while engine._current is None:
            engine.advance(1.0)
        tree = engine._current[0]
        for _ in range(10):
            for _ in range(23):
                tree.step()
            given = tree.brancher, [block.moved(backend, None) for block in tree.stack]
            brancher, blocks = pickle.loads(pickle.dumps(given))
            blocks = [block.moved(None, backend) for block in blocks]
            tree = Tree(brancher.load(backend), -math.inf, blocks)
        while tree.stack:
            tree.step()
    x = tree.x[np.argsort(structure.band.order)]
    assert model.is_feasible(x)
    assert model.value(x) == pytest.approx(solve(model, method="highs").objective)
