"""What `solve` would do with a model, and what stands in the way of a faster engine."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..engines import ENGINES, HEURISTICS, plans_of
from ..model import GraphModel, Model
from ..portfolio.offers import general_solvers
from ..portfolio.parts import named_parts
from ..presolve.simplification import Simplified, simplify
from ..search.engine import Fit, Plan, Role
from ..search.tactics import Tactics
from ..structure import Structure, analyse

_PARTS_SHOWN, _ROWS_SHOWN = 3, 8
_VERDICTS = {
    Fit.STRONG: "leads",
    Fit.FAIR: "gets a try",
    Fit.WEAK: "waits",
    Fit.NONE: "cannot run",
}


def inspect_model(model: Model) -> dict[str, Any]:
    """A report of plain lists, numbers and strings. Its parts come largest first."""
    simplified = simplify(model, skips_small=False)
    parts = list(enumerate(named_parts(model, simplified)))
    parts.sort(key=lambda pair: -len(pair[1].c))
    return {
        **_sizes(analyse(model)),
        "simplified": simplified.log,
        "infeasible": simplified.is_infeasible,
        "parts": [_part(model, simplified, number, analyse(part)) for number, part in parts],
    }


def _sizes(structure: Structure) -> dict[str, int]:
    model, graph = structure.model, structure.graph
    return {
        "variables": len(model.c),
        "continuous": int(np.count_nonzero(~model.integer)),
        "rows": structure.size // 2 if graph else model.A.shape[0],
    }


def _part(model: Model, simplified: Simplified, number: int, found: Structure) -> dict[str, Any]:
    def entry(plan: Plan) -> dict[str, Any]:
        rows = {simplified.original_row(number, int(row)) for row in plan.obstacles} - {None}
        return {
            "engine": plan.name,
            "role": plan.role.value,
            "fit": plan.fit.name.lower(),
            "reason": plan.reason,
            "obstacles": [model.row_names[row] for row in sorted(rows)],  # type: ignore[index, type-var]
        }

    plans = [plan for name in ENGINES + HEURISTICS for plan in plans_of(name, found, Tactics())]
    plans.sort(key=lambda plan: (plan.role == Role.HEURISTIC, -plan.fit))
    is_led = any(plan.fit == Fit.STRONG and plan.role == Role.DIAGRAMS for plan in plans)
    why = "a general solver, " + ("if diagrams do not finish soon" if is_led else "from the start")
    plans += [Plan(name, Fit.FAIR, why, role=Role.GENERAL) for name in general_solvers(plans)]
    return {**_sizes(found), "structure": list(_findings(found)), "engines": [*map(entry, plans)]}


def _findings(structure: Structure) -> Iterator[str]:
    if isinstance(graph := structure.model, GraphModel):
        yield f"a graph problem, {graph.problem}, with {graph.adjacency.nnz // 2:,} edges"
    elif structure.refusal:
        yield structure.refusal
    else:
        if form := structure.packing:
            packing = form.packing
            pairs, rows = int(packing.degrees().sum()) // 2, packing.knapsack_rows
            yield f"{pairs:,} conflicts, {rows:,} knapsack rows and {len(packing.soft):,} side rows"
        if soft := np.count_nonzero(structure.penalties >= 0):
            yield f"{soft:,} soft rows"


def describe(report: dict[str, Any]) -> str:
    lines = [f"model       {_size(report)}"]
    done = [f"{what}: {count:,}" for what, count in report["simplified"].items()]
    lines += _labelled("simplified", done or ["nothing"])
    if not (parts := report["parts"]):
        outcome = "proves the model infeasible" if report["infeasible"] else "solves the model"
        lines += _labelled("engines", [f"none, since simplifying {outcome}"])
    for number, part in enumerate(parts[:_PARTS_SHOWN], 1):
        label = f"part {number}" if len(parts) > 1 else "left"
        lines += ["", *_labelled(label, [_size(part)])] if done else []
        lines += _labelled("structure", part["structure"] or ["nothing special"])
        lines += _labelled("engines", [line for e in part["engines"] for line in _engine(e)])
    if len(parts) > _PARTS_SHOWN:
        lines += ["", f"There are {len(parts) - _PARTS_SHOWN} smaller parts; --json lists them."]
    return "\n".join(lines)


def _size(sizes: dict[str, Any]) -> str:
    continuous = f" ({sizes['continuous']:,} continuous)" if sizes["continuous"] else ""
    return f"{sizes['variables']:,} variables{continuous}, {sizes['rows']:,} rows"


def _engine(entry: dict[str, Any]) -> Iterator[str]:
    fit = Fit[entry["fit"].upper()]
    verdict = _VERDICTS[fit] if entry["role"] == Role.DIAGRAMS.value or not fit else "helps"
    yield f"{entry['engine']:<8}{verdict:<12}{entry['reason']}"
    if rows := entry["obstacles"]:
        more = f", and {len(rows) - _ROWS_SHOWN:,} more" if len(rows) > _ROWS_SHOWN else ""
        shown = (name if name.isprintable() else ascii(name) for name in rows[:_ROWS_SHOWN])
        yield f"{'':<20}in its way: {', '.join(shown)}{more}"


def _labelled(label: str, texts: list[str]) -> list[str]:
    return [f"{'' if k else label:<11} {text}" for k, text in enumerate(texts)]
