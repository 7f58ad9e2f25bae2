import gc
import pickle
import weakref
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from ddgpu.cuts import binarised_columns, centre, convex_combination, target_cut
from ddgpu.cuts import lp as lp_module
from ddgpu.cuts.arc_lp import eliminate_nodes
from ddgpu.cuts.hull import hull_of
from ddgpu.formulations.build import build_diagram
from ddgpu.formulations.cliques import clique_model
from ddgpu.io.generate import erdos_renyi
from ddgpu.model import InputError, Model

from ..diagrams.support import box, diagram_of, points_of, random_case
from .support import assert_separates, dimension, lp_optimum, reach_along, reach_of, tight

LPS = ["rows", "arcs"]
TRIANGLE = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])


def probes(rng, points):
    """Points in the hull, in its affine span, and anywhere."""
    inside = rng.dirichlet(np.full(len(points), 0.2)) @ points
    mean = points.mean(axis=0)
    return [
        inside,
        points[0] * 1.0,
        mean + 3 * (inside - mean),
        inside + rng.normal(size=len(mean)),
    ]


@pytest.fixture(scope="module")
def graph_case():
    graph = erdos_renyi(30, 0.5, seed=1)
    return graph, lp_optimum(clique_model(graph))


@pytest.mark.parametrize("lp", LPS)
def test_the_cut_is_where_the_ray_leaves_the_hull(backend, lp):
    seen = set()
    for seed in range(10):
        rng, _, points, diagram = random_case(seed, backend)
        for point in probes(rng, points):
            cut = target_cut(diagram, point, lp=lp)
            reach = reach_along(points, points.mean(axis=0), point)
            assert (cut is None) == (reach > 1 - 1e-7)
            seen.add(cut and cut.is_equality)
            if cut is not None:
                assert_separates(cut, points, point)
                assert (cut.status, cut.is_local) == ("optimal", False)
                assert reach_of(cut, points.mean(axis=0), point) == pytest.approx(reach, abs=1e-7)
    assert seen == {None, True, False}


def test_both_lps_have_one_optimum_on_a_graph(backend, graph_case):
    graph, point = graph_case
    for width in (5, None):
        diagram = build_diagram(graph, width=width, long_arcs=True, backend=backend)
        rows, arcs = (target_cut(diagram, point + 0.1, lp=lp) for lp in LPS)
        reaches = [reach_of(cut, centre(diagram), point + 0.1) for cut in (rows, arcs)]
        assert reaches[0] == pytest.approx(reaches[1]) and reaches[0] < 1


@pytest.mark.parametrize("lp", LPS)
def test_binarised_cuts_and_combinations_are_those_of_the_one_hot_points(backend, lp):
    for seed in range(8):
        rng, _, points, diagram = random_case(seed, backend)
        variable, value = binarised_columns(diagram)
        hot = (points[:, variable] == value) * 1
        assert centre(diagram, binarised=True) == pytest.approx(hot.mean(axis=0))
        for point in probes(rng, hot)[::2]:
            cut = target_cut(diagram, point, lp=lp, binarised=True)
            found = convex_combination(diagram, point, lp=lp, binarised=True)
            reach = reach_along(hot, hot.mean(axis=0), point)
            if cut is None:
                assert reach > 1 - 1e-7 and found[0] @ found[1] == pytest.approx(point, abs=1e-7)
            else:
                assert_separates(cut, hot, point)
                assert found is None and cut.is_binarised
                assert reach_of(cut, hot.mean(axis=0), point) == pytest.approx(reach, abs=1e-7)


@pytest.mark.parametrize("lp", LPS)
def test_a_point_of_the_hull_is_a_convex_combination_of_solutions(backend, lp):
    for seed in range(8):
        rng, _, points, diagram = random_case(seed, backend)
        point = probes(rng, points)[0]
        weights, solutions = convex_combination(diagram, point, lp=lp)
        assert points_of(solutions) <= points_of(points)
        assert weights.min() > 0 and weights.sum() == pytest.approx(1)
        assert weights @ solutions == pytest.approx(point, abs=1e-7)
        assert convex_combination(diagram, points.max(axis=0) + 1e-4, lp=lp) is None


def test_the_centre_multiplies_the_paths_above_and_below_an_arc(backend):
    for seed in range(20):
        _, _, points, diagram = random_case(seed, backend)
        assert centre(diagram) == pytest.approx(points.mean(axis=0))


