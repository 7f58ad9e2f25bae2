"""Dynamic programs in ddgpu and in DIDPPy: `python -m benchmarks.programs`.

Each problem has one model, written twice: the same states, successors, bounds and dominance. Both
sides run on one thread, and building the models is not timed. DIDPPy's solvers run in turn, each
for no longer than the fastest so far, and the summary takes the best of them for each instance.
The exit code is 1 if two values contradict each other.
"""

from __future__ import annotations

import argparse
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from statistics import geometric_mean
from typing import NamedTuple

import ddgpu

from .instances import SEED
from .program_models import Knapsack, SequentialOrdering, Tardiness, TimeWindows

PEERS = ("CAASDy", "BreadthFirstSearch", "CABS", "ACPS", "APPS", "CBFS", "DFBB", "Labeling")
HARD_SECONDS = 1.0  # the summary counts the instances that take DIDPPy longer
FAMILIES = {
    "time-windows": {
        f"n{n}w{width}": partial(TimeWindows, n, width)
        for n, width in ((30, 340), (45, 280), (70, 220))
    },
    "sequential-ordering": {
        f"n{n}p{percent}": partial(SequentialOrdering, n, percent / 100)
        for n, percent in ((26, 6), (38, 11), (70, 14))
    },
    "tardiness": {
        f"n{n}t{percent}": partial(Tardiness, n, percent / 100)
        for n, percent in ((34, 80), (36, 60), (36, 40))
    },
    "knapsack": {
        f"n{n}r{largest}": partial(Knapsack, n, largest)
        for n, largest in ((80, 10_000), (200, 1000), (400, 300))
    },
}


class Row(NamedTuple):
    family: str
    instance: str
    solver: str
    seconds: float
    value: float | None
    proved: bool


def _ddgpu(program, time_limit: float) -> tuple[float, float | None, bool]:
    ddgpu.solve(Knapsack(5, 10, seed=0), backend="native")  # imports are timed on neither side
    start = time.perf_counter()
    result = ddgpu.solve(program, backend="native", threads=1, time_limit=time_limit)
    return time.perf_counter() - start, result.objective, result.status in ("optimal", "infeasible")


def _didppy(model, name: str, time_limit: float) -> tuple[float, float | None, bool]:
    import didppy

    start = time.perf_counter()
    solver = getattr(didppy, name)(model, time_limit=time_limit, quiet=True)
    found = solver.search()
    return time.perf_counter() - start, found.cost, found.is_optimal or found.is_infeasible


def compare(
    family: str, instance: str, program, time_limit: float = 60.0, peers: Sequence[str] = PEERS
) -> Iterator[Row]:
    yield Row(family, instance, "ddgpu", *_ddgpu(program, time_limit))
    for label, model in program.in_didppy().items() if peers else ():
        for name in peers:
            row = Row(family, instance, f"didppy {name}{label}", *_didppy(model, name, time_limit))
            time_limit = min(time_limit, row.seconds) if row.proved else time_limit
            yield row


def rows(
    seed: int = SEED,
    time_limit: float = 60.0,
    families: Iterable[str] = FAMILIES,
    peers: Sequence[str] = PEERS,
) -> Iterator[Row]:
    """A row for each instance and solver, as it is measured."""
    for family in families:
        for instance, make in FAMILIES[family].items():
            yield from compare(family, instance, make(seed), time_limit, peers)


def _by_instance(measured: Iterable[Row]) -> dict[tuple[str, str], list[Row]]:
    groups = defaultdict(list)
    for row in measured:
        groups[row.family, row.instance].append(row)
    return groups


def contradictions(measured: Iterable[Row]) -> list[str]:
    """Where one solver proved a value, and another proved a different one or found a better."""
    found = []
    for (family, instance), group in _by_instance(measured).items():
        sign = 1 if next(iter(FAMILIES[family].values())).func.maximize else -1
        worth = {row: -math.inf if row.value is None else sign * row.value for row in group}
        best = max(group, key=worth.get)
        found += [
            f"{family} {instance}: {row.solver} proves {row.value}, {best.solver} has {best.value}"
            for row in group
            if row.proved and worth[row] < worth[best]
        ]
    return found


def ratios(measured: Iterable[Row]) -> dict[str, list[float]]:
    """By family, the seconds of DIDPPy's best solver over ours, on the instances that are hard for
    it. A run without a proof counts as long as it ran, unless neither side has a proof."""
    found = defaultdict(list)
    for (family, _), (ours, *theirs) in _by_instance(measured).items():
        best = min(theirs, key=lambda row: (not row.proved, row.seconds), default=None)
        if best and best.seconds > HARD_SECONDS and (best.proved or ours.proved):
            found[family].append(best.seconds / ours.seconds)
    return found


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--time-limit", type=float, default=60.0, metavar="S")
    given, measured = parser.parse_args(argv), []
    for row in rows(given.seed, given.time_limit, given.family, given.peers):
        measured.append(row)
        place, proof = f"{row.family} {row.instance}", "proved" if row.proved else "stopped"
        print(f"{place:28} {row.solver:40} {row.seconds:7.2f} s  {row.value} {proof}", flush=True)
    by_family = ratios(measured)
    for family, each in {**by_family, "all": [r for f in by_family.values() for r in f]}.items():
        if each:
            print(f"{family}: DIDPPy takes {geometric_mean(each):.2f} times as long ({len(each)})")
    for line in (wrong := contradictions(measured)):
        print("WRONG", line)
    return int(bool(wrong))


if __name__ == "__main__":
    raise SystemExit(main())
