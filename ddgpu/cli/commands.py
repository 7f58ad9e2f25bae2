"""One function per subcommand. Each imports what it needs, and returns the exit code."""

from __future__ import annotations

import time
from argparse import Namespace
from dataclasses import asdict

import numpy as np

from .. import io
from . import INTERRUPTED
from .display import listed, non_zeros, number, print_fields, print_json, print_text
from .files import read_model


def solve(options: Namespace) -> int:
    from .solving import solve

    return solve(options)


def inspect(options: Namespace) -> int:
    from ..api.inspection import describe, inspect_model

    report = inspect_model(read_model(options))
    if options.json:
        print_json(report)
    else:
        print_text(describe(report))
    return 0


def bound(options: Namespace) -> int:
    from ..api.bounding import root_bound
    from ..bounds.batch import BoundOptions

    lagrangian = not options.no_lagrangian and ("exact" if options.exact_dual else True)
    substructure = options.rows or options.substructure
    chosen = BoundOptions(
        options.width, substructure, options.order, not options.no_propagation, lagrangian
    )
    model = read_model(options)
    found = root_bound(model, chosen, options.backend)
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

    model, started = read_model(options, options.output), time.perf_counter()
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

    model, report = presolve(read_model(options, options.output), backend=options.backend)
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
    diagram = build_diagram(read_model(options, output), **chosen)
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
