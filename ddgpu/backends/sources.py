"""The kernel sources, as the GPU compiles them, and the parameters that they declare."""

from __future__ import annotations

import os
import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

OPTIONS = ("--std=c++17", "--fmad=false")  # no fused multiply-add: every backend rounds alike
_DTYPES = {
    "u64": np.uint64, "i64": np.int64, "u32": np.uint32, "i32": np.int32, "i16": np.int16,
    "u8": np.uint8, "i8": np.int8, "double": np.float64, "float": np.float32, "bool": bool,
}  # fmt: skip


class Parameter(NamedTuple):
    name: str
    dtype: np.dtype
    is_array: bool
    is_written: bool


class Kernel(NamedTuple):
    file: str
    parameters: tuple[Parameter, ...]
    cases: dict[str, range]  # the parameters that its file is specialised on; see CASE
    is_team: bool

    def in_order(self, arguments: Mapping[str, Any]) -> list[Any]:
        """Named arguments in the order of the declaration."""
        if len(arguments) == len(self.parameters):
            with suppress(KeyError):
                return [arguments[parameter.name] for parameter in self.parameters]
        odd = {parameter.name for parameter in self.parameters} ^ set(arguments)
        raise TypeError(f"missing or unknown arguments of a kernel: {', '.join(sorted(odd))}")

    def options(self, arguments: Mapping[str, Any]) -> tuple[str, ...]:
        """How to compile the file for a launch with these arguments."""
        chosen = [
            f"-DCASE_{name}={min(int(arguments[name]), values[-1])}"
            for name, values in self.cases.items()
        ]
        return (*OPTIONS, "-DONE_CASE", *chosen)


def folder() -> Path:
    """`cuda_kernels/`: inside an installed package, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "cuda_kernels"
    return inside if inside.is_dir() else package.parent / "cuda_kernels"


@cache
def source(file: str) -> str:
    """A kernel file with its headers in place, so that CuPy's cache sees a change in any."""
    code = (folder() / file).read_text()
    return re.sub(r'^#include "(\w+\.cuh)"', lambda found: source(found[1]), code, flags=re.M)


def compiled_mark() -> Path:
    """A file in CuPy's cache that says that kernels of these sources have been compiled into it."""
    cache_folder = os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache")
    return Path(cache_folder, f"ddgpu-{_checksum():08x}")


@cache
def _checksum() -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder().glob("*.cu*"))))


@cache
def kernels() -> dict[str, Kernel]:
    found = {}
    for path in sorted(folder().glob("*.cu")):
        code = path.read_text()
        cases = {
            name: range(int(least), int(most) + 1)
            for name, least, most in re.findall(r"\bCASE\((\w+), (\d+), (\d+)\)", code)
        }
        for team, name, text in re.findall(r"^(TEAM_)?KERNEL\((\w+),([^{]*)\) \{", code, re.M):
            parameters = tuple(
                Parameter(label, np.dtype(_DTYPES[kind]), bool(star), bool(star and not const))
                for const, kind, star, label in re.findall(r"\((const )?(\w+)(\*?), (\w+)\)", text)
            )
            found[name] = Kernel(path.name, parameters, cases, bool(team))
    return found
