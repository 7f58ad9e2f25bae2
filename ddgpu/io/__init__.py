"""Model, graph and solution files."""

from .formats import FORMATS, read

__all__ = ["FORMATS", "read"]
