"""Good solutions and a bound within seconds, at any size. It proves an optimum only by luck."""

from __future__ import annotations

from ...search.engine import Engine, Fit, Plan, Resources, Role
from ...search.run import Run
from ...search.tactics import Tactics
from ...structure import Structure


def plans(structure: Structure, tactics: Tactics) -> list[Plan]:
    model = structure.model

    def start(run: Run, resources: Resources) -> Engine:
        from .engine import LocalSearch

        return LocalSearch(model, run, resources)

    if not tactics.heuristics:
        return [Plan("local", Fit.NONE, "heuristics are switched off", role=Role.HEURISTIC)]
    if not (model.integer | (model.lower == model.upper)).all():
        return [Plan("local", Fit.NONE, "some variables are continuous", role=Role.HEURISTIC)]
    return [
        Plan("local", Fit.FAIR, "local search, and a bound that meets it", start, Role.HEURISTIC)
    ]
