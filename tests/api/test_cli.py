import json
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import ddgpu
from ddgpu.cli import main
from ddgpu.cli.guards import SolutionSaver
from tests.support import optimum, solutions

ROOT = Path(__file__).parents[2]
EXAMPLE = str(ROOT / "examples/committee.lp")


def run(capsys, *arguments):
    try:
        code = main([str(argument) for argument in arguments])
    except SystemExit as error:
        code = error.code
    return code, *capsys.readouterr()


def test_solve_prints_one_json_object_and_writes_the_solution(capsys, tmp_path):
    code, out, _ = run(capsys, "solve", EXAMPLE, "--json", "--solution", tmp_path / "best.sol")
    answer, model = json.loads(out), ddgpu.read(EXAMPLE)
    assert code == 0
    assert {
        "status",
        "objective",
        "bound",
        "gap",
        "solution",
        "nodes",
        "seconds",
        "method",
        "backend",
    } <= set(answer)
    assert answer["objective"] == answer["bound"] == optimum(model)
    x = ddgpu.read_solution(model, tmp_path / "best.sol")
    assert answer["solution"] == {
        name: 1 for name, value in zip(model.names, x, strict=True) if value
    }


@pytest.mark.parametrize(("bounds", "bound"), [("", None), ("x <= 4", 4)])
def test_what_is_unknown_or_infinite_is_null(capsys, tmp_path, bounds, bound):
    path = tmp_path / "model.lp"
    path.write_text(f"Maximize\n x\nSubject To\n x + y <= 3\nBounds\n {bounds}\nEnd\n")
    answer = json.loads(
        run(capsys, "solve", path, "--json", "--time-limit", 0, "--method", "scip")[1]
    )
    assert (answer["status"], answer["bound"]) == ("time_limit", bound)
    assert answer["objective"] is answer["gap"] is answer["solution"] is None


