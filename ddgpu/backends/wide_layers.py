"""`Backend.unite` and `partition` for a GPU, by the kernel `unite_layer`."""

from __future__ import annotations

import numpy as np

from ..model import MemoryLimitError
from ..model.arrays import Array
from .base import Backend, Candidates, Narrowing, Partition, United

_MAX_CANDIDATES = 2**31 - 2**16  # the kernel counts them in 32 bits, and in whole rounds
_TEAM_CANDIDATES = 1 << 15  # past this many in a diagram, more teams gain more than launches cost
_SLICE_LANES = 256  # each with one candidate
_CLEAR, _GROUP, _RANK, _PLACE = range(4)  # as in wide_layers.cu


def layer_lanes(count: int) -> int:
    """For a team that reads a whole layer: a warp per 128 entries, up to the largest block."""
    return min(1024, 32 * (1 + count // 128))


def unite(
    backend: Backend, candidates: Candidates, bit_words: int, narrowing: Narrowing, room: int
) -> United:
    """One launch for a thin layer of one diagram, and at most four. Nothing is waited for."""
    empty, diagrams = backend.xp.empty, len(candidates.first) - 1
    count, words = candidates.states.shape
    if count > _MAX_CANDIDATES:
        raise MemoryLimitError("a layer has about 2^31 candidates or more: give a smaller width")
    width, merges, exempt = narrowing
    groups = Partition(
        empty(count, np.int32), None, None, None, empty(room, np.int32), empty(room, bool),
        empty(diagrams + 1, np.int64), empty(diagrams, bool),
    )  # fmt: skip
    made = United(
        empty((room, words), np.uint64), empty(room), empty(room), empty(room, np.int32), groups
    )
    given = candidates._asdict() | {
        "diagrams": diagrams,
        "candidates": count,
        "room": room,
        "words": words,
        "bit_words": bit_words,
        "width": min(width or count, count),
        "merges": int(merges and width is not None),
        "exempts": int(exempt is not None),
        "exempt": empty(0, bool) if exempt is None else exempt,
        "scratch": empty(2 * diagrams + 6 * count, np.int64),
        "new_states": made.states,
        "new_value": made.value,
        "new_exact_value": made.exact_value,
        "source": made.source,
        "new_first": groups.first,
    }
    given |= {name: getattr(groups, name) for name in ("target", "diagram", "merged", "narrowed")}
    each = -(-count // diagrams)
    whole = 1, layer_lanes(each)
    sliced = -(-each // _SLICE_LANES), _SLICE_LANES
    if each > _TEAM_CANDIDATES:
        launches = [(p, p, *(whole if p == _RANK else sliced)) for p in range(_PLACE + 1)]
    elif diagrams > 1:
        launches = [(_CLEAR, _RANK, *whole), (_PLACE, _PLACE, *whole)]
    else:
        launches = [(_CLEAR, _PLACE, *whole)]
    for first, last, slices, lanes in launches:
        phases = {"first_phase": first, "last_phase": last, "slices": slices}
        backend.launch_teams("unite_layer", diagrams * slices, lanes, 0, **phases, **given)
    return made


def partition(backend: Backend, candidates: Candidates, narrowing: Narrowing) -> Partition:
    """The members of the nodes take a sort, and their number a wait."""
    xp, words = backend.xp, candidates.states.shape[1]
    groups = unite(backend, candidates, words, narrowing, len(candidates.value)).groups
    count = int(groups.first[-1])
    members: Array = xp.argsort(groups.target, kind="stable")
    edges = xp.searchsorted(groups.target[members], xp.arange(count + 1, dtype=np.int32))
    return groups._replace(
        members=members, begin=edges[:-1], end=edges[1:], diagram=groups.diagram[:count],
        merged=groups.merged[:count],
    )  # fmt: skip
