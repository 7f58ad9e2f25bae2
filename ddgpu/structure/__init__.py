"""`analyse`: what a model's matrix is made of. It is pure: it reads no clock and runs no search."""

from .record import Structure, analyse

__all__ = ["Structure", "analyse"]
