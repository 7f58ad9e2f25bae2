"""Cuts that need only longest paths (thesis 4.7.6)."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..diagrams.diagram import Diagram
from ..model import InputError
from ..model.arrays import Array, whole_number
from ..model.model import frozen
from ..model.tolerances import ROUNDING
from .cut import VIOLATION, Cut, cuts_off, relaxation_hull, side, supporting_cut

_FIRST_STEPS = 0.25 ** np.arange(4)  # the searches that run side by side


def objective_cut(diagram: Diagram) -> Cut:
    """The diagram's bound as a row: `c @ x <= bound`, or `-c @ x <= -bound` when minimising."""
    hull = relaxation_hull(diagram)
    if diagram._model is None:
        raise InputError("the diagram was not built from a model, so it has no objective")
    u = _objective(diagram)
    if hull.graph.nodes == 0:
        return supporting_cut(diagram, hull, u)
    longest, size = hull.longest(u[None])[0][0], np.abs(u) @ hull.reach
    if size >= 2.0**53 or (u != np.rint(u)).any():
        longest += ROUNDING * len(u) * size
    return Cut(frozen(u), side(hull, u, longest)[0], is_local=diagram.is_local)


def lagrangian_cut(diagram: Diagram, point: Any, *, iterations: int = 200) -> Cut | None:
    """The first violated cut that subgradient steps from the objective find.

    None means only that there was none in so many steps: the point may be outside the hull.
    """
    hull = relaxation_hull(diagram)
    point = hull.measured("point", point)
    whole_number("iterations", iterations)
    if hull.graph.nodes == 0:
        return supporting_cut(diagram, hull, point)
    start = np.zeros(len(point)) if diagram._model is None else _objective(diagram)
    u = np.tile(_unit(start), (len(_FIRST_STEPS), 1))
    for k in range(iterations):
        lengths, paths = hull.longest(u)
        excess = u @ point - lengths - VIOLATION * np.abs(u).max(axis=1, initial=0)
        if excess.max() > 0:
            cut = supporting_cut(diagram, hull, u[excess.argmax()])
            if cuts_off(cut, hull, point):
                return cut
        u += _FIRST_STEPS[:, None] / np.sqrt(k + 1) * _unit(point - paths)
    return None


def _objective(diagram: Diagram) -> Array:
    """What the diagram's model maximises."""
    model = diagram._model
    assert model is not None
    return (model.c if model.maximize else -model.c) + 0.0


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1.0)
