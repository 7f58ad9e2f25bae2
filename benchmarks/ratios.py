"""Speed as ratios, both sides measured in this run: `python -m benchmarks.ratios [PART...]`.

Work is on one thread unless its line says otherwise. The table also goes to results/ratios.md,
where a part that is not run keeps its last figures. The exit code is 1 if a goal is missed.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ddgpu import (
    DynamicProgram,
    Model,
    Result,
    bound_batch,
    build_diagram,
    milp,
    near_optimal,
    solve,
)
from ddgpu.backends import choose_backend
from ddgpu.io.generate import banded_cover, erdos_renyi, watts_strogatz_knapsack

from .families.classic import banded_graph
from .families.priced import assignment
from .instances import SEED
from .output import RESULTS, figure, machine, table
from .records import Journal
from .worker import ROOT
from .workloads import tree_nodes


class Sizes(NamedTuple):
    batch: int = 256
    long_solve: float = 2.0
    variables: int = 500
    limit: float = 30.0


SMALL = Sizes(8, 0.05, 100, 2.0)
HEADER = ("first against second", "first", "second", "result", "goal", "met")
Line = tuple[str, str, str, str, str, bool]


def _timed(*calls: Callable[[], Any], within: float = 2.0) -> tuple[list[float], list[Any]]:
    """Median seconds and results. The calls take turns, so that a disturbance hits them alike."""
    times: list[list[float]] = []
    while len(times) < 9 and np.sum(times) + np.sum(times[-1:]) < within:
        results = []
        times.append([])
        for call in calls:
            start = time.perf_counter()
            results.append(call())
            times[-1].append(time.perf_counter() - start)
    return [median(column) for column in zip(*times, strict=True)], results


def _ratio(
    what: str, values: Sequence[float], least: float = 0, most: float = 0, unit: str = "s"
) -> Line:
    first, second = values
    ratio = first / second
    goal, met = (
        (f"at most {most:g}", ratio <= most) if most else (f"at least {least:g}", ratio >= least)
    )
    return what, f"{figure(first)} {unit}", f"{figure(second)} {unit}", figure(ratio), goal, met


def _agree(first: Any, *others: Any) -> None:
    if not all(np.allclose(first, other, rtol=1e-6) for other in others):
        raise RuntimeError("the two sides of a ratio gave different answers")


def _solve(model: Model, sizes: Sizes, threads: int = 1) -> Result:
    return solve(model, method="dd", threads=threads, time_limit=sizes.limit)


def batching(sizes: Sizes) -> Iterator[Line]:
    model, every = erdos_renyi(150, 0.3, seed=0), 8
    lower, upper = tree_nodes(model, sizes.batch)

    def duals(backend: str, parts: list[slice]) -> tuple[float, np.ndarray]:
        call = partial(bound_batch, model, width=100, backend=backend, threads=1)
        call(lower[:1], upper[:1])  # finds the structure
        [seconds], [found] = _timed(lambda: [call(lower[k], upper[k]).dual for k in parts])
        return seconds, np.concatenate(found)

    single, sample = duals("numpy", [slice(k, k + 1) for k in range(0, sizes.batch, every)])
    (batched, slow), (native, fast) = (duals(name, [slice(None)]) for name in ("numpy", "native"))
    _agree(sample, slow[::every])
    _agree(slow, fast)
    what = f"`bound_batch`, {sizes.batch} nodes of width 100"
    singly = f"{what}, numpy: single calls (one in {every} is timed) against one"
    yield _ratio(singly, (every * single, batched), 2.5)
    yield _ratio(f"{what}: numpy against native", (batched, native), 6)


def threads(sizes: Sizes) -> Iterator[Line]:
    """Each family grows until one thread needs long enough."""
    families: dict[str, tuple[Callable[[int], Model], int]] = {
        "independent set": (partial(erdos_renyi, density=0.3, seed=0), 200),
        "packing with knapsacks": (partial(watts_strogatz_knapsack, seed=0), 300),
        "assignment": (lambda n: assignment("d", 10, n // 10, 0), 400),
    }
    for name, (make, start) in families.items():
        for step in count():
            model = make(round(start * 1.08**step))
            one = _solve(model, sizes)
            if one.seconds > sizes.long_solve:
                break
        two = _solve(model, sizes, 2)
        what = f"{name}, {len(model.c)} variables: one thread against two"
        yield _if_solved(_ratio(what, (one.seconds, two.seconds), 1.7), one, two)
        if one.status == two.status == "optimal":
            _agree(one.objective, two.objective)


def scaling(sizes: Sizes) -> Iterator[Line]:
    """Memory is the peak of what the solve allocates, in a run of its own."""

    def megabytes(model: Model) -> float:
        tracemalloc.start()
        try:
            _solve(model, sizes)
            return tracemalloc.get_traced_memory()[1] / 1e6
        finally:
            tracemalloc.stop()

    families: dict[str, Callable[[int], Model]] = {
        "banded independent set": partial(banded_graph, seed=0),
        "banded covering": partial(banded_cover, bandwidth=20, size=15, seed=0),
    }
    for name, make in families.items():
        models = make(10 * sizes.variables), make(sizes.variables)
        _solve(models[1], sizes)  # loads code
        times, results = _timed(*(partial(_solve, model, sizes) for model in models))
        what = f"{name}, {10 * sizes.variables:,} variables against {sizes.variables:,}"
        yield _if_solved(_ratio(f"{what}: time", times, most=15), *results)
        if all(result.status == "optimal" for result in results):
            yield _ratio(f"{what}: memory", [megabytes(m) for m in models], most=15, unit="MB")


def small_models(sizes: Sizes) -> Iterator[Line]:
    """Knapsacks, coverings, packings and rows of mixed signs in turn, of 10 to 30 binaries."""
    rng, seconds = np.random.default_rng(SEED), np.zeros(2)
    for k in range(-4, sizes.variables):  # the first four load code
        n, m = rng.integers(10, 31), rng.integers(1, 12)
        loads, flags = rng.integers(1, 30, (m % 4 + 1, n)), 1.0 * (rng.random((m + 5, n)) < 0.25)
        mixed, c = rng.integers(-9, 10, (m, n)), rng.integers(1, 50, n)
        c, rows = [
            (-c, (loads, -np.inf, loads.sum(axis=1) // 2)),
            (c, (flags, flags.any(axis=1), np.inf)),
            (-c, (flags, -np.inf, 1)),
            (c - 25, (mixed, -np.inf, mixed @ rng.integers(0, 2, n))),
        ][k % 4]
        given = {"constraints": rows, "integrality": 1, "bounds": (0, 1)}
        calls = (partial(solver, c, **given) for solver in (milp, optimize.milp))
        times, results = _timed(*calls, within=1e-9)
        _agree(*(result.fun for result in results))
        seconds += np.array(times) * (k >= 0)
    yield _ratio(f"{sizes.variables} small models: our `milp` against SciPy's", seconds, most=1)


def listing(sizes: Sizes) -> Iterator[Line]:
    model = erdos_renyi(sizes.batch, 0.5, seed=SEED)
    times, _ = _timed(partial(near_optimal, model, threads=1), partial(_solve, model, sizes))
    yield _ratio(f"{sizes.batch} vertices: every best independent set against one", times, most=10)


def whole_layers(sizes: Sizes) -> Iterator[Line]:
    program = _Jobs(19 if sizes.long_solve > 1 else 8)
    calls = (
        partial(solve, program, threads=1),
        partial(build_diagram, program, backend=choose_backend("auto", 1)),
    )
    times, (result, diagram) = _timed(*calls)
    _agree(result.objective, diagram.optimize().value)
    what = f"tardiness of {len(program.upper)} jobs, no bounds: `solve` against `build_diagram`"
    yield _ratio(what, times, most=1)


class _Jobs(DynamicProgram):
    """Weighted tardiness. The state is the jobs done, as a mask, and the time."""

    maximize = False

    def __init__(self, n: int) -> None:
        self.length, self.weight, due = np.random.default_rng(SEED).integers(1, 100, (3, n))
        self.due, self.lower, self.upper = due * n // 4, [0] * n, [n - 1] * n

    def root(self) -> list[int]:
        return [0, 0]

    def transition(self, states: Any, layer: int, job: Any) -> tuple[Any, Any, Any]:
        done, end = states[:, 0], states[:, 1] + self.length[job]
        cost = self.weight[job] * np.maximum(end - self.due[job], 0)
        return np.column_stack([done | 1 << job, end]), cost, done >> job & 1 == 0


def startup(sizes: Sizes) -> Iterator[Line]:
    commands = (
        ["-m", "ddgpu", "solve", "examples/committee.lp"],
        ["-c", "import numpy, scipy.sparse"],
    )
    run = partial(subprocess.run, cwd=ROOT, check=True, capture_output=True)
    calls = (partial(run, [sys.executable, *command]) for command in commands)
    (ours, bare), _ = _timed(*calls, within=3 * sizes.long_solve)
    what = "whole process: `ddgpu solve examples/committee.lp` against importing NumPy and SciPy"
    times = f"{figure(ours)} s", f"{figure(bare)} s", f"{ours - bare:+.2f} s"
    yield what, *times, "at most +0.25 s", ours - bare <= 0.25


def _if_solved(line: Line, *results: Result) -> Line:
    if all(result.status == "optimal" for result in results):
        return line
    return *line[:3], "not solved", line[4], False


_PARTS = batching, threads, scaling, small_models, listing, whole_layers, startup
PARTS = {part.__name__: part for part in _PARTS}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--small", action="store_true", help="tiny sizes, to see that it runs")
    parser.add_argument("--results", type=Path, default=RESULTS, metavar="FOLDER")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.parts if name not in PARTS]:
        parser.error(f"unknown part {unknown[0]!r}: choose from {', '.join(PARTS)}")
    stem = options.results / ("ratios-small" if options.small else "ratios")
    journal, is_met = Journal(stem.with_suffix(".jsonl")), True
    print(table(HEADER, []))
    for name in options.parts or PARTS:
        rows = []
        for *cells, met in PARTS[name](SMALL if options.small else Sizes()):
            rows.append([*cells, "yes" if met else "**no**"])
            is_met &= met
            print(table(HEADER, rows).splitlines()[-1], flush=True)
        journal.append({"part": name, "rows": rows})
        latest = {entry["part"]: entry["rows"] for entry in journal}
        text = table(HEADER, (row for part in PARTS for row in latest.get(part, [])))
        stem.with_suffix(".md").write_text(f"{machine()}.\n\n{text}\n")
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
