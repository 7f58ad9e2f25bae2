"""Long arcs under a clique cover, for models in which most variables have conflicts."""

from __future__ import annotations

from functools import partial

from ...search.engine import MILLISECOND, Fit, Plan
from ...search.tactics import Tactics
from ...structure import Structure
from .engine import PackingSearch

_REASON = "long arcs under a clique cover"


def plans(structure: Structure, tactics: Tactics) -> list[Plan]:
    if not tactics.clique_cover or structure.packing is None:
        return [Plan("packing", Fit.NONE, "most variables have no conflict")]
    start = partial(PackingSearch, structure)
    return [
        Plan("packing", Fit.STRONG, _REASON, partial(start, order), delay=delay * MILLISECOND)
        for order, delay in (("degree", 0), ("given", 60), ("cliques", 60))
    ]
