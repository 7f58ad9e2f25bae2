"""The NumPy twin of each kernel: same file name, same name, same parameters, same results.

A twin takes the slice of indices first and does them all at once. The twin of a team's kernel takes
the number of teams and the named arguments `a`. What a kernel means is written at the kernel.
"""

from collections.abc import Callable
from importlib import import_module

from ..sources import kernels

TWINS: dict[str, Callable[..., None]] = {
    name: getattr(import_module(f".{kernel.file.removesuffix('.cu')}", __name__), name)
    for name, kernel in kernels().items()
}
