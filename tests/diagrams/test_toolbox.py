import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from ddgpu.diagrams import reduction
from ddgpu.diagrams.inequality import inequality_diagram
from ddgpu.diagrams.queries import path_of
from ddgpu.model import InputError, MemoryLimitError, Model

from .support import box, diagram_of, points_of, random_case

SEEDS = range(25)


def free_model(c, **options):
    return Model.from_arrays(c, None, None, None, 0, 1, **options)


def completion_classes(points, order):
    """How many different completion sets each layer has."""
    paths, sizes = points[:, order].tolist(), []
    for k in range(len(order) + 1):
        completions = {}
        for path in paths:
            completions.setdefault(tuple(path[:k]), set()).add(tuple(path[k:]))
        sizes.append(len(set(map(frozenset, completions.values()))))
    return sizes


def with_rewards(diagram, rng, maximize=True):
    reward = rng.integers(-2, 3, diagram.arcs).astype(float)
    return replace(diagram, _graph=replace(diagram._graph, reward=reward), _maximize=maximize)


def rewards_of(diagram):
    graph = diagram._graph
    return {x: graph.reward[path_of(graph, np.array(x))].sum() for x in points_of(diagram)}


def test_counting_listing_and_membership_agree_with_the_points(backend):
    for seed in SEEDS:
        _, everything, points, diagram = random_case(seed, backend)
        expected = points_of(points)
        assert diagram.count() == len(list(diagram.solutions())) == len(points)
        assert points_of(diagram) == expected
        assert points_of(x for x in everything if x in diagram) == expected
        assert points[0] + 0.5 not in diagram and points[0] + 100 not in diagram


def test_counts_are_exact_past_64_bits_and_solutions_are_lazy():
    diagram = inequality_diagram(np.ones(200), 100)
    assert diagram.count() == sum(math.comb(200, k) for k in range(101))
    assert len(points_of(itertools.islice(diagram.solutions(), 5))) == 5


def test_linear_objectives_reach_the_enumerated_optimum(backend):
    for seed in SEEDS:
        rng, _, points, diagram = random_case(seed, backend)
        c = rng.integers(-9, 10, (4, points.shape[1]))
        for maximize, best in ((True, np.max), (False, np.min)):
            value, x = diagram.optimize(c, maximize=maximize)
            assert (value == best(points @ c.T, axis=0)).all()
            assert ((c * x).sum(axis=1) == value).all() and all(row in diagram for row in x)
            assert diagram.optimize(c[0], maximize=maximize).value == value[0]


def test_separable_objectives_count_the_zeros_that_long_arcs_skip(backend):
    for seed in SEEDS:
        rng, everything, points, diagram = random_case(seed, backend)
        table = [{int(v): int(rng.integers(-9, 10)) for v in set(col)} for col in everything.T]
        values = np.array([sum(map(dict.get, table, x)) for x in points.tolist()])
        value, x = diagram.optimize(table)
        assert value == values.max() == sum(map(dict.get, table, x.tolist())) and x in diagram
        assert diagram.optimize(lambda j, v, t=table: t[j][v], maximize=False).value == values.min()
        for maximize, best, worst in ((True, max, -math.inf), (False, min, math.inf)):
            assert diagram.best_values(table, maximize=maximize) == [
                {v: best(values[points[:, j] == v], default=worst) for v in entries}
                for j, entries in enumerate(table)
            ]


def test_best_values_see_through_long_arcs_of_every_length(backend):
    rng = np.random.default_rng(0)
    for _ in range(10):
        points, c = (rng.random((4, 40)) < 0.08).astype(int), rng.integers(-9, 10, 40)
        best = diagram_of(points, backend, long_arcs=True).best_values(c)
        expected = [max((points @ c)[column == 0], default=-math.inf) for column in points.T]
        assert [entries[0] for entries in best] == expected


def test_the_default_objective_is_the_models_with_its_sense_and_constant(backend):
    diagram = diagram_of([[0, 1], [1, 0]], backend, model=free_model([2, 5], constant=10))
    assert diagram.optimize().value == 12
    assert diagram.optimize(maximize=True).value == 15
    assert diagram.optimize([3, 1]).value == 1
    assert diagram.best_values() == [{0: 15, 1: 12}, {0: 12, 1: 15}]


def test_rewards_are_optimised_and_survive_every_rewrite(backend):
    for seed in SEEDS:
        rng, everything, points, diagram = random_case(seed, backend)
        sign = 1 if seed % 3 else -1
        diagram = with_rewards(diagram, rng, sign > 0)
        rewards = rewards_of(diagram)
        value, x = diagram.optimize()
        assert sign * value == max(rewards.values()) == rewards[tuple(x)]
        assert sign * diagram.optimize(maximize=sign < 0).value == min(rewards.values())
        v = points[0, 0]
        assert sign * diagram.best_values()[0][v] == max(r for x, r in rewards.items() if x[0] == v)
        for style in (None, True, False):
            assert rewards_of(diagram.reduce(long_arcs=style)) == rewards
        whole = diagram_of(everything, backend, order=diagram.order)
        assert rewards_of(whole.intersect(diagram)) == rewards


