"""`python -m benchmarks.gpu`, on tiny sizes."""

import pytest

from benchmarks import gpu

from . import clock, profile
from .samples import launch, zeros


def doubling(error):
    """A job whose answer on the device is off by `error`."""

    def prepare(backend):
        values = backend.put([1.0, 2.0])
        return lambda: (values * 2 + error * (backend.name == "cuda"),) * 2

    return gpu.Job("doubling", "doubling", prepare)


@pytest.mark.parametrize("is_modelled", [True, False])
def test_the_table_says_whether_its_times_are_modelled(simulated, capsys, is_modelled):
    assert gpu.compare([doubling(0.0)], is_modelled) == 0
    header, _, row, *_ = capsys.readouterr().out.splitlines()
    assert ("modelled" in header, "measured" in header) == (is_modelled, not is_modelled)
    assert row.startswith("| doubling | 2 | 0 |") == is_modelled


def test_a_row_is_printed_before_the_next_job_starts(simulated, capsys):
    with pytest.raises(ZeroDivisionError):
        gpu.compare([doubling(0.0), gpu.Job("failing", "failing", lambda _: 1 / 0)], True)
    assert "| doubling |" in capsys.readouterr().out


def test_a_wrong_answer_fails_the_command(simulated, capsys):
    assert gpu.compare([doubling(1.0)], True) == 1
    assert "contradict each other on: doubling" in capsys.readouterr().err


def test_the_hosts_clock_leaves_out_the_emulation(simulated, monkeypatch):
    readings = iter(range(10**6))
    monkeypatch.setattr(clock, "_real_clock", lambda: next(readings))
    monkeypatch.setattr(clock, "_emulation_seconds", 0)
    started = clock.host_seconds()
    with profile() as totals:
        launch("iterate", 1, 32, zeros(32), zeros(32))
    emulated_calls = (next(readings) - 1) // 2
    assert emulated_calls >= totals.launches + totals.copies > 0
    assert clock.host_seconds() - started == emulated_calls + 2  # the ticks between the calls


@pytest.mark.slow_when_emulated
def test_every_job_runs(simulated, capsys):
    assert gpu.main(["--nodes", "2", "--scale", "0.1", "--modelled"]) == 0
    assert capsys.readouterr().out.count(" ms |") == 3 * len(list(gpu.jobs(2, 0.1)))
