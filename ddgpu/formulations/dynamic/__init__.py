"""A user's own dynamic program, and its translations for the compiler and for the search."""

from .formulation import UserFormulation
from .program import DynamicProgram
from .sets import Sets

__all__ = ["DynamicProgram", "Sets", "UserFormulation"]
