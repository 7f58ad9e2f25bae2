"""How narrow the forms must be in a solution of at least some value.

The forms, the penalties and the value are the variables of a small system. Its rows are the soft
rows, the objective, and the *relations* between forms: that loads add up to a constant, or that the
objective is a sum of rows. Floats only propose a relation. Its sides, and all that is propagated
from it, are exact.
"""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import product

import numpy as np

from ...model.arrays import Array, offsets
from .stages import Stages, reach
from .thresholds import THRESHOLDS

_ROUNDS = 5  # from the value to a penalty, its rows, a relation, and back
_CUTS = 32  # tried at once in the search for the end of a range
_DENOMINATOR = 1000

Box = tuple[Array, Array]
"""The least and greatest values `[case, variable]`: forms, then penalties, and last the value."""


class Ranges:
    def __init__(self, stages: Stages) -> None:
        forms, penalties = len(stages.low), len(stages.price)
        self.loose = int(stages.high[-1] - stages.low[-1])
        """How much of the value's range does not follow from the rows' forms."""
        worst = int(stages.low[-1]) - int(stages.price @ stages.most)
        low = [*stages.low.tolist(), *[0] * penalties, worst]
        high = [*stages.high.tolist(), *stages.most.tolist(), int(stages.high[-1])]
        rows = [({forms - 1: -1, len(low) - 1: 1}, 0)]
        rows[0][0].update({forms + k: int(p) for k, p in enumerate(stages.price) if p})
        for penalty, form, multiple, side, relief in stages.soft.tolist():
            rows.append(({form: multiple, forms + penalty: -relief}, side))
        for form, terms, least, greatest in _relations(stages):
            rows += [(terms, greatest), ({j: -a for j, a in terms.items()}, -least)]
            if form == forms - 1:
                self.loose = (greatest - least) // terms[form]
        size = max(
            abs(side) + sum(abs(a) * (abs(low[j]) + abs(high[j]) + 1) for j, a in terms.items())
            for terms, side in rows
        )
        kind = np.int64 if size < 2**61 else object
        self._sides = np.array([side for _, side in rows], kind)
        self._a = np.array([a for terms, _ in rows for a in terms.values()], kind)
        self._variable = np.array([j for terms, _ in rows for j in terms])
        lengths = np.array([len(terms) for terms, _ in rows])
        self._starts, self._row = offsets(lengths)[:-1], np.repeat(np.arange(len(rows)), lengths)
        self._order = np.argsort(self._variable, kind="stable")
        self._held, self._heads = np.unique(self._variable[self._order], return_index=True)
        rows_of = np.bincount(stages.soft[:, 0], minlength=penalties)
        self._shared = (forms + np.flatnonzero(rows_of > 1)).tolist()
        box = self.propagate((np.array([low], kind), np.array([high], kind)))[0]
        is_tied = len(rows) > 1
        self.box = self._shave(box, [*self._shared, len(low) - 1]) if is_tied else box
        """It holds every solution. It has one case, or none if there is no solution."""

    def at_least(self, value: int) -> Box:
        low, high = self.box[0].copy(), self.box[1]
        low[:, -1] = np.maximum(low[:, -1], value)
        box = self.propagate((low, high))[0]
        # The greatest load less the least is small, though neither is bounded on its own.
        return self._shave(box, self._shared) if len(self._shared) > 1 else box

    def propagate(self, box: Box) -> tuple[Box, Array]:
        """The cases that may hold a solution, narrowed, and which ones they were."""
        cases = np.flatnonzero((box[0] <= box[1]).all(axis=1))
        low, high, rises = box[0][cases], box[1][cases], self._a > 0
        for _ in range(_ROUNDS):
            least, greatest = low[:, self._variable], high[:, self._variable]
            terms = self._a * np.where(rises, least, greatest)
            room = self._sides - np.add.reduceat(terms, self._starts, axis=1)
            give = np.minimum(room[:, self._row] // abs(self._a), greatest - least)
            if (give == greatest - least).all():
                break
            floors = np.where(rises, least, greatest - give)[:, self._order]
            ceilings = np.where(rises, least + give, greatest)[:, self._order]
            low[:, self._held] = np.maximum.reduceat(floors, self._heads, axis=1)
            high[:, self._held] = np.minimum.reduceat(ceilings, self._heads, axis=1)
            is_kept = (low <= high).all(axis=1)
            low, high, cases = low[is_kept], high[is_kept], cases[is_kept]
        return (low, high), cases

    def _shave(self, box: Box, variables: list[int]) -> Box:
        """Move each end of these variables inwards, past what propagation refutes."""
        for j, end in product(variables, (0, 1)):
            if not len(box[0]):
                break
            outer, inner = int(box[end][0, j]), int(box[1 - end][0, j])
            inwards = 1 - 2 * end
            while outer != inner:
                width = abs(inner - outer)
                cuts = sorted({width * k // _CUTS for k in range(_CUTS)})
                tried = np.repeat(box[0], len(cuts), axis=0), np.repeat(box[1], len(cuts), axis=0)
                tried[1 - end][:, j] = [outer + inwards * cut for cut in cuts]
                k = int(self.propagate(tried)[1].min(initial=len(cuts)))
                inner = outer + inwards * [*cuts, width][k]
                outer += inwards * (cuts[k - 1] + 1 if k else 0)
            box[end][0, j] = outer
            box = self.propagate(box)[0]
        return box


def _relations(stages: Stages) -> list[tuple[int, dict[int, int], int, int]]:
    """For each form that nearly follows from earlier ones: a narrow sum of them, and its ends."""
    spread = np.linalg.norm(stages.deviations, axis=0)
    unit = stages.deviations / np.where(spread > 0, spread, 1)
    products, relations = unit.T @ unit, []
    basis: list[int] = []
    for form in np.flatnonzero(spread).tolist():
        shares = np.linalg.solve(products[np.ix_(basis, basis)], products[basis, form])
        if 1 - shares @ products[basis, form] > THRESHOLDS.related**2:
            basis.append(form)
            continue
        shares *= spread[form] / spread[basis]
        near = (Fraction(share).limit_denominator(_DENOMINATOR) for share in shares.tolist())
        exact, tried = stages.activity[:, [*basis, form]].astype(object), []
        for q in (1, min(math.lcm(*(share.denominator for share in near)), _DENOMINATOR**2)):
            factors = [*(-round(q * share) for share in shares.tolist()), q]
            least, greatest = reach(exact @ np.array(factors, object), stages.first)
            terms = {j: a for j, a in zip([*basis, form], factors, strict=True) if a}
            tried.append((form, terms, least, greatest))
        relations.append(min(tried, key=lambda r: (r[3] - r[2]) / r[1][r[0]]))
    return relations
