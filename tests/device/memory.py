"""Device memory is the host's. Pages that are never touched cost nothing."""

import ctypes
import mmap

from . import model
from .kernel import Array

_MAP_NORESERVE = 0x4000
_POISONED_BYTES = 4 << 20  # of fresh memory, so that reading it before writing it shows
_GAP_BYTES = 1 << 16  # after each allocation, so that an overrun does not land in the next


class Memory:
    def __init__(self) -> None:
        self._regions: dict[int, mmap.mmap] = {}
        self.free_bytes = model.MEMORY_BYTES
        self.unwritten: set[int] = set()  # allocations that no copy, fill or launch has followed

    def allocate(self, size: int) -> int:
        region = mmap.mmap(-1, size + _GAP_BYTES, flags=mmap.MAP_PRIVATE | _MAP_NORESERVE)
        address = ctypes.addressof(ctypes.c_char.from_buffer(region))
        ctypes.memset(address, 0x5A, min(size, _POISONED_BYTES))
        self._regions[address] = region
        self.unwritten.add(address)
        self.free_bytes -= size
        return address

    def free(self, address: int) -> None:
        if region := self._regions.pop(address, None):
            self.free_bytes += len(region) - _GAP_BYTES

    def note_write(self, address: int) -> None:
        self.unwritten = {
            start
            for start in self.unwritten
            if not 0 <= address - start < len(self._regions.get(start, b""))
        }

    def arrays(self, shares_updates: bool) -> ctypes.Array:
        """The live allocations, as `c/checks.c` takes them."""
        table = [
            Array(address, len(region) - _GAP_BYTES, address in self.unwritten, shares_updates)
            for address, region in sorted(self._regions.items())
        ]
        return (Array * len(table))(*table)


DEVICE_MEMORY = Memory()  # all devices share it
