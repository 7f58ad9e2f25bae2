"""Long arcs under a clique cover, for models in which most variables have conflicts."""

from __future__ import annotations

from functools import partial

from ...search.engine import Fit, Plan
from ...search.tactics import Tactics
from ...structure import Structure
from . import engine
from .listing import all_solutions
from .suitability import has_tight_knapsack, is_sparse_clique, judge, many_equalities
from .thresholds import THRESHOLDS

__all__ = ["all_solutions", "plans"]
_NAME, _METHOD = "packing", "long arcs under a clique cover"
_WAYS: dict[engine.Arrangement, str] = {
    engine.by_degree: "",
    engine.by_prices: ", with priced rows",
    engine.by_cliques: ", clique by clique",
}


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
    ways: list[engine.Arrangement] = [engine.by_degree]
    delays = [THRESHOLDS.orders_delay]  # of all ways but the first
    if fit > Fit.WEAK and len(form.column) <= THRESHOLDS.items:
        if len(packing.capacity) and tactics.lagrangian:
            ways.insert(0 if has_tight_knapsack(packing) else 1, engine.by_prices)
            delays.insert(0, THRESHOLDS.prices_delay)
        ways.append(engine.by_cliques)
    search = partial(engine.PackingSearch, form)
    reason = _METHOD + _WAYS[ways[0]] + f", though {drawback}" * bool(drawback)
    general = "scip" if fit == Fit.FAIR else "highs"
    obstacles = form.side_rows if len(form.side_rows) > THRESHOLDS.side_rows else ()
    return [
        Plan(_NAME, fit, reason, partial(search, ways[0]), obstacles=obstacles, general=general),
        *(
            Plan(
                _NAME, fit, _METHOD + _WAYS[way], partial(search, way), delay=delay, general=general
            )
            for way, delay in zip(ways[1:], delays, strict=False)
        ),
    ]
