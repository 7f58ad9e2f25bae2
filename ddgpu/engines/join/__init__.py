"""Meet in the middle, for models with a few equalities or narrow ranges.

A diagram from each end covers half of the variables, and their last layers are joined on the
activities of the narrow rows. That takes about the square root of the number of points, whatever
the numbers in the rows are. It leads on market split, subset sums and splits into equal groups.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...model import UnsupportedError
from ...search.engine import Fit, Plan
from ...search.tactics import Tactics
from ...structure import Structure
from .engine import Join
from .few import FewChosen, find_choice
from .keys import work_of
from .levels import Levels
from .stages import find_stages
from .thresholds import THRESHOLDS

_NAME = "join"
_EASY = "no narrow row is hard to hit"
_LARGE = "half of the variables have too many values to list"
_NOISE = 1e-9  # of a least-squares fit


def plans(structure: Structure, tactics: Tactics) -> list[Plan]:
    """By halves of the variables, or by the size of the chosen set where that is quicker."""
    try:
        _screen(structure)
        levels = Levels(find_stages(structure.program, structure.scale))
    except UnsupportedError as error:
        return [_by_size(structure, math.inf) or Plan(_NAME, Fit.NONE, str(error))]
    fit, reason = _judge(levels)
    halves = Plan(_NAME, fit, reason, partial(Join, structure, levels) if fit else None)
    level = levels.last(levels.best, levels.worst) if levels.best >= levels.worst else None
    if level is None:
        return [halves]
    # Samples count on targets near the centre of their ranges, so only a whole join is compared.
    few = _by_size(structure, level.work if fit > Fit.WEAK else math.inf)
    if few is None:
        return [halves]
    return [few, halves] if few.fit < fit and levels.is_plentiful(level) else [few]


def _by_size(structure: Structure, to_beat: float) -> Plan | None:
    (rows, columns), limits = structure.model.A.shape, THRESHOLDS
    if structure.graph or to_beat <= limits.quick:
        return None
    if rows * columns > limits.few_entries or rows > 2 * limits.forms or structure.refusal:
        return None
    if (choice := find_choice(structure.band.program)) is None:
        return None
    work, is_hard = choice.work(0, -math.inf), choice.hard_bits >= limits.few_bits
    fit, most = Fit.STRONG if work <= limits.fair_work else Fit.FAIR, math.inf
    if work > min(to_beat, limits.few_work if is_hard else limits.quick):
        # Where no proof is within reach, the first sizes are still worth a try.
        first = choice.work(0, -math.inf, min(choice.sizes, default=0))
        if not is_hard or to_beat <= limits.strong_work or first > limits.quick:
            return None
        fit, most = Fit.FAIR, limits.fair_work
    start = partial(FewChosen, structure.program, structure.scale, choice, most)
    return Plan(_NAME, fit, "sets of a few items, joined on the narrow rows", start)


def _screen(structure: Structure) -> None:
    """Refuse at a glance what cannot suit."""
    model = structure.model
    if structure.graph:
        raise UnsupportedError(_EASY)
    columns, rows = len(model.c), model.A.shape[0]
    if columns > THRESHOLDS.columns or structure.size > THRESHOLDS.entries:
        raise UnsupportedError("the model is too large for a join")
    if rows > columns + 2 * THRESHOLDS.forms:
        raise UnsupportedError("the model has too many rows for a join")
    sizes = abs(model.A.data)
    if not len(sizes) or sizes.min() == sizes.max():
        raise UnsupportedError(_EASY)
    program = structure.program
    A, is_binary = program.A, program.domains.sizes == 2
    lengths, is_choice = np.diff(A.indptr), program.is_at_most_one
    group_size = np.ones(columns)
    np.maximum.at(group_size, A.indices, np.repeat(lengths * is_choice, lengths))
    bits = (np.log2(np.maximum(group_size, 2)) / group_size) @ is_binary
    if work_of(bits, 1, 0) <= THRESHOLDS.most_work:
        return
    # Only a sample can be joined, which proves something only if the rows decide the objective.
    if np.count_nonzero(~is_choice) > 4 * THRESHOLDS.forms:
        raise UnsupportedError(_LARGE)
    if (weights := program.weights[is_binary]).any():
        others = A[np.flatnonzero(~is_choice)].toarray()[:, is_binary].T.astype(np.float64)
        rest = weights - others @ np.linalg.lstsq(others, weights, rcond=None)[0]
        if abs(rest).max() > _NOISE * abs(weights).max():
            raise UnsupportedError(_LARGE)


def _judge(levels: Levels) -> tuple[Fit, str]:
    level = levels.last(levels.best, levels.worst) if levels.best >= levels.worst else None
    if level is None:
        return Fit.STRONG, "the ranges of the rows leave no solution"
    # With soft rows, a proof has to refute the top level, where they are narrowest.
    top = levels.at(levels.best) if levels.is_decided else None
    bits = max(level.hard_bits, top.hard_bits if top else 0)
    if not bits:
        return Fit.NONE, _EASY
    work = levels.work_left(levels.best, levels.worst)
    if work > THRESHOLDS.most_work:
        return Fit.NONE, _LARGE
    reason = "a diagram from each end, joined on the narrow rows"
    if bits < THRESHOLDS.least_bits or work > THRESHOLDS.strong_work:
        return Fit.WEAK, reason
    table = len(levels.stages.sizes) * 2 ** min(bits, 64)  # the work of a diagram from one end
    if work <= max(table, THRESHOLDS.quick):
        return Fit.STRONG, reason
    return (Fit.FAIR if work <= THRESHOLDS.fair_work else Fit.WEAK), reason