@pytest.mark.parametrize(
    ("family", "options", "suffix"),
    [
        ("erdos-renyi", ["--problem", "clique"], "clq"),
        ("watts-strogatz", [], "mps"),
        ("set-cover", [], "lp"),
    ],
)
def test_generated_files_are_seeded_and_suit_every_command(
    capsys, tmp_path, family, options, suffix
):
    path = tmp_path / f"made.{suffix}"
    sizes = {"set-cover": ["--bandwidth", 8, "--size", 4], "watts-strogatz": ["--degree", 6]}.get(
        family, []
    )
    texts = [run(capsys, "generate", family, 24, *sizes, "--seed", seed)[1] for seed in (1, 1, 2)]
    assert texts[0] == texts[1] != texts[2]
    assert run(capsys, "generate", family, 24, *sizes, "-o", path)[0] == 0

    def answer(command, file, *more):
        return json.loads(run(capsys, command, file, *more, "--json", *options * (file == path))[1])

    best, sense = answer("solve", path)["objective"], -1 if family == "set-cover" else 1
    bound = answer("bound", path, "--width", 4)
    assert min(sense * bound["bound"], sense * bound["lp_bound"]) >= sense * best - 1e-6
    cut = answer("cuts", path, "--rounds", 2, "-o", tmp_path / "cut.lp")["lp_bounds"]
    assert sense * cut[0] + 1e-6 >= sense * cut[-1] >= sense * best - 1e-6
    answer("presolve", path, tmp_path / "tight.mps")
    assert [answer("solve", tmp_path / name)["objective"] for name in ("cut.lp", "tight.mps")] == [
        best
    ] * 2
    assert run(capsys, "draw", path, "--width", 3, *options)[1].startswith("digraph")
    assert "LP bound" in run(capsys, "bound", path, *options)[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "missing.lp"], "missing.lp"),
        (["solve", EXAMPLE, "--backend", "tpu"], "unknown backend"),
        (["solve", EXAMPLE, "--solution", "no/such/folder.sol"], "folder"),
        (["solve", EXAMPLE, "--memory-limit", "lots"], "no size"),
        (["solve", EXAMPLE, "--threads", "0"], "threads"),
        (["bound", EXAMPLE, "--width", "0"], "width"),
        (["generate", "erdos-renyi", "5", "--density", "2"], "density"),
        ([], "COMMAND"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(capsys, arguments, cause):
    code, out, err = run(capsys, *arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_the_example_needs_no_heavy_import():
    script = f"import sys, ddgpu.cli as c; c.main(['solve', {EXAMPLE!r}]); print(*sys.modules)"
    out = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT
    ).stdout
    assert "optimal" in out
    assert not {"pyscipopt", "scipy.optimize", "cupy", "dask", "psutil"} & set(out.split())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_keeps_its_answer_and_can_be_resumed(capsys, tmp_path, number):
    graph, saved = tmp_path / "hard.clq", tmp_path / "best.sol"
    run(capsys, "generate", "erdos-renyi", 500, "--density", 0.1, "-o", graph)
    arguments = ["solve", graph, "--problem", "independent-set", "--json", "--solution", saved]
    process = subprocess.Popen(
        [sys.executable, "-m", "ddgpu", *arguments, "--time-limit", "60"],
        stdout=subprocess.PIPE,
        cwd=ROOT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not (saved.exists() and saved.read_text().count("\n") > 30):
        time.sleep(0.02)
    process.send_signal(number)
    out = process.communicate()[0]
    resumed = json.loads(run(capsys, *arguments, "--start", saved, "--time-limit", 0)[1])
    assert resumed["objective"] >= 29
    if number != signal.SIGKILL:
        answer = json.loads(out)
        assert (process.returncode, answer["status"]) == (130, "interrupted")
        assert answer["bound"] > answer["objective"] == resumed["objective"]


def test_a_method_and_a_seed_reach_the_solver(capsys):
    answer = json.loads(
        run(capsys, "solve", EXAMPLE, "--json", "--method", "highs", "--seed", 4)[1]
    )
    assert (answer["method"], answer["objective"]) == ("highs", optimum(ddgpu.read(EXAMPLE)))
    assert "seed" in run(capsys, "solve", EXAMPLE, "--seed", -1)[2]


def test_all_good_solutions_are_counted_and_the_best_listed(capsys, tmp_path):
    model, path = ddgpu.read(EXAMPLE), tmp_path / "best.sol"
    values = sorted(solutions(model) @ model.c, reverse=True)
    flags = ["--all", "--within", 2, "--max-solutions", 3]
    answer = json.loads(run(capsys, "solve", EXAMPLE, *flags, "--json", "--solution", path)[1])
    assert answer["count"] == sum(value >= values[0] - 2 for value in values)
    assert [found["objective"] for found in answer["solutions"]] == values[:3]
    assert answer["fixed"]["health"] == 1
    assert model.value(ddgpu.read_solution(model, path)) == values[0]
    assert "the best 3 follow" in run(capsys, "solve", EXAMPLE, *flags)[1]
    assert "--within needs --all" in run(capsys, "solve", EXAMPLE, "--within", 2)[2]


def test_inspect_names_the_engines(capsys):
    report = json.loads(run(capsys, "inspect", EXAMPLE, "--json")[1])
    assert report["variables"] == len(ddgpu.read(EXAMPLE).c)
    code, out, _ = run(capsys, "inspect", EXAMPLE)
    assert code == 0 and report["parts"][0]["engines"][0]["reason"] in out


def test_an_infeasible_model_names_its_conflict(capsys, tmp_path):
    path = tmp_path / "model.lp"
    path.write_text("Min\n x\nst\n a: x + y >= 2\n b: y + z <= 2\n c: x <= 0\nBin\n x y z\nEnd\n")
    assert "--conflict" in run(capsys, "solve", path)[1]
    assert "conflict    a, c\n" in run(capsys, "solve", path, "--conflict")[1]
    assert json.loads(run(capsys, "solve", path, "--conflict", "--json")[1])["conflict"] == [
        "a",
        "c",
    ]


@pytest.mark.parametrize("status", ["interrupted", "time_limit", "memory_limit"])
def test_a_run_can_be_stopped_while_it_reads(capsys, monkeypatch, status):
    def endless_reading(*_, **__):
        if status == "interrupted":
            signal.raise_signal(signal.SIGTERM)
        time.sleep(60)

    monkeypatch.setattr("ddgpu.io.read", endless_reading)
    monkeypatch.setattr("ddgpu.cli.guards._LEAST_READING_SECONDS", 0)
    flags = {"time_limit": ["--time-limit", 0.01], "memory_limit": ["--memory-limit", "1M"]}
    code, out, _ = run(capsys, "solve", EXAMPLE, "--json", *flags.get(status, []))
    assert (code, json.loads(out)["status"]) == (130 * (status == "interrupted"), status)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_improvements_do_not_wait_for_the_disk_and_the_last_is_saved(monkeypatch):
    is_writing, disk_is_free, written = threading.Event(), threading.Event(), []

    def slow_write(model, x, path):
        is_writing.set()
        disk_is_free.wait(60)
        written.append(x)

    monkeypatch.setattr("ddgpu.io.write_solution", slow_write)
    saver = SolutionSaver(None, "best.sol")
    for k in range(1000):
        saver.offer(ddgpu.Progress(k, 1000, [k], 0, 0.0))
        is_writing.wait(60)
    disk_is_free.set()
    saver.close()
    assert written == [[0], [999]]
