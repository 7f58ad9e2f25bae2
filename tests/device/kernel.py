"""Loads modules of PTX, builds their kernels, and launches them."""

import ctypes
import json
import math
import os
import re
import shutil
import subprocess
import threading
from functools import cache, cached_property
from pathlib import Path

from . import build, model, profiling
from .errors import KernelError, Unsupported
from .ptx import parsing, translate
from .ptx.operands import Layout

MAX_SHARED_BYTES = 163 << 10
_DEFAULT_SHARED_BYTES = 48 << 10
_one_launch_at_a_time = threading.Lock()


class Launch(ctypes.Structure):
    """As in `c/device.h`."""

    _fields_ = (
        ("grid", ctypes.c_uint32 * 3),
        ("block", ctypes.c_uint32 * 3),
        ("shared_bytes", ctypes.c_uint32),
        ("dynamic_shared_bytes", ctypes.c_uint32),
        ("resident_blocks", ctypes.c_uint32),
        ("cached_sectors", ctypes.c_uint32),
        ("counts_memory", ctypes.c_uint32),
        ("is_checked", ctypes.c_uint32),
        ("parameters", ctypes.c_void_p),
        ("globals", ctypes.c_void_p),
    )


class Array(ctypes.Structure):
    """As in `c/checks.c`."""

    _fields_ = (
        ("address", ctypes.c_uint64),
        ("bytes", ctypes.c_uint64),
        ("is_unwritten", ctypes.c_uint64),
        ("shares_updates", ctypes.c_uint64),
        ("history", ctypes.c_void_p),
    )


class Counts(ctypes.Structure):
    """As in `c/device.h`."""

    _fields_ = (
        ("warp_instructions", ctypes.c_uint64),
        ("lane_instructions", ctypes.c_uint64),
        ("atomics_on_one_address", ctypes.c_uint64),
        ("slots", ctypes.c_double),
        ("sectors", ctypes.c_double),
        ("longest_warp_cycles", ctypes.c_double),
    )


@cache
def scheduler() -> ctypes.CDLL:
    source = "".join(f'#include "{file.name}"\n' for file in sorted(build.PACKAGE.glob("c/*.c")))
    names = ("SECTOR_BYTES", "BANK_CONFLICT_SLOTS", "EXACT_BASIC_BLOCKS", "SAMPLED_WARP_STRIDE")
    constants = [f"-D{name}={getattr(model, name)}" for name in names]
    options = ("-O2", "-fno-semantic-interposition", *constants)
    library = ctypes.CDLL(build.library(build.cached_path("scheduler", source), source, *options))
    library.run_grid.restype = ctypes.c_char_p
    return library


