"""The `ddgpu` command."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

BAD_INPUT, INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit code 0 when a run ends with a status, 2 for bad input, 130 after an interruption."""
    code = _run(arguments)
    solvers = sys.modules.get("ddgpu.engines.mip.worker")
    if arguments is None and solvers and solvers.is_any_solving():
        sys.stderr.flush()
        os._exit(code)  # all is written, and an orderly exit would wait for a stopped solver
    return code


def _run(arguments: Sequence[str] | None) -> int:
    try:
        from ..model import DdgpuError, SolverError
        from . import commands
        from .parser import make_parser

        options = make_parser().parse_args(arguments)
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                code: int = getattr(commands, options.command)(options)
            sys.stdout.flush()
            return code
        except DdgpuError as error:
            print(f"ddgpu: error: {error}", file=sys.stderr)
            return 1 if isinstance(error, SolverError) else BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())  # or the exit flush fails too
        return 0


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
