"""From a backend's name to a backend."""

from __future__ import annotations

import os
import re
import sys
import warnings
from dataclasses import dataclass
from importlib.util import find_spec

from ..model import BackendError, InputError
from ..model.arrays import whole_number
from . import sources
from .base import Backend
from .native import NativeBackend


@dataclass(frozen=True)
class _GpuCosts:
    """Estimates of what a GPU costs and gives. Lower costs move smaller jobs to it."""

    start_seconds: float = 1.0  # to import CuPy and make a context
    compile_seconds: float = 7.0  # while CuPy's cache lacks the kernels
    job_seconds: float = 0.005  # the launches and copies of even the smallest job
    speed: float = 30.0  # in `native` cores
    missed_seconds: float = 5.0  # on the CPU; a shorter job is not told that the GPU cannot run


_said: set[str] = set()


def gpu_work(threads: int | None = None) -> float:
    """From how much work on a GPU is expected to finish first, its start and compiling included."""
    costs, saved = _GpuCosts(), 1 / thread_count(threads) - 1 / _GpuCosts.speed
    seconds = costs.job_seconds
    if "cupy" not in sys.modules:
        seconds += costs.start_seconds
    if not sources.compiled_mark().exists():
        seconds += costs.compile_seconds
    # No estimate trusts many cores to scale perfectly, so a GPU wins in the end.
    return 1e9 * seconds / max(saved, 1 / costs.speed)


def thread_count(threads: int | None) -> int:
    if threads is not None:
        return whole_number("threads", threads)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def choose_backend(name: str | Backend, threads: int | None = None, work: float = 0) -> Backend:
    """`work` is what the caller expects to do in large batches, in nanoseconds of a native core."""
    threads = thread_count(threads)
    if isinstance(name, Backend):
        return name
    if name == "auto":
        if work and find_spec("cupy") and work >= gpu_work(threads):
            try:
                return choose_backend("cuda", threads)
            except BackendError as error:
                if work / threads >= 1e9 * _GpuCosts.missed_seconds:
                    _say_once("ddgpu runs on the CPU", error)
        try:
            return NativeBackend(threads)
        except BackendError as error:
            _say_once("ddgpu runs on its slow path, numpy", error)
            name = "numpy"
    if name == "native":
        return NativeBackend(threads)
    if name == "numpy":
        from .reference import NumpyBackend

        return NumpyBackend()
    if isinstance(name, str) and (match := re.fullmatch(r"cuda(?::(\d{1,4}))?", name)):
        from .cuda import CudaBackend

        return CudaBackend(int(match[1] or 0), choose_backend("auto", threads))
    raise InputError(f"unknown backend {name!r}: choose from auto, native, numpy, cuda, cuda:N")


def _say_once(what: str, cause: BackendError) -> None:
    if what not in _said:
        _said.add(what)
        warnings.warn(f"{what}: {cause}", RuntimeWarning, stacklevel=4)
