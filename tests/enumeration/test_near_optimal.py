import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import ddgpu
from ddgpu import Model, near_optimal
from ddgpu.enumeration import splitting, turns
from ddgpu.model import GraphModel
from tests.support import as_set, random_graph, random_model, solutions


def good(model, within):
    points = solutions(model)
    values = points @ model.c * (1 if model.maximize else -1)
    return as_set(points[values >= values.max(initial=-np.inf) - within - 1e-9])


def check(model, within, **options):
    diagram, expected = near_optimal(model, within, **options), good(model, within)
    listed = list(diagram.solutions(best_first=True))
    assert as_set(listed) == expected and diagram.count() == len(listed) == len(expected)
    values = [model.value(x) * (-1 if model.maximize else 1) for x in listed]
    assert (np.diff(values) >= -1e-9).all()
    columns = enumerate(map(set, zip(*expected, strict=True)))
    assert diagram.fixed_values() == {j: min(v) for j, v in columns if len(v) == 1}
    return diagram


def only(way, patch):
    """Leave one way to the answer, where small models would all go the same."""
    if way != "any":
        patch.setattr(turns.packing, "all_solutions", lambda *_: None)
    if way in ("boxes", "solves"):
        patch.setattr(turns, "layered", lambda *_: None)
    if way == "solves":
        patch.setattr(splitting, "layered", lambda *_: None)


def triangles(count):
    tails = np.arange(3 * count)
    return GraphModel("independent-set", 3 * count, tails, tails - tails % 3 + (tails + 1) % 3)


@pytest.mark.parametrize("way", ["any", "layers", "boxes"])
def test_the_solutions_are_those_of_enumeration(way, monkeypatch, backend):
    only(way, monkeypatch)
    for seed in range(15 if backend.name == "native" else 5):
        check(random_model(seed), [0, 0.3, 1, 4, math.inf][seed % 5], backend=backend)


@pytest.mark.parametrize("family", ["covering", "binary", "integer"])
def test_solves_alone_find_them_too(family, monkeypatch):
    only("solves", monkeypatch)
    for seed in range(4):
        check(random_model(seed, family, n=4), seed)


@pytest.mark.parametrize("problem", ["clique", "independent-set", "vertex-cover"])
def test_graphs_keep_vertices_that_gain_nothing(problem):
    rng = np.random.default_rng(0)
    for within in (0, 1, 3):
        check(random_graph(rng, 11, 0.4, problem, rng.integers(-1, 4, 11)), within)


@pytest.mark.parametrize(("n", "density"), [(70, 0.5), (1500, 0.004)])
def test_maximum_cliques_are_those_of_networkx(n, density):
    model = random_graph(np.random.default_rng(1), n, density, "clique")
    cliques = list(nx.find_cliques(nx.from_scipy_sparse_array(model.adjacency)))
    size = max(map(len, cliques))
    found = sorted(np.flatnonzero(x).tolist() for x in near_optimal(model).solutions())
    assert found == sorted(sorted(clique) for clique in cliques if len(clique) == size)


def test_far_more_solutions_than_could_be_listed():
    diagram = near_optimal(triangles(50), 1)
    assert diagram.count() == 3**50 + 50 * 3**49
    assert next(diagram.solutions(best_first=True)).sum() == 50
    assert all(x in diagram for x in diagram.sample(5, seed=0))


def test_an_assignment_model_agrees_with_all_permutations():
    cost, n = np.random.default_rng(2).integers(1, 9, (7, 7)), 7
    A = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    totals = [cost[range(n), p].sum() for p in itertools.permutations(range(n))]
    diagram = near_optimal(Model.from_arrays(cost.ravel(), A, 1, 1, 0, 1), 5)
    assert diagram.count() == sum(total <= min(totals) + 5 for total in totals)


@pytest.mark.parametrize("seed", range(4))
def test_a_band_with_a_long_row(seed):
    rng, band = np.random.default_rng(seed), np.eye(11, 12) + np.eye(11, 12, 1)
    A, sides = np.vstack([band, rng.integers(-3, 9, 12)]), [1] * 11 + [20]
    check(Model.from_arrays(rng.integers(1, 4, 12), A, sides, None, 0, 1), seed)


def test_the_margin_may_be_all_that_bounds_a_variable():
    model = Model.from_arrays([0.2, 0.3], [[1, 2]], 4, None, 0, None, constant=1e9)
    assert as_set(near_optimal(model, 0.2).solutions()) == {(0, 2), (2, 1), (4, 0), (1, 2)}


def test_continuous_variables_are_taken_where_they_must_be_whole():
    def model(least, coefficient=-1):
        A = [[2, 3, coefficient]]
        return Model.from_arrays([-2, -3, 1], A, least, 2, 0, [1, 1, np.inf], integer=[1, 1, 0])

    assert as_set(near_optimal(model(None)).solutions()) == {(1, 0, 0), (0, 1, 1), (1, 1, 3)}
    assert near_optimal(model(2), 5).count() == 3
    for unclear, within in (model(None), 0.5), (model(2, -2), 0):
        with pytest.raises(ddgpu.UnsupportedError, match="x2 is continuous"):
            near_optimal(unclear, within)


def test_draws_are_uniform_and_repeat_with_their_seed():
    diagram = near_optimal(Model.from_arrays([1, 1, 1], None, None, None, 0, 2), 2)
    draws = diagram.sample(10_000, seed=3)
    counts = Counter(map(tuple, draws.tolist()))
    assert set(counts) == as_set(diagram.solutions()) and len(counts) == 10
    assert 880 < min(counts.values()) <= max(counts.values()) < 1120
    assert (draws == diagram.sample(10_000, seed=3)).all()


def test_the_diagram_can_be_narrowed_further():
    diagram = near_optimal(triangles(3))
    assert diagram.is_local and diagram.separate([1, 0, 0] * 3, 0).count() == 8


def test_an_infeasible_model_has_an_empty_diagram():
    diagram = check(Model.from_arrays([1, 1], [[2, 2]], 3, 3, 0, 2), 1)
    with pytest.raises(ddgpu.InputError, match="no point"):
        diagram.sample()


def test_limits_end_it_with_an_error():
    model = random_graph(np.random.default_rng(0), 60, 0.2)
    with pytest.raises(ddgpu.MemoryLimitError, match="smaller margin"):
        near_optimal(model, 6, memory_limit=2**20)
    with pytest.raises(ddgpu.LimitError, match="time_limit"):
        near_optimal(model, time_limit=0)


@pytest.mark.parametrize(
    ("c", "integer", "within", "words"),
    [
        ([1, 1], [1, 0], 1, "x1 is continuous"),
        ([1, 0], True, 0, "x1 has no finite bounds"),
        ([1, -1], True, 0, "unbounded"),
        ([1, 1], True, -1, "within"),
    ],
)
def test_what_cannot_be_listed_is_named(c, integer, within, words):
    with pytest.raises(ddgpu.InputError, match=words):
        near_optimal(Model.from_arrays(c, None, None, None, 0, None, integer=integer), within)
