import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pyscipopt
import pytest
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_RESULT, quicksum

from benchmarks.families.priced import assignment, covering
from ddgpu import InputError
from ddgpu.diagrams import compiler
from ddgpu.formulations.cliques import clique_model
from ddgpu.scip import attach, bounding, cutting, effort, plugins, searching
from tests.scip.support import KINDS, branching_model, hard_model, scip_of
from tests.support import milp_optimum, optimum, random_graph, random_model

NOTHING = {"bounds": False, "search": False, "cuts": False}
SETTINGS = {  # each with the statistics that show it at work
    "bounds": ({"bounds": True, "size_limit": 16, "width": 4}, ["nodes_pruned", "solutions"]),
    "bounds alone": (
        {"bounds": True, "size_limit": 16, "solutions": False, "cutoff": False},
        ["nodes_pruned"],
    ),
    "node search": ({"search": True, "size_limit": 8}, ["searches_finished"]),
    "cuts": ({"cuts": True, "local_cuts": 10, "size_limit": 99}, ["root_cuts", "local_cuts"]),
}


def solved(scip, **options):
    statistics = attach(scip, **options)
    scip.optimize()
    return statistics


@pytest.mark.parametrize("name", SETTINGS)
def test_each_plugin_acts_and_keeps_the_optimum(name):
    options, signs = SETTINGS[name]
    total = Counter()
    for kind in KINDS:
        for seed in range(1 if name == "cuts" else 3):
            model = branching_model(seed, kind)
            scip, _ = scip_of(model)
            statistics = solved(scip, **NOTHING | options)
            assert scip.getStatus() == "optimal"
            assert scip.getObjVal() == pytest.approx(milp_optimum(model), abs=1e-5), (kind, seed)
            total.update({k: v for k, v in vars(statistics).items() if isinstance(v, int)})
    assert all(total[sign] > 0 for sign in signs), total
    assert (total["solutions"] > 0) == (name in ("bounds", "node search"))
    assert (total["searches"] > 0) == (name == "node search")
    assert (total["root_cuts"] > 0) == (name == "cuts")
    assert (total["nodes_bounded"] > total["batches"]) == name.startswith("bounds")


def test_batches_run_on_every_backend(backend):
    model = branching_model(1, "packing")
    scip, _ = scip_of(model)
    statistics = solved(scip, search=False, cuts=False, size_limit=30, backend=backend)
    assert statistics.nodes_pruned and scip.getObjVal() == pytest.approx(milp_optimum(model))


def test_the_defaults_settle_small_models_before_presolve():
    finished = 0
    for seed in range(60):
        model = random_model(seed)
        scip, _ = scip_of(model, weak=False)
        finished += solved(scip).searches_finished
        if np.isinf(best := optimum(model)):
            assert scip.getStatus() == "infeasible"
        else:
            assert scip.getStatus() == "optimal" and scip.getObjVal() == pytest.approx(best)
    assert finished > 30


def test_a_dense_graph_is_finished_without_presolve_too():
    model = clique_model(random_graph(np.random.default_rng(0), 40, 0.5))
    scip, _ = scip_of(model)
    scip.setPresolve(SCIP_PARAMSETTING.OFF)
    statistics = solved(scip)
    assert statistics.searches_finished == 1 and scip.getNTotalNodes() <= 1
    assert statistics.bound == scip.getObjVal() == milp_optimum(model)


@pytest.mark.parametrize("model", [assignment("c", 4, 30, 0), covering(60, 3000, 0.08, 0)])
def test_any_model_that_suits_an_engine_is_finished_before_presolve(model, monkeypatch):
    monkeypatch.setattr(searching, "_SUITED", replace(searching._SUITED, first_turn=60.0))
    scip, _ = scip_of(model, weak=False)
    assert solved(scip).searches_finished == 1 and scip.getNTotalNodes() == 0
    assert scip.getObjVal() == pytest.approx(milp_optimum(model))


class Restarter(pyscipopt.Eventhdlr):
    def eventinit(self):
        self.model.catchEvent(SCIP_EVENTTYPE.NODEBRANCHED, self)

    def eventexec(self, event):
        if self.model.getNRuns() < 3 and self.model.getNNodes() > 2:
            self.model.restartSolve()


