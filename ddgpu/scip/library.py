"""Calls into SCIP's library that PySCIPOpt lacks, or makes with the GIL held.

Each only makes something prompter or quieter, so without the symbols they do nothing.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import pyscipopt

_lock = threading.Lock()
_silencers: list[None] = []


def interrupt_lp(scip: Any) -> None:
    """End the LP that another thread is solving."""
    if scip.getStage() == pyscipopt.SCIP_STAGE.SOLVING:  # earlier, the LP may be half made
        _call("SCIPinterruptLP", scip, ctypes.c_uint(1))


def is_stopped(scip: Any) -> bool:
    """Whether SCIP has met a limit or caught Ctrl-C."""
    return bool(_call("SCIPisStopped", scip))


def free_problem(scip: Any) -> None:
    """Free the problem and its tree, which can take seconds, while other threads go on."""
    _call("SCIPfreeProb", scip)


@contextmanager
def errors_silenced() -> Iterator[None]:
    """SCIP prints a trace of each failure, which the caller handles. The setting is the process's,
    so the last of several threads puts it back."""
    library = _library()[0]
    if not hasattr(library, "SCIPmessageSetErrorPrinting"):
        yield
        return
    with _lock:
        _silencers.append(None)
        library.SCIPmessageSetErrorPrinting(None, None)
    try:
        yield
    finally:
        with _lock:
            _silencers.pop()
            if not _silencers:
                library.SCIPmessageSetErrorPrintingDefault()


@cache
def _library() -> tuple[Any, Any]:
    signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = signature(("PyCapsule_GetPointer", ctypes.pythonapi))
    return ctypes.CDLL(pyscipopt.scip.__file__), address


def _call(name: str, scip: Any, *arguments: Any) -> int:
    library, address = _library()
    if not hasattr(library, name):
        return 0
    return getattr(library, name)(ctypes.c_void_p(address(scip.to_ptr(False), b"scip")), *arguments)
