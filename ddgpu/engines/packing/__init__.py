"""Long arcs under a clique cover, for models in which most variables have conflicts."""

from __future__ import annotations

from functools import partial

from ...search.engine import Fit, Plan
from ...search.tactics import Tactics
from ...structure import Structure
from . import engine
from .listing import all_solutions
from .suitability import is_sparse_clique, judge, many_equalities
from .thresholds import THRESHOLDS

__all__ = ["all_solutions", "plans"]
_NAME, _METHOD = "packing", "long arcs under a clique cover"


def plans(structure: Structure, tactics: Tactics) -> list[Plan]:
    if not tactics.clique_cover:
        return []
    if structure.graph and is_sparse_clique(structure.graph):
        start = partial(engine.NeighbourhoodSearch, structure.graph)
        return [Plan(_NAME, Fit.STRONG, f"{_METHOD}, by neighbourhoods", start)]
    if not structure.graph and len(rows := many_equalities(structure.model)):
        why = f"{len(rows):,} equalities hold much of the matrix"
        return [Plan(_NAME, Fit.NONE, why, obstacles=rows)]
    if (form := structure.packing) is None:
        why = "most variables have no conflict, or there are too many variables or long rows"
        return [Plan(_NAME, Fit.NONE, structure.refusal or why)]
    (fit, drawback), packing = judge(structure, form), form.packing
    others = []
    if fit > Fit.WEAK and len(form.column) <= THRESHOLDS.items:
        if len(packing.capacity) and tactics.lagrangian:
            others.append(("with priced rows", engine.by_prices, THRESHOLDS.prices_delay))
        others.append(("in the given order", engine.as_given, THRESHOLDS.orders_delay))
        others.append(("clique by clique", engine.by_cliques, THRESHOLDS.orders_delay))
    search = partial(engine.PackingSearch, form)
    reason = f"{_METHOD}, though {drawback}" if drawback else _METHOD
    obstacles = form.side_rows if len(form.side_rows) > THRESHOLDS.side_rows else ()
    return [
        Plan(_NAME, fit, reason, partial(search, engine.by_degree), obstacles=obstacles),
        *(
            Plan(_NAME, fit, f"{_METHOD}, {how}", partial(search, arrange), delay=delay)
            for how, arrange, delay in others
        ),
    ]
