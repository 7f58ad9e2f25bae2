import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest

import ddgpu
from ddgpu import DynamicProgram, InputError, Sets
from ddgpu.engines.layers import thresholds
from examples.knapsack import Knapsack
from examples.tsp_time_windows import random_tour, read_tour
from tests.support import as_set, seeded

from .models import Mixed, Walk


def check_solve(program, backend):
    values, result = program.solutions(), ddgpu.solve(program, backend=backend)
    if not values:
        assert result.status == "infeasible"
        return
    best = (max if program.maximize else min)(values.values())
    assert (result.status, result.objective, result.bound) == ("optimal", best, best)
    assert values[tuple(result.x.astype(int))] == best


@seeded(20)
def test_listed_successors_and_early_ends_agree_with_enumeration(backend, seed):
    program = Walk(seed, ("sets", "flags", "pairs")[seed % 3])
    check_solve(program, backend)
    values, sign = program.solutions(), 1 if program.maximize else -1
    best = max((sign * value for value in values.values()), default=-np.inf)
    exact = ddgpu.build_diagram(program, backend=backend)
    assert as_set(exact.solutions()) == set(values)
    assert sign * exact.optimize().value == best
    relaxed = ddgpu.build_diagram(program, width=1 + seed % 4, backend=backend)
    assert all(x in relaxed for x in values)
    assert sign * relaxed.optimize().value >= best
    restricted = ddgpu.build_diagram(program, width=2, kind="restricted", backend=backend)
    assert as_set(restricted.solutions()) <= set(values)


@seeded(8)
def test_fields_of_mixed_kinds_agree_with_enumeration(backend, seed):
    check_solve(program := Mixed(seed), backend)
    assert ddgpu.build_diagram(program, backend=backend).count() == len(program.solutions())


@seeded(3)
def test_layers_that_are_thinned_in_parts_give_the_same_optimum(seed):
    with pytest.MonkeyPatch.context() as patch:
        tight = replace(thresholds.THRESHOLDS, step_blocks=0, least_step=8)
        patch.setattr(thresholds, "THRESHOLDS", tight)
        check_solve(Walk(seed, places=7, steps=4), "auto")
        check_solve(Mixed(seed), "auto")


def test_a_start_is_held_to_the_listed_successors_and_to_the_goal():
    program = next(walk for walk in map(Walk, range(99)) if len(walk.solutions()) > 5)
    values = program.solutions()
    for x in np.random.default_rng(0).choice([-1, -1, *program.places], (60, 4)).tolist():
        if tuple(x) not in values:
            with pytest.raises(InputError, match="start is no solution"):
                ddgpu.solve(program, start=x)
    for x, value in values.items():
        assert ddgpu.solve(program, start=x, node_limit=0).objective == value


def test_a_tour_is_read_from_the_usual_file_and_may_have_over_64_cities(tmp_path):
    distance, opens, closes = (tour := random_tour(70, 40, seed=1)).tables
    numbers = [70, *distance.ravel(), *np.column_stack([opens, closes]).ravel()]
    (tmp_path / "tour.txt").write_text(" ".join(map(str, numbers)))
    result = ddgpu.solve(read_tour(tmp_path / "tour.txt"))
    assert (result.status, sorted(result.x)) == ("optimal", list(range(70)))
    assert result.objective == ddgpu.build_diagram(tour).optimize().value


def small_knapsack(**changes):
    return type("Mine", (Knapsack,), changes)([3, 4, 5], [2, 3, 4], 5)


@pytest.mark.parametrize(
    "changes",
    [
        {"minimize": True},
        {"minimise": True},
        {"maximise": False},
        {"sense": "min"},
        {"minimize": False, "maximize": False},
        {"maximize": "False"},
    ],
)
def test_a_misspelt_sense_is_an_error(changes):
    for use in (ddgpu.solve, ddgpu.build_diagram):
        with pytest.raises(InputError, match=r"Mine.*maximize"):
            use(small_knapsack(**changes))


def test_a_program_keeps_its_own_uses_of_such_names():
    assert ddgpu.solve(small_knapsack(minimize=True, maximize=False)).objective == 0
    own = {"minimize": lambda _: 0, "sense": "<=", "reached_goal": [1], "successor_values": {}}
    assert ddgpu.solve(small_knapsack(**own)).objective == 7


