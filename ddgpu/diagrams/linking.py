"""From the steps of a compilation to stored arcs, without the nodes that lead nowhere."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model import MemoryLimitError
from ..model.arrays import Array, offsets
from .compiler import Compiled
from .graph import Graph, assemble
from .paths import Arcs


class Linked(NamedTuple):
    """The arcs of a batch, which share one terminal: the last node.

    Diagram `d` has its own items from `d * (items + 1)` on; the extra one assigns nothing.
    """

    arcs: Arcs
    roots: Array  # [diagram], -1 for an empty diagram
    nodes: Array  # the number that each node had among all compiled nodes
    candidates: Array  # likewise for each arc


def link(compiled: Compiled, long_arcs: bool) -> Linked:
    backend, domains, steps = (
        compiled.formulation.backend,
        compiled.formulation.domains,
        compiled.steps,
    )
    xp, n = backend.xp, len(domains)
    first_node = offsets(np.array([len(step.diagram) for step in steps], np.int64))
    first_candidate = offsets(np.array([len(step.target) for step in steps], np.int64))
    terminal = int(first_node[-1])
    if max(terminal, len(compiled.narrowed) * (domains.items + 1)) >= 2**31:
        raise MemoryLimitError("the diagram has over 2^31 nodes or items: give a smaller width")
    counts = xp.zeros(terminal + 1, np.int32)
    head, item = xp.empty((2, int(first_candidate[-1])), np.int32)
    tables = (backend.put(domains.first_item), backend.put(domains.low), n)
    stand_in = xp.where(compiled.last.value > -math.inf, terminal, -1).astype(np.int32)
    for k, step in reversed(list(enumerate(steps))):
        nodes, arcs = slice(*first_node[k : k + 2]), slice(*first_candidate[k : k + 2])
        redirect = (0, step.target) if step.redirect is None else (1, step.redirect)
        given = (step.fan, step.target, *redirect, stand_in, step.diagram, step.variable, *tables)
        stand_in = xp.empty(len(step.diagram), np.int32)
        made = (stand_in, counts[nodes], head[arcs], item[arcs])
        backend.launch("link_nodes", len(stand_in), *given, nodes.start, long_arcs and k > 0, *made)

    kept = xp.concatenate([xp.flatnonzero(counts), xp.full(1, terminal, np.int64)])
    number = xp.full(terminal + 2, -1, np.int32)
    number[kept] = xp.arange(len(kept), dtype=np.int32)
    first_arc = xp.concatenate([xp.zeros(1, np.int64), xp.cumsum(counts[kept], dtype=np.int64)])
    used = xp.flatnonzero(head >= 0)
    edges = backend.get(xp.searchsorted(kept, backend.put(first_node)))
    layers = np.ascontiguousarray(np.column_stack([edges[:-1], edges[1:]])[::-1])
    labels = (np.append(domains.item_variable, n), np.append(domains.item_value, 0))
    stored = Arcs(
        backend, layers, first_arc, number[head[used]], item[used], *map(backend.put, labels)
    )
    return Linked(stored, number[stand_in].astype(np.int64), kept, used)


def as_graph(compiled: Compiled, long_arcs: bool) -> Graph:
    """The one diagram of a batch, on the host. It must have a layer for each variable."""
    backend, domains, steps = (
        compiled.formulation.backend,
        compiled.formulation.domains,
        compiled.steps,
    )
    xp, get = backend.xp, backend.get
    arcs, roots, nodes, candidates = link(compiled, long_arcs)
    order = get(xp.concatenate([xp.zeros(0, np.int64), *(step.variable for step in steps)]))
    order = np.append(order[order >= 0], np.setdiff1d(np.arange(len(domains)), order))
    count = len(nodes) if get(roots)[0] >= 0 else 0
    layer = np.searchsorted(arcs.layers[::-1, 1], np.arange(count), side="right")
    layer[-1:] = len(domains)
    flags = xp.concatenate([xp.zeros(1, bool), *(step.merged for step in steps), xp.zeros(1, bool)])
    merged = get(flags[nodes])[:count] & (layer < len(domains))
    tail = np.repeat(np.arange(len(nodes), dtype=np.int32), np.diff(get(arcs.first_arc)))
    value = get(arcs.item_value[arcs.item])
    reward = None
    if steps and steps[0].gain is not None:
        reward = get(xp.concatenate([step.gain for step in steps])[candidates])
    return assemble(backend, domains, order, layer, merged, tail, get(arcs.head), value, reward)
