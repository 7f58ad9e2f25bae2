"""The NumPy twin of each kernel: same file name, same name, same parameters, same results.

A twin takes the slice of indices first and does them all at once. What a kernel means is written
at the kernel.
"""

from collections.abc import Callable

from . import conflicts, cover, intervals, layers, paths, rows, tabu

TWINS: dict[str, Callable[..., None]] = {
    name: getattr(module, name)
    for module in (conflicts, cover, intervals, layers, paths, rows, tabu)
    for name in module.__all__
}
