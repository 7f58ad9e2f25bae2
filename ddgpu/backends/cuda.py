"""The `cuda` backend: the kernels through `cupy.RawModule`, with CuPy's own sort and scan."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ..model import BackendError
from ..model.arrays import Array
from . import sources
from .sorting import SortingBackend

_THREADS_PER_BLOCK = 128


class CudaBackend(SortingBackend):
    name = "cuda"

    def __init__(self, device: int) -> None:
        try:
            import cupy

            self.xp = cupy
            self._device = cupy.cuda.Device(device)
            self._free = self._device.mem_info[0]
        except Exception as error:
            raise BackendError(f"the cuda backend cannot run: {error}") from None
        self._modules: dict[str, Any] = {}

    def launch(self, kernel: str, count: int, *arguments: Any) -> None:
        self.sweep(kernel, np.array([[0, count]]), *arguments)

    def sweep(self, kernel: str, ranges: Array, *arguments: Any) -> None:
        file, parameters = sources.kernels()[kernel]
        if file not in self._modules:
            code = sources.source(file)
            self._modules[file] = self.xp.RawModule(code=code, options=sources.OPTIONS)
        function = self._modules[file].get_function(kernel)
        typed = [
            argument if parameter.is_array else parameter.dtype.type(argument)
            for parameter, argument in zip(parameters, arguments, strict=True)
        ]
        for first, last in ranges.tolist():
            if first < last:
                grid = -((first - last) // _THREADS_PER_BLOCK)
                function((grid,), (_THREADS_PER_BLOCK,), (np.int64(first), np.int64(last), *typed))

    def put(self, values: Any, dtype: Any = None) -> Array:
        return self.xp.ascontiguousarray(self.xp.asarray(values, dtype))

    def get(self, array: Array) -> Array:
        return array.get()

    def lanes(self, tasks: int, scratch_bytes: int) -> int:
        return max(1, min(tasks, self.block_bytes() // scratch_bytes))

    def block_bytes(self) -> int:
        return self._free // 32

    def store_bytes(self) -> int:
        return self._free // 4

    def active(self) -> AbstractContextManager[Any]:
        return self._device
