"""The command's arguments."""

from __future__ import annotations

import argparse
import csv
import re
from typing import NoReturn

from .._version import __version__
from ..io import FORMATS
from ..model import PROBLEMS

_METHODS = ("auto", "dd", "hybrid", "scip", "highs")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"ddgpu: error: {message} (see {self.prog} --help)\n")


def _two_columns(text: str) -> list[str]:
    columns = [cell.strip() for row in csv.reader(text.splitlines()) for cell in row]
    if len(columns) != 2:
        raise argparse.ArgumentTypeError(f"expected two columns, as in from,to or 2,3: {text!r}")
    return columns


def size(text: str) -> float:
    """Bytes, from `512M`, `1.5GB` or a bare number of megabytes."""
    match = re.fullmatch(r"(\d+\.?\d*) *(?:([KMGT])I?B?)?", text.upper())
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is no size such as 512M or 2G")
    return float(match[1]) * 1024 ** (1 + "KMGT".index(match[2] or "M"))


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ddgpu",
        description="Solve integer programs with decision diagrams.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"ddgpu {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *, reads: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if reads:
            sub.add_argument(
                "file", metavar="FILE", help="a model or a graph; - for standard input"
            )
            sub.add_argument("--problem", choices=PROBLEMS, help="what to find in a graph")
            sub.add_argument(
                "--format", choices=FORMATS, help="where the file's name does not tell"
            )
            sub.add_argument(
                "--ends",
                metavar="A,B",
                type=_two_columns,
                help="an edge list's two columns of vertices, by label or by number from 1",
            )
            sub.add_argument(
                "--backend", default="auto", help="auto, native, numpy, cuda or cuda:N"
            )
            if name != "draw":
                sub.add_argument("--json", action="store_true", help="print one JSON object")
        return sub

    solve = command("solve", "find a best solution and prove it")
    solve.add_argument("--method", default="auto", choices=_METHODS)
    solve.add_argument("--seed", type=int, default=0, metavar="N", help="default: %(default)s")
    solve.add_argument("--threads", type=int, metavar="N", help="default: all cores")
    solve.add_argument("--time-limit", type=float, metavar="S", help="seconds, with reading")
    solve.add_argument("--node-limit", type=int, metavar="N")
    solve.add_argument("--gap-limit", type=float, metavar="G", help="relative: 0.01 is 1%%")
    solve.add_argument("--memory-limit", type=size, metavar="SIZE", help="such as 512M or 2G")
    solve.add_argument("--solution", metavar="OUT", help="rewritten at each improvement")
    solve.add_argument("--start", metavar="FILE", help="a solution, or a part, to begin with")
    solve.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler, or local:N")
    solve.add_argument("--quiet", action="store_true", help="show no progress")
    solve.add_argument(
        "--conflict", action="store_true", help="if infeasible, name rows that cannot all hold"
    )
    solve.add_argument("--all", action="store_true", help="count and list all best solutions")
    solve.add_argument(
        "--within", type=float, metavar="D", help="with --all: also those this near the optimum"
    )
    solve.add_argument(
        "--max-solutions", type=int, metavar="N", help="with --all: how many to list; default: 100"
    )

    command("inspect", "show what is found in a model, and which engines would run")

    bound = command("bound", "show the root bound of a diagram beside the LP's")
    bound.add_argument("--width", type=int, default=1000, metavar="W", help="default: %(default)s")
    bound.add_argument(
        "--substructure", default="auto", help="auto, conflict, covering, rows or domains"
    )
    bound.add_argument("--rows", nargs="+", metavar="NAME", help="build the diagram on these rows")
    bound.add_argument(
        "--exact-dual", action="store_true", help="solve the Lagrangian dual as an LP"
    )
    for sub in (solve, bound):
        sub.add_argument(
            "--no-propagation", action="store_true", help="do not propagate generic rows"
        )
        sub.add_argument("--no-lagrangian", action="store_true", help="do not price generic rows")

    cuts = command("cuts", "add target cuts to the LP, round by round")
    cuts.add_argument("--width", type=int, default=1000, metavar="W", help="default: %(default)s")
    cuts.add_argument("--rounds", type=int, default=10, metavar="K", help="default: %(default)s")
    cuts.add_argument("--time-limit", type=float, metavar="S")
    cuts.add_argument(
        "--output", "-o", metavar="OUT", help="write the model with its cuts, as LP or MPS"
    )

    presolve = command("presolve", "tighten bounds and rows, for any solver")
    presolve.add_argument("output", metavar="OUT", help="an LP or MPS file")

    draw = command("draw", "draw a model's diagram")
    draw.add_argument(
        "--output", "-o", metavar="OUT", help=".dot, .svg, .png or .pdf; default: print DOT"
    )
    draw.add_argument("--width", type=int, metavar="W", help="default: exact")
    draw.add_argument("--kind", default="relaxed", choices=("relaxed", "restricted"))
    draw.add_argument("--long-arcs", action="store_true")
    draw.add_argument("--reduce", action="store_true")
    for sub in (bound, cuts, draw):
        sub.add_argument("--order", help="given, min-degree, cuthill-mckee or dynamic")

    generate = command("generate", "write a random instance", reads=False)
    families = generate.add_subparsers(dest="family", required=True, metavar="FAMILY")
    for name, summary, parameters in (
        ("erdos-renyi", "a random graph", [("density", float, 0.5)]),
        (
            "watts-strogatz",
            "independent set with knapsack rows",
            [
                ("degree", int, 100),
                ("rewire", float, 0.1),
                ("knapsacks", int, None),
                ("support", int, 100),
                ("rhs", int, 150),
            ],
        ),
        ("set-cover", "banded set covering", [("bandwidth", int, 40), ("size", int, 30)]),
    ):
        family = families.add_parser(name, help=summary, description=summary)
        family.add_argument("n", type=int, metavar="N", help="how many variables")
        for parameter, kind, default in [*parameters, ("seed", int, 0)]:
            shown = "N / 10" if default is None else default
            family.add_argument(
                f"--{parameter}", type=kind, default=default, help=f"default: {shown}"
            )
        family.add_argument(
            "--output", "-o", default="-", metavar="OUT", help="default: standard output"
        )
        family.add_argument("--format", choices=("mps", "lp", "dimacs"))

    command("doctor", "say which backends work, and test them", reads=False)
    return parser
