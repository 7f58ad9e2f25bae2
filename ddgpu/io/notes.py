"""What MPS, LP and DIMACS cannot say, kept in comments that other readers skip.

A name that the format cannot hold is written as a plain stand-in, and a row whose two sides it
cannot hold as two rows. Comments of the form `ddgpu KIND NAME "JSON text"` undo both on reading:
`column` and `row` give a stand-in's true name, piece by piece, and `upper` names the row that
holds the upper side of row NAME.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..model import Model
from .files import Source

_NOTE = re.compile(rb'\n[*\\c] ddgpu (column|row|upper) (\S+) (".*")')
_PIECE = 16  # characters per comment: escaped, they stay within the shortest line limit


def unused(name: str, taken: set[str], hint: int = 0) -> str:
    """`name`, numbered from `hint` if it is taken. The result is added to `taken`."""
    candidate = name
    while candidate in taken:
        candidate, hint = f"{name}_{hint}", hint + 1
    taken.add(candidate)
    return candidate


def stand_ins(names: Sequence[str], fits: Callable[[str], object]) -> list[str]:
    """Distinct names that all fit. Those that fit already are kept."""
    result, taken = list(names), set(names)
    for k, name in enumerate(names):
        if not fits(name):
            plain = re.sub(r"[^A-Za-z0-9_]", "_", name[:100])
            result[k] = unused(plain if fits(plain) else "_" + plain, taken, k)
    return result


def note(kind: str, name: str, text: str) -> str:
    return f"ddgpu {kind} {name} {json.dumps(text)}"


def name_notes(kind: str, written: Sequence[str], names: Sequence[str]) -> Iterator[str]:
    for stand_in, name in zip(written, names, strict=True):
        if stand_in != name:
            for start in range(0, max(len(name), 1), _PIECE):
                yield note(kind, stand_in, name[start : start + _PIECE])


class Notes:
    """The notes of a file. Those on names that are gone have no effect."""

    def __init__(self, source: Source) -> None:
        self.source, start = source, source.data.find(b" ddgpu ")
        self.line = source.line_at(start)
        self.texts: dict[bytes, dict[str, list[str]]] = {b"column": {}, b"row": {}, b"upper": {}}
        for match in _NOTE.finditer(source.data if start >= 0 else b""):
            try:
                text = json.loads(match[3].decode())
            except ValueError:
                line = source.line_at(match.end())
                raise source.error(line, "a ddgpu comment is damaged") from None
            self.texts[match[1]].setdefault(match[2].decode(), []).append(text)

    def true_names(self, kind: bytes, names: Sequence[str]) -> Sequence[str]:
        if not (pieces := self.texts[kind]):
            return names
        true = ["".join(pieces.get(name, [name])) for name in names]
        if len(set(true)) < len(true):
            raise self.source.error(self.line, "the ddgpu comments give one name twice")
        return true


def restore(model: Model, notes: Notes) -> Model:
    """The model as it was before writing."""
    if not any(notes.texts.values()):
        return model
    A, lower, upper = model.A, model.row_lower, model.row_upper.copy()
    row = {name: i for i, name in enumerate(model.row_names)}
    keep = np.ones(len(row), bool)
    halves = notes.texts[b"upper"].items()
    pairs = [(row[a], row[b[0]]) for a, b in halves if a in row and b[0] in row]
    if pairs:
        low, high = np.array(pairs).T
        # A pair that was edited apart stays two rows.
        twins = np.diff((A[low] != A[high]).indptr) == 0
        twins &= (upper[low] == np.inf) & (lower[high] == -np.inf)
        twins &= (np.bincount(np.r_[low, high])[[low, high]] == 1).all(axis=0)
        upper[low[twins]] = upper[high[twins]]
        keep[high[twins]] = False
    rows = [name for name, kept in zip(model.row_names, keep, strict=True) if kept]
    return model._replace(
        A=A[keep],
        row_lower=lower[keep],
        row_upper=upper[keep],
        names=notes.true_names(b"column", model.names),
        row_names=notes.true_names(b"row", rows),
    )
