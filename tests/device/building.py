"""Compiles a CUDA source for the host with `harness.h`, and runs its entry points."""

import atexit
import ctypes
import hashlib
import os
import re
import shutil
import struct
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

_CACHE = Path(__file__).resolve().parents[2] / "build" / "kernel-cache"
_SANITIZERS = {"address": "address,undefined", "thread": "thread"}


class DeviceFault(AssertionError):
    """Something that a GPU would punish, perhaps only now and then or with a wrong answer."""


def cached(key, make):
    """The file that `make(path)` writes, kept on disk under a hash of `key`."""
    path = _CACHE / hashlib.sha256(repr(key).encode()).hexdigest()[:24]
    if not path.exists():
        _CACHE.mkdir(parents=True, exist_ok=True)
        make(draft := path.with_suffix(f".{os.getpid()}"))
        draft.replace(path)
    return path


def _built(code, names, flags):
    if not shutil.which("g++"):
        pytest.skip("the simulated device needs g++")
    exports = ", ".join(f"EXPORT({name})" for name in names)
    header = Path(__file__).with_name("harness.h").read_text()
    text = f"{header}\n#line 1\n{code}\nconst harness::Entry harness::entries[] = {{{exports}}};\n"

    def make(path):
        command = ["g++", *flags, "-pthread", "-x", "c++", "-", "-o", path]
        done = subprocess.run(command, input=text, capture_output=True, text=True, timeout=300)
        if done.returncode:
            raise DeviceFault(done.stderr)

    return cached((text, flags), make)


def _word(value):
    return struct.unpack("q", value.tobytes().ljust(8, b"\0"))[0]


class _Library:
    """Runs in this process, one thread after another."""

    def __init__(self, code, names, flags):
        self._library = ctypes.CDLL(str(_built(code, names, (*flags, "-O0", "-shared", "-fPIC"))))

    def signature(self, entry):
        self._library.signature(ctypes.c_longlong(entry), out := ctypes.create_string_buffer(256))
        return out.value.decode()

    def run(self, entry, grid, block, seed, uses, arguments):
        words = [
            _word(argument) if use == "v" else argument.ctypes.data
            for use, argument in zip(uses, arguments, strict=True)
        ]
        header = struct.pack("6q", entry, grid, block, seed, 1, len(words))
        self._library.launch(header, struct.pack(f"{len(words)}q", *words))


class _Program:
    """Runs in a process of its own under a sanitizer, which ends it at the first fault."""

    def __init__(self, code, names, flags, sanitizer):
        checks = (f"-fsanitize={_SANITIZERS[sanitizer]}", "-fno-sanitize-recover=all")
        self._path = _built(code, names, (*flags, *checks, "-O0", "-g1", "-DSERVE"))
        self._is_threaded, self._process = sanitizer == "thread", None
        atexit.register(self._stop)

    def _stop(self):
        process, self._process = self._process, None
        if process is None:
            return ""
        process.communicate(timeout=60)
        with self._log as log:
            log.seek(0)
            return log.read().decode()

    def _ask(self, request, size):
        if self._process is None:
            self._log = tempfile.TemporaryFile()  # noqa: SIM115
            settings = {"TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"}
            self._process = subprocess.Popen(
                self._path, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._log,
                env=os.environ | settings,
            )  # fmt: skip
        self._process.stdin.write(request)
        self._process.stdin.flush()
        answer = self._process.stdout.read(size) if size else self._process.stdout.readline()
        if len(answer) < max(size, 1):
            raise DeviceFault(self._stop())
        return answer

    def signature(self, entry):
        return self._ask(struct.pack("6q", entry, 0, 0, 0, 0, 0), 0).decode().strip()

    def run(self, entry, grid, block, seed, uses, arguments):
        pairs = list(zip(uses, arguments, strict=True))
        workers = (2, 3, 5)[seed % 3] if self._is_threaded else 1
        words = [entry, grid, block, seed, workers, len(pairs)]
        words += [_word(argument) if use == "v" else argument.nbytes for use, argument in pairs]
        arrays = b"".join(argument.tobytes() for use, argument in pairs if use != "v")
        written = [argument for use, argument in pairs if use == "w"]
        request = struct.pack(f"{len(words)}q", *words) + arrays
        answer, start = self._ask(request, sum(array.nbytes for array in written) + 1), 0
        for array in written:
            array[...] = np.frombuffer(answer, array.dtype, array.size, start).reshape(array.shape)
            start += array.nbytes


def entry_points(code, options, sanitizer):
    """For each kernel of a source: what runs it, its number there, and its signature."""
    flags = ["-ffp-contract=off" if flag == "--fmad=false" else flag for flag in options]
    if sanitizer:  # one slow build then serves every case
        flags = [flag for flag in flags if "CASE" not in flag]
    return _entry_points(code, tuple(flags), sanitizer)


@cache
def _entry_points(code, flags, sanitizer):
    names = re.findall(r"^KERNEL\((\w+),", code, re.M)
    runner = _Program(code, names, flags, sanitizer) if sanitizer else _Library(code, names, flags)
    return {name: (runner, k, runner.signature(k)) for k, name in enumerate(names)}
