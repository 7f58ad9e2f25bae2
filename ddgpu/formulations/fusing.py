"""Each formulation's kernel for whole diagrams, and the tables that it reads."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..backends import Backend
from ..diagrams.fused import Fused
from ..model.arrays import offsets
from ..model.bits import pack
from .conflicts import ConflictGraph
from .intervals import Intervals
from .program import Program
from .rows import OpenRows
from .structure import Structure

_LONGEST_FIXED_SET = 4  # words; the kernel has a case for each length up to this
_ANY_SHAPE = 5


def fused(structure: Structure) -> Fused:
    if isinstance(structure.formulate, ConflictGraph):
        return _conflicts(structure.formulate)
    if isinstance(structure.formulate, OpenRows):
        return _rows(structure.formulate)
    batch = structure.formulate(structure.domains.low[None], structure.domains.high[None])
    assert isinstance(batch, Intervals)
    return _intervals(batch)


def _conflicts(graph: ConflictGraph) -> Fused:
    put, half, rows = graph.backend.put, graph.half, len(graph.capacity)
    shape = half if not rows and half <= _LONGEST_FIXED_SET else 0
    names = ("half", "rows", "kills", "first_entry", "word", "mask", "size")
    tables = dict(zip(names, graph.tables, strict=True))
    tables |= dict(zip(("first_use", "use_row", "use"), graph.uses, strict=True))
    word, row, first_plane, planes = graph.generic.by_planes()
    tables |= _order(graph.backend, graph.order) | {
        "shape": shape if graph.spares_zeros else _ANY_SHAPE,
        "capacities": put(graph.capacity, np.int64),
        "in_rows": put(pack(np.bincount(graph.generic.literal, minlength=128 * half) > 0)),
        "first_segment": put(np.searchsorted(word, np.arange(2 * half + 1)), np.int32),
        "segment_word": put(word, np.int32),
        "segment_row": put(row, np.int32),
        "first_plane": put(first_plane, np.int32),
        "planes": put(planes),
        "consistent": put(graph.consistent),
        "idle": graph.idle,
        "weight": graph.weights,
        "clamps": int(graph.clamps),
        "has_costs": int(graph.has_costs),
    }
    words, own_bytes = (2 - graph.spares_zeros) * half + 2 * rows, 160 * half + 8 * rows
    sizes = (words, own_bytes, words + len(graph.generic.literal))
    return Fused(graph.backend, "compile_conflicts", graph.domains, graph.order, *sizes, tables)


def _rows(rows: OpenRows) -> Fused:
    put, slots = rows.backend.put, rows.slots
    tables = _matrix(rows.backend, slots.program) | {
        "order": put(slots.order, np.int64),
        "words": rows.words,
        "bit_words": slots.bit_words,
        "first_item": put(offsets(rows.domains.sizes[slots.order])),
        "first_mask": rows.first_mask,
        "masks": rows.masks,
        "first_term": put(slots.terms()[1], np.int64),
        "terms": rows.terms,
    }
    outputs = {"room": (tables["rows"], np.int64), "rest": (len(slots.order), np.float64)}
    sizes = (rows.words, 0, 4 * rows.words + 1)
    return Fused(rows.backend, "compile_rows", rows.domains, slots.order, *sizes, tables, outputs)


def _intervals(batch: Intervals) -> Fused:
    backend, program = batch.backend, batch.program
    tables = _matrix(backend, program) | _order(backend, batch.order)
    sizes = (batch.words, len(batch.domains) + 8, batch.words + 8 * program.A.nnz)
    return Fused(backend, "compile_intervals", batch.domains, batch.order, *sizes, tables)


def _order(backend: Backend, order: Any) -> dict[str, Any]:
    given = backend.put([] if order is None else order, np.int64)
    return {"is_ordered": int(order is not None), "order": given}


def _matrix(backend: Backend, program: Program) -> dict[str, Any]:
    A = program.A
    parts = {"first_entry": A.indptr, "column": A.indices, "entry": A.data, "rhs": program.rhs}
    tables = {name: backend.put(part, np.int64) for name, part in parts.items()}
    return tables | {"rows": A.shape[0], "weight": backend.put(program.weights)}