@pytest.mark.parametrize("root", [[2**64 - 1, 0], [2**63, 0], [2**62 + 1, 0.5], [2**70]])
def test_a_mask_in_a_row_never_becomes_a_float(root):
    with pytest.raises(InputError, match=f"Mine.root holds {root[0]}.*named fields"):
        ddgpu.solve(small_knapsack(root=lambda _: root))


@pytest.mark.parametrize(
    ("root", "dtype"),
    [([2**64 - 1], np.int64), ([np.uint64(2**62 + 1), -1], np.int64), ([10**18, 0.5], float)],
)
def test_rows_that_fit_one_kind_keep_it(root, dtype):
    seen = []

    def transition(_, states, layer, values):
        seen.append(states[0].copy())
        return states, values, True

    ddgpu.build_diagram(small_knapsack(root=lambda _: root, transition=transition))
    assert seen[0].dtype == dtype
    assert seen[0].tolist() == [-1 if entry == 2**64 - 1 else entry for entry in root]


class Named(DynamicProgram):
    lower, upper = 0, (2, 2)

    def root(self):
        return {"load": 0, "seen": Sets(3)}

    def transition(self, states, layer, values):
        return {"load": states.load + values}, values, True


@pytest.mark.parametrize(
    ("method", "body", "cause"),
    [
        ("root", lambda _: {}, "at least one number or set"),
        ("root", lambda _: {"seen": {1}}, "'seen' of Mine.root needs a size"),
        ("root", lambda _: {"a b": 1}, "needs a name"),
        ("root", lambda _: {"a": "text"}, "must be a number"),
        ("transition", lambda _, s, k, v: ({"lode": v}, v, True), "a field 'lode', but the root"),
        ("transition", lambda _, s, k, v: ({"load": v / 2}, v, True), "load.*dtype float64"),
        ("transition", lambda _, s, k, v: ({"seen": v}, v, True), "seen as ndarray, expected Sets"),
        ("transition", lambda _, s, k, v: ({"seen": Sets(4)}, v, True), r"Sets of range\(3\)"),
        ("transition", lambda _, s, k, v: (v, v, True), "states of type ndarray"),
        ("successor_values", lambda _, s, k: Sets(9, [7]), "7 for variable 0, outside 0 to 2"),
        ("successor_values", lambda _, s, k: (s.load + 1, s.load), "a state number outside"),
        ("successor_values", lambda _, s, k: s.load > 0, "flags of shape"),
        ("reached_goal", lambda _, s, k: s.load, "reached_goal returned flags of dtype"),
        ("dominance", lambda _, s: ([], s.load * np.nan), "a resource that is NaN"),
    ],
)
def test_a_mistake_with_named_fields_is_named(method, body, cause):
    with pytest.raises(InputError, match=cause):
        ddgpu.solve(type("Mine", (Named,), {method: body})())


def test_a_field_may_be_an_array_of_sets_and_one_value_may_stand_for_all():
    class Bins(DynamicProgram):
        lower, upper = 0, (69, 69)

        def root(self):
            flags = np.arange(70) == np.array([[1], [68], [5]])
            return {"bins": Sets.from_flags(flags), "round": 0, "spare": Sets(2)}

        def transition(self, states, layer, values):
            allowed = states.bins[:, layer].contains(values) & (states.round == layer)
            changes = {"bins": states.bins.adding(values[:, None] + 1 & 63), "round": layer + 1}
            return changes | {"spare": Sets(2, [1])}, values, allowed

    assert as_set(ddgpu.build_diagram(Bins()).solutions()) == {(1, 2), (1, 68)}


def test_programs_and_diagrams_pickle_after_use(backend):
    program = Walk(3)
    before = set(vars(program))
    best, diagram = ddgpu.solve(program, backend=backend), ddgpu.build_diagram(program)
    assert set(vars(program)) == before
    for copied in (copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))):
        assert ddgpu.solve(copied(program)).objective == best.objective
        assert copied(diagram).optimize().value == best.objective
    model = ddgpu.Model.from_arrays([3, 4, 5], [[2, 3, 4]], None, [5], 0, 1, maximize=True)
    diagram = ddgpu.build_diagram(model, backend=backend)
    assert diagram.optimize().value == 7
    loaded = pickle.loads(pickle.dumps(diagram))
    assert (loaded.optimize().value, loaded.count(), loaded.kind) == (7, 5, "exact")
    assert not pickle.loads(pickle.dumps(model)).c.flags.writeable
