from dataclasses import replace

import numpy as np
import pytest

from ddgpu.diagrams.queries import path_of
from ddgpu.diagrams.refinement import without_point
from ddgpu.model import InputError, MemoryLimitError, Model

from .support import box, diagram_of, points_of, random_case

SEEDS = range(25)


def arcs_used(diagram, points):
    return len({arc for x in points for arc in path_of(diagram._graph, x)})


def random_row(rng, points):
    a = rng.integers(-9, 10, points.shape[1])
    return a, int(rng.choice(points @ a)) - (rng.random() < 0.2)


def random_model(seed, backend):
    rng = np.random.default_rng(seed)
    everything, A = box([-1] * 4, [1] * 4), rng.integers(-5, 6, (3, 4))
    c = rng.integers(-9, 10, 4)
    model = Model.from_arrays(c, A, [-np.inf, -3, -2], [2, 4, np.inf], -1, 1, constant=0.1)
    solutions = everything[[model.is_feasible(x) for x in everything]]
    return model, solutions, diagram_of(everything, backend, kind="relaxed", model=model)


def test_filtering_keeps_exactly_the_arcs_of_points_that_meet_the_row(backend):
    for seed in SEEDS:
        rng, _, points, diagram = random_case(seed, backend)
        a, b = random_row(rng, points)
        result, good = diagram.filter(a, b), points[points @ a <= b]
        assert points_of(good) <= points_of(result) <= points_of(points)
        assert result.arcs == arcs_used(diagram, good)
        assert result.is_local == (result.count() < len(points))
        if result.is_local:
            assert (result.kind == "exact") == (result.count() == len(good))


def test_an_arc_adds_its_value_times_its_coefficient(backend):
    """Proposition 2.5 as printed adds the bare value, and gets both of these wrong."""
    diagram = diagram_of([[0], [1]], backend)
    assert points_of(diagram.filter([5], 3)) == {(0,)}
    assert points_of(diagram.filter([-5], 0)) == {(0,), (1,)}


def test_separation_leaves_the_reduced_diagram_of_the_points_that_meet_the_row(backend):
    for seed in SEEDS:
        rng, _, points, diagram = random_case(seed, backend)
        a, b = random_row(rng, points)
        result = diagram.separate(lambda j, v, a=a: a[j] * (v - 1) ** 2, b)
        assert points_of(result) == points_of(points[(points - 1) ** 2 @ a <= b])
        assert points_of(diagram.separate([a, -a], [b, -b])) == points_of(points[points @ a == b])
        assert result.kind == "exact"


def test_splitting_keeps_to_the_width_and_removes_at_least_what_filtering_does(backend):
    for seed in SEEDS:
        rng, _, points, diagram = random_case(seed, backend)
        (a, b), width = random_row(rng, points), int(rng.integers(1, 6))
        result = diagram.split(a, b, width=width)
        good = points_of(points[points @ a <= b])
        assert good <= points_of(result) <= points_of(diagram.filter(a, b))
        assert result.width <= max(width, diagram.width)
        assert points_of(diagram.split(a, b, width=1000)) == good


def test_a_wider_split_removes_more():
    diagram = diagram_of(box([0] * 8, [1] * 8))
    counts = [diagram.split(np.arange(3, 11), 20, width=w).count() for w in (1, 3, 100)]
    assert counts[0] > counts[1] > counts[2]


def test_the_models_own_rows_refine_globally_and_end_exact(backend):
    for seed in range(6):
        _, solutions, diagram = random_model(seed, backend)
        for result in (diagram.filter(), diagram.split(width=3), diagram.separate()):
            assert points_of(solutions) <= points_of(result) and not result.is_local
            assert (result.kind == "exact") == (result.count() == len(solutions))
        assert result.kind == "exact"


def test_filtering_by_several_rows_runs_until_nothing_changes():
    diagram = diagram_of(box([0] * 3, [1] * 3))
    assert points_of(diagram.filter([[1, -1, 0], [0, 1, -1], [0, 0, 1]], 0)) == {(0, 0, 0)}


def test_primal_pruning_keeps_ties_and_is_local_but_dual_pruning_is_not(backend):
    for seed in range(6):
        model, solutions, diagram = random_model(seed, backend)
        diagram = diagram.split(width=4)
        values = [model.value(x) for x in solutions]
        pruned = diagram.prune(dual=min(values))
        assert points_of(solutions) <= points_of(pruned) and not pruned.is_local
        every = list(diagram.solutions())
        assert pruned.arcs == arcs_used(
            diagram, [x for x in every if model.value(x) >= min(values)]
        )
        pruned = diagram.prune(primal=min(values))
        assert pruned.arcs == arcs_used(
            diagram, [x for x in every if model.value(x) <= min(values)]
        )
        assert pruned.is_local and pruned.optimize().value == diagram.optimize().value


def test_a_dual_bound_that_removes_a_solution_makes_the_diagram_local():
    assert diagram_of([[0], [1]]).prune([1], dual=0).is_local


def test_pruning_works_on_rewards_and_separable_objectives(backend):
    for seed in SEEDS:
        rng, _, points, diagram = random_case(seed, backend)
        values = (np.abs(points - 1) / 10).sum(axis=1).round(1)
        cutoff = rng.choice(values)
        pruned = diagram.prune(lambda j, v: abs(v - 1) / 10, primal=cutoff)
        assert pruned.arcs == arcs_used(diagram, points[values >= cutoff])
        graph = replace(diagram._graph, reward=rng.integers(-9, 9, diagram.arcs) / 10)
        costs = np.array([-graph.reward[path_of(graph, x)].sum() for x in points]).round(1)
        cutoff = rng.choice(costs)
        pruned = replace(diagram, _graph=graph, _maximize=False).prune(primal=cutoff)
        assert pruned.arcs == arcs_used(diagram, points[costs <= cutoff])


def test_rows_are_decided_exactly_for_decimals_and_past_53_bits(backend):
    diagram = diagram_of(box([0] * 3, [1] * 3), backend)
    assert [1, 1, 0] in diagram.separate([0.1, 0.2, 0.4], 0.3)
    assert diagram.separate([1 / 3] * 3, 2 / 3).count() == 7
    assert diagram.separate([2**58, 1, 1], 2**58).count() == 5
    assert (
        diagram.filter([1, 1, 1], np.inf).count(),
        diagram.filter([1] * 3, -np.inf).count(),
    ) == (8, 0)


def test_one_point_can_be_removed(backend):
    for seed in SEEDS:
        _, _, points, diagram = random_case(seed, backend)
        result = replace(diagram, _graph=without_point(diagram._graph, points[0]))
        assert points_of(result) == points_of(points[1:])


def test_separation_stops_at_the_memory_limit():
    with pytest.raises(MemoryLimitError, match="width"):
        diagram_of(box([0] * 8, [1] * 8)).separate(np.arange(3, 11), 20, memory_limit=2000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.filter(), "no rows of its own"),
        (lambda d: d.filter([1, 1]), "both a and rhs"),
        (lambda d: d.filter(np.eye(2), [1, 2, 3]), "rhs has shape"),
        (lambda d: d.filter([2.0**61, 1], 0), "exact arithmetic"),
        (lambda d: d.split([1, 1], 1, width=0), "width must be"),
        (lambda d: d.prune([1, 1]), "needs a bound"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(diagram_of([[0, 1]]))
