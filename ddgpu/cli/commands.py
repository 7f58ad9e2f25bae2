"""One function per subcommand. Each imports what it needs, and returns the exit code."""

from __future__ import annotations

import sys
import time
from argparse import Namespace
from dataclasses import asdict

import numpy as np

from .. import io
from ..model import InputError, Model, Progress, Status
from . import INTERRUPTED
from .display import ProgressLine, listed, non_zeros, number, percent, print_fields, print_json


def _read(options: Namespace, output: str | None = None) -> Model:
    """Check that the output can be written before any work goes into it."""
    if output == "-":
        raise InputError("standard output is taken by the report: name a file to write")
    if output is not None:
        io.check_writable(output)
    return io.read(options.file, problem=options.problem, format=options.format)


def solve(options: Namespace) -> int:
    from ..api.solving import solve

    model = _read(options, options.solution)
    start = None if options.start is None else io.read_solution(model, options.start)
    line, saved = ProgressLine(), None

    def watch(progress: Progress) -> None:
        nonlocal saved
        if options.solution and progress.objective != saved:
            saved = progress.objective
            try:
                io.write_solution(model, progress.x, options.solution)
            except InputError as error:  # the run, and the answer on the screen, are worth more
                print(f"warning: {error}", file=sys.stderr)
        if not options.quiet:
            line.show(progress)

    names = (
        "method",
        "backend",
        "threads",
        "time_limit",
        "node_limit",
        "gap_limit",
        "memory_limit",
        "cluster",
    )
    try:
        result = solve(
            model, **{name: getattr(options, name) for name in names}, start=start, callback=watch,
            propagation=not options.no_propagation, lagrangian=not options.no_lagrangian,
        )  # fmt: skip
    finally:
        line.close()
    solution = non_zeros(model, result.x)
    if options.json:
        keys = (
            "status",
            "objective",
            "bound",
            "gap",
            "nodes",
            "seconds",
            "method",
            "backend",
            "reason",
        )
        print_json({**{key: getattr(result, key) for key in keys}, "solution": solution})
    else:
        terms = (
            name if value == 1 else f"{name} = {number(value)}"
            for name, value in (solution or {}).items()
        )
        print_fields({
            "status": result.status,
            "objective": number(result.objective),
            "bound": number(result.bound),
            "gap": None if solution is None else percent(result.gap),
            "non-zeros": None if solution is None else listed(terms) or "none",
            "nodes": f"{result.nodes:,}",
            "seconds": f"{result.seconds:.3f}",
            "method": f"{result.method} on {result.backend}: {result.reason}",
        })  # fmt: skip
    return INTERRUPTED if result.status == Status.INTERRUPTED else 0


def bound(options: Namespace) -> int:
    from ..bounds.batch import BoundOptions
    from ..bounds.survey import survey

    lagrangian = not options.no_lagrangian and ("exact" if options.exact_dual else True)
    substructure = options.rows or options.substructure
    chosen = BoundOptions(
        options.width, substructure, options.order, not options.no_propagation, lagrangian
    )
    model = _read(options)
    found = survey(model, chosen, options.backend)
    generic = np.flatnonzero(~found.captured & ~found.implied)
    generic_names = [model.row_names[i] for i in generic]
    counts = {
        "captured": int(found.captured.sum()),
        "implied": int(found.implied.sum()),
        "generic": len(generic),
    }
    if options.json:
        keys = (
            "bound",
            "lp_bound",
            "objective",
            "exact",
            "formulation",
            "width",
            "nodes",
            "seconds",
        )
        more = {
            "solution": non_zeros(model, found.x),
            "rows": counts,
            "generic_rows": generic_names,
        }
        print_json({**{key: getattr(found, key) for key in keys}, **more})
        return 0
    print_fields({
        "bound": number(found.bound) + " (the optimum)" * found.exact,
        "LP bound": number(found.lp_bound),
        "solution": number(found.objective),
        "diagram": f"{found.formulation} formulation, width {found.width:,}, {found.nodes:,} nodes",
        "rows": ", ".join(f"{count:,} {kind}" for kind, count in counts.items()),
        "generic": listed(generic_names) or None,
        "outside": listed(model.names[j] for j in np.flatnonzero(found.outside)) or None,
        "seconds": f"{found.seconds:.3f}",
    })  # fmt: skip
    return 0


def cuts(options: Namespace) -> int:
    from ..cuts.loop import Stop, cutting_loop

    def show(count: int, value: float) -> None:
        print(f"{count:4d} cuts  LP bound {value:.10g}", flush=True)

    model, started = _read(options, options.output), time.perf_counter()
    chosen = {
        name: getattr(options, name)
        for name in ("width", "rounds", "backend", "order", "time_limit")
    }
    made = cutting_loop(model, **chosen, on_round=None if options.json else show)
    seconds = time.perf_counter() - started
    if options.json:
        print_json({"lp_bounds": made.lp_bounds, "seconds": seconds, "stop": made.stop})
    else:
        print(f"stopped after {seconds:.2f} s: {made.stop.explanation}")
    if options.output:
        io.write(made.model, options.output)
    return INTERRUPTED if made.stop == Stop.INTERRUPTED else 0


def presolve(options: Namespace) -> int:
    from ..presolve import presolve

    model, report = presolve(_read(options, options.output), backend=options.backend)
    io.write(model, options.output)
    if options.json:
        print_json(asdict(report))
    else:
        print(report)
    return 0


def draw(options: Namespace) -> int:
    from ..formulations.build import build_diagram

    output = None if options.output == "-" else options.output
    chosen = {
        name: getattr(options, name) for name in ("width", "kind", "order", "long_arcs", "backend")
    }
    diagram = build_diagram(_read(options, output), **chosen)
    diagram = diagram.reduce() if options.reduce else diagram
    if output:
        diagram.draw(output)
    else:
        print(diagram.to_dot())
    return 0


def generate(options: Namespace) -> int:
    from ..io import generate

    given = dict(vars(options))
    _, family, output, form = (
        given.pop(name) for name in ("command", "family", "output", "format")
    )
    make, usual = {
        "erdos-renyi": (generate.erdos_renyi, "dimacs"),
        "watts-strogatz": (generate.watts_strogatz_knapsack, "mps"),
        "set-cover": (generate.banded_cover, "mps"),
    }[family]
    io.write(make(**given), output, format=form or (usual if output == "-" else None))  # type: ignore[operator]
    return 0


def doctor(options: Namespace) -> int:
    from ..doctor import report

    text, is_sound = report()
    print(text)
    return 0 if is_sound else 1
