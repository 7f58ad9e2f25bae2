"""Solution files.

We write the form of MIPLIB, which SCIP and HiGHS both read: `=obj=` and the objective, then each
non-zero variable and its value. CBC reads only its own form. On reading, each solver's form is
first reduced to lines of a name and a value, which keep their line numbers.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..model import Model
from ..model.arrays import Array, vector
from ..model.model import checked_model
from .files import FilePath, Source, as_text, extension, load, path_text, save
from .notes import stand_ins
from .tokens import Tokens
from .writers import fits_lp, fits_mps, in_blocks, is_word, numerals

# SCIP skips a line that starts with one of these.
_SKIPPED_BY_SCIP = re.compile(r"name|endata|=obj=", re.IGNORECASE)
_LINES = re.IGNORECASE | re.MULTILINE
_PREAMBLE = re.compile(rb"^[ \t]*+(solution\s++status|objective\s++value) ?:.*", _LINES)
_OBJECTIVE = re.compile(rb"\A(\s*+)=obj=.*", _LINES)
_NO_SOLUTION = re.compile(
    rb"^[ \t]*+(no solution available|=infeas=|model status:[ \t]*+infeasible"
    rb"|# primal solution values\s++none)",
    _LINES,
)
_HIGHS_STATUS = re.compile(rb"\s*+model[ \t]++status[ \t]*+$", _LINES)
_WITHOUT_NAMES = re.compile(rb"\s*+(c Problem:|\d+ \d+ : Number of columns)", _LINES)
_BASIS = (b"BS", b"LB", b"UB", b"FX", b"FR", b"NB")
_Row = tuple[int, list[bytes]]


def write_solution(model: Model, x: Any, path: FilePath) -> None:
    """Replace the file at `path` in one step. Blanks in a name become underscores.

    SCIP and HiGHS read the file. If its name ends in `.cbc`, CBC does.
    """
    x, path = vector("x", x, len(checked_model(model).c), finite=True), path_text(path)
    names, objective = stand_ins(model.names, is_word), numerals(np.array([model.value(x)]))[0]
    if extension(path) == ".cbc":  # CBC leaves open what a start does not list
        lines = [f"Feasible - objective value {objective}"]
        lines += [f"{j} {names[j]} {value}" for j, value in enumerate(numerals(x))]
    else:
        lines, nonzero = [f"=obj= {objective}"], np.flatnonzero(x)
        for j, value in zip(nonzero.tolist(), numerals(x[nonzero]), strict=True):
            indent = " " if _SKIPPED_BY_SCIP.match(names[j]) else ""
            lines.append(f"{indent}{names[j]} {value}")
    save(path, in_blocks(lines))


def _plain(source: Source) -> Source:
    """The same solution as lines of a name and a value."""
    if match := _NO_SOLUTION.search(source.data):
        raise source.error(source.line_at(match.start()), "the file says that it has no solution")
    if _WITHOUT_NAMES.match(source.data):
        cause = "this form of solution names no variables: have the solver write its usual one"
        raise source.error(1, cause)
    for opening, reduce in _FORMS:
        if match := opening.search(source.data):
            line = source.line_at(match.end())
            lines = source.data[match.end() :].split(b"\n")
            rows = [(k, row.split()) for k, row in enumerate(lines, line) if row.strip()]
            entries = dict(reduce(source, match, rows))
            text = (b" ".join(entries.get(k, ())) for k in range(line, line + len(lines)))
            return Source(source.name, b"\n".join(text), line)
    if _HIGHS_STATUS.match(source.data):
        raise source.error(1, "the file is cut short, or has no solution: it lists no columns")
    return Source(source.name, _PREAMBLE.sub(b"", _OBJECTIVE.sub(rb"\1", source.data)))


def _of_highs(source: Source, opening: re.Match[bytes], rows: list[_Row]) -> Iterator[_Row]:
    """As many lines as the opening states. The sparse form adds each column's number."""
    count = int(opening[2])
    if len(rows) < count:
        cause = f"the file is cut short: it has {len(rows):,} of {count:,} columns"
        raise source.error(source.last_line, cause)
    for line, cells in rows[:count]:
        if cells[:2] == [b"#", b"Rows"]:
            raise source.error(line, f"expected {count:,} columns above this line")
        yield line, cells[:2] if opening[1] and len(cells) == 3 else cells


def _of_highs_table(source: Source, _: re.Match[bytes], rows: list[_Row]) -> Iterator[_Row]:
    """Number, status, bounds, value, dual value, type and name; status, dual or type may lack."""
    for line, cells in rows:
        if cells == [b"Rows"]:
            return
        numbers = cells[1 + (len(cells) > 1 and cells[1] in _BASIS) : -1]
        if len(numbers) < 3:
            raise source.error(line, "expected a column's number, bounds, value and name")
        yield line, [cells[-1], numbers[2]]
    raise source.error(source.last_line, "the file is cut short: its table of rows is missing")


def _of_cbc(source: Source, opening: re.Match[bytes], rows: list[_Row]) -> Iterator[_Row]:
    """Number, name, value and cost. If the rows come first, the numbers start again."""
    if re.search(rb"infeasible|unbounded|no integer", opening[0], re.IGNORECASE):
        raise source.error(1, "the file says that it has no solution")
    columns: list[_Row] = []
    last, has_rows = -1, False
    for line, marked in rows:
        cells = marked[marked[0] == b"**" :]
        if len(cells) not in (3, 4) or not re.fullmatch(rb"\d{1,18}", cells[0]):
            raise source.error(line, "expected a column's number, name and value")
        if int(cells[0]) == 0 <= last and not has_rows:
            columns, has_rows = [], True
        columns.append((line, cells[1:3]))
        last = int(cells[0])
    yield from columns


_FORMS = (
    (re.compile(rb"^[ \t]*+#\s++Columns[ \t]++(-?)(\d{1,18})\b.*", _LINES), _of_highs),
    (re.compile(rb"\A\s*+Columns\s++Index\s++Status\b.*", _LINES), _of_highs_table),
    (re.compile(rb"\A\s*+.*?[ \t]-[ \t]++objective[ \t]++value\b.*", _LINES), _of_cbc),
)


def read_solution(model: Model, path: FilePath) -> Array:
    """The values in a solution file of ddgpu, SCIP, HiGHS or CBC, in column order.

    A variable that is not listed is zero. Whether the values are feasible is not checked.
    """
    checked_model(model)
    t = Tokens(_plain(as_text(load(path_text(path)))))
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
