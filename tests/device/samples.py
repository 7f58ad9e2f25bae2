"""Launches the small kernels of `samples.cu`."""

from functools import cache
from pathlib import Path

import numpy as np


@cache
def kernel(name: str):
    import cupy

    source = Path(__file__).with_name("samples.cu").read_text()
    return cupy.RawKernel(source, name, options=("--device-int128",))


def launch(name: str, grid, block, *arguments, shared_bytes: int = 0) -> None:
    """Arrays go to the device and are updated from it. A Python integer is an `int`."""
    import cupy

    given = [cupy.asarray(a) if isinstance(a, np.ndarray) else np.int32(a) for a in arguments]
    grid, block = (size if isinstance(size, tuple) else (size,) for size in (grid, block))
    kernel(name)(grid, block, tuple(given), shared_mem=shared_bytes)
    for argument, on_device in zip(arguments, given, strict=True):
        if isinstance(argument, np.ndarray):
            argument[...] = on_device.get()


def integers(*shape: int, below: int = 1000, dtype=np.int32) -> np.ndarray:
    return np.random.default_rng(0).integers(-below, below, shape).astype(dtype)


def zeros(*shape: int, dtype=np.int32) -> np.ndarray:
    return np.zeros(shape, dtype)
