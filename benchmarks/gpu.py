"""The `cuda` backend against one `native` core: `python -m benchmarks.gpu [JOB...]`.

On a GPU the times are measured. Without one, the real CuPy runs on the tests' emulator, and the
device's time is modelled. Each job runs twice on each side and the second run counts, so that
compiling is left out. The exit code is 1 if the two sides' answers contradict each other.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ddgpu import BackendError, Model, bound_batch, solve
from ddgpu.backends import Backend, choose_backend
from ddgpu.io.generate import banded_cover, erdos_renyi, watts_strogatz_knapsack
from tests import device
from tests.device import clock, report

from .families.equalities import market_split
from .families.layers import small_rows
from .families.priced import covering
from .output import figure, machine, table
from .workloads import tree_nodes

Range = tuple[Any, Any]  # the least and the most that each optimum can be, as arrays of a backend
Call = Callable[[], Range]
_AGREEMENT = 1e-6  # by how much the ranges of the two sides may miss each other


class Job(NamedTuple):
    name: str
    title: str
    prepare: Callable[[Backend], Call]


def _bounding(model: Model, count: int, backend: Backend) -> Call:
    lower, upper = map(backend.put, tree_nodes(model, count))

    def call() -> Range:
        bounds = bound_batch(model, lower, upper, backend=backend)
        return (bounds.primal, bounds.dual) if model.maximize else (bounds.dual, bounds.primal)

    return call


def _search(model: Model, backend: Backend) -> Call:
    def call() -> Range:
        result = solve(model, method="dd", backend=backend, threads=1)
        least, most = backend.put(sorted([result.objective, result.bound]))
        return least, most

    return call


def jobs(nodes: int, scale: float) -> Iterator[Job]:
    """An engine that runs on a GPU adds a line here."""

    def sized(variables: int) -> int:
        return round(scale * variables)

    n = sized(150)
    graph = erdos_renyi(n, 0.3, seed=0)
    rows = watts_strogatz_knapsack(n, degree=n // 6 * 2, knapsacks=4, support=n // 2, seed=0)
    packing = erdos_renyi(sized(200), 0.1, seed=0)
    band = banded_cover(sized(500), bandwidth=sized(50), size=sized(30), seed=0)
    yield Job("bounds", f"`bound_batch`, {nodes:,} nodes", partial(_bounding, graph, nodes))
    yield Job("rows", "the same with knapsack rows", partial(_bounding, rows, nodes))
    yield Job("packing", f"independent set, {len(packing.c)} vertices", partial(_search, packing))
    cover = covering(sized(300), sized(3000), 0.05, seed=1)
    yield Job("priced", f"set covering, {len(cover.c):,} columns", partial(_search, cover))
    yield Job("band", f"set covering, band of {sized(50)}", partial(_search, band))
    split = market_split(max(2, sized(7)), sized(44), 0, "under")
    yield Job("join", f"market split, {len(split.row_upper)} rows", partial(_search, split))
    few = small_rows(sized(100), 3, 60, seed=0)
    yield Job("table", f"three knapsack rows, {len(few.c)} items", partial(_search, few))


def _measured(job: Job, backend: Backend) -> tuple[float, Range]:
    call = job.prepare(backend)
    for _ in range(2):
        started = time.perf_counter()
        answer = call()
        if backend.name == "cuda":
            backend.xp.cuda.Device().synchronize()
        seconds = time.perf_counter() - started
    return seconds, answer


def _modelled(job: Job, backend: Backend) -> tuple[device.Profile, float, Range]:
    """The device's totals, and the host's own seconds."""
    call = job.prepare(backend)
    for _ in range(2):
        with clock.modelled_time(), device.profile() as totals:
            started = clock.host_seconds()
            answer = call()
            seconds = clock.host_seconds() - started
    return totals, seconds, answer


def _ms(seconds: float) -> str:
    return f"{figure(1e3 * seconds)} ms"


def agree(first: Range, second: Range) -> bool:
    return bool(
        np.all(np.maximum(first[0], second[0]) <= np.minimum(first[1], second[1]) + _AGREEMENT)
    )


def compare(chosen: Sequence[Job], is_modelled: bool, lists_kernels: bool = False) -> int:
    gpu, native = choose_backend("cuda", 1), choose_backend("native", 1)
    if is_modelled:
        columns = ["launches", "waits", "modelled", "host's own"]
        ratio = "modelled ratio"
        note = "The device's time is a model of an A100, not a measurement."
    else:
        columns, ratio = ["measured"], "ratio"
        note = f"GPU: {gpu.xp.cuda.runtime.getDeviceProperties(0)['name'].decode()}."
    header, wrong, listings = ["job", *columns, "`native`, one core", ratio], [], []
    print(table(header, []), flush=True)
    for job in chosen:
        one_core, expected = _measured(job, native)
        if is_modelled:
            totals, host, answer = _modelled(job, gpu)
            seconds = totals.seconds + host
            cells = [f"{totals.launches:,}", f"{totals.waits:,}", _ms(totals.seconds), _ms(host)]
            if lists_kernels:
                listings.append(f"\n{job.title}\n{report.as_text(totals)}")
        else:
            seconds, answer = _measured(job, gpu)
            cells = [_ms(seconds)]
        row = [job.title, *cells, _ms(one_core), figure(one_core / seconds)]
        print(table(header, [row]).splitlines()[-1], flush=True)
        if not agree(expected, (gpu.get(answer[0]), gpu.get(answer[1]))):
            wrong.append(job.name)
    print(f"\n{note} Host: {machine()}.", *listings, sep="\n")
    if wrong:
        print(f"cuda and native contradict each other on: {', '.join(wrong)}", file=sys.stderr)
    return int(bool(wrong))


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gpu", description=__doc__)
    add = parser.add_argument
    add("jobs", nargs="*", metavar="JOB", help="such as bounds or packing; by default, all")
    add("--nodes", type=int, default=4000, help="nodes for bound_batch (default: 4000)")
    add("--scale", type=float, default=1.0, help="a factor on the instances' sizes, from 0.1")
    add("--modelled", action="store_true", help="use the emulator even if there is a GPU")
    add("--kernels", action="store_true", help="list each kernel's modelled cost and its limit")
    options = parser.parse_args(arguments)
    if options.nodes < 1 or not 0.1 <= options.scale <= 10:
        parser.error("--nodes must be at least 1, and --scale from 0.1 to 10")
    known = {job.name: job for job in jobs(options.nodes, options.scale)}
    if unknown := [name for name in options.jobs if name not in known]:
        parser.error(f"unknown job {unknown[0]}: choose from {', '.join(known)}")
    chosen = [known[name] for name in options.jobs or known]
    try:
        if device.has_real_gpu() and not (options.modelled or options.kernels):
            return compare(chosen, is_modelled=False)
        device.install(is_optimised=True)
        if obstacle := device.obstacle():
            raise BackendError(obstacle)
        with device.plugged_in():
            return compare(chosen, True, options.kernels)
    except BackendError as error:
        parser.exit(2, f"{parser.prog}: {error}\n")


if __name__ == "__main__":
    sys.exit(main())
