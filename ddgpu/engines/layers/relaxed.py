"""Bounds for a stopped run, from relaxed diagrams, where a program can merge its states."""

from __future__ import annotations

import math
from contextlib import closing

from ...diagrams.compiler import evaluate, first_layer, unite
from ...diagrams.formulation import Formulation
from ...search.engine import MILLISECOND, Steps
from ...search.reporter import Reporter
from . import thresholds

_LAYER_WORK, _CHILD_WORK = 600e3, 150.0


def with_relaxed_bounds(search: Steps, formulation: Formulation, reporter: Reporter) -> Steps:
    """The search, and in a small share of its time ever wider relaxed diagrams."""
    limits, diagrams = thresholds.THRESHOLDS, _widening(formulation, reporter)
    credit = -limits.relaxed_share * limits.relaxed_delay * MILLISECOND
    with closing(search):  # type: ignore[type-var]
        for work in search:
            yield work
            credit += limits.relaxed_share * work
            while credit > 0 and (done := next(diagrams, 0.0)):
                credit -= done
                yield done


def _widening(formulation: Formulation, reporter: Reporter) -> Steps:
    backend, limits, sizes = formulation.backend, thresholds.THRESHOLDS, formulation.domains.sizes
    width = limits.first_beam
    while width * sizes.max() <= limits.relaxed_children:
        with backend.active():
            layer = first_layer(formulation, *formulation.roots())
        for depth in range(len(sizes)):
            with backend.active():
                made = formulation.expand(layer, depth, formulation.choose(layer, depth), True)
                cutoff = backend.xp.full(1, reporter.to_beat())
                candidates = evaluate(formulation, layer, made, cutoff)
                layer = unite(formulation, candidates, width, True)[0]
            yield _LAYER_WORK + _CHILD_WORK * len(made.gain)
        reporter.prove(float(backend.get(layer.value).max(initial=-math.inf)))
        width *= limits.beam_growth**2
