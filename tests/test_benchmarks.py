import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import compare, worker
from benchmarks.checks import contradictions, fault
from benchmarks.families import general, variations
from benchmarks.families.classic import banded_graph, knapsack, multiple_knapsack
from benchmarks.instances import Instance, from_files, shuffled
from benchmarks.peers import Answer, Task
from benchmarks.records import Record, Records
from benchmarks.report import Report
from benchmarks.solvers import Solver, solver
from benchmarks.summary import Summary
from ddgpu import solve
from ddgpu.model import GraphModel
from tests.support import milp_optimum

PATH = "p edge 4 3\ne 1 2\ne 2 3\ne 3 4\n"


def record(name="auto", **changes):
    base = Record("key", "path", name, "", 10, "optimal", 1.0, 1, 2.0, 2.0, True)
    return replace(base, **changes)


def stopped(name, **changes):
    return record(name, **{"status": "time_limit", "seconds": 10.0, "bound": 3.0, **changes})


@pytest.fixture
def graph(tmp_path):
    (tmp_path / "graphs").mkdir()
    (tmp_path / "graphs/path.clq").write_text(PATH)
    return tmp_path / "graphs/path.clq"


@pytest.fixture
def command(graph, tmp_path):
    given = [str(graph), "--problem", "clique", "--results", str(tmp_path), "--name", "table"]
    return lambda *more: compare.main([*given, "--repeats", "1", *more])


@pytest.mark.parametrize("name", ["dd", "scip", "cliquer", "didppy", "table"])
def test_each_formulation_of_a_solver_finds_the_optimum(name, tmp_path):
    who, weights = solver(name), np.arange(1, 13)
    if not who.is_installed:
        pytest.skip(f"{who.needs} is not installed")
    tails, heads = np.random.default_rng(0).integers(0, 12, (2, 25))
    problems = ("clique", "independent-set", "vertex-cover")
    cases = [(GraphModel(p, 12, tails, heads, weights), f) for p in problems for f in who.on_graphs]
    cases += [(knapsack(12, correlated=True, seed=0), f) for f in who.on_models]
    points = (np.arange(2**12)[:, None] >> np.arange(12)) & 1
    for model, formulation in cases:
        allowed = points[((points >= model.lower) & (points <= model.upper)).all(1)]
        rows = allowed @ model.A.T
        values = allowed[((rows >= model.row_lower) & (rows <= model.row_upper)).all(1)] @ model.c
        answer = who.prepare(Task(model, formulation, 30, tmp_path))()()
        assert (answer.status, fault(model, answer)) == ("optimal", "")
        assert answer.objective == pytest.approx(values.max() if model.maximize else values.min())


@pytest.mark.parametrize("name", ["highs", "cpsat"])  # these two may not share a process
def test_a_peer_solves_in_a_process_of_its_own(name, graph):
    who = solver(name)
    if not who.is_installed:
        pytest.skip(f"{who.needs} is not installed")
    found = worker.measure(
        from_files([graph], "vertex-cover")[0], who.name, who.on_graphs[0], 30, 2
    )
    assert (found.status, found.objective, found.fault) == ("optimal", 2, "")


