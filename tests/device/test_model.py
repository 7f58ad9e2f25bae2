"""The model sees what makes a kernel slow on a GPU."""

import math

import numpy as np
import pytest

from . import model, profile
from .profiling import KernelTotals
from .samples import integers, launch, zeros

pytestmark = pytest.mark.usefixtures("simulated")


def cost(name: str, *arguments, **options) -> KernelTotals:
    with profile() as totals:
        launch(name, *arguments, **options)
    return totals.kernels[name]


def busy(totals: KernelTotals) -> float:
    return totals.seconds - model.KERNEL_START_SECONDS


def test_a_strided_copy_costs_more_than_a_coalesced_one():
    count = 1 << 19
    coalesced, strided = (
        cost("copy", count // 256, 256, zeros(8 * count), zeros(count), stride) for stride in (1, 8)
    )
    assert (coalesced.sectors, strided.sectors) == (count // 8 * 2, count // 8 * 9)
    assert busy(strided) > 3 * busy(coalesced)
    assert list(strided.seconds_by_limit) == ["memory"]


def test_a_divergent_loop_has_fewer_active_lanes():
    even = cost("iterate", 1, 32, zeros(32) + 3200, zeros(32))
    uneven = cost("iterate", 1, 32, 100 * np.arange(1, 33, dtype=np.int32), zeros(32))
    assert even.active_lanes == 1
    assert 0.5 < uneven.active_lanes < 0.53
    assert uneven.warp_instructions == even.warp_instructions  # so the lanes met again


def test_more_warps_cost_nothing_until_the_device_is_full():
    one, spread, full = (
        cost("iterate", blocks, threads, zeros(blocks * threads) + 100, zeros(blocks * threads))
        for blocks, threads in ((1, 32), (108, 128), (432, 1024))
    )
    assert math.isclose(one.seconds, spread.seconds)
    assert busy(full) > 8 * busy(one)
    assert busy(full) > full.warp_instructions / (108 * 4 * 1.41e9)


def test_dependent_loads_wait_longer_outside_the_cache():
    near, far = (
        cost("chase", 1, 32, (np.arange(64000, dtype=np.int32) + 64) % size, zeros(32), 1000)
        for size in (128, 64000)
    )
    assert busy(near) > 1000 * model.HIT_CYCLES / model.HERTZ
    assert busy(far) > 1000 * model.MISS_CYCLES / model.HERTZ > 3 * busy(near)


def test_totals_add_up_and_profiles_nest(simulated):
    with profile() as outer:
        values = simulated.xp.asarray(integers(1000))
        with profile() as inner:
            (values + 1).get()
        values.sort()
    assert (inner.launches, inner.waits, inner.sorts) == (1, 1, 0)
    assert inner.bytes_copied == {"to_host": 4000}
    assert math.isclose(inner.overhead_seconds, 20e-6 + 4000 / model.LINK_BYTES_PER_SECOND)
    assert (outer.sorts, outer.bytes_copied["to_device"]) == (1, 4000)
    assert outer.kernel_seconds >= inner.kernel_seconds + model.sort_seconds(1000)
