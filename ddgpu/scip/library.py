"""Two calls into SCIP's library that PySCIPOpt lacks, or makes with the GIL held.

Each only makes something prompter, so where the symbols cannot be reached they do nothing.
"""

from __future__ import annotations

import ctypes
from typing import Any


def interrupt_lp(scip: Any) -> None:
    """End the LP that another thread is solving."""
    _call("SCIPinterruptLP", scip, ctypes.c_uint(1))


def free_tree(scip: Any) -> None:
    """Free the transformed problem, which can take seconds, while other threads go on."""
    _call("SCIPfreeTransform", scip)


def _call(name: str, scip: Any, *arguments: Any) -> None:
    import pyscipopt

    function = getattr(ctypes.CDLL(pyscipopt.scip.__file__), name, None)
    if function is not None:
        signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        address = signature(("PyCapsule_GetPointer", ctypes.pythonapi))
        function(ctypes.c_void_p(address(scip.to_ptr(False), b"scip")), *arguments)
