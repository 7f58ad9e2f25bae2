"""A linear model while a parser fills it in."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..model import InputError, Model, limits
from ..model.arrays import Array
from .tokens import Tokens

LESS, GREATER, EQUAL = 1, 2, 3
"""Comparisons, as bits: `LESS` sets an upper side and `GREATER` a lower one."""


class Draft:
    """Starts as the minimisation of 0 over continuous columns from 0 up, with free rows."""

    def __init__(self, tokens: Tokens, names: list[str], row_names: list[str]) -> None:
        self.tokens, self.names, self.row_names = tokens, names, row_names
        n, m = len(names), len(row_names)
        self.constant, self.maximize = 0.0, False
        self.lower, self.upper = np.zeros(n), np.full(n, np.inf)
        self.integer = np.zeros(n, bool)
        self.row_lower, self.row_upper = np.full(m, -np.inf), np.full(m, np.inf)

    def bound_rows(self, rows: Array, senses: Array, values: Array, at: Array) -> None:
        self._limit(self.row_lower, self.row_upper, rows, senses, values, at)

    def bound_columns(self, columns: Array, senses: Array, values: Array, at: Array) -> None:
        """A later bound on the same side of a column replaces an earlier one."""
        self._limit(self.lower, self.upper, columns, senses, values, at)

    def _limit(
        self, lower: Array, upper: Array, where: Array, senses: Array, values: Array, at: Array
    ) -> None:
        for side, bit, impossible in ((lower, GREATER, np.inf), (upper, LESS, -np.inf)):
            chosen = senses & bit > 0
            cause = f"{{}} sets a limit of {impossible:+}, which nothing meets"
            self.tokens.reject(at[chosen & (values == impossible)], cause)
            side[where[chosen]] = values[chosen]

    def finish(self, rows: Array, columns: Array, values: Array) -> Model:
        """The model with these entries. Row -1 is the objective; repeated entries add up."""
        source = self.tokens.source
        n, m, line = len(self.names), len(self.row_names), int(self.tokens.line[-1])
        source.check_size(line, n, "variables", limits.MAX_VARIABLES)
        source.check_size(line, len(values), "non-zeros", limits.MAX_NONZEROS)
        goal = rows < 0
        entries = (values[~goal], (rows[~goal].astype(np.int32), columns[~goal].astype(np.int32)))
        try:
            return Model.from_arrays(
                np.bincount(columns[goal], values[goal], n),
                sparse.csr_array(entries, shape=(m, n)),
                self.row_lower,
                self.row_upper,
                self.lower + 0.0,
                self.upper + 0.0,
                maximize=self.maximize,
                integer=self.integer,
                constant=self.constant + 0.0,
                names=self.names,
                row_names=self.row_names,
            )
        except InputError as error:
            raise source.error(line, str(error), type(error)) from None
