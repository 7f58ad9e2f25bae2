import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

import ddgpu
from ddgpu.cluster.worker import BackendChoice
from ddgpu.io.generate import erdos_renyi

from .support import PATH, Pool, wait_for

pytest.importorskip("distributed")

SMALL = erdos_renyi(10, 0.3, seed=0)


@pytest.mark.parametrize("cluster", ["local", "local:0", "local:two", "local:-1", "", 2])
def test_a_malformed_cluster_is_refused(cluster):
    with pytest.raises(ddgpu.InputError, match="local:N"):
        ddgpu.solve(SMALL, cluster=cluster)


def test_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ddgpu.BackendError, match=r"ddgpu\[cluster\]"):
        ddgpu.solve(SMALL, cluster="local:1")


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler_is_an_error(listens, monkeypatch):
    monkeypatch.setattr("ddgpu.cluster.connection._CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ddgpu.BackendError, match=f"no Dask scheduler answers at '{address}'"):
            ddgpu.solve(SMALL, cluster=address)


@pytest.mark.parametrize(
    ("source", "message"),
    [("__version__ = '0.0.1'", "has ddgpu 0.0.1"), ("raise ImportError", "cannot import ddgpu")],
)
def test_a_worker_with_the_wrong_ddgpu_is_an_error_late_or_early(tmp_path, eager, source, message):
    (tmp_path / "ddgpu.py").write_text(source)
    with Pool(tmp_path) as pool:

        def join_late(_):
            if not pool.workers and any("ddgpu" in name for name in pool.scheduler.worker_plugins):
                pool.start(path=tmp_path)

        large = erdos_renyi(300, 0.1, seed=0)
        with pytest.raises(ddgpu.BackendError, match=message):
            ddgpu.solve(large, cluster=pool.client, callback=join_late, time_limit=60)
        with pytest.raises(ddgpu.BackendError, match=message):
            ddgpu.solve(SMALL, cluster=pool.client)
        pool.wait_until_clean()


@pytest.mark.parametrize(
    ("devices", "may_own_gpu", "tries"),
    [("1,0", True, True), ("", True, False), ("0", False, False)],
)
def test_auto_takes_a_gpu_that_was_given_to_the_worker(monkeypatch, devices, may_own_gpu, tries):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", devices)
    monkeypatch.setattr("ddgpu.backends.choice.find_spec", lambda name: True)
    monkeypatch.setattr("ddgpu.backends.cuda.CudaBackend", lambda *_: "the GPU")
    assert (BackendChoice("auto", 1, may_own_gpu).backend() == "the GPU") == tries


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_local_cluster_is_stopped_even_if_it_was_not_needed():
    before = set(psutil.Process().children(recursive=True))
    assert ddgpu.solve(SMALL, cluster="local:2").status == "optimal"
    assert set(psutil.Process().children(recursive=True)) <= before


@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
def test_a_local_cluster_stays_on_loopback_and_ctrl_c_keeps_the_incumbent(tmp_path):
    model, file, solution = erdos_renyi(500, 0.1, seed=0), tmp_path / "g.clq", tmp_path / "g.sol"
    ddgpu.write(model, file)
    program = (
        "import logging, signal, ddgpu.cli; signal.signal(2, signal.default_int_handler);"
        "log = logging.getLogger('ddgpu.cluster'); log.setLevel('DEBUG');"
        "log.addHandler(logging.FileHandler('tasks')); raise SystemExit(ddgpu.cli.main())"
    )
    options = "--problem independent-set --cluster local:2 --json --quiet --time-limit 100"
    with subprocess.Popen(
        [sys.executable, "-c", program, "solve", file, "--solution", solution, *options.split()],
        cwd=tmp_path, env={**os.environ, "PYTHONPATH": PATH}, start_new_session=True, text=True,
        stdout=subprocess.PIPE, stderr=subprocess.PIPE,
    ) as command:  # fmt: skip
        try:
            wait_for(lambda: (tmp_path / "tasks").exists() and (tmp_path / "tasks").read_text())
            family = psutil.Process(command.pid).children(recursive=True)
            hosts = {link.laddr.ip for member in family for link in member.net_connections()}
        finally:
            os.killpg(command.pid, signal.SIGINT)
        output, errors = command.communicate(timeout=60)
    answer = json.loads(output)
    assert (command.returncode, answer["status"], errors) == (130, "interrupted", "")
    assert ddgpu.read_solution(model, solution).sum() == answer["objective"] < answer["bound"]
    assert hosts == {"127.0.0.1"}
    assert len(family) >= 3
    assert not any(map(is_alive, family))
