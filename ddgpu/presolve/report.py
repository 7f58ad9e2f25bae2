"""What presolve changed, found by comparing the two models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import Model


@dataclass(frozen=True)
class PresolveReport:
    """`str()` gives it in a few lines. An infeasible model comes back as it was."""

    infeasible: bool = False
    """Whether presolve proved that there is no solution."""
    bounds: int = 0
    """Lower and upper bounds that became tighter."""
    fixed: int = 0
    """Variables that are newly left with one value."""
    coefficients: int = 0
    """Entries of the matrix that changed."""
    changed_columns: tuple[int, ...] = ()
    """The variables with a tighter bound."""
    changed_rows: tuple[int, ...] = ()
    """The rows with a new coefficient or side."""

    def __str__(self) -> str:
        if self.infeasible:
            return "the model is infeasible"
        return (
            f"bounds tightened      {self.bounds:,}\n"
            f"variables fixed       {self.fixed:,}\n"
            f"rows strengthened     {len(self.changed_rows):,}\n"
            f"coefficients changed  {self.coefficients:,}"
        )


def compared(old: Model, new: Model) -> PresolveReport:
    raised, lowered, entries = new.lower != old.lower, new.upper != old.upper, new.A != old.A
    sides = (new.row_lower != old.row_lower) | (new.row_upper != old.row_upper)
    return PresolveReport(
        bounds=int(raised.sum() + lowered.sum()),
        fixed=int(((new.lower == new.upper) & (raised | lowered)).sum()),
        coefficients=int(entries.nnz),
        changed_columns=tuple(np.flatnonzero(raised | lowered).tolist()),
        changed_rows=tuple(np.flatnonzero(sides | (np.diff(entries.indptr) > 0)).tolist()),
    )
