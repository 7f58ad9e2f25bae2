import numpy as np
import pytest

from tests.support import optimum

pulp = pytest.importorskip("pulp")

from pulp.tests.test_pulp import BaseSolverTest as _Suite  # noqa: E402

from ddgpu.adapters.pulp import DDGPU  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class TestPulpsOwnSuite(_Suite.PuLPTest):
    solveInst = DDGPU

    @pytest.mark.skip(reason="it times a solver")
    def test_measuring_solving_time(self):
        raise AssertionError


def as_problem(model):
    problem = pulp.LpProblem("p", pulp.LpMaximize if model.maximize else pulp.LpMinimize)
    x = [
        pulp.LpVariable(name, low, high, "Integer")
        for name, low, high in zip(model.names, model.lower, model.upper, strict=True)
    ]
    problem += pulp.lpDot(model.c.tolist(), x) + model.constant
    for a, low, high in zip(model.A.toarray(), model.row_lower, model.row_upper, strict=True):
        if np.isfinite(low):
            problem += pulp.lpDot(a.tolist(), x) >= low
        if np.isfinite(high):
            problem += pulp.lpDot(a.tolist(), x) <= high
    return problem


@pytest.fixture
def knapsack():
    problem = pulp.LpProblem("knapsack", pulp.LpMaximize)
    x = [pulp.LpVariable(name, cat="Binary") for name in "abc"]
    problem += pulp.lpDot([5, 4, 3], x) + 10
    problem += (row := pulp.lpDot([4, 2, 3], x) <= 6.5)
    return problem, x, row


def test_answers_agree_with_enumeration(models):
    for model in models:
        problem, best = as_problem(model), optimum(model)
        if problem.solve(DDGPU(msg=False)) == pulp.LpStatusInfeasible:
            assert np.isinf(best)
        else:
            assert problem.sol_status == pulp.LpSolutionOptimal
            assert pulp.value(problem.objective) == pytest.approx(best)
            assert problem.solverModel.bound == pytest.approx(best)


def test_a_limit_keeps_the_start_and_claims_no_proof(knapsack):
    problem, x, row = knapsack
    for variable, value in zip(x, (0, 0, 1), strict=True):
        variable.setInitialValue(value)
    problem.solve(DDGPU(msg=False, timeLimit=0, warmStart=True))
    assert (problem.status, problem.sol_status) == (1, pulp.LpSolutionIntegerFeasible)
    assert (pulp.value(problem.objective), row.slack) == (13, 3.5)
    problem.solve(DDGPU(msg=False, timeLimit=0, method="scip"))
    assert (problem.status, x[2].value()) == (pulp.LpStatusNotSolved, None)


def test_a_stale_start_is_ignored_and_the_log_says_so(knapsack, capsys, tmp_path):
    problem, x, _ = knapsack
    for variable in x:
        variable.setInitialValue(1)
    problem.solve(DDGPU(warmStart=True, logPath="run.log", method="highs", seed=3))
    log = capsys.readouterr().out
    assert pulp.value(problem.objective) == 19
    assert "it is ignored" in log and "optimal, by highs" in log
    assert (tmp_path / "run.log").read_text() == log


@pytest.mark.parametrize("gap", [{"gapAbs": 1e3}, {"gapRel": 10}])
def test_a_gap_ends_a_hard_search(gap):
    rng = np.random.default_rng(0)
    problem = pulp.LpProblem("graph", pulp.LpMaximize)
    x = [pulp.LpVariable(f"x{j}", cat="Binary") for j in range(300)]
    problem += pulp.lpSum(x)
    for i, j in np.argwhere(np.triu(rng.random((300, 300)) < 0.05, 1)):
        problem += x[i] + x[j] <= 1
    problem.solve(DDGPU(msg=False, threads=1, **gap))
    assert (problem.solverModel.status, problem.sol_status) == ("gap_limit", 1)


def test_what_cannot_be_taken_is_refused_by_name(knapsack):
    problem, x, _ = knapsack
    with pytest.raises(pulp.PulpSolverError, match="no option 'cuts'"):
        problem.solve(DDGPU(cuts=True))
    problem.sos1["pick"] = {x[0]: 1, x[1]: 2}
    with pytest.raises(pulp.PulpSolverError, match="SOS"):
        problem.solve(DDGPU())


def test_a_copy_keeps_the_options():
    solver = pulp.getSolver("DDGPU", timeLimit=3, method="dd")
    assert solver.copy().toDict() == solver.toDict()
