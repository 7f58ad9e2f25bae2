import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from ddgpu import Model, solve
from ddgpu.engines import mip
from ddgpu.engines.mip import highs
from ddgpu.engines.mip import scip as scip_solver
from ddgpu.scip import searching
from ddgpu.search.engine import MILLISECOND, Resources
from ddgpu.search.run import Limits, Run
from tests.scip.support import KINDS, branching_model, hard_model
from tests.support import milp_optimum, optimum, random_graph, random_model, seeded

SOLVERS = ["highs", "scip"]
METHODS = [*SOLVERS, "hybrid"]


def engine_of(method, run, seed=0):
    return mip.plan(method).start(run, Resources(seed=seed))


def agree(model, best, methods):
    for method in methods:
        result = solve(model, method=method, threads=1)
        assert result.status == ("infeasible" if np.isinf(best) else "optimal"), method
        assert result.bound == pytest.approx(best, abs=1e-5), method
        assert result.x is None or model.is_feasible(result.x)


@seeded(80)
def test_all_methods_find_the_enumerated_optimum(seed):
    model = random_model(seed)
    agree(model, optimum(model), ["dd", "auto", *METHODS])


@pytest.mark.parametrize("kind", KINDS)
def test_all_methods_agree_on_models_that_need_a_tree(kind):
    for seed in range(2):
        model = branching_model(seed, kind)
        agree(model, milp_optimum(model), ["auto", *METHODS] + ["dd"] * (kind != "mixed"))


@seeded(40)
def test_mixed_models_match_highs(seed):
    model = random_model(seed)
    model = model._replace(integer=np.random.default_rng(seed).random(len(model.c)) < 0.6)
    agree(model, milp_optimum(model), ["auto", *METHODS])


@pytest.mark.parametrize("problem", ["clique", "independent-set", "vertex-cover"])
def test_hybrid_settles_a_graph_without_a_node(problem):
    model = random_graph(np.random.default_rng(0), 25, 0.5, problem)
    agree(model, milp_optimum(model), METHODS)
    assert solve(model, method="hybrid").nodes == 0


@pytest.mark.parametrize("method", METHODS)
def test_tenths_add_up_and_a_large_constant_hides_nothing(method):
    model = Model.from_arrays([1, 1, 1], [[0.1] * 3], None, 0.3, 0, 1, maximize=True, constant=1e15)
    assert solve(model, method=method).objective == 1e15 + 3


@pytest.mark.parametrize("big", [1e6, 1e9, 1e12])
def test_a_big_m_does_not_leak(big):
    model = Model.from_arrays([10, -1], [[-big, 1]], None, 0, 0, [1, 0.5], integer=[1, 0])
    result = solve(model, method="scip")
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize("method", METHODS)
def test_unbounded_is_told_from_infeasible(method):
    def status(side):
        rows = [[0, 2, 4, 6], [0, 1, -1, 1]]
        model = Model.from_arrays([-1, 0, 0, 0], rows, [side, 0], [side, 3], 0, None)
        return solve(model, method=method).status

    assert (status(12), status(13)) == ("unbounded", "infeasible")


def test_empty_and_crossed_models_are_answered_silently(capfd):
    assert solve(Model.from_arrays([], None, None, None, 0, 1), method="scip").objective == 0
    for bounds in ((0, 1, 2, 1), (0, 1, 0.2, 0.8), (1, 0, 0, 1)):
        assert solve(Model.from_arrays([1], [[1]], *bounds), method="scip").status == "infeasible"
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"time_limit": 0.2}, "time_limit"),
        ({"node_limit": 5}, "node_limit"),
        ({"gap_limit": 0.2}, "gap_limit"),
        ({"memory_limit": 1000}, "memory_limit"),
        ({"callback": lambda progress: bool(progress.objective)}, "interrupted"),
    ],
)
def test_a_limit_leaves_the_incumbent_and_a_valid_bound(method, limit, status):
    model = hard_model()
    result = solve(model, method=method, start=np.zeros(100), **{"time_limit": 30} | limit)
    assert result.status == status and model.is_feasible(result.x)
    assert result.bound >= model.row_upper.sum() - 5 and result.nodes <= limit.get(
        "node_limit", 1e9
    )


def test_a_stop_does_not_wait_for_a_busy_solver(monkeypatch):
    release, build = threading.Event(), scip_solver.build
    monkeypatch.setattr(scip_solver, "build", lambda *given: release.wait(20) and build(*given))
    result = solve(hard_model(), method="scip", time_limit=0.05)
    assert any(thread.name == "ddgpu-scip" for thread in threading.enumerate())
    release.set()
    assert result.status == "time_limit"


