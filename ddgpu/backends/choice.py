"""From a backend's name to a backend."""

from __future__ import annotations

import os
import re
import warnings
from functools import cache
from importlib.util import find_spec

from ..model import BackendError, InputError
from ..model.arrays import whole_number
from .base import Backend
from .native import NativeBackend

GPU_WORK = 1e8
"""`auto` takes a GPU from this many nodes on: about a second of one core, the cost of its start."""


def thread_count(threads: int | None) -> int:
    if threads is not None:
        return whole_number("threads", threads)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def choose_backend(name: str | Backend, threads: int | None = None, work: float = 0) -> Backend:
    """`work` is about how many nodes the caller will make, a thousand or more at a time."""
    threads = thread_count(threads)
    if isinstance(name, Backend):
        return name
    if name == "auto":
        if work >= GPU_WORK and find_spec("cupy"):
            try:
                return choose_backend("cuda")
            except BackendError as error:
                _say_once(f"ddgpu runs on the CPU: {error}")
        try:
            return NativeBackend(threads)
        except BackendError as error:
            _say_once(f"ddgpu runs on its slow path, numpy: {error}")
            name = "numpy"
    if name == "native":
        return NativeBackend(threads)
    if name == "numpy":
        from .reference import NumpyBackend

        return NumpyBackend()
    if isinstance(name, str) and (match := re.fullmatch(r"cuda(?::(\d{1,4}))?", name)):
        from .cuda import CudaBackend

        return CudaBackend(int(match[1] or 0))
    raise InputError(f"unknown backend {name!r}: choose from auto, native, numpy, cuda, cuda:N")


@cache
def _say_once(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=4)