def test_five_thousand_variables_overflow_neither_the_centre_nor_the_cut():
    n = 5000
    path = sparse.eye_array(n - 1, n) + sparse.eye_array(n - 1, n, k=1)
    diagram = build_diagram(Model.from_arrays(np.ones(n), path, None, 1, 0, 1), order="given")
    sets = [1, 1]  # independent sets of a path with -1, 0, 1, ... vertices
    while len(sets) < n + 2:
        sets.append(sets[-1] + sets[-2])
    point = np.array([sets[j] * sets[n - 1 - j] / sets[n + 1] for j in range(n)])
    assert centre(diagram) == pytest.approx(point, abs=1e-10)
    point[[70, 71]] = 0.6
    cut = target_cut(diagram, point)
    assert (np.flatnonzero(cut.coefficients).tolist(), cut.rhs) == ([70, 71], 1)


@pytest.mark.parametrize("lp", LPS)
@pytest.mark.parametrize("method", ["exact", "perturbation"])
def test_a_ray_through_a_vertex_still_gives_a_facet(backend, lp, method):
    for seed in range(8):
        _, _, points, diagram = random_case(seed, backend)
        point = 2 * points[-1] - points.mean(axis=0)
        if len(points) > 1:
            cut = target_cut(diagram, point, lp=lp, facet=method)
            assert_separates(cut, points, point)
            assert cut.status == "optimal"
            assert dimension(tight(cut, points)) == dimension(points) - 1
            assert reach_of(cut, points.mean(axis=0), point) == pytest.approx(0.5)


@pytest.mark.parametrize("lp", LPS)
def test_a_ray_from_the_boundary_gives_an_inequality_not_an_equality(lp):
    covers = 1 - TRIANGLE
    point = np.array([1.5, 0.9, 0.9])
    cut = target_cut(diagram_of(covers), point, origin=np.ones(3), lp=lp)
    assert_separates(cut, covers, point)
    assert (cut.coefficients.tolist(), cut.rhs, cut.is_equality) == ([1, 0, 0], 1, False)


@pytest.mark.parametrize("lp", LPS)
def test_a_point_off_the_span_gets_the_equality_in_whole_numbers(lp):
    points = box([0] * 4, [6] * 4)
    points = points[points @ [3, 7, 11, 13] == 97]
    cut = target_cut(diagram_of(points), points.mean(axis=0) + 0.01, lp=lp)
    assert (cut.coefficients.tolist(), cut.rhs, cut.is_equality) == ([3, 7, 11, 13], 97, True)


@pytest.mark.parametrize("noise", [1e-12, 1e-10, 1e-8])
def test_noise_off_the_span_hides_no_cut_and_makes_none(noise):
    points = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1]])
    diagram, outside = diagram_of(points), np.array([0.8, 0.8, -0.6]) + noise
    assert target_cut(diagram, outside).violation(outside) > 0.1
    assert target_cut(diagram, np.array([0.5, 0.5, 0.0]) + noise) is None


def test_a_point_just_outside_is_cut_off_and_a_far_one_too():
    for point in (np.full(3, 1 / 3 + 1e-6), np.full(3, 1e12)):
        assert_separates(target_cut(diagram_of(TRIANGLE), point), TRIANGLE, point)


def test_the_origin_decides_which_facet_is_hit():
    square, point = diagram_of(box([0, 0], [1, 1])), [1.5, 1.5]
    assert target_cut(square, point, origin=[0.9, 0.1]).coefficients.tolist() == [1, 0]
    assert target_cut(square, point, origin=[0.1, 0.9]).coefficients.tolist() == [0, 1]


def test_cuts_stay_exact_far_from_zero():
    shift = 10**15 + 1
    points = TRIANGLE * [2, 3, 5] + shift
    diagram = diagram_of(points, low=shift, high=shift + 5)
    cut = target_cut(diagram, np.full(3, shift + 4.0))
    assert cut.coefficients.tolist() == [15, 10, 6]
    assert 0 <= Fraction(cut.rhs) - (31 * shift + 30) < 4


