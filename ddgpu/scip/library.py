"""Calls into SCIP's library that PySCIPOpt lacks, or makes with the GIL held.

Each only makes something prompter, so where the symbols cannot be reached they do nothing.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import pyscipopt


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
