"""Which engines run, and who gets the next turn. It knows engines only by their protocol."""

from .road import METHODS, Road

__all__ = ["METHODS", "Road"]
