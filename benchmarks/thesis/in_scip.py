"""Diagrams in SCIP's tree, through `attach`: Tables 5.1 and 5.2, and Figures 5.3 and 5.4."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import geometric_mean
from typing import Any

from ddgpu.formulations.cliques import clique_model
from ddgpu.io.generate import erdos_renyi, watts_strogatz_knapsack
from ddgpu.model import GraphModel, Model

from ..output import canvas, figure, style, table
from ..peers import Answer, scip_answer, scip_model
from ..records import Record
from ..report import ratio
from .study import Study

BOUNDS_ALONE = {"search": False, "cuts": False, "width": 100}
CUTS_ALONE = dict.fromkeys(("bounds", "solutions", "cutoff", "search", "cuts"), False)
TITLES = ("SCIP", "with bounds", "with attach")
ABOUT = (
    '"With bounds" is the method of the thesis: diagrams of width 100 bound every node that has at '
    'most {} free, and give solutions. "With attach" is `attach` at its defaults, whose '
    "search may also finish a subproblem or the whole problem; SCIP does not count those nodes. "
    "`>` is a run that was stopped."
)


def _solve(
    model: Model, options: dict[str, Any] | None, limit: float, is_bare: bool = False
) -> tuple[Answer, float]:
    """A bare SCIP has no cuts of its own and no strong branching."""
    import scipy.optimize  # noqa: F401 (the plugins would load it on the clock)
    from pyscipopt import SCIP_PARAMSETTING

    from ddgpu.scip import attach

    solver, x = scip_model(clique_model(model) if isinstance(model, GraphModel) else model)
    solver.setParam("limits/time", limit)
    if is_bare:
        solver.setSeparating(SCIP_PARAMSETTING.OFF)
        solver.setParam("branching/pscost/priority", 10**6)
    start = time.perf_counter()
    done = options is not None and attach(solver, threads=1, **options)
    solver.optimize()
    seconds = time.perf_counter() - start
    return replace(scip_answer(solver, x), note=str(done.local_cuts) if done else ""), seconds


def _variants(size_limit: int) -> dict[str, Any]:
    return dict(zip(TITLES, (None, {**BOUNDS_ALONE, "size_limit": size_limit}, {}), strict=True))


def _seeded(
    study: Study,
    name: str,
    make: Callable[..., Model],
    variants: dict[str, Any],
    limit: float,
    is_bare: bool = False,
) -> list[Sequence[Record]]:
    """`[variant][seed]`."""
    solve = partial(_solve, is_bare=is_bare)
    runs = (
        study.solves(f"{name}, {seed}", partial(make, seed=seed), variants, solve, limit)
        for seed in study.seeds
    )
    return list(zip(*runs, strict=True))


def _seconds(runs: Sequence[Record]) -> float:
    return geometric_mean(record.time for record in runs)


def _nodes(runs: Sequence[Record]) -> float:
    return geometric_mean((record.nodes or 0) + 1 for record in runs) - 1


def _over(runs: Sequence[Record]) -> str:
    return "" if all(record.is_solved for record in runs) else ">"


def _comparison(
    study: Study, what: str, results: dict[str, list[Sequence[Record]]]
) -> Iterator[str]:
    picture, [[times, nodes]] = canvas(1, 2, size=(9, 1.4 + 0.45 * len(results)))
    for axes, measure, label in (times, _seconds, "seconds"), (nodes, _nodes, "SCIP's nodes"):
        for k, title in enumerate(TITLES):
            columns = [runs[k] for runs in results.values()]
            places = [place + 0.27 * (k - 1) for place in range(len(results))]
            values = [measure(runs) for runs in columns]
            bars = axes.barh(places, values, 0.25, color=style(k)["color"], label=title)
            texts = [figure(v) if axes is times else f"{v:,.0f}" for v in values]
            axes.bar_label(
                bars,
                [_over(r) + t for r, t in zip(columns, texts, strict=True)],
                padding=2,
                fontsize=8,
            )
        axes.set(xlabel=label, ylim=(len(results) - 0.5, -0.5))
        axes.set_yticks(range(len(results)), results if axes is times else [], parse_math=False)
        axes.margins(x=0.12)
        axes.grid(False, axis="y")
    picture.legend(
        *times.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    yield study.plot(picture, "Time and nodes")

    def row(name: str, runs: Sequence[Sequence[Record]]) -> list[str]:
        plain, bounded, _ = runs
        is_known = not _over([*plain, *bounded]) and _nodes(plain) > 0
        return [
            name,
            *(_over(r) + figure(_seconds(r)) for r in runs),
            *(f"{_over(r)}{_nodes(r):,.0f}" for r in runs),
            *(ratio(list(zip(plain, r, strict=True))) for r in runs[1:]),
            f"{1 - _nodes(bounded) / _nodes(plain):.0%}" if is_known else "",
        ]

    every = [
        [record for runs in results.values() for record in runs[k]] for k in range(len(TITLES))
    ]
    header = [what, "seconds: SCIP", *TITLES[1:], "nodes: SCIP", *TITLES[1:]]
    header += ["times as fast: with bounds", TITLES[2], "node reduction with bounds"]
    yield table(header, [*map(row, results, results.values()), row("**geometric mean**", every)])


def graphs(study: Study) -> Iterator[str]:
    """Bounds in SCIP on independent set (Table 5.1); for the DIMACS graphs, give --graphs."""
    n, limit = 40 if study.small else 110, study.limit(15)
    results: dict[str, list[Sequence[Record]]] = {}
    for file in study.files:
        variants = _variants(max(1, 2 * len(file.load().c) // 3))
        runs = study.solves(
            f"{file.title}, {file.key}", file.load, variants, _solve, limit, file.expected
        )
        results[file.title] = [[record] for record in runs]
    for density in () if study.files else (20, 40, 70):
        name, make = f"{n} vertices, density {density}%", partial(erdos_renyi, n, density / 100)
        results[name] = _seeded(study, name, make, _variants(2 * n // 3), limit)
    yield "## Bounds in SCIP: independent set"
    yield ABOUT.format("two thirds of the variables")
    yield from _comparison(study, "graph", results)


def packing(study: Study) -> Iterator[str]:
    """Bounds in SCIP on independent set with knapsack rows (Table 5.2)."""
    results = {}
    for n in (30, 40) if study.small else (200, 250):
        name, make = f"{n} variables", partial(watts_strogatz_knapsack, n)
        results[name] = _seeded(study, name, make, _variants(100), study.limit(25))
    yield "## Bounds in SCIP: independent set with knapsack rows"
    yield ABOUT.format("100 variables")
    yield from _comparison(study, "size", results)


def tree_cuts(study: Study) -> Iterator[str]:
    """A target cut at each node below a size (Figures 5.3 and 5.4)."""
    families = [(45, 50)] if study.small else [(60, 50), (100, 80)]
    picture, grid = canvas(2, len(families), size=(8, 5.2))
    rows, limit = [], study.limit(10)
    for (n, density), (upper, lower) in zip(families, grid.T, strict=True):
        name, make = f"{n} vertices, density {density}%", partial(erdos_renyi, n, density / 100)
        sizes = (0, n // 3, 2 * n // 3, n)
        for k, width in enumerate((100,) if study.small else (20, 100)):
            variants: dict[str, Any] = {"SCIP": None}
            for size in sizes[1:]:
                cutting = {"width": width, "local_cuts": size, "size_limit": size}
                variants[f"width {width}, size {size}"] = CUTS_ALONE | cutting
            results = _seeded(study, name, make, variants, limit, is_bare=True)
            for axes, measure in (upper, _seconds), (lower, _nodes):
                axes.plot(sizes, list(map(measure, results)), label=f"width {width}", **style(k))
                for size, runs in zip(sizes, results, strict=True):
                    if _over(runs):
                        axes.annotate(
                            "stopped",
                            (size, measure(runs)),
                            (0, 5),
                            textcoords="offset points",
                            ha="center",
                            fontsize=8,
                        )
            for size, runs in list(zip(sizes, results, strict=True))[k > 0 :]:
                added = sum(int(record.note or 0) for record in runs) / len(runs)
                counts = _over(runs) + figure(_seconds(runs)), f"{_over(runs)}{_nodes(runs):,.0f}"
                rows.append(
                    [name, width if size else "", size or "no cuts", *counts, f"{added:.0f}"]
                )
        for axes in (upper, lower):
            axes.set(xticks=sizes, ylim=(0, 1.1 * axes.get_ylim()[1]))
        upper.set_title(name, fontsize=10)
        lower.set_xlabel("largest subproblem that gets a cut")
    grid[0, 0].set_ylabel("seconds")
    grid[1, 0].set_ylabel("SCIP's nodes")
    picture.legend(
        handles=list(grid[0, 0].lines), loc="outside upper center", ncols=2, frameon=False
    )
    yield "## Target cuts in SCIP's tree"
    yield (
        "One cut at each node with at most so many free variables. SCIP's own cuts and strong "
        "branching are off throughout: with them, graphs this small leave hardly a tree. "
        "`>` is a run that was stopped."
    )
    yield study.plot(picture, "Time and nodes with cuts in the tree")
    yield table(["graph", "width", "largest subproblem", "seconds", "nodes", "cuts"], rows)