def test_an_empty_diagram_cuts_off_everything_and_a_local_one_says_so():
    cut = target_cut(diagram_of(np.zeros((0, 2))), [0, 0])
    assert (cut.coefficients.tolist(), cut.rhs) == ([0, 0], -1)
    model = Model.from_arrays([1, 1], [[1, 1]], None, 1, 0, 1, maximize=True)
    improving = build_diagram(model).prune(primal=0.5)
    cut = target_cut(improving, [0, 0])
    assert cut.is_local and cut.violation([0, 0]) > 0  # a solution of the model is cut off


def test_paths_are_reused_and_go_with_the_diagram(graph_case, monkeypatch):
    graph, point = graph_case
    diagram, solves, minimize = build_diagram(graph), [], lp_module.Lp.minimize
    monkeypatch.setattr(lp_module.Lp, "minimize", lambda *a: solves.append(1) or minimize(*a))
    cut, first = target_cut(diagram, point), len(solves)
    assert target_cut(diagram, point).rhs == pytest.approx(cut.rhs)
    assert len(solves) - first < first
    hull = weakref.ref(hull_of(diagram))
    del diagram
    gc.collect()
    assert hull() is None and pickle.loads(pickle.dumps(cut)).rhs == cut.rhs


def test_eliminating_nodes_keeps_the_paths_with_fewer_arcs(graph_case):
    diagram = build_diagram(graph_case[0])
    graph = diagram._graph
    tail, head, _ = eliminate_nodes(graph.tail, graph.head, graph.nodes)
    paths = np.eye(1, graph.nodes)[0]
    for arc in np.argsort(tail):
        paths[head[arc]] += paths[tail[arc]]
    assert paths[-1] == diagram.count() and len(tail) < diagram.arcs / 2


def test_linprog_alone_gives_the_same_cut(graph_case, monkeypatch):
    graph, point = graph_case
    assert lp_module._solver(1, True) is not None
    diagram = build_diagram(graph)
    warm = reach_of(target_cut(diagram, point), centre(diagram), point)
    monkeypatch.setattr(lp_module, "_solver", lambda *_: None)
    cold = target_cut(build_diagram(graph), point)
    assert reach_of(cold, centre(diagram), point) == pytest.approx(warm)


@pytest.mark.parametrize("lp", LPS)
@pytest.mark.parametrize("fault", ["time_limit", "failed", "sloppy"])
def test_a_bad_lp_gives_a_valid_cut_and_never_claims_membership(graph_case, monkeypatch, lp, fault):
    graph, point = graph_case
    diagram, minimize, rng = build_diagram(graph), lp_module.Lp.minimize, np.random.default_rng(0)

    def faulty(*arguments):
        answer = minimize(*arguments)
        if fault == "time_limit":
            return answer
        noisy = answer.x + 1e-4 * rng.normal(size=len(answer.x))
        return lp_module.Answer("optimal" if fault == "sloppy" else fault, noisy, answer.duals)

    monkeypatch.setattr(lp_module.Lp, "minimize", faulty)
    cut = target_cut(diagram, point, lp=lp, time_limit=0 if fault == "time_limit" else None)
    assert (np.array(list(diagram.solutions())) @ cut.coefficients).max() == cut.rhs
    assert cut.status == {"failed": "numerical", "sloppy": "optimal"}.get(fault, fault)


def test_row_generation_that_does_not_end_gives_a_weaker_valid_cut(graph_case, monkeypatch):
    graph, point = graph_case
    monkeypatch.setattr("ddgpu.cuts.row_lp._MOST_ROUNDS", -len(point))
    cut = target_cut(diagram := build_diagram(graph), point, lp="rows")
    assert (np.array(list(diagram.solutions())) @ cut.coefficients).max() == cut.rhs
    assert cut.status == "numerical"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"point": [1, 1]}, "point has shape"),
        ({"point": [1, np.nan, 1]}, "NaN"),
        ({"point": [1, np.inf, 1]}, "infinite"),
        ({"origin": [0.5, 0.5, 0.5]}, "origin is outside"),
        ({"lp": "simplex"}, "unknown lp"),
        ({"facet": True}, "unknown facet"),
        ({"time_limit": -1}, "time_limit"),
        ({"diagram": TRIANGLE}, "expected a Diagram"),
        ({"diagram": diagram_of(TRIANGLE, kind="restricted")}, "restricted"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        target_cut(**{"diagram": diagram_of(TRIANGLE), "point": [1, 1, 1], **arguments})
