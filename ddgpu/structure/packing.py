"""A model as a choice of items with conflicts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..formulations.literals import MAX_VARIABLES
from ..formulations.packing import Packing, dense_packing, packing_form, whole_profits
from ..formulations.program import Program, Scale
from ..model import GraphModel
from ..model.arrays import Array


@dataclass(frozen=True, eq=False)
class PackingForm:
    """Choosing an item moves its column from the point `empty` by its sign."""

    packing: Packing
    empty: Array
    items: Array
    signs: Array
    weights: Array
    scale: Scale
    quantum: float


def graph_packing(model: GraphModel) -> PackingForm | None:
    weights, scale = Scale.of(model, np.ones(len(model.c)))
    sign, empty = (1, model.lower) if model.maximize else (-1, model.upper)
    items = np.flatnonzero((model.lower < model.upper) & (sign * weights > 0))
    if len(items) > MAX_VARIABLES:
        return None
    profit, quantum = whole_profits(weights[items] * sign, scale.whole)
    edges = model.adjacency if len(items) == len(empty) else model.adjacency[items][:, items]
    packing = Packing.of_graph(profit, edges, complement=model.problem == "clique")
    return PackingForm(packing, empty, items, np.full(len(items), sign), weights, scale, quantum)


def program_packing(program: Program, scale: Scale) -> PackingForm | None:
    if (form := packing_form(program)) is None:
        return None
    empty, items, chosen = form
    signs = np.where(empty == program.domains.low, 1, -1)[items]
    profit, quantum = whole_profits(program.weights[items] * signs, scale.whole)
    if (packing := dense_packing(chosen, profit)) is None:
        return None
    return PackingForm(packing, empty, items, signs, program.weights, scale, quantum)
