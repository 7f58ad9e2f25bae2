"""Dual bounds on independent set with knapsack rows, after Figures 3.4 to 3.8."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from ddgpu import bound_batch, solve
from ddgpu.bounds.survey import lp_bound
from ddgpu.io.generate import watts_strogatz_knapsack

from ..output import canvas, style, table
from .study import Study, WrongAnswer

LINEAR: dict[str, dict[str, Any]] = {
    "linear rows": {"substructure": "rows", "propagation": False, "lagrangian": False},
    "linear rows + domain propagation": {"substructure": "domains", "lagrangian": False},
}
CONFLICTS: dict[str, dict[str, Any]] = {
    "conflict graph": {"substructure": "conflict", "propagation": False, "lagrangian": False},
    "+ propagation": {"substructure": "conflict", "lagrangian": False},
    "+ Lagrangian": {"substructure": "conflict", "propagation": False},
    "+ both": {"substructure": "conflict"},
}
SERIES = ("LP", *LINEAR, *CONFLICTS)
AXES = {"n": "variables", "knapsacks": "knapsack rows", "rhs": "right-hand side"}
Sweep = tuple[str, tuple[int, ...], Any]
"""What varies, its values, and the number of variables if that is fixed."""
SWEEPS: list[Sweep] = [
    ("n", (100, 200, 300, 400), None),
    ("knapsacks", (0, 10, 20, 40), 200),
    ("knapsacks", (0, 40, 80), 400),
    ("rhs", (100, 150, 250, 400), 200),
    ("rhs", (100, 150, 400), 400),
]
SMALL_SWEEPS: list[Sweep] = [
    ("n", (20, 30, 40), None),
    ("knapsacks", (0, 3, 6), 30),
    ("rhs", (100, 150), 30),
]
LINEAR_WIDTH, CONFLICT_WIDTH = 100, 1000
"""The thesis has 1000 for both, at which domain propagation alone would take many minutes."""


def _widths(study: Study) -> tuple[int, int]:
    return (4, 4) if study.small else (LINEAR_WIDTH, CONFLICT_WIDTH)


def _gaps(study: Study, n: int, knapsacks: int | None = None, rhs: int = 150) -> np.ndarray:
    """Each series' mean gap in percent, and last the share of the optima that are proved."""
    shape = {"n": n, "knapsacks": n // 10 if knapsacks is None else knapsacks, "rhs": rhs}
    return np.mean([_instance_gaps(study, {**shape, "seed": seed}) for seed in study.seeds], axis=0)


def _instance_gaps(study: Study, shape: dict[str, int]) -> list[float]:
    make, limit = cache(partial(watts_strogatz_knapsack, **shape)), study.limit(1)

    def primal() -> list[Any]:
        result = solve(make(), method="dd", threads=1, time_limit=limit)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return [result.objective, result.status == "optimal"]

    def dual(options: dict[str, Any]) -> float:
        model = make()
        return bound_batch(model, model.lower[None], model.upper[None], threads=1, **options).dual[
            0
        ]

    best, is_proved = study.kept([shape, "primal", limit], primal)
    duals = [study.kept([shape, "LP"], lambda: lp_bound(make()))]
    for group, width in zip((LINEAR, CONFLICTS), _widths(study), strict=True):
        for options in ({**options, "width": width} for options in group.values()):
            duals.append(study.kept([shape, options], partial(dual, options)))
    for title, bound in zip(SERIES, duals, strict=True):
        if bound < best - 1e-6:
            raise WrongAnswer(f"{shape}, {title}: the bound {bound} is below a solution of {best}")
    return [*(100 * (bound - best) / best for bound in duals), is_proved]


def bounds(study: Study) -> Iterator[str]:
    """Dual bounds by variables, rows and right-hand side (Figures 3.4 to 3.8)."""
    sweeps = SMALL_SWEEPS if study.small else SWEEPS
    picture, grid = canvas(2, len(sweeps), size=(11, 5.4))
    tables = []
    for (axis, values, n), (upper, lower) in zip(sweeps, grid.T, strict=True):
        gaps = np.array([_gaps(study, **{"n": n, axis: value}) for value in values])
        for k, title in enumerate(SERIES):
            look = {"color": "black", "linestyle": "--", "zorder": 3} if k == 0 else style(k - 1)
            for axes in (upper, lower) if k == 0 else [upper if title in LINEAR else lower]:
                axes.plot(values, gaps[:, k], label=title, **look)
        for axes in (upper, lower):
            axes.set_xticks(values)
            axes.tick_params("x", labelsize=8)
            axes.set_ylim(bottom=-0.03 * axes.get_ylim()[1])
        upper.set_title(f"{n} variables" if n else "", fontsize=10)
        lower.set_xlabel(AXES[axis])
        rows = (
            [f"{value}{'' if row[-1] == 1 else ' *'}", *(f"{gap:.0f}%" for gap in row[:-1])]
            for value, row in zip(values, gaps, strict=True)
        )
        tables.append(table([AXES[axis] + (f" (n = {n})" if n else ""), *SERIES], rows))
    linear, conflict = _widths(study)
    grid[0, 0].set_ylabel(f"linear rows, width {linear}\ngap, %")
    grid[1, 0].set_ylabel(f"conflict graph, width {conflict}\ngap, %")
    lines = [*grid[0, 0].lines, *grid[1, 0].lines[1:]]
    picture.legend(
        handles=lines, loc="outside upper center", ncols=len(lines), frameon=False, fontsize=9
    )
    yield "## Dual bounds on independent set with knapsack rows"
    yield (
        "The gap is (bound - best solution) / best solution, as the mean of "
        f"{len(study.seeds)} instance(s). The width is {linear} for linear rows and {conflict} for "
        "the conflict graph. Unless they vary, there is a knapsack row for ten variables, with "
        "right-hand side 150. `*`: the best solution is not proved optimal."
    )
    yield study.plot(picture, "Gaps of the bounds")
    yield from tables
