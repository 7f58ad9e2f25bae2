"""What each part of the diagram search contributes: the same solve with that part switched off."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

from ddgpu.io.generate import banded_cover, erdos_renyi, watts_strogatz_knapsack
from ddgpu.model import Model
from ddgpu.portfolio import Road
from ddgpu.search.engine import Resources
from ddgpu.search.run import Limits, Run
from ddgpu.search.tactics import Tactics

from ..families.classic import banded_graph, conflict_knapsack, knapsack, multiple_knapsack
from ..families.large import sparse_graph
from ..families.priced import assignment, facility
from ..output import canvas, figure, style, table
from ..peers import Answer
from ..records import Record
from ..report import ratio
from .study import Study

PARTS = {
    "simplify": "reductions",
    "priced blocks": "blocks",
    "deduplication": "deduplication",
    "dominance": "dominance",
    "propagation": "propagation",
    "Lagrangian": "lagrangian",
    "clique cover": "clique_cover",
}
FAMILIES: list[tuple[str, Callable[..., Model], tuple[int, int]]] = [
    # title, generator, variables (usual and small)
    ("independent set", partial(erdos_renyi, density=0.3), (200, 40)),
    ("packing with knapsacks", watts_strogatz_knapsack, (350, 40)),
    (
        "knapsack with conflicts",
        partial(conflict_knapsack, density=0.1, room=600, correlated=True),
        (300, 40),
    ),
    ("banded independent set", banded_graph, (300, 40)),
    ("banded covering", partial(banded_cover, bandwidth=40), (250, 50)),
    ("correlated knapsack", partial(knapsack, correlated=True), (300, 20)),
    ("five knapsack rows", partial(multiple_knapsack, rows=5), (40, 12)),
    ("sparse vertex cover", partial(sparse_graph, degree=3, problem="vertex-cover"), (1000, 60)),
    ("assignment", lambda n, seed: assignment("c", 10, n // 10, seed), (1000, 300)),
    ("facility location", lambda n, seed: facility(n // 60, 60, seed), (1200, 240)),
]


def _solve(model: Model, switches: dict[str, bool], limit: float) -> tuple[Answer, float]:
    times: list[float] = []
    while len(times) < 3 and sum(times) < 0.25:
        run = Run(model, Limits(limit))
        Road(run, Resources("auto", 1, Tactics(**switches))).advance()
        times.append(run.seconds)
    status = str(run.stopped) if not run.is_closed else "infeasible" if run.x is None else "optimal"
    return Answer(status, run.objective, run.bound, run.x, run.nodes), median(times)


def _nodes(pairs: list[tuple[Record, Record]]) -> str:
    without, whole = (sum(record.nodes for record in runs) for runs in zip(*pairs, strict=True))
    if not all(a.is_solved and b.is_solved for a, b in pairs):
        return ""
    return " (same)" if without == whole else f" ({figure(max(without, 1) / max(whole, 1))})"


def ablation(study: Study) -> Iterator[str]:
    """The search without each of its parts, on each family."""
    limit, rows, titles = study.limit(3), [], []
    picture, grid = canvas(1, len(PARTS), size=(11, 3.4))
    _solve(multiple_knapsack(12, 2, seed=0), {}, limit)  # loads code
    for place, (name, make, sizes) in enumerate(FAMILIES):
        n = sizes[study.small]
        variants = {"whole": {}} | {title: {part: False} for title, part in PARTS.items()}
        runs = [
            study.solves(
                f"{name}, {n}, {seed}", partial(make, n, seed=seed), variants, _solve, limit
            )
            for seed in study.seeds
        ]
        titles.append(f"{name} ({n})")
        whole = [run[0] for run in runs]
        seconds = ">" * (not all(r.is_solved for r in whole)) + figure(
            median(r.time for r in whole)
        )
        cells = [titles[-1], seconds, f"{median(r.nodes or 0 for r in whole):,.0f}"]
        for k, axes in enumerate(grid[0], 1):
            pairs = [(run[k], run[0]) for run in runs]
            text = ratio(pairs)
            cells.append(text + _nodes(pairs))
            if not text:  # neither was solved
                continue
            value = float(text.lstrip("<>~").replace(",", ""))
            marker = {">": ">", "<": "<", "~": "x"}.get(text[0], "o")
            axes.plot(
                [1, value],
                [place, place],
                **style(0) | {"marker": marker, "markersize": 6},
                markevery=[1],
            )
        rows.append(cells)
    for axes, title in zip(grid[0], PARTS, strict=True):
        axes.set(xscale="log", xlim=(0.08, 300), ylim=(len(titles) - 0.5, -0.5))
        axes.set_xticks([0.1, 1, 10, 100], ["0.1", "1", "10", "100"])
        axes.set_yticks(range(len(titles)), titles if axes is grid[0, 0] else [])
        axes.minorticks_off()
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set_title(title, fontsize=10)
    picture.supxlabel(
        "time without the part, as a multiple of the time with it (an arrow is a bound)",
        fontsize=10,
    )
    yield "## What each part of the search contributes"
    yield (
        "Each cell is the time without that part as a multiple of the time with everything, and "
        f"in brackets the same for nodes. `>` is a run stopped at {limit:g} s. Where the nodes are "
        "the same the part did not prune, and what is left is its cost and noise."
    )
    yield study.plot(picture, "Ablation")
    yield table(
        ["family (variables)", "seconds", "nodes", *(f"no {title}" for title in PARTS)], rows
    )
