import numpy as np
import pytest

from ddgpu.cuts import Cut, face_certificate, lagrangian_cut, objective_cut, target_cut
from ddgpu.cuts.certificates import _LeastViolation
from ddgpu.cuts.flows import decompose, flow_of
from ddgpu.cuts.hull import hull_of
from ddgpu.formulations.build import build_diagram
from ddgpu.model import InputError, Model

from ..diagrams.support import box, diagram_of, points_of
from .support import assert_separates, dimension, lp_optimum, random_program, tight


@pytest.mark.parametrize("lp", ["rows", "arcs"])
def test_certificates_are_independent_tight_and_marked_feasible(backend, lp):
    some_infeasible = False
    for seed in range(6):
        model, solutions = random_program(seed)
        width = 4 if seed < 4 else None
        diagram = build_diagram(model, width=width, long_arcs=seed % 4 == 1, backend=backend)
        points = np.array(list(diagram.solutions()))
        cut = target_cut(diagram, lp_optimum(model) + 0.3, lp=lp)
        proof = face_certificate(diagram, cut)
        assert points_of(proof.points) <= points_of(tight(cut, points))
        assert dimension(proof.points) == proof.dimension == dimension(tight(cut, points))
        assert proof.feasible.tolist() == [tuple(x) in points_of(solutions) for x in proof.points]
        assert proof.model_dimension <= dimension(tight(cut, solutions))
        assert width or proof.model_dimension == proof.dimension
        some_infeasible |= not proof.feasible.all()
    assert some_infeasible


def test_three_independent_points_prove_dimension_two():
    diagram = diagram_of([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
    proof = face_certificate(diagram, target_cut(diagram, [1, 1, 1]))
    assert (len(proof.points), proof.dimension, proof.model_dimension) == (3, 2, 2)


@pytest.mark.parametrize("corner", [[0, 0], [0, 1], [1, 0], [1, 1]])
def test_the_decomposition_starts_with_the_path_that_violates_no_row(backend, corner):
    square, model = box([0, 0], [1, 1]), Model.from_arrays([0, 0], np.eye(2), corner, corner, 0, 1)
    hull = hull_of(diagram_of(square, backend))
    flow = flow_of(hull.graph, square, np.full(4, 0.25))
    points, weights = decompose(hull, flow, _LeastViolation(model, hull))
    assert points[0].tolist() == corner and weights.tolist() == [0.5, 0.5]


def test_a_slack_cut_has_no_face_and_an_invalid_one_is_refused():
    diagram = diagram_of(box([0, 0], [1, 1]))
    assert face_certificate(diagram, Cut(np.ones(2), 3.0)).dimension == -1
    assert face_certificate(diagram, Cut(np.ones(2), 2.0)).points.tolist() == [[1, 1]]
    with pytest.raises(InputError, match="not valid"):
        face_certificate(diagram, Cut(np.ones(2), 1.0))


def test_a_binarised_cut_has_a_certificate_of_one_hot_points():
    diagram, point = diagram_of([[0, 0], [1, 1], [2, 0], [2, 1]]), [0, 1, 0, 1, 0]
    cut = target_cut(diagram, point, binarised=True, facet="exact")
    proof = face_certificate(diagram, cut)
    assert proof.dimension == 2 and (proof.points @ cut.coefficients == cut.rhs).all()


def test_the_objective_cut_is_the_diagrams_bound_in_either_sense(backend):
    for seed in range(6):
        model, solutions = random_program(seed)
        cut = objective_cut(build_diagram(model, backend=backend))
        assert np.array_equal(cut.coefficients, model.c if model.maximize else -model.c)
        assert cut.rhs == (solutions @ cut.coefficients).max()
        tenths = objective_cut(build_diagram(model._replace(c=model.c / 10), backend=backend))
        assert 0 < tenths.rhs - (solutions @ tenths.coefficients).max() < 1e-10


def test_lagrangian_cuts_start_at_the_objective_and_then_turn(backend):
    for seed in range(6):
        model, solutions = random_program(seed)
        diagram, point = build_diagram(model, backend=backend), lp_optimum(model)
        bound = objective_cut(diagram)
        if bound.violation(point) > 1e-6:
            cut = lagrangian_cut(diagram, point)
            assert_separates(cut, solutions, point)
            assert dimension(np.array([0 * point, cut.coefficients, bound.coefficients])) == 1
        point = solutions.mean(axis=0) - np.eye(len(point))[0] * 2
        assert bound.violation(point) < 0
        assert_separates(lagrangian_cut(diagram, point), solutions, point)
        assert lagrangian_cut(diagram, solutions.mean(axis=0), iterations=5) is None
