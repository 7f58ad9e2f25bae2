"""The `native` backend: the GPU's kernel sources, compiled for the host."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np

from ..model import BackendError
from ..model.arrays import Array, offsets
from . import sources
from .base import Backend, Candidates, Partition

_SHARED_FROM = 8192  # below this many nodes, waking a second thread costs more than it saves
_NO_FLAGS = np.zeros(0, bool)


@cache
def host_module() -> ModuleType:
    """The fastest build of the kernels that this CPU can run."""
    plain = import_module("._host", __package__)
    if plain.cpu_has_avx2 and find_spec("._host_avx2", __package__):
        return import_module("._host_avx2", __package__)
    return plain


class NativeBackend(Backend):
    name = "native"

    def __init__(self, threads: int) -> None:
        try:
            self._kernels = vars(host_module())
        except ImportError as error:
            raise BackendError(
                f"the native kernels are not built ({error}): "
                "install a C++17 compiler, then reinstall ddgpu"
            ) from None
        self.threads = threads

    def __reduce__(self) -> tuple[Any, ...]:
        return NativeBackend, (self.threads,)

    def launch(self, kernel: str, count: int, *arguments: Any) -> None:
        # An index is either a node, or one of a few lanes or diagrams that each hold much work.
        light = 16 * self.threads < count < _SHARED_FROM and kernel not in _HEAVY
        self._kernels[kernel](1 if light else self.threads, int(count), *arguments)

    def launch_teams(
        self, kernel: str, teams: int, lanes: int, scratch_bytes: int, /, **arguments: Any
    ) -> None:
        given = sources.kernels()[kernel].in_order(arguments)
        self._kernels[kernel](self.threads, int(teams), -(-int(scratch_bytes) // 8), *given)

    def sweep(self, kernel: str, ranges: Array, *arguments: Any) -> None:
        self._kernels[kernel](self.threads, ranges, *arguments)

    def partition(
        self, candidates: Candidates, width: int | None, merges: bool, exempt: Array | None = None
    ) -> Partition:
        states, value, exact_value, first, fan = candidates
        first = first * fan
        count, diagrams = len(value), len(first) - 1
        if count >> 31:
            raise MemoryError("the native backend takes fewer than 2^31 candidates in a layer")
        target, members = np.empty((2, count), np.int64)
        nodes, narrowed = np.empty(diagrams, np.int64), np.empty(diagrams, bool)
        flags = (_NO_FLAGS, 0) if exempt is None else (exempt, 1)
        given = (states, states.shape[1], value, exact_value, *flags, first, width or count, merges)
        self.launch("slot_candidates", diagrams, *given, target, nodes, narrowed)
        first_node = offsets(nodes)
        total = first_node[-1]
        begin, end = np.empty((2, total), np.int64)
        made = (target, members, begin, end, np.empty(total, np.int32), np.empty(total, bool))
        self.launch("list_members", diagrams, first, first_node, narrowed, merges, *made)
        return Partition(*made, first_node, narrowed)


_HEAVY = frozenset({"slot_candidates", "list_members", "conflict_roots", "find_dominated"})
