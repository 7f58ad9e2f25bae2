"""A linear model while a parser fills it in."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..model import InputError, Model, limits
from ..model.arrays import Array
from .files import Source
from .tokens import Tokens
from .vocabulary import Growing

LESS, GREATER, EQUAL = 1, 2, 3
"""Comparisons, as bits: `LESS` sets an upper side and `GREATER` a lower one."""


def check_limits(t: Tokens, senses: Array, values: Array, at: Array) -> None:
    for bit, impossible in ((GREATER, np.inf), (LESS, -np.inf)):
        cause = f"{{}} sets a limit of {impossible:+}, which nothing meets"
        t.reject(at[(senses & bit > 0) & (values == impossible)], cause)


class Limits:
    """Bounds on columns or on rows. A later one on the same side replaces an earlier one."""

    def __init__(self) -> None:
        self._sides = {bit: (Growing(np.int32), Growing(np.float64)) for bit in (GREATER, LESS)}

    def add(self, t: Tokens, where: Array, senses: Array, values: Array, at: Array) -> None:
        check_limits(t, senses, values, at)
        for bit, (places, numbers) in self._sides.items():
            chosen = senses & bit > 0
            places.extend(where[chosen])
            numbers.extend(values[chosen])

    def over(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """These defaults, overwritten with the bounds."""
        for side, (where, values) in zip((lower, upper), self._sides.values(), strict=True):
            side[where.array] = values.array + 0.0
        return lower, upper


class Draft:
    """Starts as the minimisation of 0, with free rows."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.constant, self.maximize = 0.0, False
        self.sides = Limits()
        self._costs = Growing(np.int32), Growing(np.float64)
        self._entries = [Growing(np.int32), Growing(np.int32), Growing(np.float64)]

    def add(self, rows: Array, columns: Array, values: Array) -> None:
        """Row -1 is the objective. Repeated entries add up."""
        if (is_cost := rows < 0).any():
            self._costs[0].extend(columns[is_cost])
            self._costs[1].extend(values[is_cost])
            rows, columns, values = rows[~is_cost], columns[~is_cost], values[~is_cost]
        for kept, part in zip(self._entries, (rows, columns, values), strict=True):
            kept.extend(part)

    def _take_matrix(self, m: int, n: int) -> sparse.csr_array:
        rows, columns, values = (part.array for part in self._entries)
        self._entries.clear()
        if (rows[1:] >= rows[:-1]).all():
            starts = np.searchsorted(rows, np.arange(m + 1, dtype=np.int32)).astype(np.int32)
            return sparse.csr_array((values, columns, starts), shape=(m, n))
        return sparse.csr_array((values, (rows, columns)), shape=(m, n))

    def finish(
        self,
        names: list[str],
        row_names: list[str],
        bounds: tuple[Array, Array],
        integer: Array,
        sides: tuple[Array, Array] | None = None,
    ) -> Model:
        """Names are distinct. `sides` are the rows' limits wherever `self.sides` gives none."""
        source, n, m = self.source, len(names), len(row_names)
        line, nonzeros = source.last_line, len(self._costs[0]) + len(self._entries[0])
        source.check_size(line, n, "variables", limits.MAX_VARIABLES)
        source.check_size(line, nonzeros, "non-zeros", limits.MAX_NONZEROS)
        try:
            model = Model.from_arrays(
                np.bincount(self._costs[0].array, self._costs[1].array, n),
                self._take_matrix(m, n),
                *self.sides.over(*sides or (np.full(m, -np.inf), np.full(m, np.inf))),
                *bounds,
                maximize=self.maximize,
                integer=integer,
                constant=self.constant + 0.0,
            )
        except InputError as error:
            raise source.error(line, str(error), type(error)) from None
        # A set of a million names, to check them again, would be the peak of memory.
        model._names, model._row_names = tuple(names), tuple(row_names)
        return model
