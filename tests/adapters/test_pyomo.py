import unittest

import numpy as np
import pytest

from ddgpu import InputError, UnsupportedError, read
from tests.support import milp_optimum, optimum

pyo = pytest.importorskip("pyomo.environ")

from pyomo.core.kernel.block import IBlock  # noqa: E402
from pyomo.gdp import Disjunction  # noqa: E402
from pyomo.solvers.tests.models.base import all_models  # noqa: E402

import ddgpu.adapters.pyomo  # noqa: E402, F401


def solve(model, **arguments):
    return pyo.SolverFactory("ddgpu").solve(model, **arguments)


@pytest.fixture
def knapsack():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(3), domain=pyo.Binary)
    model.gain = pyo.Objective(expr=5 * x[0] + 4 * x[1] + 3 * x[2] + 10, sense=pyo.maximize)
    model.budget = pyo.Constraint(expr=4 * x[0] + 2 * x[1] + 3 * x[2] + 1 <= 7)
    return model


@pytest.mark.parametrize("name", sorted(all_models()))
def test_pyomos_own_models(name, tmp_path):
    case = all_models(name)()
    case.generate_model([])
    case.warmstart_model()
    if not case.capabilities <= {"linear", "integer"}:
        with pytest.raises(UnsupportedError, match=r"(?i)not linear|sos"):
            case.solve("ddgpu", "python", {}, {}, False, False)
        return
    _, results = case.solve("ddgpu", "python", {}, {}, False, False)
    case.post_solve_test_validation(unittest.TestCase(), results)
    if results.solver.termination_condition in ("infeasible", "unbounded"):
        assert results.solver.termination_condition in name
        return
    if isinstance(case.model, IBlock):
        case.model.load_solution(results.solution(0))
    else:
        case.model.solutions.load_from(results)
    # Pyomo ships no reference solutions, so SciPy solves the file that Pyomo writes.
    case.model.write(str(tmp_path / "model.lp"))
    best = milp_optimum(read(tmp_path / "model.lp"))
    [objective] = case.model.component_data_objects(pyo.Objective, active=True)
    assert pyo.value(objective) == pytest.approx(best, abs=1e-6)
    for row in case.model.component_data_objects(pyo.Constraint, active=True):
        assert not row.has_lb() or pyo.value(row.body) >= row.lb - 1e-6
        assert not row.has_ub() or pyo.value(row.body) <= row.ub + 1e-6


def test_answers_agree_with_enumeration(models):
    for given in models:
        model, best = pyo.ConcreteModel(), optimum(given)
        sides = dict(enumerate(zip(given.lower, given.upper, strict=True)))
        model.x = pyo.Var(list(sides), domain=pyo.Integers, bounds=sides)
        x, model.rows = list(model.x.values()), pyo.ConstraintList()
        model.goal = pyo.Objective(
            expr=given.c @ x + given.constant,
            sense=pyo.maximize if given.maximize else pyo.minimize,
        )
        for a, low, high in zip(given.A.toarray(), given.row_lower, given.row_upper, strict=True):
            model.rows.add((low, a @ x, high))
        results = solve(model)
        assert results.solver.termination_condition == (
            "infeasible" if np.isinf(best) else "optimal"
        )
        assert results.problem.lower_bound == results.problem.upper_bound == pytest.approx(best)


def test_a_limit_loads_the_incumbent(knapsack):
    knapsack.x.set_values({0: 0, 1: 0, 2: 1})
    results = solve(knapsack, timelimit=0, warmstart=True)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert results.problem.lower_bound == pyo.value(knapsack.gain) == 13
    assert results.problem.upper_bound >= 19


def test_options_fixed_variables_and_the_log(knapsack, capsys):
    solver = pyo.SolverFactory("ddgpu", options={"method": "scip", "mipgap": 0})
    knapsack.x[0].fix(0)
    solver.solve(knapsack, tee=True, options={"method": "highs", "seed": 2})
    assert pyo.value(knapsack.gain) == 17
    assert "optimal, by highs" in capsys.readouterr().out
    with pytest.raises(InputError, match="no option 'cuts'"):
        solver.solve(knapsack, options_string="cuts=2")


def test_disjunctions_are_refused_until_they_are_transformed(knapsack):
    knapsack.either = Disjunction(expr=[[knapsack.x[0] == 0], [knapsack.x[1] == 0]])
    with pytest.raises(UnsupportedError, match="either"):
        solve(knapsack)
    pyo.TransformationFactory("gdp.bigm").apply_to(knapsack)
    solve(knapsack)
    assert pyo.value(knapsack.gain) == 17


def test_a_second_objective_and_a_domain_with_holes_are_refused(knapsack):
    knapsack.y = pyo.Var(domain=pyo.Set(initialize=[1, 3, 7]))
    knapsack.other = pyo.Objective(expr=knapsack.y)
    with pytest.raises(UnsupportedError, match="gain and other"):
        solve(knapsack)
    knapsack.gain.deactivate()
    with pytest.raises(UnsupportedError, match="domain of y"):
        solve(knapsack)