def test_the_command_fails_on_an_answer_that_is_not_the_known_optimum(command, tmp_path):
    pytest.importorskip("matplotlib")
    listing = "file\tproblem\toptimum\ngraphs/path.clq\tclique\t{}\n"
    (tmp_path / "expected.tsv").write_text(listing.format(2))
    assert command("--solvers", "dd") == 0
    assert (tmp_path / "table.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "expected.tsv").write_text(listing.format(3))
    assert command("--solvers", "dd") == 1
    assert "past 2, but the known optimum is 3" in (tmp_path / "table.md").read_text()
    assert len((tmp_path / "compare.jsonl").read_text().splitlines()) == 1


def test_only_runs_that_would_tell_something_new_are_made(command, monkeypatch):
    made = []

    def measure(instance, name, formulation, limit, repeats):
        made.append(formulation)
        return stopped(name, key=instance.key, formulation=formulation, limit=limit)

    def runs(*options):
        made.clear()
        assert command("--solvers", "scip", *options) == 0
        return made

    monkeypatch.setattr(compare, "measure", measure)
    monkeypatch.setattr(Report, "cactus", lambda *_: None)
    assert runs("--time-limit", "5", "--one-formulation") == ["maximal cliques"]
    assert runs("--time-limit", "5") == ["each edge once"]
    assert runs("--time-limit", "4") == runs("--time-limit", "9", "--report") == []
    assert runs("--time-limit", "6") == ["maximal cliques", "each edge once"]
    assert runs("--time-limit", "6", "--redo", "scip") == ["maximal cliques", "each edge once"]


def test_in_a_race_a_peer_gets_only_the_time_that_it_must_beat(command, monkeypatch):
    limits = {}

    def measure(instance, name, formulation, limit, repeats):
        limits[name, formulation] = limit
        seconds = {"scip": 5.0, "highs": 2.0}.get(name, 1.0)
        return record(name, key=instance.key, formulation=formulation, seconds=seconds)

    monkeypatch.setattr(compare, "measure", measure)
    monkeypatch.setattr(compare, "MARGIN", 1)
    monkeypatch.setattr(Solver, "is_installed", True)
    monkeypatch.setattr(Report, "cactus", lambda *_: None)
    monkeypatch.setattr(Summary, "plot", lambda *_: None)
    assert command("--solvers", "dd,scip,highs,auto", "--race", "--time-limit", "9") == 0
    assert list(limits.values()) == [9, 9, 5, 9, 2, 2]


@pytest.mark.parametrize(
    "model", [general.lot_sizing(2, 4, 0), general.network(6, 12, 0), general.job_shop(3, 2, 0)]
)
def test_a_general_model_is_solved_as_highs_solves_it(model):
    assert solve(model).objective == pytest.approx(milp_optimum(model))


@pytest.mark.parametrize(
    ("x", "objective", "words"),
    [
        ([1, 1, 0], 2, "infeasible"),
        ([1, 0, 0], 2, "worth 1"),
        ([0.5, 0.5, 0], 1, "fractional"),
        (None, 2, "no solution"),
    ],
)
def test_an_answer_is_held_to_the_model(x, objective, words):
    model = GraphModel("independent-set", 3, [0], [1])
    assert words in fault(model, Answer("optimal", objective, objective, x and np.array(x, float)))


@pytest.mark.parametrize(
    "wrong",
    [
        record(objective=1.0, bound=1.0),
        record(status="infeasible", objective=None, bound=None),
        stopped("auto", objective=None, bound=1.0),
    ],
)
def test_a_solution_of_one_solver_refutes_the_claim_of_another(wrong):
    assert [found for found, _ in contradictions([stopped("scip"), wrong])] == [wrong]


def test_a_stopped_run_gives_a_bound_on_the_ratio(tmp_path):
    instance, records = Instance("path", "path"), Records(tmp_path / "runs.jsonl")
    for run in record(seconds=0.5), stopped("scip"), record("highs", seconds=20.0, limit=30):
        records.add(replace(run, key=instance.key))
    solvers = [solver(name) for name in ("auto", "scip", "highs")]
    text = Report(records, [instance], solvers).markdown(solvers[1:])
    assert "| path | >20.0 | 40.0 | >20.0 |" in text
    summary = Summary(Report(records, [instance], solvers), solvers[1:]).markdown()
    assert "| 1 | 1 | 0 | >20.0 | >20.0 | >20.0 |" in summary


@pytest.mark.parametrize("vary", variations.VARIATIONS)
def test_a_variation_is_solved_as_highs_solves_it(vary):
    model = vary(multiple_knapsack(24, 2, seed=0), np.random.default_rng(0))
    assert solve(model, method="dd").objective == pytest.approx(milp_optimum(model))


def test_a_line_cut_short_loses_no_other_result(tmp_path):
    path = tmp_path / "runs.jsonl"
    path.write_text(json.dumps(vars(record())) + '\n{"key": "ke')
    Records(path).add(record("scip"))
    assert [run.solver for run in Records(path).about("key")] == ["auto", "scip"]


@pytest.mark.parametrize(
    "model", [banded_graph(30, seed=0), knapsack(15, correlated=False, seed=0)]
)
def test_shuffling_moves_the_columns_and_keeps_the_optimum(model):
    other = shuffled(model)
    assert other.c.tolist() != model.c.tolist()
    assert solve(other, method="dd").objective == solve(model, method="dd").objective
