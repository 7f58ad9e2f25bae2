"""Diagrams inside SCIP: call `attach(model)` on a PySCIPOpt model before `optimize()`."""

from .plugins import Attachment, attach

__all__ = ["Attachment", "attach"]