@pytest.mark.parametrize("method", SOLVERS)
def test_turns_resume_on_the_solvers_own_path_and_repeat(method):
    def trail(turn):
        run, seen = Run(hard_model(11)), []
        engine = engine_of(method, run)
        while not run.is_settled:
            engine.advance(turn)
            seen.append((run.objective, run.bound, run.nodes))
        return seen

    turns = trail(5 * MILLISECOND)
    assert len(turns) > 3 and turns == trail(5 * MILLISECOND) and turns[-1:] == trail(np.inf)


@pytest.mark.parametrize("method", SOLVERS)
def test_a_seed_changes_the_path_and_not_the_optimum(method):
    results = [solve(hard_model(15), method=method, seed=seed) for seed in range(3)]
    assert len({result.objective for result in results}) == 1
    assert len({result.nodes for result in results}) > 1


@pytest.mark.parametrize("method", SOLVERS)
def test_a_detached_solver_works_without_turns(method):
    run = Run(hard_model(11), Limits(seconds=60))
    engine = engine_of(method, run)
    assert engine.detach(True)
    while not (engine.is_finished or run.is_settled or run.stopped):
        time.sleep(0.01)
        engine.advance(0)
    assert run.is_closed and run.objective == optimum(run.model)


@pytest.mark.parametrize("method", SOLVERS)
def test_a_detached_solver_can_be_put_back_on_turns(method):
    engine = engine_of(method, run := Run(hard_model(), Limits(seconds=60)))
    engine.detach(True)
    while run.nodes < 10 and not run.stopped:
        engine.advance(1)
    assert not engine.detach(False)
    engine.advance(5 * MILLISECOND)
    while not engine._worker.is_waiting and not run.poll():
        time.sleep(0.01)
    paused = engine._worker.work
    time.sleep(0.1)
    assert engine._worker.work == paused and not run.stopped
    engine.close()


@pytest.mark.parametrize("method", SOLVERS)
def test_a_solver_takes_up_the_runs_incumbent(method):
    """A market split with a planted solution, which a solver needs millions of nodes to find."""
    if method == "highs" and not hasattr(highs.library().cb, "kCallbackMipUserSolution"):
        pytest.skip("this SciPy's HiGHS takes no solution after its start")
    model, best = hard_model(40), np.random.default_rng(0).integers(0, 2, 40)
    run = Run(model._replace(row_upper=model.A @ best), Limits(nodes=3000))
    engine = engine_of(method, run)
    while run.x is None and not run.stopped:
        engine.advance(5 * MILLISECOND)
    assert run.offer(best)
    engine.advance()
    assert run.is_closed and (run.x == best).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_cutoff_is_all_that_a_solution_has_to_beat(method):
    model = hard_model(10)
    best = optimum(model)
    for cutoff, objective in ((best, None), (best - 1, best)):
        engine_of(method, run := Run(model, cutoff=cutoff)).advance()
        assert run.is_closed and run.objective == objective


def test_an_error_in_scips_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(searching, "Road", lambda *given: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve(hard_model(), method="hybrid")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("number", "method"), [(signal.SIGINT, "highs"), (signal.SIGTERM, "scip")])
def test_a_signal_returns_the_incumbent_and_a_clean_exit(number, method, pytestconfig):
    script = f"""
import os, signal, ddgpu
from tests.scip.support import hard_model
signal.signal(signal.SIGINT, signal.default_int_handler)
sent = []
def callback(progress):
    if progress.nodes and progress.objective and not sent:
        sent.append(os.kill(os.getpid(), {int(number)}))
result = ddgpu.solve(hard_model(), method="{method}", callback=callback)
print(result.status, result.objective <= result.bound < 1e9)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60,
        cwd=pytestconfig.rootpath,
    )  # fmt: skip
    assert (done.returncode, done.stdout, done.stderr) == (0, "interrupted True\n", "")


def test_the_exit_waits_for_a_solver_that_cannot_stop_at_once(pytestconfig):
    script = """
import threading, time
from ddgpu.engines.mip.worker import Worker
worker, inside = Worker("deaf"), threading.Event()
def job():
    with worker.steering(print, list):
        inside.set()
        time.sleep(1)
        print("left")
worker.allow(1.0)
worker.start(job, list)
inside.wait()
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60,
        cwd=pytestconfig.rootpath,
    )  # fmt: skip
    assert (done.returncode, done.stdout.split()) == (0, ["left"])