def test_restarts_and_strong_branching_keep_the_optimum():
    restarts = 0
    for seed, kind in enumerate(KINDS):
        model = branching_model(seed, kind)
        scip, _ = scip_of(model)
        if seed % 2:
            scip.setParam("branching/fullstrong/priority", 10**7)
        scip.includeEventhdlr(Restarter(), "restarter", "")
        solved(scip, size_limit=12, width=3, local_cuts=5)
        assert scip.getObjVal() == pytest.approx(milp_optimum(model), abs=1e-5)
        restarts += scip.getNRuns() - 1
    assert restarts


class Parity(pyscipopt.Conshdlr):
    """An odd number of the variables are 1: a row that the diagrams cannot see."""

    def __init__(self, variables):
        self.variables = variables

    def holds(self, solution):
        return round(sum(self.model.getSolVal(solution, v) for v in self.variables)) % 2 == 1

    def conscheck(self, constraints, solution, *flags):
        return {"result": SCIP_RESULT.FEASIBLE if self.holds(solution) else SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *arguments):
        return self.conscheck([], None)

    consenfops = consenfolp

    def conslock(self, constraint, locktype, up, down):
        for variable in self.variables:
            variable = self.model.getTransformedVar(variable)
            self.model.addVarLocksType(variable, locktype, up + down, up + down)


def add_parity(scip, variables, handler=Parity):
    scip.setParam("misc/usesymmetry", 0)
    scip.includeConshdlr(handler(variables), "parity", "", -1, -1, -1, needscons=False)


def add_product(scip, x):
    scip.addCons(quicksum(x[j] * x[j + 11] for j in range(11)) >= 2)


def add_indicator_and_sos(scip, x):
    scip.addConsSOS1(x[:12])
    scip.addConsIndicator(quicksum(x[14:]) <= 1, x[13])


def add_modifiable_row(scip, x):
    scip.addCons(quicksum((5 + j % 7) * v for j, v in enumerate(x)) <= 33, modifiable=True)


@pytest.mark.parametrize("options", [{}, {"size_limit": 20}])
@pytest.mark.parametrize(
    "add", [add_parity, add_product, add_indicator_and_sos, add_modifiable_row]
)
def test_constraints_that_diagrams_cannot_use_are_respected(add, options):
    acted = changed = 0
    for seed in range(3):
        model = branching_model(seed, "packing")
        (plain, x), (scip, y) = scip_of(model), scip_of(model)
        add(plain, x)
        add(scip, y)
        plain.optimize()
        statistics = solved(scip, cuts=False, **options)
        assert scip.getPrimalbound() == pytest.approx(plain.getPrimalbound())
        acted += statistics.searches + statistics.nodes_bounded
        changed += plain.getPrimalbound() != pytest.approx(milp_optimum(model))
    assert changed
    assert acted or (add is add_indicator_and_sos and not options)


class CheapColumn(pyscipopt.Pricer):
    def __init__(self, row):
        self.row = row

    def pricerredcost(self):
        if self.row is not None:
            column = self.model.addVar(vtype="I", ub=5, obj=1, pricedVar=True)
            self.model.addConsCoeff(self.model.getTransformedCons(self.row), column, 1)
            self.row = None
        return {"result": SCIP_RESULT.SUCCESS}


def test_diagrams_stay_out_when_a_pricer_can_add_columns():
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setPresolve(SCIP_PARAMSETTING.OFF)
    row = scip.addCons(scip.addVar(vtype="I", ub=5, obj=10) >= 2, modifiable=True)
    statistics = attach(scip)
    scip.includePricer(CheapColumn(row), "cheap", "")
    scip.optimize()
    assert scip.getObjVal() == 2 and "pricer" in statistics.off


def test_counting_is_left_to_scip():
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.addCons(quicksum(scip.addVar(vtype="B", obj=1) for _ in range(4)) <= 2)
    statistics = attach(scip)
    scip.setParamsCountsols()
    scip.count()
    assert scip.getNCountedSols() == 11 and "counting" in statistics.off


def test_negated_variables_from_a_file_are_understood(tmp_path):
    (path := tmp_path / "clauses.cnf").write_text("p cnf 2 4\n1 2 0\n-1 2 0\n1 -2 0\n-1 -2 0\n")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    assert solved(scip).searches_finished == 1 and scip.getStatus() == "infeasible"


def test_a_row_that_scip_takes_as_met_is_not_held_against_it():
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.addCons(0.3333333 * scip.addVar(vtype="I", ub=3, obj=1) >= 1)
    solved(scip)
    assert scip.getObjVal() == 3


