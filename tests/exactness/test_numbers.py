"""Single models on which a solver's own answer is wrong, and what happens when a solver fails."""

import ctypes
import itertools
import math
import random
import sys

import numpy as np
import pytest
from scipy import sparse

from ddgpu import Model, SolverError, solve
from ddgpu.bounds.linear import proved_value, solve_lp
from ddgpu.cuts.loop import cutting_loop
from ddgpu.engines.mip import highs
from ddgpu.engines.mip.boxes import Box, tightened
from ddgpu.engines.mip.conditioning import Conditioned
from ddgpu.engines.mip.stray import stray_lines_dropped
from ddgpu.engines.mip.task import Answer
from ddgpu.engines.mip.trust import STRICT
from tests.exactness.families import facilities, pad
from tests.scip.support import branching_model, hard_model
from tests.support import milp_optimum, seeded


@pytest.fixture
def tasks(monkeypatch):
    """What HiGHS is asked, but for LPs."""
    asked, usual = [], highs.Highs.solve

    def noting(self, task):
        asked.extend([task] * bool(task.model.integer.any()))
        return usual(self, task)

    monkeypatch.setattr(highs.Highs, "solve", noting)
    return asked


@pytest.mark.parametrize("kind", ["packing", "mixed", "integer"])
def test_an_ordinary_model_is_solved_once_and_as_it_is(kind, tasks):
    model = branching_model(0, kind)
    assert solve(model, method="highs").status == "optimal"
    assert len(tasks) == 1 and tasks[0].presolve and (tasks[0].model.A != model.A).nnz == 0


def test_a_big_m_that_no_solution_needs_is_cut_before_the_first_solve(tasks):
    exact = facilities(random.Random(0))
    assert max(abs(a) for terms, _, _ in exact.rows for a in terms.values()) == 10**9
    truth = exact.optimum() + pad(exact)
    assert solve(exact.model(), method="highs").objective == pytest.approx(float(truth))
    assert len(tasks) == 1 and abs(tasks[0].model.A).max() < 1e6


@seeded(30)
def test_rows_in_digits_have_the_same_solutions(seed):
    rng = np.random.default_rng(seed)
    row = rng.integers(-(10**12), 10**12, 3)
    side = int(row @ rng.integers(-1, 2, 3)) - int(rng.integers(2))
    model = Model.from_arrays(np.ones(3), [row], None, side, -1, 1)
    form = Conditioned(model, model.lower, model.upper, np.zeros(3), STRICT)
    assert abs(form.model.A).max() <= STRICT.coefficient
    for x in map(np.array, itertools.product([-1.0, 0, 1], repeat=3)):
        assert form.model.is_feasible(form.lift(x)) == (row @ x <= side)


@seeded(100)
def test_a_tightened_box_keeps_a_best_solution(seed):
    rng = np.random.default_rng(seed)
    A, weights = rng.integers(-4, 5, (2, 4)), rng.integers(-2, 3, 4).astype(float)
    model = Model.from_arrays(weights, A, None, rng.integers(-4, 9, 2), -2, 3, maximize=True)
    points = np.array(list(itertools.product(range(-2, 4), repeat=4)))
    points = points[(points @ A.T <= model.row_upper).all(axis=1)]
    lower, upper = tightened(model, weights, Box(model.lower, model.upper), -math.inf)
    kept = points[((points >= lower) & (points <= upper)).all(axis=1)]
    assert max(kept @ weights, default=None) == max(points @ weights, default=None)


def test_a_failing_solver_leaves_the_incumbent_and_a_valid_bound_or_names_its_cause(monkeypatch):
    monkeypatch.setattr(highs.Highs, "solve", lambda *_: Answer("failed", cause="no basis"))
    model = hard_model(45)
    result = solve(model, method="highs", start=np.zeros(45))
    assert (result.status, result.objective) == ("unproved", 0)
    assert model.row_upper.sum() - 5 <= result.bound < math.inf
    with pytest.raises(SolverError, match="no basis"):
        solve(model, method="highs")


def test_highs_works_through_scipys_public_interface_alone(monkeypatch):
    monkeypatch.setattr(highs, "library", lambda: None)
    model = branching_model(1, "mixed")
    assert solve(model, method="highs").objective == pytest.approx(milp_optimum(model))
    assert solve(Model.from_arrays([1], [[2]], 1, 1, 0, 9), method="highs").status == "infeasible"


@pytest.mark.skipif(sys.platform != "linux", reason="calls the C library")
def test_only_highs_stray_line_is_dropped(capfd):
    c = ctypes.CDLL(None)
    for _ in range(2):
        with stray_lines_dropped(), stray_lines_dropped():
            c.puts(b"HighsMipSolverData::transformNewIntegerFeasibleSolution tmpSolver.run();")
            c.puts(b"theirs")
    c.puts(b"later")
    c.fflush(None)
    assert capfd.readouterr().out == "theirs\ntheirs\nlater\n"


@pytest.mark.parametrize("size", [1e-12, 1e-10, 1, 1e16, 1e19])
def test_lp_bounds_do_not_depend_on_the_size_of_a_row(size):
    model = Model.from_arrays([1, 2], [[4 * size, 6 * size]], 7 * size, None, 0, 1)
    lp = solve_lp(-model.c, model.A, model.row_lower, model.row_upper, model.lower, model.upper)
    assert lp.value == pytest.approx(-2) and lp.duals[0] * size == pytest.approx(-1 / 3)
    if size < 1e18:  # past that, diagrams refuse the row
        bounds = cutting_loop(model).lp_bounds
        assert bounds[0] == pytest.approx(2) and bounds[-1] == pytest.approx(3)


def test_a_refused_lp_is_not_an_infeasible_one(monkeypatch):
    monkeypatch.setattr("ddgpu.bounds.linear.scaled_rows", lambda A: (A, np.ones(1)))
    one = np.ones(1)
    assert math.isnan(solve_lp(one, sparse.csr_array([[1e16]]), 0 * one, one, 0 * one, one).value)


@pytest.mark.parametrize("penalty", [1e6, 1e12, 1e18])
def test_a_penalty_does_not_hide_the_other_costs_from_an_lp(penalty):
    model = Model.from_arrays([5, 2, 3, penalty], [[1, 1, 1, 1]], 1, None, 0, 1)
    lp = solve_lp(-model.c, model.A, model.row_lower, model.row_upper, model.lower, model.upper)
    assert -lp.value <= 2 and cutting_loop(model).lp_bounds[0] <= 2
    assert penalty > 1e12 or lp.value == -2


def test_an_lp_that_stopped_short_gives_the_bound_of_its_duals():
    c, A, ones = np.array([1.0, 3]), sparse.csr_array([[1.0, 1]]), np.ones(2)
    value = proved_value(c, A, np.ones(1), 0 * ones, ones, np.array([1.0, 0]), np.ones(1))
    assert value == pytest.approx(3) and value >= 3
