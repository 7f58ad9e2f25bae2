"""Priced diagrams: at each node, a diagram of some disjoint rows and prices on all the others.

It takes any bounded model. It leads on assignment, location and covering models.
"""

from __future__ import annotations

from functools import partial

from ...model import UnsupportedError
from ...search.engine import Fit, Plan
from ...search.tactics import Tactics
from ...structure import Structure
from .engine import PricedSearch
from .fit import fit_of
from .thresholds import THRESHOLDS


def plans(structure: Structure, tactics: Tactics) -> list[Plan]:
    if structure.graph:
        return [Plan("priced", Fit.NONE, "a graph's conflicts give weak prices")]
    if structure.size > THRESHOLDS.most_entries:
        return [Plan("priced", Fit.NONE, f"the rows have over {THRESHOLDS.most_entries:,} entries")]
    try:
        fit, reason = max(map(fit_of, structure.layouts), key=lambda judged: judged[0])
    except UnsupportedError as error:
        return [Plan("priced", Fit.NONE, str(error))]
    return [Plan("priced", fit, reason, partial(PricedSearch, structure))]
