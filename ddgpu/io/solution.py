"""Solutions in SCIP's `.sol` form: the objective, then each non-zero variable and its value."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..model import Model
from ..model.arrays import Array, vector
from ..model.model import checked_model
from .files import FilePath, Source, as_text, load, path_text, save
from .notes import stand_ins
from .tokens import Tokens
from .writers import fits_lp, fits_mps, in_blocks, is_word, numerals

# SCIP skips a line that starts with one of these.
_SKIPPED_BY_SCIP = re.compile(r"name|endata|=obj=", re.IGNORECASE)
_PREAMBLE = re.compile(rb"^[ \t]*+(solution\s++status|objective\s++value) ?:.*", re.I | re.M)
_NO_SOLUTION = re.compile(rb"^[ \t]*+(no solution available|=infeas=)", re.I | re.M)


def write_solution(model: Model, x: Any, path: FilePath) -> None:
    """Replace the file at `path` in one step. Blanks in a name become underscores."""
    x = vector("x", x, len(checked_model(model).c), finite=True)
    names, nonzero = stand_ins(model.names, is_word), np.flatnonzero(x)
    lines = [f"objective value: {numerals(np.array([model.value(x)]))[0]}"]
    for j, value in zip(nonzero.tolist(), numerals(x[nonzero]), strict=True):
        indent = " " if _SKIPPED_BY_SCIP.match(names[j]) else ""
        lines.append(f"{indent}{names[j]} {value}")
    save(path_text(path), in_blocks(lines))


def read_solution(model: Model, path: FilePath) -> Array:
    """The values in a `.sol` file, in column order; a variable that is not listed is zero.

    Whether they are feasible is not checked.
    """
    checked_model(model)
    source = as_text(load(path_text(path)))
    if match := _NO_SOLUTION.search(source.data):
        raise source.error(source.line_at(match.start()), "the file says that it has no solution")
    t = Tokens(Source(source.name, _PREAMBLE.sub(b"", source.data)))
    labels = t.texts(t.first)
    remark = np.array([label.startswith(("#", "=obj=")) for label in labels], bool)
    # Another solver names the variables as they stand in the MPS or LP file that it was given.
    attempts = []
    for fits in (is_word, fits_mps, fits_lp):
        column = {name: j for j, name in enumerate(stand_ins(model.names, fits))}
        attempts.append(np.array([column.get(label, -1) for label in labels], np.int64))
        if (remark | (attempts[-1] >= 0)).all():
            break
    columns = max(attempts, key=lambda found: (found >= 0).sum())
    entry = ~remark | (columns >= 0)
    first, count, columns = t.first[entry], t.count[entry], columns[entry]
    t.reject(first[columns < 0], "the model has no variable {}")
    t.reject(first[count < 2], "expected a value after {}")
    extra = first[count > 2] + 2
    t.reject(extra[~t.starts_with(extra, b"(#")], "unexpected {} after a variable's value")
    x = np.zeros(len(model.c))
    t.assign(x, columns, t.numbers(first + 1), first, "values")
    return x
