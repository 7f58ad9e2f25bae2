"""Getting an exception out of a SCIP callback as itself.

PySCIPOpt reports it as unraisable and raises "unspecified error" instead, and its `Model` can be
neither patched nor rewrapped. So the exception is raised in the frame that called SCIP, as soon as
that call is back, by a trace function that is set only once there is an exception to deliver.
"""

from __future__ import annotations

import sys
from traceback import walk_tb
from types import FrameType
from typing import Any
from weakref import WeakSet

from pyscipopt import Model

_watched: WeakSet[Any] = WeakSet()


def raise_on_return(frame: FrameType, error: BaseException) -> None:
    def deliver(*_: object) -> Any:
        frame.f_trace_opcodes = False
        raise error

    frame.f_trace_opcodes, frame.f_trace = True, deliver
    sys.settrace(sys.gettrace() or (lambda *_: None))


def watch(scip: Any) -> None:
    """Do the same for the exceptions of the user's own plugins in this model."""
    _watched.add(scip)
    if not isinstance(sys.unraisablehook, _Hook):
        sys.unraisablehook = _Hook(sys.unraisablehook)


class _Hook:
    def __init__(self, usual: Any) -> None:
        self._usual = usual

    def __call__(self, report: Any) -> None:
        caller = sys._getframe().f_back
        if caller and isinstance(report.object, str) and report.object.startswith("pyscipopt."):
            for frame, _ in walk_tb(report.exc_traceback):
                model = getattr(frame.f_locals.get("self"), "model", None)
                # Before PySCIPOpt 6.2 it is a proxy, which is equal to the model and not the same.
                if isinstance(model, Model) and any(model == scip for scip in _watched):
                    return raise_on_return(caller, report.exc_value)
        self._usual(report)
