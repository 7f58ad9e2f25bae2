"""An emulated GPU, on which the real CuPy runs the PTX that the real NVRTC makes.

`driver` takes CuPy's calls to CUDA. `ptx/` turns a kernel into C, and `kernel` runs that a warp at
a time with the scheduler in `c/`, where `checks.c` finds races and overruns. `model` turns the
counts into the time of an A100, which `profiling` adds up: a model, never a measurement.

Thrust's sorts are NumPy's, and CuPy's sums and scans use its own kernels in place of CUB's. What
the emulator lacks, such as half precision, graphs and managed memory, it refuses by name.
"""

from .errors import KernelError, Unsupported
from .machine import checking, has_real_gpu, install, obstacle, plugged_in
from .profiling import Profile, profile

__all__ = [
    "KernelError",
    "Profile",
    "Unsupported",
    "checking",
    "has_real_gpu",
    "install",
    "obstacle",
    "plugged_in",
    "profile",
]
