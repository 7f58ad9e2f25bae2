"""The emulator gives what NumPy gives, and refuses what a GPU would."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from . import KernelError, Unsupported
from .samples import integers, launch, zeros

pytestmark = pytest.mark.usefixtures("simulated")
LANES = np.arange(32)


def ballot(flags: np.ndarray) -> np.ndarray:
    return (flags << LANES).sum(axis=-1)


@pytest.mark.slow_when_emulated
def test_cupy_operations(simulated):
    cupy = simulated.xp
    operations = [
        lambda xp, a: a * 2 + 1.5,
        lambda xp, a: a.cumsum(),
        lambda xp, a: a.reshape(30, 100).max(axis=1),
        lambda xp, a: a[a > 3],
        lambda xp, a: xp.argsort(a, kind="stable"),
        lambda xp, a: xp.sort(a),
        lambda xp, a: xp.lexsort(a.reshape(3, 1000) % 5),
    ]
    values = integers(3000, dtype=np.int64)
    for operation in operations:
        assert_array_equal(operation(cupy, cupy.asarray(values)).get(), operation(np, values))


def test_dynamic_shared_memory_beside_static():
    values, out = integers(3, 256, dtype=np.int64), zeros(3, dtype=np.int64)
    launch("block_sums", 3, 256, values, out, shared_bytes=8 * 256)
    assert_array_equal(out, values[:, 1:].sum(axis=1))


def test_barriers_that_vote_after_some_threads_have_left():
    values, out = integers(950), zeros(950, 3)
    launch("block_votes", 10, 100, values, out, 950)
    for first in range(0, 950, 100):
        block = values[first : first + 100]
        expected = [(block > 0).sum(), (block > 990).any(), (block > -990).all()]
        assert (out[first : first + 100] == expected).all()


def test_syncwarp_in_two_branches():
    values, out = integers(32), zeros(32)
    launch("swap_across_branches", 1, 32, values, out)
    assert_array_equal(out, values[LANES ^ 1])


def test_shuffles():
    values, out = integers(4, 32, below=2**60, dtype=np.int64), zeros(4, 32, 6, dtype=np.int64)
    launch("shuffles", 2, 64, values, out)
    up, down = np.where(LANES < 3, LANES, LANES - 3), np.where(LANES > 28, LANES, LANES + 3)
    sources = [0 * LANES + 5, up, down, LANES ^ 9, LANES // 8 * 8 + 2, LANES - (LANES % 8 > 0)]
    assert_array_equal(out, values[:, np.transpose(sources)])


def test_votes_and_matches():
    values, out = integers(16, 32), zeros(16, 32, 5, dtype=np.uint32)
    launch("votes", 4, 128, values, out)
    for x, rows in zip(values, out, strict=True):
        assert (rows[:, :3] == [ballot(x > 0), (x > 950).any(), (x > -950).all()]).all()
        assert_array_equal(rows[:, 3], ballot(x[:, None] & 3 == x & 3))
        assert_array_equal(rows[:, 4], (x > 0) * ballot((x > 0) & (x % 2 == 1)))


def test_warp_reductions():
    values, out = integers(4, 32), zeros(4, 32, 8)
    launch("reductions", 2, 64, values, out)
    for x, rows in zip(values, out, strict=True):
        extremes = [x.min(), x.max(), x[x.view(np.uint32).argmax()]]
        logic = [np.bitwise_and.reduce(x | 5), np.bitwise_or.reduce(x & ~5)]
        assert (rows[:, :7] == [x.sum(), *extremes, *logic, np.bitwise_xor.reduce(x)]).all()
        assert_array_equal(rows[:, 7], x.reshape(4, 8).sum(axis=1).repeat(8))


def test_atomics():
    x, narrow, held = integers(300), np.array([0, 0, 0, 0, -1, 0, 7], np.int32), zeros(300)
    wide, single, double = zeros(2, dtype=np.int64), zeros(1, dtype="f4"), zeros(1, dtype="f8")
    launch("atomics", 3, 100, x, narrow, wide, single, double, held)
    logic = [np.bitwise_or.reduce(x & 0x155), np.bitwise_and.reduce(x | 0x155)]
    assert_array_equal(narrow[:6], [x.sum(), x.min(), x.max(), *logic, np.bitwise_xor.reduce(x)])
    assert sorted([*held, narrow[6]]) == sorted([*x, 7])
    assert_array_equal(wide, [int(x.min()) << 33, x.sum()])
    assert single[0] == double[0] == x.sum()


def test_local_arrays_live_through_barriers():
    values, out = integers(20, 64), zeros(64, 40)
    launch("local_histograms", 1, 64, values, out)
    assert_array_equal(out, [np.bincount(x % 40, minlength=40) for x in values.T[::-1]])


def test_bit_operations_and_wide_integers():
    values = integers(64, below=2**63, dtype=np.uint64) >> np.arange(64, dtype=np.uint64)
    out = zeros(64, 8, dtype=np.uint64)
    launch("bits", 1, 64, values, out)
    for k, (x, row) in enumerate(zip(values.tolist(), out.tolist(), strict=True)):
        counts = [x.bit_count(), 64 - x.bit_length(), (x & -x).bit_length()]
        swapped = int.from_bytes((x % 2**32).to_bytes(4, "little"), "big")
        assert row[:4] == [*counts, int(f"{x:064b}"[::-1], 2)]
        assert row[4:] == [x * x >> 64, x % (k + 1), swapped, (x << 60) // (x // 8 + 1)]


def test_an_unsupported_instruction_is_named():
    with pytest.raises(Unsupported, match=r"`add\.f16x2`, in half_precision"):
        launch("half_precision", 1, 1, zeros(1))


def test_an_overrun_of_shared_memory_is_caught():
    launch("write_shared", 1, 32, zeros(32), 0)
    with pytest.raises(KernelError, match="byte 128 of 128"):
        launch("write_shared", 1, 32, zeros(32), 1)


def test_a_null_pointer_is_caught():
    with pytest.raises(KernelError, match="illegal address"):
        launch("write_null", 1, 1, zeros(1))


def test_a_mask_that_names_absent_lanes_is_caught():
    with pytest.raises(KernelError, match="deadlock"):
        launch("lone_shuffle", 1, 32, zeros(32))


def test_a_launch_beyond_the_limits_is_refused():
    with pytest.raises(KernelError, match="does not fit"):
        launch("write_shared", 1, 1025, zeros(32), 0)
    with pytest.raises(KernelError, match="dynamic shared memory"):
        launch("write_shared", 1, 32, zeros(32), 0, shared_bytes=48 << 10)
