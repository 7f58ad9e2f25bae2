"""Whole solves side by side: `python -m benchmarks [FILE_OR_FOLDER...]`.

Without files it generates instances of every family. A file's family is its folder.
Every run has its own process and one thread. Each result is added to results/compare.jsonl as it
comes, and is not measured again unless it was stopped at a lower limit, failed, or is named by
--redo. The exit code is 1 if an answer is wrong or a run fails.
"""

from __future__ import annotations

import argparse
import math
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from ddgpu.model import PROBLEMS, InputError

from .families import families
from .instances import SEED, Instance, from_files, suite
from .output import RESULTS, figure
from .records import Records
from .report import Report
from .solvers import NAMES, Solver, solver
from .summary import Summary
from .worker import measure

DEFAULT = "auto,scip,highs,cpsat,cliquer,didppy,table"
MARGIN = 1.2
"""A run that need only be shown slower than a proof may take this many times as long."""
ON_REQUEST = ("variations", "large-")  # how the suites begin that have a purpose of their own


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    listed: dict[str, Any] = {"type": lambda text: text.split(","), "action": "extend"}
    add = parser.add_argument_group("instances (lists take commas)").add_argument
    add("files", nargs="*", type=Path, metavar="FILE_OR_FOLDER")
    add("--suite", **listed, help=f"of {', '.join(families())}")
    add("--seed", type=int, default=SEED, help=f"of generated instances (default: {SEED})")
    add("--match", **listed, metavar="PATTERN", help="only instances with such names: 'brock*'")
    add("--skip", **listed, metavar="PATTERN", help="no instances with such names")
    add("--problem", choices=PROBLEMS, help="for graphs that no expected.tsv lists")
    add("--shuffle", action="store_true", help="put rows and columns in a random order")
    add = parser.add_argument_group("runs").add_argument
    add("--solvers", **listed, help=f"of {', '.join(NAMES)} (default: {DEFAULT})")
    add("--time-limit", type=_positive, default=20.0, metavar="S", help="for a run (default: 20)")
    add("--budget", type=_positive, default=math.inf, metavar="S", help="start no run after this")
    add("--cpsat-workers", type=_count, default=1, metavar="N")
    add("--one-formulation", action="store_true", help="only the first of a peer's ways")
    add("--race", action="store_true", help="stop a peer that is behind a general peer's proof")
    add("--repeats", type=_count, default=5, metavar="N", help="of a short run, at most")
    add("--redo", **listed, default=[], metavar="SOLVER", help="measure these anew")
    add("--jobs", type=_count, default=1, metavar="N", help="runs at a time")
    add = parser.add_argument_group("report (ratios are to the first solver)").add_argument
    add("--report", action="store_true", help="run nothing, and report what is kept")
    add("--best-of", **listed, metavar="SOLVER", help="default: scip, highs and cpsat")
    add("--name", default="compare", help="write NAME.md and NAME.png")
    add("--results", type=Path, default=RESULTS, metavar="FOLDER")
    return parser


def _positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return float(text)


def _count(text: str) -> int:
    return int(_positive(str(int(text))))


def _instances(options: argparse.Namespace) -> list[Instance]:
    usual = [name for name in families() if not name.startswith(ON_REQUEST)]
    suites = options.suite or ([] if options.files else usual)
    if unknown := [name for name in suites if name not in families()]:
        raise InputError(f"unknown suite {unknown[0]!r}: choose from {', '.join(families())}")
    found = from_files(options.files, options.problem)
    found += [instance for name in suites for instance in suite(name, options.seed)]
    if options.shuffle:
        found = [replace(instance, shuffle=not instance.is_program) for instance in found]
    chosen = {
        instance.key: instance
        for instance in found
        if any(fnmatch(instance.title, pattern) for pattern in options.match or ["*"])
        and not any(fnmatch(instance.title, pattern) for pattern in options.skip or [])
    }
    if not chosen:
        raise InputError("no instance is selected")
    return list(chosen.values())


def _run_all(
    records: Records, instances: list[Instance], solvers: list[Solver], options: argparse.Namespace
) -> None:
    """First formulations come first, so that a run cut short by its budget has the most to show.
    Each further one gets only the time that it would have to beat."""
    end = time.monotonic() + options.budget
    redo = {solver(name, options.cpsat_workers).name for name in options.redo}
    pacers = [s.name for s in solvers if options.race and s.is_general_peer]

    def run(instance: Instance, who: Solver, attempt: int) -> None:
        formulations = who.formulations(instance)
        if attempt >= len(formulations) or time.monotonic() > end:
            return
        formulation, anew = formulations[attempt], who.name in redo and attempt == 0
        kept = records.of(instance.key, who.name)
        if attempt and not any(record.is_timed for record in kept.values()):
            return
        pace = [name for name in pacers if name != who.name and not who.is_ours]
        pace += [who.name] if attempt else []
        proofs = (r for name in pace for r in records.of(instance.key, name).values())
        ahead = [MARGIN * r.time for r in proofs if r.is_solved and not r.fault]
        limit = min([options.time_limit, *ahead])
        if not anew and formulation in kept and kept[formulation].settles(limit):
            return
        record = measure(instance, who.name, formulation, limit, options.repeats)
        records.add(record, alone=anew)
        name = f"{who.name} ({record.formulation})" if record.formulation else who.name
        outcome = f"{figure(record.seconds)} s" if record.is_timed else record.note
        _say(f"{instance.title}: {name}: {record.status}, {outcome}")

    most = max((len(who.formulations(i)) for i in instances for who in solvers), default=0)
    for attempt in range(1 if options.one_formulation else most):
        pool = ThreadPoolExecutor(options.jobs)
        try:
            for job in [pool.submit(run, i, who, attempt) for i in instances for who in solvers]:
                job.result()
        finally:
            pool.shutdown(cancel_futures=True)


def _say(message: str) -> None:
    sys.stderr.write(message + "\n")


def _compare(options: argparse.Namespace) -> int:
    def named(names: Sequence[str]) -> list[Solver]:
        return list({s.name: s for s in (solver(n, options.cpsat_workers) for n in names)}.values())

    solvers = named([*(options.solvers or DEFAULT.split(",")), *options.redo])
    rivals = {s.name for s in named(options.best_of or [])}
    instances, records = _instances(options), Records(options.results / "compare.jsonl")
    if not options.report:
        for absent in (s for s in solvers if not s.is_installed):
            _say(f"{absent.title} is skipped: {absent.needs} is not installed")
        _run_all(records, instances, [s for s in solvers if s.is_installed], options)
    report = Report(records, instances, solvers)
    if not report.solvers:
        raise InputError("there is no result for these instances and solvers")
    general = [s for s in solvers if (s.name in rivals if rivals else s.is_general_peer)]
    summary = Summary(report, general)
    text = summary.markdown() + report.markdown(general)
    (options.results / f"{options.name}.md").write_text(text, encoding="utf-8")
    print(text)
    try:
        report.cactus(options.results / f"{options.name}.png")
        summary.plot(options.results / f"{options.name}-families.png")
    except ModuleNotFoundError as error:
        _say(f"the plot is skipped: {error.name} is not installed")
    return int(bool(report.wrong or report.failed))


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        return _compare(_parser().parse_args(arguments))
    except InputError as error:
        _say(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        _say("interrupted: the same command goes on from here")
        return 130


if __name__ == "__main__":
    sys.exit(main())
