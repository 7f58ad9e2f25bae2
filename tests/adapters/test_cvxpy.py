import numpy as np
import pytest

from tests.support import optimum

cp = pytest.importorskip("cvxpy")

from cvxpy.tests.solver_test_helpers import StandardTestLPs  # noqa: E402

from ddgpu.adapters.cvxpy import DDGPU  # noqa: E402


@pytest.fixture
def knapsack():
    x, budget = cp.Variable(3, boolean=True), cp.Parameter(value=6)
    return cp.Problem(cp.Maximize(x @ [5, 4, 3] + 10), [x @ [4, 2, 3] <= budget]), x, budget


@pytest.mark.parametrize("name", [name for name in dir(StandardTestLPs) if "_mi_lp_" in name])
def test_cvxpys_own_integer_models(name):
    assert getattr(StandardTestLPs, name)(DDGPU()).prob.status in ("optimal", "infeasible")


@pytest.mark.parametrize("number", range(6))
def test_cvxpys_own_linear_models(number):
    options = {} if number in (3, 4) else {"duals": False}  # these two have no solution
    case = getattr(StandardTestLPs, f"test_lp_{number}")(DDGPU(), **options)
    assert case.prob.status == {3: "unbounded", 4: "infeasible"}.get(number, "optimal")


def test_answers_agree_with_enumeration(models):
    for model in models:
        x, A = cp.Variable(len(model.c), integer=True), model.A.toarray()
        sense = cp.Maximize if model.maximize else cp.Minimize
        low, high = model.row_lower.clip(min=-1e3), model.row_upper.clip(max=1e3)
        rows = [x >= model.lower, x <= model.upper, A @ x >= low, A @ x <= high]
        problem = cp.Problem(sense(model.c @ x + model.constant), rows)
        assert problem.solve(solver=DDGPU()) == pytest.approx(optimum(model))


def test_bounds_on_variables_and_matrices_keep_their_places():
    X, Y = cp.Variable((2, 3), integer=True), cp.Variable((2, 3), bounds=[-1, 4])
    target = np.array([[0.2, 9, 2.9], [-5, 1.4, 3]])
    cp.Problem(cp.Minimize(cp.sum(cp.abs(X - target))), [X == Y]).solve(solver=DDGPU())
    assert X.value.tolist() == [[0, 4, 3], [-1, 1, 3]]


def test_a_changed_parameter_outdates_the_last_solution(knapsack, capsys):
    problem, _, budget = knapsack
    solver = DDGPU(method="highs", seed=1)
    assert problem.solve(solver=solver) == 19
    budget.value = 4
    assert problem.solve(solver=solver, verbose=True) == 15
    assert "optimal, by highs" in capsys.readouterr().out


def test_a_limit_gives_the_start_or_an_error(knapsack):
    problem, x, _ = knapsack
    with pytest.raises(cp.SolverError, match="time_limit"):
        problem.solve(solver=DDGPU(method="scip"), time_limit=0)
    x.value = np.array([0, 0, 1])
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=DDGPU(), time_limit=0)
    assert (problem.status, problem.value) == ("user_limit", 13)


def test_cones_and_unknown_options_are_refused(knapsack):
    problem, x, _ = knapsack
    with pytest.raises(ValueError, match="no option 'cuts'"):
        problem.solve(solver=DDGPU(), cuts=1)
    with pytest.raises(cp.SolverError, match="DDGPU"):
        cp.Problem(cp.Minimize(cp.norm2(x - 0.4))).solve(solver=DDGPU())
