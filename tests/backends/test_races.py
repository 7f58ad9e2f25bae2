"""Every kernel's recorded launches, on the emulated GPU with each access checked.

A kernel takes seconds to translate, so a plain run checks only those of `bound_batch`, and
`--every-kernel` all. Each gets a few launches of one specialisation, or with `--simulated` all.
"""

import numpy as np
import pytest

from ddgpu.backends import cuda, sources
from tests.device import KernelError, checking

from .recording import recorded, replay

QUICK_LAUNCHES = 6
QUICK_FILES = {"fused_conflicts.cu", "nodes.cu", "lagrangian.cu"}
WARP = 32
PLANTED = """
#include "team.cuh"
KERNEL(planted, (i64, fault)(const i64*, given)(i64*, out)) {
  out[fault == 1 ? i + 1 : fault == 2 ? i % 128 : fault == 3 ? i / 2 : i] = given[i - (fault == 4)];
}

TEAM_KERNEL(planted_team, (i64, fault)(i64, length)(i64*, out)(i64*, sums)) {
  i64* cells = team.take<i64>(a.length);
  FOR_LANES(k, a.length + (a.fault == 1) - (a.fault == 2)) cells[k] = k;
  if (a.fault == 3) a.sums[i] = team.sum(i);
  else team.sync();
  FOR_LANES(k, a.length) a.out[i * a.length + k + (a.fault == 4) * i] = cells[a.length - 1 - k];
  if (a.fault != 5) team.sync();
  FOR_LANES(k, a.length) cells[k] = 0;
  i64& sum = a.sums[a.fault == 6 ? 0 : i];
  sum = 0;
  if (a.fault != 7) team.sync();
  FOR_LANES(k, a.length) team.add(sum, k);
}
"""


@pytest.fixture
def planted(simulated, monkeypatch, tmp_path):
    """The backend, with the planted kernels in place of the project's."""
    for header in sources.folder().glob("*.cuh"):
        (tmp_path / header.name).write_text(header.read_text())
    (tmp_path / "planted.cu").write_text(PLANTED)
    monkeypatch.setattr(sources, "folder", lambda: tmp_path)
    monkeypatch.setattr(sources, "kernels", sources.kernels.__wrapped__)
    with checking():
        yield simulated


def spill_all_scratch(monkeypatch):
    monkeypatch.setattr(cuda, "_SHARED_BYTES", 0)


@pytest.mark.parametrize(
    ("fault", "message"),
    [(1, "overrun.* writes"), (2, "between blocks"), (3, "want of a sync"), (4, "overrun.* reads")],
)
def test_a_planted_fault_is_caught(planted, fault, message):
    def run(fault):
        out = planted.put(np.zeros(256, np.int64))
        planted.launch("planted", 256, fault, planted.put(np.arange(256)), out)
        return planted.get(out).tolist()

    assert run(0) == list(range(256))
    with pytest.raises(KernelError, match=message):
        run(fault)


@pytest.mark.parametrize("spills", [False, True])
@pytest.mark.parametrize(
    ("fault", "lanes", "message"),
    [
        pytest.param(1, 64, "overrun|between blocks", id="past the scratch"),
        pytest.param(2, 64, "unwritten memory", id="unwritten scratch"),
        pytest.param(3, 32, "want of a sync.* reads", id="a reduction for a sync"),
        pytest.param(4, 32, "overrun", id="past an array"),
        pytest.param(5, 32, "want of a sync.* writes", id="a write after a read in a warp"),
        pytest.param(5, 64, "want of a sync", id="a write after a read in a block"),
        pytest.param(6, 32, "between blocks", id="two teams in one place"),
        pytest.param(7, 64, "want of a sync.* updates", id="an update after a write"),
    ],
)
def test_a_planted_fault_of_a_team_is_caught(planted, monkeypatch, spills, fault, lanes, message):
    def run(fault):
        out, sums = planted.put(np.ones((2, 70), np.int64)), planted.put([1, 1], np.int64)
        given = {"fault": fault, "length": 70, "out": out, "sums": sums}
        planted.launch_teams("planted_team", 2, lanes, 8 * 70, **given)
        return planted.get(out).tolist(), planted.get(sums).tolist()

    if spills:
        spill_all_scratch(monkeypatch)
    assert run(0) == ([list(range(70))[::-1]] * 2, [sum(range(70))] * 2)
    with pytest.raises(KernelError, match=message):
        run(fault)


@pytest.mark.slow_when_emulated
def test_a_sync_taken_out_of_a_real_kernel_is_missed(simulated, monkeypatch):
    code, launch = sources.source("lagrangian.cu"), recorded()["link_diagrams"][0]
    racy = code.replace("is_last = false;\n    team.sync();", "is_last = false;")
    assert racy != code
    monkeypatch.setattr(sources, "source", lambda _: racy)
    with checking(), pytest.raises(KernelError, match="want of a sync"):
        replay(launch._replace(team=(WARP, launch.team[1])), simulated)


def test_a_kernels_index_has_64_bits(planted):
    out, far = planted.put(np.zeros(128, np.int64)), 2**40
    with planted.active():
        given = planted.put([7], np.int64)
        shifted = planted.xp.cuda.MemoryPointer(given.data.mem, -8 * far)
        before = planted.xp.ndarray(1, np.int64, shifted)
    planted.sweep("planted", np.array([[far, far + 1]]), 2, before, out)
    assert planted.get(out)[0] == 7


def quick_share(kernel, launches):
    options = [sources.kernels()[kernel].options(launch.before) for launch in launches]
    alike = [launch for launch, own in zip(launches, options, strict=True) if own == options[0]]
    return alike[:: -(-len(alike) // QUICK_LAUNCHES)]


def pytest_generate_tests(metafunc):
    if "kernel" in metafunc.fixturenames:
        every = any(map(metafunc.config.getoption, ("--every-kernel", "--simulated")))
        kernels = sources.kernels().items()
        metafunc.parametrize(
            "kernel", [k for k, its in kernels if every or its.file in QUICK_FILES]
        )


def test_a_kernel_is_right_and_has_no_race_or_overrun(simulated, pytestconfig, monkeypatch, kernel):
    launches = recorded()[kernel]
    if not pytestconfig.getoption("--simulated"):
        launches = quick_share(kernel, launches)
    with checking():
        for launch in launches:
            replay(launch, simulated)
        if sources.kernels()[kernel].is_team:
            # A larger team's reductions hold barriers, which would hide a missing sync.
            spill_all_scratch(monkeypatch)
            for launch in launches:
                lanes, scratch_bytes = launch.team
                # Twice the lanes get twice the scratch, since each lane may have its own.
                other = (2 * WARP, 2 * scratch_bytes) if lanes == WARP else (WARP, scratch_bytes)
                replay(launch._replace(team=other), simulated)