def test_an_empty_diagram_answers_every_question(backend):
    empty = diagram_of(np.zeros((0, 2)), backend, model=free_model([1, 1]))
    assert (empty.count(), empty.width, empty.nodes, list(empty.solutions())) == (0, 0, 0, [])
    assert [0, 0] not in empty
    assert empty.optimize() == (math.inf, None)
    assert empty.optimize([1, 2], maximize=True) == (-math.inf, None)
    assert empty.optimize(np.eye(2)).value.tolist() == [math.inf] * 2
    assert empty.best_values()[0] == {0: math.inf, 1: math.inf}
    full = diagram_of([[0, 1]], backend)
    results = [empty.reduce(long_arcs=True), full.intersect(empty), empty.prune(primal=0)]
    results += [empty.filter([1, 1], 0), empty.separate([1, 1], 0)]
    assert [result.count() for result in results] == [0] * 5


def test_a_diagram_of_no_variables_holds_one_point(backend):
    diagram = inequality_diagram([], 0, backend=backend)
    assert diagram.count() == len(list(diagram.intersect(diagram).reduce().solutions())) == 1
    assert diagram.optimize([]).value == 0
    assert inequality_diagram([], -1, backend=backend).count() == 0


def test_reduction_leaves_one_node_for_each_set_of_completions(backend):
    for seed in SEEDS:
        _, _, points, diagram = random_case(seed, backend)
        plain, long = diagram.reduce(long_arcs=False), diagram.reduce(long_arcs=True)
        assert np.diff(plain._graph.first_node).tolist() == completion_classes(points, plain.order)
        assert points_of(plain) == points_of(long) == points_of(points)
        assert long.nodes == reduction.with_long_arcs(plain._graph).nodes
        assert diagram.reduce().nodes == (long if diagram._graph.has_long_arcs else plain).nodes


def test_long_arcs_skip_only_the_nodes_with_a_lone_zero():
    diagram = diagram_of([[0, 0, 0, 1, 0], [0, 0, 1, 1, 0]], long_arcs=True, reduce=False)
    assert diagram._graph.layer.tolist() == [0, 2, 3, 3, 5]


def test_a_hash_collision_costs_no_solution(monkeypatch):
    monkeypatch.setattr(reduction, "_scrambled", lambda words: np.zeros(len(words), np.uint64))
    for seed in SEEDS:
        _, _, points, diagram = random_case(seed, "numpy")
        assert points_of(diagram.reduce()) == points_of(points)


def test_intersection_holds_the_common_points(backend):
    for seed in SEEDS:
        rng, everything, points, diagram = random_case(seed, backend)
        wider = box(everything[0] - (np.arange(points.shape[1]) == 0), everything[-1])
        sets = [wider[rng.random(len(wider)) < 0.7] for _ in range(1 + seed % 3)]
        options = {"order": diagram.order, "long_arcs": seed % 4 < 3}
        result = diagram.intersect(*(diagram_of(s, backend, **options) for s in sets))
        assert points_of(result) == points_of(points).intersection(*map(points_of, sets))
        assert result.nodes == result.reduce().nodes


@pytest.mark.parametrize(
    ("first", "second", "same_model", "kind"),
    [
        ("exact", "relaxed", True, "exact"),
        ("relaxed", "exact", True, "exact"),
        ("relaxed", "relaxed", True, "relaxed"),
        ("relaxed", "restricted", True, "restricted"),
        ("exact", "exact", False, "exact"),
        ("exact", "relaxed", False, "relaxed"),
        ("relaxed", "exact", False, "relaxed"),
        ("exact", "restricted", False, "restricted"),
    ],
)
def test_an_intersection_claims_only_what_its_parts_prove(first, second, same_model, kind):
    model = free_model([1])
    other = diagram_of([[0]], kind=second, model=model if same_model else free_model([2]))
    result = diagram_of([[0], [1]], kind=first, model=model).intersect(other)
    assert (result.kind, result.is_local) == (kind, not same_model)


def test_an_intersection_stops_at_the_memory_limit():
    a = np.arange(1, 21)
    with pytest.raises(MemoryLimitError, match="smaller width"):
        inequality_diagram(a, 100).intersect(inequality_diagram(a[::-1], 100), memory_limit=1e4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.intersect(diagram_of([[0, 1]], order=[1, 0])), "variable 1 in layer 0"),
        (lambda d: d.intersect(diagram_of([[0]])), "has 1 variables, expected 2"),
        (lambda d: d.intersect(3), "must be a Diagram"),
        (lambda d: replace(d, kind="relaxed").intersect(replace(d, kind="restricted")), "neither"),
        (lambda d: d.optimize(), "no objective"),
        (lambda d: d.optimize([1, 2, 3]), r"shape \(3,\)"),
        (lambda d: d.optimize([1, math.inf]), r"c\[1\] is infinite"),
        (lambda d: d.optimize([{0: 1, 1: 2}, {0: 1}]), r"c\[1\] has no entry for the value 1"),
        (lambda d: d.optimize(lambda j, v: None), "variable 0, value 0"),
        (lambda d: d.best_values(np.eye(2)), r"expected \(2,\)"),
        (lambda d: [0] in d, r"expected \(2,\)"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(diagram_of([[0, 1]]))
