import itertools
import signal
import subprocess
import sys
import threading
from fractions import Fraction

import numpy as np
import pytest

from ddgpu import Model, solve
from ddgpu.scip import searching, worker
from ddgpu.scip.scaling import Scaled
from ddgpu.scip.solving import ScipSearch
from ddgpu.search.run import Limits, Run
from tests.scip.support import KINDS, branching_model, hard_model
from tests.support import milp_optimum, optimum, random_graph, random_model, seeded

METHODS = ["scip", "hybrid"]


def agree(model, best, methods):
    for method in methods:
        result = solve(model, method=method, threads=1)
        assert result.status == ("infeasible" if np.isinf(best) else "optimal"), method
        assert result.bound == pytest.approx(best, abs=1e-5), method
        assert result.x is None or model.is_feasible(result.x)


@seeded(200)
def test_all_methods_find_the_enumerated_optimum(seed):
    model = random_model(seed)
    agree(model, optimum(model), ["dd", "auto", *METHODS])


@pytest.mark.parametrize("kind", KINDS)
def test_all_methods_agree_on_models_that_need_a_tree(kind):
    for seed in range(4):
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


@seeded(20)
def test_extreme_numbers_give_the_exact_optimum(seed):
    rng = np.random.default_rng(seed)

    def numbers(count):
        base, unit = [(0, 10), (10**12, 1), (0, 10**9), (10**7, 1), (10**7, 10**7)][rng.integers(5)]
        return [Fraction(base + int(k), unit) for k in rng.integers(1, 9, count)]

    c, rows = numbers(7), [numbers(7), numbers(7)]
    sides = [sum(row[:3]) for row in rows]
    model = Model.from_arrays(
        np.array(c, float), np.array(rows, float), None, np.array(sides, float), 0, 1, maximize=True
    )
    points = np.array(list(itertools.product([0, 1], repeat=7)), object)
    best = max(points[(points @ np.array(rows).T <= sides).all(axis=1)] @ c)
    for method in METHODS:
        result = solve(model, method=method)
        assert result.status == "optimal" and result.x.astype(int).astype(object) @ c == best


@seeded(30)
def test_rows_in_digits_have_the_same_solutions(seed):
    rng = np.random.default_rng(seed)
    row = rng.integers(-(10**12), 10**12, 4)
    side = int(row @ rng.integers(-1, 2, 4)) - int(rng.integers(2))
    model = Model.from_arrays(np.ones(4), [row], None, side, -1, 1)
    scaled = Scaled(model)
    assert abs(scaled.model.A).max() <= 1024
    for x in map(np.array, itertools.product([-1, 0, 1], repeat=4)):
        assert scaled.model.is_feasible(scaled.lift(x)) == (row @ x <= side)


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
    result = solve(model, method=method, start=np.zeros(40), **limit)
    assert result.status == status and model.is_feasible(result.x)
    assert result.bound >= model.row_upper.sum() - 5 and result.nodes <= limit.get(
        "node_limit", 1e9
    )


def test_a_stop_does_not_wait_for_a_busy_scip(monkeypatch):
    release, build = threading.Event(), worker.build
    monkeypatch.setattr(worker, "build", lambda *given: release.wait(20) and build(*given))
    result = solve(hard_model(), method="scip", time_limit=0.05)
    assert any(thread.name == "ddgpu-scip" for thread in threading.enumerate())
    release.set()
    assert result.status == "time_limit"


def test_slices_resume_on_scips_own_path():
    model = hard_model(13)
    whole, run, slices = solve(model, method="scip"), Run(model), 1
    search = ScipSearch(run)
    while not search.advance(0.005):
        slices += 1
    assert slices > 1 and (run.objective, run.nodes) == (whole.objective, whole.nodes)


def test_incumbents_pass_both_ways_beside_other_work(monkeypatch):
    model, taken, submit = hard_model(), [], worker.submit
    monkeypatch.setattr(worker, "submit", lambda *given: taken.append(submit(*given)))
    best = np.random.default_rng(0).integers(0, 2, 40)
    run = Run(model._replace(row_upper=model.A @ best + [0, 0, 0, 0, 1]), Limits(seconds=20))

    def work():
        if taken:
            run.stop("interrupted")
        elif run.x is not None:  # which only SCIP can have found
            run.offer(best)

    ScipSearch(run).advance_beside(work)
    assert taken == [True] and (run.x == best).all()


def test_a_cutoff_that_nothing_beats_closes_the_run():
    model = hard_model(10)
    run = Run(model, cutoff=optimum(model))
    assert ScipSearch(run).advance() and run.x is None


def test_an_error_in_scips_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(searching, "DiagramSearch", lambda *given: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve(hard_model(), method="hybrid")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_returns_the_incumbent_and_the_process_exits_cleanly(number, pytestconfig):
    script = f"""
import os, signal, ddgpu
from tests.scip.support import hard_model
signal.signal(signal.SIGINT, signal.default_int_handler)
sent = []
def callback(progress):
    if progress.nodes and progress.objective and not sent:
        sent.append(os.kill(os.getpid(), {int(number)}))
result = ddgpu.solve(hard_model(), method="scip", callback=callback)
print(result.status, result.objective <= result.bound < 1e9)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60,
        cwd=pytestconfig.rootpath,
    )  # fmt: skip
    assert (done.returncode, done.stdout, done.stderr) == (0, "interrupted True\n", "")
