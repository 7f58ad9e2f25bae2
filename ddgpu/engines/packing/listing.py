"""Every solution of a packing program that is good enough."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ...model.arrays import Array
from ...search.engine import Resources
from ...search.tree import Tree
from ...search.tree_engine import step_here
from ...structure import Structure
from ...structure.packing import Packing, PackingForm, graph_items, graph_packing, program_packing
from .engine import neighbourhoods
from .long_arcs import LongArcs
from .suitability import is_sparse_clique


def all_solutions(
    structure: Structure, resources: Resources, cutoff: float
) -> Iterator[Array] | None:
    """Batches `[solution, variable]` that hold all solutions whose objective is `cutoff` or better.

    A solution can come twice, and one that falls short by a rounding error can come too. Batches
    may be empty, so that the caller gets a turn every few milliseconds. None for another structure.
    """
    graph = structure.graph
    if graph and is_sparse_clique(graph):
        form, edges = graph_items(graph, keeps_all=True)
        best = _just_below(form, cutoff)
        parts = neighbourhoods(form.packing.profit, edges, lambda: best)
        return _listed(form, ((part, packing) for _, part, packing, _ in parts), best, resources)
    if graph:
        whole = graph_packing(graph, keeps_all=True)
    else:
        whole = (
            None if structure.refusal else program_packing(structure.program, structure.scale, None)
        )
    if whole is None:
        return None
    everything = [(np.arange(len(whole.column)), whole.packing)]
    return _listed(whole, everything, _just_below(whole, cutoff), resources)


def _just_below(form: PackingForm, cutoff: float) -> float:
    value = float(form.scale.inner(cutoff)) - math.fsum(form.weights * form.empty)
    return float(np.ceil((value - form.scale.tie) / form.quantum)) - 1


def _listed(
    form: PackingForm, parts: Iterable[tuple[Array, Packing]], best: float, resources: Resources
) -> Iterator[Array]:
    n, backend = len(form.column), resources.backend
    if best < 0 and (form.packing.capacity >= 0).all():
        yield form.points(np.zeros((1, n), bool))
    for items, packing in parts:
        found: list[Array] = []
        with backend.active():
            brancher = LongArcs(packing, resources.tactics, listener=found.append).load(backend)
            tree = Tree(brancher, best)
        for _ in step_here(tree):
            flags = np.zeros((sum(map(len, found)), n), bool)
            if found:
                flags[:, items] = np.concatenate(found)
                found.clear()
            yield form.points(flags) if len(flags) else np.zeros((0, len(form.empty)))
