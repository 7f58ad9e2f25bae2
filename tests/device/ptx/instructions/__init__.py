"""What each PTX instruction does for one lane, as C. That calls on `c/arithmetic.h`.

To add an instruction, write a function under `@emits`. A modifier that is not listed there is
refused, never ignored.
"""

from . import arithmetic, bitwise, comparisons, control, memory
from .memory import access_bytes
from .table import Step, translate

__all__ = [
    "Step",
    "access_bytes",
    "arithmetic",
    "bitwise",
    "comparisons",
    "control",
    "memory",
    "translate",
]