def test_a_changed_model_and_an_objective_limit_are_seen_by_the_next_solve():
    model = clique_model(random_graph(np.random.default_rng(0), 20, 0.4))
    scip, x = scip_of(model)
    statistics = solved(scip)
    assert scip.getObjVal() == milp_optimum(model) > 2
    scip.freeTransform()
    scip.addCons(quicksum(x) <= 2)
    scip.optimize()
    assert scip.getObjVal() == statistics.bound == 2 and statistics.searches == 1
    scip.freeTransform()
    scip.setObjlimit(2.5)
    scip.optimize()
    assert scip.getStatus() == "infeasible"


def test_scips_time_limit_ends_the_diagram_search():
    scip, _ = scip_of(clique_model(random_graph(np.random.default_rng(0), 300, 0.1)))
    scip.setParam("limits/time", 0.2)
    assert solved(scip).searches_finished == 0 and scip.getStatus() == "timelimit"


@pytest.mark.parametrize("technique", ["bounds", "cuts"])
def test_scips_time_limit_ends_a_diagram_between_layers(technique, monkeypatch):
    scip, _ = scip_of(clique_model(random_graph(np.random.default_rng(0), 60, 0.3)))
    layers, evaluate = [], compiler.evaluate

    def use_up_the_time(*arguments):
        layers.append(scip.setParam("limits/time", 0))
        return evaluate(*arguments)

    monkeypatch.setattr(compiler, "evaluate", use_up_the_time)
    solved(scip, **NOTHING | {technique: True}, size_limit=99, width=20_000)  # too wide to fuse
    assert len(layers) == 1 and scip.getStatus() == "timelimit"


def test_bounds_that_overrun_their_turn_are_given_up(monkeypatch):
    monkeypatch.setattr(plugins, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(effort.Budget, "begin", lambda _: True)
    model, batches = branching_model(0, KINDS[0]), []
    for seconds in (60, -60):
        monkeypatch.setattr(effort, "_TURN_SECONDS", seconds)
        scip, _ = scip_of(model)
        batches.append(solved(scip, **NOTHING | {"bounds": True}).batches)
        assert scip.getObjVal() == pytest.approx(milp_optimum(model))
    assert batches[0] > 0 == batches[1]


def test_a_technique_that_fails_gets_ever_fewer_turns(monkeypatch):
    class Clock:
        is_adaptive, scip_seconds = True, 0.0

    monkeypatch.setattr(effort.Budget, "spent", 0.05)

    def turns(saved):
        budget, count = effort.Budget(clock := Clock(), 0.0), 0
        for clock.scip_seconds in np.arange(0, 100, 0.1):
            if budget.begin():
                budget.end(saved)
                count += 1
        return count

    assert turns(0.0) < 15 and turns(0.06) == 1000


class Oops(Exception):
    pass


@pytest.fixture
def tracing():
    """Delivering an exception ends any tracing, such as that of a coverage run."""
    before = sys.gettrace()
    yield
    sys.settrace(before)


@pytest.mark.parametrize("error", [Oops("mine"), KeyboardInterrupt()])
@pytest.mark.parametrize(
    ("module", "name"),
    [(searching, "Road"), (bounding, "bound_nodes"), (cutting, "target_cut")],
)
def test_an_exception_in_a_plugin_reaches_the_caller_as_itself(
    module, name, error, monkeypatch, capfd, tracing
):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(module, name, fail)
    scip, _ = scip_of(hard_model())
    attach(scip, size_limit=99, search=module is searching)
    with pytest.raises(type(error)) as caught:
        scip.optimize()
    assert caught.value is error and capfd.readouterr() == ("", "")
    error.__traceback__ = None  # else it holds SCIP until Python has shut down


@pytest.mark.parametrize("search", [True, False])
def test_an_exception_in_the_users_own_plugin_does_too(search, tracing):
    class Broken(Parity):
        def holds(self, solution):
            raise Oops("theirs")

    scip, x = scip_of(branching_model(0, "packing"))
    add_parity(scip, x, Broken)
    attach(scip, search=search)
    with pytest.raises(Oops, match="theirs"):
        scip.optimize()


def test_misuse_is_named():
    scip, _ = scip_of(random_model(0))
    with pytest.raises(InputError, match=r"takes a pyscipopt\.Model"):
        attach(random_model(0))
    with pytest.raises(InputError, match="width"):
        attach(scip, width=0)
    attach(scip)
    with pytest.raises(InputError, match="already attached"):
        attach(scip)
    scip.optimize()
    with pytest.raises(InputError, match="before optimize"):
        attach(scip)
