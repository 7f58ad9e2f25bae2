"""The `cuda` backend: the kernels through `cupy.RawModule`, with CuPy's own sort and scan.

CuPy hands a raw kernel whatever it is given, so arguments are held to the kernel's declaration
here. Making a backend runs a kernel and a sort: a broken installation is refused at once, with its
cause, while `auto` can still take the CPU.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ..model import BackendError
from ..model.arrays import Array
from . import sources, wide_layers
from .base import Backend, Candidates, Narrowing, Partition, United

_THREADS_PER_BLOCK = 128
_MAX_BLOCKS = 2**31 - 1  # in a grid
_SHARED_BYTES = 47 << 10  # of the 48 KB that every GPU gives a block, less the reductions' share
_MAX_BLOCK_BYTES = 1 << 29  # over a million nodes: more would only delay the time limit
_OUT_OF_MEMORY = 2  # the status of both cudaErrorMemoryAllocation and CUDA_ERROR_OUT_OF_MEMORY
_OLDEST_CUPY = (14, 2)  # older ones can return a wrong order when a sort runs out of memory
_INSTALL = "pip install 'ddgpu[cuda13]', or 'ddgpu[cuda12]' if nvidia-smi shows CUDA 12"


class CudaBackend(Backend):
    name = "cuda"
    leaves_spare_nodes = True

    def __init__(self, device: int, host: Backend) -> None:
        self.device, self._host = device, host
        self._functions: dict[tuple[str, tuple[str, ...]], Any] = {}
        self.xp = _cupy_with_device(device)
        try:
            with self.active():
                card = self.xp.cuda.Device(device)
                self._free = card.mem_info[0] + self.xp.get_default_memory_pool().free_bytes()
                if limit := self.xp.get_default_memory_pool().get_limit():
                    self._free = min(self._free, limit)
                self._processors = card.attributes["MultiProcessorCount"]
                self._resident = self._processors * card.attributes["MaxThreadsPerMultiProcessor"]
                self._try_out()
        except MemoryError:
            raise _refusal(f"GPU {device} has no free memory", "see nvidia-smi") from None
        except Exception as error:
            raise _refusal(f"a trial on GPU {device} failed ({_first_line(error)})") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return CudaBackend, (self.device, self._host)

    def identity(self) -> object:
        return self.xp, self.device

    def host(self) -> Backend:
        return self._host

    def _try_out(self) -> None:
        value, best = self.put([1.0, 3.0, 2.0]), self.xp.empty(1, np.int64)
        self.launch("best_entries", 1, self.put([0, 3], np.int64), value, best)
        if self.get(self.xp.argsort(value)[best]).tolist() != [2]:
            raise RuntimeError("wrong answer")

    def launch(self, kernel: str, count: int, *arguments: Any) -> None:
        self.sweep(kernel, np.array([[0, count]]), *arguments)

    def sweep(self, kernel: str, ranges: Array, *arguments: Any) -> None:
        most = _MAX_BLOCKS * _THREADS_PER_BLOCK
        with self.active():
            function, typed = self._prepared(kernel, arguments)
            for begin, end in ranges.tolist():
                for first in range(begin, end, most):
                    last = min(first + most, end)
                    grid = -((first - last) // _THREADS_PER_BLOCK)
                    given = (np.int64(first), np.int64(last), *typed)
                    function((grid,), (_THREADS_PER_BLOCK,), given)

    def launch_teams(
        self, kernel: str, teams: int, lanes: int, scratch_bytes: int, /, **arguments: Any
    ) -> None:
        if not teams:
            return
        words, grid = -(-int(scratch_bytes) // 8), min(int(teams), _MAX_BLOCKS)
        spills = 8 * words > _SHARED_BYTES
        if spills:
            grid = max(1, min(grid, self._resident // lanes, self.store_bytes() // (8 * words)))
        with self.active():
            function, typed = self._prepared(kernel, sources.kernels()[kernel].in_order(arguments))
            spill = self.xp.empty(grid * words if spills else 1, np.uint64)
            given = (np.int64(teams), np.int64(words), np.int64(spills), spill, *typed)
            function((grid,), (lanes,), given, shared_mem=0 if spills else 8 * words)

    def _prepared(self, kernel: str, arguments: Sequence[Any]) -> tuple[Any, list[Any]]:
        """The compiled function for these arguments, and the arguments in its types."""
        declared = sources.kernels()[kernel]
        typed = {
            parameter.name: self._typed(kernel, parameter, argument)
            for parameter, argument in zip(declared.parameters, arguments, strict=True)
        }
        options = declared.options(typed)
        if (kernel, options) not in self._functions:
            module = self.xp.RawModule(code=sources.source(declared.file), options=options)
            self._functions[kernel, options] = module.get_function(kernel)
            if len(self._functions) == 2:  # the first is the trial's
                with suppress(OSError):
                    sources.compiled_mark().touch()
        return self._functions[kernel, options], list(typed.values())

    def _typed(self, kernel: str, parameter: sources.Parameter, argument: Any) -> Any:
        if not parameter.is_array:
            return parameter.dtype.type(argument)
        if (
            isinstance(argument, self.xp.ndarray)
            and argument.dtype == parameter.dtype
            and argument.flags.c_contiguous
        ):
            return argument
        raise TypeError(
            f"{parameter.name} of {kernel} must be a contiguous device array of {parameter.dtype}"
        )

    def partition(
        self, candidates: Candidates, width: int | None, merges: bool, exempt: Array | None = None
    ) -> Partition:
        with self.active():
            return wide_layers.partition(self, candidates, Narrowing(width, merges, exempt))

    def unite(
        self, candidates: Candidates, bit_words: int, narrowing: Narrowing, room: int
    ) -> United:
        with self.active():
            return wide_layers.unite(self, candidates, bit_words, narrowing, room)

    def put(self, values: Any, dtype: Any = None) -> Array:
        with self.active():
            return self.xp.ascontiguousarray(self.xp.asarray(values, dtype))

    def get(self, array: Array) -> Array:
        with self.active():
            return array.get()

    def lanes(self, tasks: int, scratch_bytes: int) -> int:
        return max(1, min(tasks, self._resident, self.store_bytes() // scratch_bytes))

    def speed(self) -> float:
        return self._processors / 2

    def walkers(self) -> int:
        return 8 * self._processors

    def block_bytes(self) -> int:
        return min(self._free // 32, _MAX_BLOCK_BYTES)

    def store_bytes(self) -> int:
        return self._free // 4

    @contextmanager
    def active(self) -> Iterator[None]:
        """CuPy's pool raises MemoryError itself; the driver, when it loads code, does not."""
        cuda = self.xp.cuda
        try:
            with cuda.Device(self.device):
                yield
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            if error.status != _OUT_OF_MEMORY:
                raise
            with cuda.Device(self.device):
                self.xp.get_default_memory_pool().free_all_blocks()
            raise MemoryError(f"GPU {self.device} is out of memory") from None


