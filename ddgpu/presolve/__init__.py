"""Tighter bounds and rows for the same solutions (thesis 5.2)."""

from .report import PresolveReport
from .strengthening import presolve, strengthen

__all__ = ["PresolveReport", "presolve", "strengthen"]
