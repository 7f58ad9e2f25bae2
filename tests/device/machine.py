"""Puts the emulator under CuPy for the rest of the process, and plugs its devices in."""

import ctypes
import os
import shutil
import sys
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from unittest import mock

from . import driver

_REMEDY = "pip install '.[nvrtc]'"


class _BeforeCupy:
    """An import hook that finds nothing, but installs the driver just before CuPy loads."""

    def __init__(self, is_optimised):
        self._is_optimised, self._is_due = is_optimised, True

    def find_spec(self, name, path=None, target=None):
        if name == "cupy" and self._is_due:
            self._is_due = False
            driver.install(self._is_optimised)


def has_real_gpu() -> bool:
    """Asks the driver, since the emulator cannot be installed once CuPy is imported."""
    try:
        cuda = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    count = ctypes.c_int()
    return not cuda.cuInit(0) and not cuda.cuDeviceGetCount(ctypes.byref(count)) and count.value > 0


def _missing_tool() -> str | None:
    if sys.platform != "linux" or not shutil.which(os.environ.get("CC", "cc")):
        return "the emulated GPU needs Linux and a C compiler"
    if not find_spec("cupy_backends"):
        return f"the emulated GPU needs CuPy: {_REMEDY}"
    return None


def _is_installed() -> bool:
    return any(isinstance(finder, _BeforeCupy) for finder in sys.meta_path)


def install(is_optimised: bool) -> None:
    """Call before CuPy is imported. Optimised kernels take longer to build, and run faster."""
    if "cupy" not in sys.modules and not _is_installed() and not _missing_tool():
        sys.meta_path.insert(0, _BeforeCupy(is_optimised))


@cache
def obstacle() -> str | None:
    """Why the emulator cannot run, if it cannot."""
    if missing := _missing_tool():
        return missing
    if not _is_installed():
        return "this process leaves CuPy to the real GPU"
    import cupy
    from cuda.pathfinder import find_nvidia_header_directory

    try:
        cupy.cuda.nvrtc.getVersion()
    except (ImportError, OSError, RuntimeError):
        return f"the emulated GPU needs NVRTC: {_REMEDY}"
    if not find_nvidia_header_directory("cudart"):
        return f"the emulated GPU needs the CUDA runtime's headers: {_REMEDY}"
    return None


def plugged_in(devices: int = 2):
    """Outside this context, CuPy finds no driver."""
    return mock.patch.object(driver.State, "devices", devices)


@contextmanager
def checking(shares_updates=False):
    """A race, an overrun or a read of unwritten memory in a launch raises `KernelError`.

    Arrays made here bypass CuPy's pool, so that the emulator knows where each one ends.
    With `shares_updates`, atomic updates of one place by several blocks are no race.
    """
    from cupy import cuda

    def allocate(size):
        return cuda.MemoryPointer(cuda.Memory(size), 0)

    checked = mock.patch.multiple(driver.State, is_checked=True, shares_updates=shares_updates)
    with cuda.using_allocator(allocate), checked:
        yield