def _cupy_with_device(device: int) -> Any:
    try:
        import cupy

        runtime = cupy.cuda.runtime
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise _refusal("CuPy is not installed") from None
        raise _refusal(f"CuPy does not load ({_first_line(error)})") from None
    if tuple(map(int, re.findall(r"\d+", cupy.__version__)[:2])) < _OLDEST_CUPY:
        raise _refusal(f"CuPy {cupy.__version__} is older than {'.'.join(map(str, _OLDEST_CUPY))}")
    try:
        driver, built_for = runtime.driverGetVersion() // 1000, runtime.runtimeGetVersion() // 1000
        count = runtime.getDeviceCount() if driver >= built_for else 0
    except Exception as error:
        cause = f"CUDA finds no GPU ({_first_line(error)})"
        raise _refusal(cause, "see nvidia-smi and CUDA_VISIBLE_DEVICES") from None
    if not driver:
        raise _refusal("there is no NVIDIA driver", f"install one, then {_INSTALL}")
    if driver < built_for:
        swap = f", or pip uninstall cupy-cuda{built_for}x and pip install 'ddgpu[cuda{driver}]'"
        cause = f"CuPy is built for CUDA {built_for}, and the driver is for CUDA {driver}"
        raise _refusal(cause, "update the driver" + swap * (driver >= 12))
    if device >= count:
        raise _refusal(f"there is no GPU {device}", f"CUDA sees {count}, numbered from cuda:0")
    return cupy


def _refusal(cause: str, remedy: str = _INSTALL) -> BackendError:
    return BackendError(f"the cuda backend cannot run: {cause}; {remedy}")


def _first_line(error: Exception) -> str:
    """CuPy frames some messages with rules, and a compiler's errors follow its warnings."""
    lines = [line.strip() for line in str(error).splitlines() if re.search(r"\w", line)]
    errors = [line for line in lines if re.search(r"error:", line, re.I)]
    return next(iter(errors + lines), type(error).__name__)