class Module:
    """PTX, and the memory of its `__device__` and `__constant__` variables."""

    def __init__(self, image: bytes) -> None:
        if b".version" not in image[:1000]:
            raise Unsupported("the emulator runs PTX from NVRTC, not machine code")
        self.text = image.decode().rstrip("\0")
        self._memory: dict[str, ctypes.Array] = {}

    @cached_property
    def parsed(self) -> tuple[dict[str, parsing.Function], dict[str, parsing.Variable]]:
        return parsing.parse(self.text)

    def address(self, name: str) -> int:
        variable = self.parsed[1][name]
        is_new = name not in self._memory
        if is_new:
            self._memory[name] = ctypes.create_string_buffer(variable.size + 255)
        address = -(-ctypes.addressof(self._memory[name]) // 256) * 256
        if is_new and variable.initial:
            width = parsing.bits(variable.type)
            values = [
                self._value(text) % 2**width for text in parsing.split(variable.initial.strip("{}"))
            ]
            data = b"".join(value.to_bytes(width // 8, "little") for value in values)
            ctypes.memmove(address, data, len(data))
        return address

    def _value(self, text: str) -> int:
        if name := re.fullmatch(r"generic\(([\w$]+)\)", text):
            return self.address(name[1])
        try:
            return int(re.sub("^0[dfDF]", "0x", text), 0)
        except ValueError:
            raise Unsupported(f"the emulator does not support the initial value `{text}`") from None


class Kernel:
    """Unless `is_optimised`, it builds faster, runs slower, and has an assumed register count."""

    def __init__(self, module: Module, name: str, is_optimised: bool) -> None:
        stem = build.cached_path(name, f"{module.text} {is_optimised} {shutil.which('ptxas')}")
        if not stem.with_suffix(".json").exists():
            _build(module, name, stem, is_optimised)
        facts = json.loads(stem.with_suffix(".json").read_text())
        self.name, self.max_threads = name, facts["max_threads"]
        self.known_registers = facts["registers"] or 0
        self.registers = self.known_registers or model.ASSUMED_REGISTERS
        self.static_shared_bytes, self.local_bytes = facts["shared_bytes"], facts["local_bytes"]
        self.max_dynamic_shared_bytes = _DEFAULT_SHARED_BYTES - self.static_shared_bytes
        addresses = [module.address(variable) for variable in facts["globals"]]
        self._globals = (ctypes.c_uint64 * len(addresses))(*addresses)
        self._run = scheduler().run_grid
        self._code = ctypes.CDLL(stem.with_suffix(".so")).code

    def allow_dynamic_shared(self, size: int) -> None:
        if self.static_shared_bytes + size > MAX_SHARED_BYTES:
            raise KernelError(f"{self.name}: a block has {MAX_SHARED_BYTES} shared bytes at most")
        self.max_dynamic_shared_bytes = size

    def launch(self, grid, block, dynamic_bytes, parameters, arrays=None) -> None:
        """Given `arrays`, a table for `c/checks.c`, every access is checked."""
        self._check(grid, block, dynamic_bytes)
        blocks, threads = math.prod(grid), math.prod(block)
        shared_bytes = self.static_shared_bytes + dynamic_bytes
        placed = model.occupancy(blocks, threads, self.registers, shared_bytes)
        counting = (placed.resident_blocks, placed.cached_sectors, profiling.is_active())
        pointers = (parameters, ctypes.addressof(self._globals))
        launch = Launch(
            grid, block, shared_bytes, dynamic_bytes, *counting, arrays is not None, *pointers
        )
        counts = Counts()
        with _one_launch_at_a_time:
            if arrays is not None:
                scheduler().watch_arrays(arrays, len(arrays))
            failure = self._run(self._code, ctypes.byref(launch), ctypes.byref(counts))
        if failure:
            raise KernelError(f"{self.name}: {failure.decode()}")
        profiling.add_launch(self, blocks * threads, counts, model.launch_limits(counts, placed))

    def _check(self, grid: tuple, block: tuple, dynamic_bytes: int) -> None:
        if min(grid) < 1 or grid[0] >> 31 or max(grid[1:]) > 65535:
            raise KernelError(f"{self.name}: no GPU takes the grid {grid}")
        if not 1 <= math.prod(block) <= self.max_threads or block[2] > 64:
            raise KernelError(
                f"{self.name}: the block {block} does not fit; its registers and launch bounds "
                f"allow 1 to {self.max_threads} threads"
            )
        if dynamic_bytes > self.max_dynamic_shared_bytes:
            raise KernelError(
                f"{self.name}: {dynamic_bytes} bytes of dynamic shared memory exceed its "
                f"max_dynamic_shared_size_bytes of {self.max_dynamic_shared_bytes}"
            )


def _build(module: Module, name: str, stem: Path, is_optimised: bool) -> None:
    """Leaves the kernel's PTX, its C, its library and the facts about it in the cache."""
    source = stem.with_suffix(".ptx")
    build.write(source, module.text)
    try:
        if name not in module.parsed[0]:
            raise KernelError(f"there is no kernel {name} in {source}")
        program = parsing.flatten(*module.parsed, name)
        layout = Layout(program)
        code = translate.to_c(program, layout)
    except Unsupported as error:
        raise Unsupported(f"the emulator does not support {error}, in {name} ({source})") from None
    build.library(stem, code, "-O1" if is_optimised else "-O0", "-w", scheduler()._name)
    registers = _registers(module.text, name) if is_optimised else None
    fitting = model.largest_block(registers) if registers else 1024
    facts = {
        "registers": registers,
        "max_threads": min(program.max_threads, fitting),
        "shared_bytes": layout.shared_bytes,
        "local_bytes": layout.frame_bytes,
        "globals": layout.globals,
    }
    build.write(stem.with_suffix(".json"), json.dumps(facts))


def _registers(text: str, name: str) -> int | None:
    """Per thread, according to the ptxas on PATH, which may be older than NVRTC."""
    if not shutil.which("ptxas"):
        return None
    command = ["ptxas", "-v", "-arch=sm_80", "-e", name, "-o", os.devnull, "-"]
    log = subprocess.run(command, input=text, capture_output=True, text=True).stderr
    if newest := re.search(r"current version is '(.*)'", log):
        text = re.sub(r"\.version \S+", f".version {newest[1]}", text)
        log = subprocess.run(command, input=text, capture_output=True, text=True).stderr
    used = re.search(r"Used (\d+) registers", log)
    return int(used[1]) if used else None
