"""Keeps a line out of the user's output that some releases of HiGHS print whatever their options.

While HiGHS runs, the C library's `stdout` is a stream in memory. Python's output and the file
descriptor are untouched, and what other C code prints meanwhile is passed on afterwards. Where the
C library does not allow this, nothing is done.
"""

from __future__ import annotations

import ctypes
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_size_t, c_void_p
from functools import cache

_STRAY = re.compile(rb"HighsMipSolverData::.*\n")
_lock = threading.Lock()


class _Diversion:
    """The stream is never closed, since another thread may be about to write to it."""

    def __init__(self) -> None:
        self._c = c = ctypes.PyDLL(None)
        is_mac = sys.platform == "darwin"
        if not (is_mac or hasattr(c, "gnu_get_libc_version")):
            raise OSError("stdout may be a constant")
        self._stdout = c_void_p.in_dll(c, "__stdoutp" if is_mac else "stdout")
        self._text, self._size, self._users = c_void_p(), c_size_t(), 0
        c.open_memstream.restype = c_void_p
        self._stream = c_void_p(c.open_memstream(byref(self._text), byref(self._size)))
        if not self._stream:
            raise OSError("no memory for a stream")

    def begin(self) -> None:
        self._users += 1
        if self._users == 1:
            self._usual, self._stdout.value = c_void_p(self._stdout.value), self._stream.value

    def end(self) -> None:
        self._users -= 1
        if self._users:
            return
        self._stdout.value = self._usual.value
        self._c.fflush(self._stream)
        if self._size.value:
            text = _STRAY.sub(b"", ctypes.string_at(self._text, self._size.value))
            self._c.rewind(self._stream)
            self._c.fwrite(text, c_size_t(1), c_size_t(len(text)), self._usual)


@cache
def _diversion() -> _Diversion | None:
    try:
        return _Diversion()
    except (OSError, TypeError, ValueError, AttributeError):
        return None


@contextmanager
def stray_lines_dropped() -> Iterator[None]:
    with _lock:
        if diversion := _diversion():
            diversion.begin()
    try:
        yield
    finally:
        with _lock:
            if diversion:
                diversion.end()
