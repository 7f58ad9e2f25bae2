import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint

from ddgpu import milp
from tests.support import seeded

A = np.array([[-1, 1], [3, 2], [2, 3]])
UPPER = np.array([1, 12, 12])


@seeded(60)
def test_results_match_scipy_for_every_kind_of_variable(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 7), rng.integers(1, 4)
    lower = rng.integers(0, 4, n)
    rows = rng.integers(-4, 7, (m, n))
    level = rows @ lower + rng.integers(-6, 9, m)
    arguments = {
        "c": rng.integers(-9, 9, n),
        "integrality": rng.integers(0, 4, n),
        "bounds": (lower, lower + rng.integers(0, 6, n)),
        "constraints": LinearConstraint(rows, level - rng.integers(0, 20, m), level),
    }
    ours = milp(**arguments)
    theirs = optimize.milp(**arguments, options={"mip_rel_gap": 0, "presolve": False})
    assert (ours.status, ours.success, set(ours)) == (theirs.status, theirs.success, set(theirs))
    assert [key for key in sorted(ours) if ours[key] is None] == [
        key for key in sorted(theirs) if theirs[key] is None
    ]
    if ours.success:
        assert ours.fun == pytest.approx(theirs.fun, abs=1e-4)
        assert ours.fun == pytest.approx(ours.x @ arguments["c"])


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint(A, ub=UPPER),
        (A, -np.inf, UPPER),
        (sparse.csr_matrix(A), -np.inf, UPPER),
        [(row, -np.inf, side) for row, side in zip(A, UPPER, strict=True)],
        [LinearConstraint(row, ub=side) for row, side in zip(A, UPPER, strict=True)],
        [LinearConstraint(A[:1], ub=1), (A[1:], -np.inf, 12)],
    ],
)
def test_constraints_come_in_every_form_that_scipy_takes(constraints):
    result = milp([0, -1], integrality=1, constraints=constraints)
    assert (result.fun, result.mip_dual_bound, result.mip_gap) == (-2, -2, 0)
    assert milp([0, -1], constraints=constraints).fun == pytest.approx(-2.8)


def test_infeasible_and_unbounded_have_scipys_codes():
    assert milp([1], bounds=Bounds(2, 1)).status == 2
    assert milp([1], integrality=1, constraints=([2], 1, 1)).status == 2
    unbounded = milp([-1, 1], integrality=1)
    assert (unbounded.status, unbounded.x, unbounded.fun) == (3, None, None)


@pytest.mark.parametrize("kind", [2, 3])
def test_a_semi_continuous_variable_needs_no_upper_bound(kind):
    arguments = {"integrality": [kind, 0], "bounds": ([5, 0], np.inf)}
    for need, x in ((1, [0, 1]), (3, [5, 0]), (3e7, [3e7, 0])):
        assert milp([1, 2], constraints=([1, 1], need, np.inf), **arguments).x.tolist() == x
    assert milp([-1, 0], **arguments).status == 3
    assert milp([0, -1], constraints=([1, 0], 1, 2), **arguments).status == 2


def test_a_limit_gives_status_1_and_leaves_the_options_alone():
    rng = np.random.default_rng(0)
    rows = rng.integers(0, 100, (14, 120))
    split = {"integrality": 1, "bounds": (0, 1), "constraints": (rows, *[rows.sum(1) // 2] * 2)}
    for options in ({"time_limit": 0.05}, {"node_limit": 3, "presolve": False}):
        before = dict(options)
        result = milp(np.ones(120), **split, options=options)
        assert (result.status, result.success, options) == (1, False, before)


def test_it_prints_only_when_asked_and_warns_of_unknown_options(capfd):
    milp([1], integrality=1, bounds=(1, 3))
    assert capfd.readouterr() == ("", "")
    with pytest.warns(RuntimeWarning, match="Unrecognized options"):
        milp([1], integrality=1, bounds=(1, 3), options={"disp": True, "colour": 1})
    assert "best 1" in capfd.readouterr().out


@pytest.mark.parametrize(
    "arguments",
    [
        {"c": []},
        {"c": [[1, 2]]},
        {"c": [np.inf]},
        {"c": sparse.csr_array([[1.0]])},
        {"c": [1], "integrality": 4},
        {"c": [1], "integrality": [1, 1]},
        {"c": [1], "bounds": 10},
        {"c": [1, 2, 3], "bounds": ([1, 2], [3, 4])},
        {"c": [1], "constraints": 10},
        {"c": [1], "constraints": ([[1, 2]], 0, 1)},
    ],
)
def test_bad_arguments_get_scipys_errors(arguments):
    with pytest.raises(ValueError) as theirs:
        optimize.milp(**arguments)
    with pytest.raises(ValueError) as ours:
        milp(**arguments)
    assert str(ours.value) == str(theirs.value)
