"""The files that a command names."""

from __future__ import annotations

from argparse import Namespace

from .. import io
from ..model import InputError, Model


def read_model(options: Namespace, output: str | None = None) -> Model:
    """Check that the output can be written before any work goes into it."""
    if output == "-":
        raise InputError("standard output is taken by the report: name a file to write")
    if output is not None:
        io.check_writable(output)
    return io.read(options.file, problem=options.problem, format=options.format, ends=options.ends)
