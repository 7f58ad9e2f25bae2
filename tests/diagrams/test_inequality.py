import numpy as np
import pytest

from ddgpu.diagrams.inequality import inequality_diagram
from ddgpu.model import InputError, MemoryLimitError

from .support import box, diagram_of, points_of, random_case


def test_the_diagram_is_reduced_and_holds_the_points_of_the_inequality(backend):
    for seed in range(40):
        rng, everything, _, other = random_case(seed, backend)
        a = rng.integers(-9, 10, everything.shape[1])
        function, values = a / 10, everything @ a
        if seed % 3 == 0:
            function, values = lambda j, v, a=a: a[j] * (v - 1) ** 2 / 10, (everything - 1) ** 2 @ a
        b = int(rng.choice(values)) - seed % 2
        style = {"order": other.order, "long_arcs": seed % 4 == 0, "backend": backend}
        diagram = inequality_diagram(function, b / 10, everything[0], everything[-1], **style)
        expected = diagram_of(everything[values <= b], **style)
        assert points_of(diagram) == points_of(expected)
        assert (diagram.nodes, diagram.arcs) == (expected.nodes, expected.arcs)
        assert (diagram.kind, diagram.is_local) == ("exact", False)


def test_figure_2_1_a_knapsacks_state_graph_reduces_to_the_depth_first_diagram():
    a = np.array([2, 3, 4, 5])
    everything = box([0] * 4, [1] * 4)
    points = everything[everything @ a <= 7]
    states = [len(set(points[:, :k] @ a[:k])) for k in range(4)]
    diagram = inequality_diagram(a, 7)
    assert states == [1, 2, 4, 7]
    assert np.diff(diagram._graph.first_node).tolist() == [1, 2, 3, 2, 1]
    assert diagram.nodes == diagram_of(points, reduce=False).reduce().nodes


def test_intervals_unite_exponentially_many_slacks():
    a = 10**12 + np.random.default_rng(0).integers(0, 10**9, 60)
    diagram = inequality_diagram(a, 30.5 * 10**12, memory_limit=1e6)
    assert diagram.nodes == inequality_diagram(np.ones(60), 30).nodes


def test_depth_is_not_limited_by_recursion():
    assert inequality_diagram(np.ones(3000), 1).count() == 3001


def test_pruning_keeps_every_point_that_reaches_the_cutoff():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        low = rng.integers(-1, 1, 6)
        everything, (a, c) = box(low, low + 1 + seed % 2), rng.integers(-6, 10, (2, 6))
        b, sign = rng.choice(everything @ a), 1 if seed % 3 else -1
        points = everything[everything @ a <= b]
        cutoff = np.quantile(sign * points @ c, rng.choice([0.3, 0.8, 0.95, 1]), method="lower")
        pruning = {"c": c, "cutoff": sign * cutoff, "maximize": sign > 0}
        diagram = inequality_diagram(a, b, low, everything[-1], **pruning)
        good = points_of(points[sign * points @ c >= cutoff])
        assert good <= points_of(diagram) <= points_of(points)
        assert diagram.is_local and (diagram.kind == "exact") == (diagram.count() == len(good))


def test_the_pruning_bound_multiplies_values_by_their_coefficients():
    """As printed, Proposition 2.6 counts 1 for the first arc, and the bound B 1 for the rest."""
    assert points_of(inequality_diagram([1, 1], 2, c=[10, 0], cutoff=10)) == {(1, 0), (1, 1)}
    assert points_of(inequality_diagram([1, 1], 2, c=[0, 10], cutoff=10)) == {(0, 1), (1, 1)}


def test_pruning_compiles_what_would_not_fit_whole():
    a = np.random.default_rng(0).integers(10**8, 10**9, 40)
    c = np.where(np.arange(40) % 3 == 0, 5, -5)
    with pytest.raises(MemoryLimitError, match="width"):
        inequality_diagram(a, a.sum() // 2, memory_limit=1e6)
    assert inequality_diagram(a, a.sum() // 2, c=c, cutoff=70, memory_limit=1e6).count() == 1


def test_a_cutoff_that_nothing_reaches_gives_an_empty_local_diagram():
    diagram = inequality_diagram([1, 1], 1, c=[1, 1], cutoff=2)
    assert diagram.count() == 0 and diagram.is_local


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.eye(2), 1), {}, "one entry per variable"),
        (([1, 2], "3"), {}, "rhs must be a number"),
        (([1, 2], 3, 0, np.inf), {}, r"upper\[0\] is infinite"),
        (([1, 2], 3, [0, 0.2], [1, 0.8]), {}, "variable 1 has no integer"),
        (([1, 2], 3, 0, [1, 10**7]), {}, "variable 1 has over"),
        ((lambda j, v: v, 3), {}, "entry for each variable"),
        (([1, 2], 3), {"order": [0, 0]}, "each variable"),
        (([1, 2], 3), {"cutoff": 1}, "both c and cutoff"),
    ],
)
def test_a_wrong_argument_is_named(arguments, options, message):
    with pytest.raises(InputError, match=message):
        inequality_diagram(*arguments, **options)
