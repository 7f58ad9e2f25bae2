"""The incumbent against time on models too large to prove, and how set-up grows with size.

    python -m benchmarks.incumbents quality [FILE ...]
    python -m benchmarks.incumbents growth

Each run has one thread and a process of its own. Building a peer's model is not timed.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from ddgpu import Model, solve
from ddgpu.model.memory import resident_bytes

from .checks import contradictions
from .families import large
from .instances import SEED, Instance, from_files, suite
from .output import RESULTS, figure, machine, table
from .peers import peak_memory
from .records import Record
from .solvers import solver
from .worker import ONE_THREAD, measure

GROWING: dict[str, Callable[[int], Model]] = {
    "independent set": lambda n: large.sparse_graph(n, 6, "independent-set", 0),
    "clique": lambda n: large.sparse_graph(n, 6, "clique", 0),
    "knapsack, 5 rows": lambda n: large.knapsack(n, 5, 0),
    "covering": lambda n: large.covering(n // 10, n, 5, 100, 0),
    "assignment": lambda n: large.assignment("d", 100, n // 100, 0),
}
LARGE = [family for family in large.FAMILIES if family.startswith("large-")]
MEGABYTE = 2**20
FIRST_LIMIT = 20  # seconds in which a first solution must come


def quality(
    instances: Sequence[Instance], names: Sequence[str], limits: Sequence[float]
) -> tuple[str, list[str]]:
    """The report, and what is wrong with any answer. The first solver is held against the rest."""
    rows, faults, wins = [], [], dict.fromkeys(limits, 0)
    for instance in instances:
        runs = {limit: [_run(instance, name, limit) for name in names] for limit in limits}
        records = [record for found in runs.values() for record in found]
        wrong = contradictions(records, instance.expected)
        faults += [f"{record.solver} on {instance.title}: {why}" for record, why in wrong]
        faults += [f"{r.solver} on {instance.title}: {r.note}" for r in records if _crashed(r)]
        best = max(records, key=_merit).objective
        if instance.expected not in ("", "infeasible", "unbounded"):
            best = float(instance.expected)
        for limit, (ours, *others) in runs.items():
            wins[limit] += all(_merit(ours) >= _merit(other) for other in others)
            cells = [_shortfall(record, best) for record in (ours, *others)]
            rows.append([instance.title, f"{limit:g}", _text(best), _text(ours.bound), *cells])
        print(instance.title, "done", flush=True)
    titles = [solver(name).title for name in names]
    lines = [
        f"- At {limit:g} s, {titles[0]} is as good as every other on {count} of {len(instances)}."
        for limit, count in wins.items()
    ]
    header = ["instance", "limit, s", "best known", f"bound of {titles[0]}", *titles]
    note = "How far each incumbent is from the best known value, and the seconds really taken."
    return "\n\n".join([note, table(header, rows), "\n".join(lines)]), faults


def _run(instance: Instance, name: str, limit: float) -> Record:
    who = solver(name)
    formulation = (who.on_graphs if instance.problem else who.on_models)[0]
    return measure(instance, who.name, formulation, limit, 1)


def _crashed(record: Record) -> bool:
    return record.status == "error" and solver(record.solver).is_ours


def _merit(record: Record) -> tuple[bool, float]:
    if record.objective is None or record.fault:
        return False, 0.0
    return True, round(record.objective, 6) * (1 if record.maximize else -1)


def _text(value: float | None) -> str:
    return "none" if value is None else f"{value:,.10g}"


def _shortfall(record: Record, best: float | None) -> str:
    if record.objective is None or best is None:
        return "none"
    share = abs(record.objective - best) / max(abs(best), 1)
    return f"{figure(100 * share)}% ({record.seconds:.1f})"


def growth(sizes: Sequence[int], limit: float) -> str:
    rows = []
    for name in GROWING:
        first = [_apart(name, n, FIRST_LIMIT, True) for n in sizes]
        timed = _apart(name, sizes[-1], limit, False)
        room = first[-1]["held"] + first[-1]["added"] / 2
        tight = _apart(name, sizes[-1], limit, False, room)
        row = [name]
        for key, unit in (("first", 1), ("added", MEGABYTE)):
            values = [run[key] for run in first]
            row += ["none" if value is None else figure(value / unit) for value in values]
            row.append(figure(values[-1] / values[0]) if all(values) else "")
        peak = (tight["held"] + tight["added"]) / room
        rows.append([*row, figure(max(timed["seconds"] - limit, 0)), f"{peak:.0%}"])
    header = ["model"]
    for title in ("first solution, s", "memory added, MB"):
        header += [*(f"{title}, at {n:,}" for n in sizes), "growth"]
    return table([*header, f"past a limit of {limit:g} s", "of a tight memory limit"], rows)


def _apart(*arguments: Any) -> dict[str, Any]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_watch, *arguments).result()


def _watch(
    name: str, n: int, limit: float, stops: bool, memory: float | None = None
) -> dict[str, Any]:
    """One solve, up to its first solution if it `stops`. Making the model is not counted."""
    solve(GROWING[name](200), threads=1, time_limit=0.2)  # for the imports
    model, found = GROWING[name](n), []
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts anew
    held, start = resident_bytes(), time.perf_counter()

    def note(progress: Any) -> bool:
        if progress.objective is not None:
            found.append(time.perf_counter() - start)
        return stops and bool(found)

    solve(model, threads=1, time_limit=limit, memory_limit=memory, callback=note)
    seconds, added = time.perf_counter() - start, peak_memory() - held
    return {"first": min(found, default=None), "seconds": seconds, "held": held, "added": added}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("what", choices=("quality", "growth"), help="growth needs Linux")
    add("files", nargs="*", type=Path, help="instead of the generated families")
    add("--problem", help="of graph files that no expected.tsv lists")
    add("--families", nargs="+", choices=LARGE, default=LARGE)
    add("--solvers", nargs="+", default=["auto", "scip", "highs", "cpsat"])
    add("--limits", nargs="+", type=float, default=[1, 5, 10], help="growth takes the first")
    add("--sizes", nargs="+", type=int, default=[100_000, 1_000_000])
    add("--seed", type=int, default=SEED)
    add("--output", type=Path, default=RESULTS, help="a folder")
    given = parser.parse_args(arguments)
    if given.what == "growth":
        os.environ.update(ONE_THREAD)
        report, faults = growth(given.sizes, given.limits[0]), []
    else:
        instances = from_files(given.files, given.problem) or [
            instance for family in given.families for instance in suite(family, given.seed)
        ]
        names = [name for name in given.solvers if solver(name).is_installed]
        report, faults = quality(instances, names, given.limits)
    text = "\n\n".join([f"On {machine()}.", report, *(f"**Wrong:** {why}" for why in faults)])
    given.output.mkdir(parents=True, exist_ok=True)
    (given.output / f"incumbents-{given.what}.md").write_text(text + "\n")
    print(text)
    return bool(faults)


if __name__ == "__main__":
    raise SystemExit(main())
