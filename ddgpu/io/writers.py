"""The text of MPS, LP and DIMACS files.

Numbers are written with the fewest digits that give the same float. Only the part of each format
on which readers agree is used; `notes` carries the rest.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from itertools import chain, islice

import numpy as np
from scipy import sparse

from ..model import GraphModel, InputError, Model, UnsupportedError
from ..model.arrays import Array, owners
from .lp import WRITTEN_BY_US
from .lp_sections import KEYWORDS
from .mps_sections import SECTIONS
from .notes import name_notes, note, stand_ins, unused
from .tokens import EXACT, INFINITY

_MPS_RESERVED = {word.decode() for word in SECTIONS} | {"marker", "'marker'", "delayedrows"}
_MPS_RESERVED |= {"modelcuts", "pwlnam", "pwlcon"}
_LP_RESERVED = {word.decode() for word in KEYWORDS} | {"free"}
# HiGHS reads the start of "inflow" and "nanny" as a number.
_LP_NAME = re.compile(r"(?![\d.,]|inf|nan)[\w!#$%&(),.?@{}|~]+", re.IGNORECASE)
_TERMS_PER_LINE = 6


def is_word(name: str) -> bool:
    return name.isprintable() and " " not in name and 0 < len(name.encode()) < 256


def fits_mps(name: str) -> bool:
    return is_word(name) and name[0] not in "$*" and name.lower() not in _MPS_RESERVED


def fits_lp(name: str) -> bool:
    return is_word(name) and bool(_LP_NAME.fullmatch(name)) and name.lower() not in _LP_RESERVED


def numerals(values: Array) -> list[str]:
    distinct, which = np.unique(values + 0.0, return_inverse=True)
    texts = [repr(v).removesuffix(".0").replace("inf", "1e+30") for v in distinct.tolist()]
    return list(map(texts.__getitem__, which.tolist()))


def in_blocks(lines: Iterable[str]) -> Iterator[str]:
    remaining = iter(lines)
    while block := list(islice(remaining, 2**14)):
        yield "\n".join(block) + "\n"


class _Layout:
    """A model under names that fit, with the upper side of each `split` row as the next row."""

    def __init__(self, model: Model, fits: Callable[[str], bool], split: Array) -> None:
        sides = np.concatenate([model.lower, model.upper, model.row_lower, model.row_upper])
        if (large := sides[np.isfinite(sides) & (np.abs(sides) >= INFINITY)]).size:
            raise UnsupportedError(f"the bound {large[0]:g} would read back as infinite")
        self.columns, rows = stand_ins(model.names, fits), stand_ins(model.row_names, fits)
        self.notes = [
            *name_notes("column", self.columns, model.names),
            *name_notes("row", rows, model.row_names),
        ]
        self.taken = {*rows, *self.columns}
        origin = np.repeat(np.arange(len(rows)), 1 + split)
        self.A, self.rows = model.A[origin], [rows[i] for i in origin.tolist()]
        self.lower, self.upper = model.row_lower[origin], model.row_upper[origin]
        for i in np.flatnonzero(np.diff(origin) == 0).tolist():
            self.upper[i], self.lower[i + 1] = np.inf, -np.inf
            self.rows[i + 1] = unused(self.rows[i][:50] + "_upper", self.taken, i)
            self.notes.append(note("upper", self.rows[i], self.rows[i + 1]))
        self.objective = unused("obj", self.taken)


def mps_lines(model: Model) -> Iterator[str]:
    """Free MPS, aligned so that it is also fixed MPS where names and numbers are short."""
    # A range cannot be negative, nor so wide that it counts as infinite.
    width = model.row_upper - model.row_lower
    layout = _Layout(model, fits_mps, (width < 0) | np.isfinite(width) & (width >= INFINITY))
    lower, upper = layout.lower, layout.upper
    # A range starts from its smaller side, which loses least in a reader that adds floats.
    from_lower = np.abs(lower) <= np.abs(upper)
    types = np.select([lower == upper, np.isinf(lower) & from_lower, from_lower], [*"ENG"], "L")
    rhs = np.where(types == "N", 0, np.where(from_lower, lower, upper))
    yield "NAME          model"
    yield from (f"* {text}" for text in layout.notes)
    if model.maximize:
        yield "OBJSENSE\n    MAX"
    yield f"ROWS\n N  {layout.objective}"
    yield from (f" {kind}  {name}" for kind, name in zip(types.tolist(), layout.rows, strict=True))
    rows = [f"{name:8}  " for name in (*layout.rows, layout.objective)]
    yield from _mps_columns(model, layout, rows)
    yield "RHS"
    rhs, label = np.append(rhs, -model.constant), unused("RHS", layout.taken)
    given = np.flatnonzero(rhs)
    for i, value in zip(given.tolist(), numerals(rhs[given]), strict=True):
        yield f"    {label:8}  {rows[i]}{value}"
    ranged = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper) & (lower != upper))
    if len(ranged):
        yield "RANGES"
    label = unused("RNG", layout.taken)
    sides = numerals(lower[ranged]), numerals(upper[ranged])
    for i, low, high in zip(ranged.tolist(), *sides, strict=True):
        yield f"    {label:8}  {rows[i]}{_difference(high, low)}"
    yield from _mps_bounds(model, layout)
    yield "ENDATA"


def _difference(high: str, low: str) -> str:
    """Exact, and with a point if it is long, so that it is not taken for a whole number."""
    text = str(EXACT.subtract(Decimal(high), Decimal(low)))
    return text + "." if text.isdigit() and len(text) > 15 else text


def _mps_columns(model: Model, layout: _Layout, rows: list[str]) -> Iterator[str]:
    yield "COLUMNS"
    A = layout.A.tocsc()
    starts, indices, values = A.indptr.tolist(), A.indices.tolist(), numerals(A.data)
    marker = "    MARKER    'MARKER'                 '{}'"
    inside = False
    columns = zip(layout.columns, numerals(model.c), model.integer.tolist(), strict=True)
    for j, (name, cost, integer) in enumerate(columns):
        if integer != inside:
            yield marker.format("INTORG" if integer else "INTEND")
            inside = integer
        start = f"    {name:8}  "
        if cost != "0" or starts[j] == starts[j + 1]:
            yield start + rows[-1] + cost
        yield from [start + rows[indices[k]] + values[k] for k in range(starts[j], starts[j + 1])]
    if inside:
        yield marker.format("INTEND")


def _mps_bounds(model: Model, layout: _Layout) -> Iterator[str]:
    """Every bound is stated on whose default readers differ."""
    yield "BOUNDS"
    label = unused("BND", layout.taken)
    bounds = numerals(model.lower), numerals(model.upper), model.integer.tolist()
    for name, low, high, integer in zip(layout.columns, *bounds, strict=True):
        column = f"{label:8}  {name:8}"
        if low == high:
            yield f" FX {column}  {low}"
        elif (low, high) == ("-1e+30", "1e+30"):
            yield f" FR {column}"
        else:
            if low == "-1e+30":
                yield f" MI {column}"
            elif low != "0" or high[0] == "-":
                yield f" LO {column}  {low}"
            if high != "1e+30":
                yield f" UP {column}  {high}"
            elif integer:
                yield f" PL {column}"


def lp_lines(model: Model) -> Iterator[str]:
    """The objective lists every column, which fixes their order."""
    width = model.row_upper - model.row_lower
    layout = _Layout(model, fits_lp, np.isfinite(width) & (width != 0))
    names, A = layout.columns, layout.A
    yield WRITTEN_BY_US
    yield from (f"\\ {text}" for text in layout.notes)
    yield "Maximize" if model.maximize else "Minimize"
    objective = _terms(model.c, names)
    if model.constant:
        objective += _terms(np.array([model.constant]), [""])
    yield f" {layout.objective}: {_sum(objective)}".rstrip()
    yield "Subject To"
    terms, starts = _terms(A.data, map(names.__getitem__, A.indices.tolist())), A.indptr.tolist()
    nothing = [f"0 {name}" for name in names[:1]]
    capped = np.isfinite(layout.upper)
    signs = np.select([layout.lower == layout.upper, capped], ["=", "<="], ">=").tolist()
    sides = numerals(np.where(capped, layout.upper, layout.lower))
    for i, name in enumerate(layout.rows):
        yield f" {name}: {_sum(terms[starts[i] : starts[i + 1]] or nothing)} {signs[i]} {sides[i]}"
    default = (model.lower == 0) & (model.upper == np.inf)
    binary = (model.lower == 0) & (model.upper == 1) & model.integer
    bounded = np.flatnonzero(~default & ~binary)
    yield "Bounds"
    bounds = numerals(model.lower[bounded]), numerals(model.upper[bounded])
    for j, low, high in zip(bounded.tolist(), *bounds, strict=True):
        low, high = low.replace("-1e+30", "-inf"), high.replace("1e+30", "+inf")
        yield f" {low} <= {names[j]} <= {high}"
    for section, listed in (("Binary", binary), ("General", model.integer & ~binary)):
        if listed.any():
            yield section
            yield from (f" {names[j]}" for j in np.flatnonzero(listed).tolist())
    yield "End"


def _terms(values: Array, names: Iterable[str]) -> list[str]:
    pairs = zip(numerals(values), names, strict=True)
    return [f"{value} {name}" if value[0] == "-" else f"+{value} {name}" for value, name in pairs]


def _sum(terms: list[str]) -> str:
    starts = range(0, len(terms), _TERMS_PER_LINE)
    return "\n   ".join([" ".join(terms[k : k + _TERMS_PER_LINE]) for k in starts])


def dimacs_lines(model: Model) -> Iterator[str]:
    if not isinstance(model, GraphModel):
        raise InputError("only a graph can be written as DIMACS: write this model as MPS or LP")
    n = len(model.c)
    labels = list(map(str, range(1, n + 1)))
    pairs = sparse.triu(model.adjacency, format="csr")
    loops = np.flatnonzero(model.lower == model.upper).tolist()
    yield f"c Written by ddgpu for the {model.problem} problem"
    yield from (f"c {text}" for text in name_notes("column", labels, model.names))
    yield f"p edge {n} {pairs.nnz + len(loops)}"
    if (model.c != 1).any():
        yield from (f"n {v} {weight}" for v, weight in zip(labels, numerals(model.c), strict=True))
    edges = zip(owners(pairs.indptr).tolist(), pairs.indices.tolist(), strict=True)
    yield from (f"e {labels[u]} {labels[v]}" for u, v in chain(edges, ((v, v) for v in loops)))
