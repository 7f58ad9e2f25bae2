"""The thesis's experiments, and an ablation: `python -m benchmarks.thesis [PART...]`.

Each part writes results/thesis-PART.md, and most a plot. Measurements are kept as they come in
results/thesis-PART.jsonl, so a part that was cut short goes on from there.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from ddgpu.model import PROBLEMS, InputError

from ..instances import from_files
from ..output import RESULTS, machine
from .ablation import ablation
from .bounds import bounds
from .in_scip import graphs, packing, tree_cuts
from .root_cuts import cuts
from .study import Study, WrongAnswer

PARTS = {
    "bounds": bounds,
    "cuts": cuts,
    "graphs": graphs,
    "packing": packing,
    "tree-cuts": tree_cuts,
    "ablation": ablation,
}


def _parser() -> argparse.ArgumentParser:
    listing = (f"  {name:10} {part.__doc__}" for name, part in PARTS.items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.thesis",
        description=__doc__,
        epilog="\n".join(["parts:", *listing]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help="default: all")
    add("--seeds", type=int, default=1, metavar="N", help="instances for each point (default: 1)")
    add("--time-limit", type=float, metavar="S", help="for a solve (default: each part's own)")
    add("--graphs", nargs="+", type=Path, default=[], metavar="FILE", help="for the part `graphs`")
    add("--problem", choices=PROBLEMS, help="for graphs that no expected.tsv lists")
    add("--redo", action="store_true", help="measure anew")
    add("--small", action="store_true", help="tiny sizes, to see that it runs")
    add("--results", type=Path, default=RESULTS, metavar="FOLDER")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.parts if name not in PARTS]:
        parser.error(f"unknown part {unknown[0]!r}: choose from {', '.join(PARTS)}")
    if options.seeds < 1 or not (options.time_limit is None or options.time_limit > 0):
        parser.error("--seeds and --time-limit must be positive")
    try:
        files = from_files(options.graphs, options.problem)
        for name in options.parts or PARTS:
            stem, start = f"thesis-{name}{'-small' * options.small}", time.perf_counter()
            study = Study(options.results / stem, options, files)
            text = "\n\n".join([*PARTS[name](study), f"{machine()}, one thread."]) + "\n"
            study.path(".md").write_text(text, encoding="utf-8")
            print(text, flush=True)
            print(f"{study.path('.md')}: {time.perf_counter() - start:.0f} s", file=sys.stderr)
    except (InputError, WrongAnswer) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("interrupted: the same command goes on from here", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
