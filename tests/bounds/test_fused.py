"""A team that compiles a whole diagram builds what the compiler does a layer at a time."""

from contextlib import nullcontext
from unittest import mock

import numpy as np
import pytest

from ddgpu import InputError, Model, bound_batch, build_diagram
from ddgpu.bounds.batch import BoundOptions, bound_nodes, checked_nodes
from ddgpu.diagrams import compiler
from ddgpu.diagrams.fused import Fused
from ddgpu.formulations import conflicts
from tests.backends.models import SpareNodes, graph_with_knapsacks
from tests.support import random_model, seeded

from .models import sparse_binary


def by_layers():
    return mock.patch.object(Fused, "takes", lambda *_: False)


def some_case(seed, sizes):
    rng = np.random.default_rng(seed)
    if seed % 3:
        model, names = sparse_binary(seed, rng.choice(sizes), rng.random() < 0.7), ["conflict"]
    else:
        model, names = random_model(seed), ["rows", "domains"]
    name = str(rng.choice(names))
    order = None if name == "rows" else rng.choice([None, "dynamic", "given"])
    return rng, model, name, order


def some_bounds(seed, backend, sizes):
    rng, model, name, order = some_case(seed, sizes)
    fixed = rng.random((4, len(model.c))) < 0.2
    value = np.where(rng.random(fixed.shape) < 2 / len(model.c), model.upper, model.lower)
    nodes = np.where(fixed, value, model.lower), np.where(fixed, value, model.upper)
    options = {"substructure": name, "order": order, "width": int(rng.choice([2, 3, 20, 300]))}
    unclamped = mock.patch.object(conflicts, "_CLAMPED_ENTRIES", 0)
    with unclamped if rng.random() < 0.2 else nullcontext():
        if rng.integers(2):
            first = bound_batch(model, *nodes, lagrangian=False, backend=backend, **options)
            options["cutoff"] = np.nan_to_num(first.dual, posinf=0, neginf=0) * rng.random()
        return vars(bound_batch(model, *nodes, backend=backend, **options))


@seeded(50)
def test_a_team_finds_the_bounds_of_the_compiler(make_backend, seed):
    given = (seed, make_backend("native"), [12, 40, 70, 140, 200, 270])
    with by_layers():
        expected = some_bounds(seed, SpareNodes(), given[2]) if seed % 2 else some_bounds(*given)
    found = some_bounds(*given)
    for name in ("dual", "primal", "exact"):
        np.testing.assert_array_equal(found[name], expected[name])


@seeded(12)
def test_every_backend_finds_the_same_bounds_to_the_last_bit(backend, seed):
    np.testing.assert_equal(some_bounds(seed, backend, [12]), some_bounds(seed, "auto", [12]))


@seeded(25)
def test_a_team_builds_the_diagram_of_the_compiler(backend, seed):
    rng, model, name, order = some_case(seed, [8, 20])
    options = {"width": int(rng.integers(1, 7)), "kind": str(rng.choice(["relaxed", "restricted"]))}
    options |= {"formulation": name, "order": order, "backend": backend}
    with by_layers():
        expected = build_diagram(model, **options)
    assert_same(build_diagram(model, **options), expected)


@seeded(60)
def test_layers_that_are_not_counted_make_the_same_diagram(seed):
    rng, model, name, order = some_case(seed, [8, 20, 40])
    options = {"width": int(rng.integers(1, 7)), "kind": str(rng.choice(["relaxed", "restricted"]))}
    options = {} if len(model.c) < 40 and seed % 4 == 0 else options
    options |= {"formulation": name, "order": order, "long_arcs": bool(rng.integers(2))}
    with by_layers(), mock.patch.object(compiler, "_CHEAP_NODES", int(rng.choice([1, 300]))):
        found = build_diagram(model, backend=SpareNodes(), **options)
        assert_same(found, build_diagram(model, backend="numpy", **options))


def assert_same(found, expected):
    assert found.kind == expected.kind
    for part in ("order", "layer", "merged", "tail", "head", "value"):
        np.testing.assert_array_equal(getattr(found._graph, part), getattr(expected._graph, part))


def test_a_watch_changes_no_bound(backend, monkeypatch):
    monkeypatch.setattr("ddgpu.bounds.batch._WATCHED_WORK", 1)
    model, watch = graph_with_knapsacks(30, 0.1), mock.Mock()
    nodes = checked_nodes(model, np.zeros((3, 30)), 1 - np.eye(30)[:3], None)
    found = bound_nodes(model, *nodes, BoundOptions(3, watch=watch), backend)
    np.testing.assert_equal(vars(found), vars(bound_nodes(model, *nodes, BoundOptions(3), backend)))
    assert watch.call_count > 10


def test_a_solution_that_the_model_refuses_hides_no_other(monkeypatch):
    model = graph_with_knapsacks(30, 0.2)._replace(integer=np.arange(30) % 7 > 0)
    nodes = np.zeros((1, 30)), np.ones((1, 30))
    best = bound_batch(model, *nodes, width=1)
    judged = []

    def is_feasible(_, x):
        judged.append(model.c @ x)
        return judged[-1] < best.primal[0] and (model.A @ x <= model.row_upper).all()

    monkeypatch.setattr(Model, "is_feasible", is_feasible)
    found = bound_batch(model, *nodes, width=1)
    others = [value for value in judged if value < best.primal[0]]
    assert len(set(others)) > 1 and found.primal[0] == max(others) == model.c @ found.x[0]
    assert found.dual[0] >= best.primal[0]


def test_the_rounding_of_a_large_objective_is_allowed_for(backend):
    c = [70303961147, 68804711593, 97024518738, 70453049968, 17532828134, 72615000388]
    c += [67309713476, 41148228414, 69051793813, 79693152878, 65566546092, 30080152985]
    row = 1e9 * np.array([-1, 1, 1, -1, 0, 1, 1, 1, -1, 1, 1, 1])
    low = np.array([0, -3, -1, 0, -3, 0, 0, 0, 0, -1, -3, 0])
    model = Model.from_arrays(c, [row], -3e9, -2e9, low, low + 1, maximize=True)
    node = [[*low[:-1], 1]], [[1, -2, 0, 0, -2, 0, 1, 1, 1, 0, -2, 1]]
    best = bound_batch(model, *node, width=4096, lagrangian=False, backend=backend).primal[0]
    assert best <= bound_batch(model, *node, width=1, backend=backend).dual[0] <= best + 1


@pytest.mark.parametrize("integer", [True, False])
def test_a_nan_among_the_backends_arrays_is_named(backend, integer):
    model = graph_with_knapsacks(6, 0.3)._replace(integer=integer)
    upper = np.ones((2, 6))
    upper[1, 4] = np.nan
    for nodes in (slice(None), slice(1, None)):
        with pytest.raises(InputError, match=r"upper\[., 4\] is NaN"):
            bound_batch(
                model, *map(backend.put, (np.zeros((2, 6))[nodes], upper[nodes])), backend=backend
            )


@pytest.mark.parametrize("name", ["conflict", "rows", "domains"])
def test_a_diagram_without_variables_and_a_batch_without_nodes(backend, name):
    model = Model.from_arrays([1, 2], [[1, 1]], None, 1.5, 0, 1, integer=False, maximize=True)
    options = {"substructure": name, "backend": backend}
    found = bound_batch(model, [[0, 0], [1, 0]], [[1, 1], [0, 1]], **options)
    assert found.dual == pytest.approx([2.5, -np.inf], abs=1e-4)
    assert bound_batch(model, *np.zeros((2, 0, 2)), **options).x.shape == (0, 2)
