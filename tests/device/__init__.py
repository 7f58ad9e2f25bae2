"""A simulated GPU: a stand-in for the module `cupy`, on which the real `cuda` backend runs.

`arrays.py` has its arrays. Its `RawModule` compiles the source that it is given for the host
(`building.py`, `harness.h`) and runs the real entry points over the real grid, in shuffled order.
"""

import sys
from contextlib import contextmanager
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

import numpy as np

from ddgpu.backends import choose_backend

from . import arrays
from .arrays import Counts, ndarray
from .building import DeviceFault, entry_points

TYPES = "bool_ int8 uint8 int32 int64 uint64 float64 inf nan"


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA error {status}")
        self.status = status


class CUDADriverError(RuntimeError):
    __init__ = lambda self, status: setattr(self, "status", status)  # noqa: E731


class _Device:
    attributes = {"MultiProcessorCount": 2, "MaxThreadsPerMultiProcessor": 128}  # noqa: RUF012
    compute_capability = "80"

    def __init__(self, machine, device):
        self._machine, self.id, self._before = machine, device, []

    @property
    def mem_info(self):
        return self._machine.memory - self._machine.used, self._machine.memory

    def __enter__(self):
        self._before.append(self._machine.current)
        self._machine.current = self.id

    def __exit__(self, *_):
        self._machine.current = self._before.pop()


class SimulatedCupy(ModuleType):
    """`sanitizer` is None, "address" (with undefined behaviour) or "thread"."""

    __version__ = "14.2.0"
    ndarray = ndarray

    def __init__(self, memory=1 << 30, sanitizer=None):
        super().__init__("cupy")
        self.__spec__ = ModuleSpec("cupy", None)
        self.machine, self._sanitizer, self._seed = arrays.Machine(memory), sanitizer, 0
        runtime = SimpleNamespace(
            CUDARuntimeError=CUDARuntimeError,
            driverGetVersion=lambda: 13000,
            runtimeGetVersion=lambda: 13000,
            getDeviceCount=lambda: 2,
            getDeviceProperties=lambda device: {"name": b"Simulated GPU"},
        )
        self.cuda = SimpleNamespace(
            Device=partial(_Device, self.machine),
            runtime=runtime,
            driver=SimpleNamespace(CUDADriverError=CUDADriverError),
            nvrtc=SimpleNamespace(getVersion=lambda: (13, 0)),
        )
        for name in arrays.FUNCTIONS:
            setattr(self, name, partial(self._call, name))
        for name in arrays.UFUNCS.split():
            setattr(self, name, partial(arrays.elementwise, self.machine, getattr(np, name)))
        for name in TYPES.split():
            setattr(self, name, getattr(np, name))

    def _call(self, name, *arguments, **keywords):
        function, parameters = getattr(np, name), arrays.FUNCTIONS[name]
        return arrays.call(self.machine, name, function, arguments, keywords, parameters)

    def asarray(self, a, dtype=None):
        if isinstance(a, ndarray) and a._allocation.device == self.machine.current:
            return a.astype(dtype or a.dtype, copy=False)
        if isinstance(a, ndarray):
            return arrays.wrap(self.machine, np.array(a._values, dtype))
        values = np.array(a, dtype)
        self.machine.counts.bytes_to_device += values.nbytes
        return arrays.wrap(self.machine, values)

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=int, get_limit=int, free_all_blocks=lambda: None)

    def RawModule(self, *, code, options):
        if not isinstance(options, tuple):
            raise TypeError("options must be a tuple")
        found = entry_points(code, options, self._sanitizer)
        return SimpleNamespace(get_function=lambda name: partial(self._launch, name, *found[name]))

    def _launch(self, name, runner, entry, signature, grid, block, arguments):
        (blocks,), (threads,) = grid, block
        if not (0 < blocks < 2**31 and 0 < threads <= 1024):
            raise DeviceFault(f"{name} was launched with grid {grid} and block {block}")
        uses, types = signature[::2], signature[1::2]
        if not isinstance(arguments, tuple) or len(arguments) != len(uses):
            raise DeviceFault(f"{name} takes a tuple of {len(uses)} arguments")
        for k, (use, code, given) in enumerate(zip(uses, types, arguments, strict=True)):
            if not isinstance(given, np.generic if use == "v" else ndarray):
                raise DeviceFault(f"argument {k} of {name} is of type {type(given)}")
            if given.dtype != np.dtype(code):
                raise DeviceFault(f"argument {k} of {name} has the wrong dtype, {given.dtype}")
            if not given.flags.c_contiguous:
                raise DeviceFault(f"argument {k} of {name} is not contiguous")
        values = arrays.unwrap(self.machine, arguments, [])
        self._seed += 1
        self.machine.counts.launches += 1
        runner.run(entry, blocks, threads, self._seed, uses, values)

    @contextmanager
    def installed(self):
        """While this lasts, `import cupy` gives the simulation."""
        real = sys.modules.get("cupy")
        sys.modules["cupy"] = self
        try:
            yield self
        finally:
            del sys.modules["cupy"]
            if real is not None:
                sys.modules["cupy"] = real

    @contextmanager
    def counting(self):
        self.machine.counts = Counts()
        try:
            yield self.machine.counts
        finally:
            self.machine.counts = Counts()


def simulated_backend(**options):
    """The `cuda` backend on the second device, so that work outside `active()` is a fault."""
    with SimulatedCupy(**options).installed():
        return choose_backend("cuda:1")
