"""Strength and speed of target cuts: `python -m benchmarks.cuts [FILE...]`.

Without files, generated instances are used. A graph file is read as an independent set problem.
The set-up is that of thesis 4.7: a graph has its maximal clique cover as the LP, the minimum degree
order and long arcs; any other model keeps its column order. Times are CPU seconds.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy.optimize import linprog

from ddgpu.backends import choose_backend
from ddgpu.cuts import face_certificate, target_cut
from ddgpu.cuts.loop import cutting_loop
from ddgpu.formulations.build import build_diagram
from ddgpu.formulations.cliques import clique_model
from ddgpu.formulations.program import one_sided
from ddgpu.io import read
from ddgpu.io.generate import banded_cover, erdos_renyi
from ddgpu.model import GraphModel, InputError, Model

SHARES = (0.2, 1.0)
CUTS = (1, 10, 30)


@dataclass(frozen=True)
class Strength:
    width: int
    gap_closed: list[float]
    """Shares of the LP's gap, after 0, 1, 2, ... cuts; NaN if there is no gap."""
    dimension: int
    """Of the first cut's face of the diagram's hull."""
    model_dimension: int
    """A lower bound on that of its face of the integer hull."""


@dataclass(frozen=True)
class Speed:
    arcs: int
    rows_seconds: float
    arcs_seconds: float
    arcs_finished: bool


def strength(model: Model, share: float, rounds: int = CUTS[-1]) -> Strength:
    """The cuts of a diagram with the given share of the exact width."""
    options = _options(model)
    exact = build_diagram(model, **options)
    width = max(1, round(share * exact.width))
    limit = None if share >= 1 else width
    result = cutting_loop(model, width=limit, rounds=rounds, **options)
    bounds = np.pad(result.lp_bounds, (0, rounds + 1 - len(result.lp_bounds)), mode="edge")
    gap = bounds[0] - exact.optimize().value
    closed = ((bounds[0] - bounds) / (gap if abs(gap) > 1e-9 else np.nan)).tolist()
    if not result.cuts:
        return Strength(width, closed, -1, -1)
    diagram = exact if limit is None else build_diagram(model, width=limit, **options)
    proof = face_certificate(diagram, result.cuts[0])
    return Strength(width, closed, proof.dimension, proof.model_dimension)


def speed(model: Model, time_limit: float = 120) -> Speed:
    """The first cut from the exact diagram and its centre, by each LP.

    The arc LP has its nodes eliminated and is solved by interior point, SciPy's fastest method on
    it. Each LP gets a diagram of its own, so neither gains from what the other computed.
    """
    point, seconds = _lp_optimum(model), []
    for lp in ("rows", "arcs"):
        diagram = build_diagram(model, **_options(model))
        start = time.process_time()
        cut = target_cut(diagram, point, lp=lp, time_limit=time_limit if lp == "arcs" else None)
        seconds.append(time.process_time() - start)
    return Speed(diagram.arcs, *seconds, cut is None or cut.status == "optimal")


def instances(files: list[Path]) -> Iterator[tuple[str, Model]]:
    for path in files:
        try:
            model = read(path)
        except InputError:
            model = read(path, problem="independent-set")
        yield path.name.split(".")[0], model
    if not files:
        yield "random_300_80", erdos_renyi(300, 0.8, seed=0)
        yield "random_120_50", erdos_renyi(120, 0.5, seed=0)
        yield "setcover_bw40", banded_cover(250, bandwidth=40, seed=0)


def _options(model: Model) -> dict[str, Any]:
    is_graph = isinstance(model, GraphModel)
    order = "min-degree" if is_graph else "given"
    return {"order": order, "long_arcs": is_graph, "backend": choose_backend("auto", threads=1)}


def _lp_optimum(model: Model) -> np.ndarray:
    model = clique_model(model) if isinstance(model, GraphModel) else model
    A, rhs, _ = one_sided(model)
    cost = -model.c if model.maximize else model.c
    return linprog(cost, A, rhs, bounds=np.c_[model.lower, model.upper]).x


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _header(*cells: str) -> None:
    print()
    _row(*cells)
    _row(*["---"] * len(cells))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    parser.add_argument("--only", choices=("strength", "speed"))
    parser.add_argument("--time-limit", type=float, default=120, help="for each arc LP, in seconds")
    arguments = parser.parse_args()
    models = list(instances(arguments.files))

    if arguments.only != "speed":
        after = (f"gap closed by {k}" for k in CUTS)
        _header("instance", "width", *after, "first face: diagram", "integer hull, at least")
        for name, model in models:
            for share in SHARES:
                found = strength(model, share)
                closed = (f"{found.gap_closed[k]:.0%}" for k in CUTS)
                width = f"{found.width} ({share:.0%})"
                _row(name, width, *closed, found.dimension, found.model_dimension)

    if arguments.only != "strength":
        _header("instance", "arcs", "first cut by rows, s", "by the arc LP, s", "ratio")
        ratios, unfinished = [], False
        for name, model in models:
            timed = speed(model, arguments.time_limit)
            ratios.append(timed.arcs_seconds / timed.rows_seconds)
            unfinished |= not timed.arcs_finished
            over = "" if timed.arcs_finished else ">"
            times = f"{timed.rows_seconds:.2f}", f"{over}{timed.arcs_seconds:.1f}"
            _row(name, f"{timed.arcs:,}", *times, f"{over}{ratios[-1]:.0f}")
        _row("geometric mean", "", "", "", f"{'>' * unfinished}{geometric_mean(ratios):.0f}")


if __name__ == "__main__":
    main()
