"""The good solutions within a box, as exact layers that priced bounds keep narrow."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..bounds.linear import solve_lp
from ..diagrams import refinement
from ..diagrams.compiler import Recipe, compile_batch
from ..diagrams.graph import Graph, assemble
from ..diagrams.linking import as_graph
from ..diagrams.reduction import reduced
from ..diagrams.weights import Inequality, at_least
from ..engines.layers.duals import Dual
from ..engines.layers.forms import RowForm, substituted
from ..engines.layers.pricing import Pool
from ..engines.layers.rows import RowTables
from ..formulations.build import Meter
from ..formulations.orders import narrow_order
from ..formulations.program import Program, tightened_bounds
from ..formulations.stages import Staged
from ..model import MemoryLimitError, tolerances
from ..model.arrays import Array, reduce_segments
from .context import Context
from .margin import Margin
from .thresholds import THRESHOLDS


@dataclass(frozen=True, eq=False)
class Box:
    """The program on domains that reduced costs have narrowed, and the prices that did it."""

    program: Program
    prices: Array  # [row]
    costs: Array  # [variable], reduced


def narrowed(margin: Margin, low: Array, high: Array, seconds: float) -> Box | None:
    """A box with the same good solutions, or None if it is seen to have none.

    Any prices give a valid bound, so nothing rests on the LP's accuracy.
    """
    low, high = tightened_bounds(margin.inner, low.astype(float), high.astype(float))
    if (low > high).any():
        return None
    program = margin.program.within(low.astype(np.int64), high.astype(np.int64))
    dual = Dual(program, prices := _prices(program, seconds))
    size = np.abs(program.weights) @ np.maximum(-low, high) + abs(margin.floor)
    cutoff = margin.floor - tolerances.ROUNDING * (len(low) + 4) * size
    if dual.bound < cutoff:
        return None
    low, high = (ends.astype(float) for ends in dual.domains_above(cutoff))
    low, high = tightened_bounds(margin.inner, low, high)
    if (low > high).any():
        return None
    low, high = low.astype(np.int64), high.astype(np.int64)
    if (program.rooms(low, high) < 0).any():
        return None
    # `within` keeps the origins of the rows that stay, so they can say which those are.
    rest = replace(program, origin=np.arange(len(prices))).within(low, high)
    return Box(rest, prices[rest.origin], dual.reduced)


def _prices(program: Program, seconds: float) -> Array:
    program = program.free()[1]
    A, low, high = program.A.astype(np.float64), program.domains.low, program.domains.high
    if not (A.nnz and program.weights.any()):
        return np.zeros(len(program.rhs))
    size = reduce_segments(np.maximum, np.abs(A.data), A.indptr, 1.0)
    scaled, none = sparse.diags_array(1 / size) @ A, np.full(len(size), -math.inf)
    lp = solve_lp(program.weights, scaled, none, program.rhs / size, low, high, seconds)
    return lp.duals.clip(min=0) / size


class _Overrun(Exception):
    pass


def layered(margin: Margin, box: Box, context: Context, budget: float) -> Graph | None:
    """The good solutions in the box, or None if that takes more work or memory.

    A few long rows widen every layer. So the first try leaves them out, and applies them to the
    far smaller diagram that the margin leaves.
    """
    lengths = np.diff(box.program.A.indptr)
    is_long = lengths > THRESHOLDS.long_row * np.median(lengths if len(lengths) else 0)
    tries = [np.zeros(0, np.int64)]
    if 0 < is_long.sum() <= THRESHOLDS.late_rows:
        tries.insert(0, np.flatnonzero(is_long))
    for late in tries:
        with context.resources.backend.active(), suppress(_Overrun, MemoryLimitError):
            return _built(margin, box, late, context, budget / len(tries))
    return None


def _built(margin: Margin, box: Box, late: Array, context: Context, budget: float) -> Graph:
    """The fixed variables come first in its order."""
    backend, program, prices = context.resources.backend, box.program, box.prices
    if len(late):
        program = program.with_rows(np.delete(np.arange(len(prices)), late))
        prices = _prices(program, context.deadline.seconds_left)
    (columns, free), x = program.free(), program.domains.low
    # With few, dense rows no order is narrow by itself, and the clearest decisions go first.
    is_dense = 2 * free.A.nnz > math.prod(free.A.shape)
    order = np.argsort(-np.abs(box.costs[columns])) if is_dense else narrow_order(free.A)
    columns, hard = columns[order], np.zeros(len(prices), np.int64)
    steps = substituted(program, x, columns, np.ones_like(columns), free.domains.sizes[order] - 1)
    pool = Pool(np.outer(THRESHOLDS.price_factors, prices))
    batch = Staged(RowTables(RowForm(steps, hard, hard * 0.0), pool)(backend))
    meter, left = Meter(batch, context.memory_limit), budget

    def count(nodes: int) -> None:
        nonlocal left
        context.watch()
        meter(nodes)
        left -= nodes * THRESHOLDS.node_work * (1 + batch.words / 4)
        if left < 0:
            raise _Overrun

    cutoff = backend.put(np.array([margin.cutoff - math.fsum(margin.weights * x)]))
    graph = as_graph(compile_batch(batch, Recipe(keeps_arcs=True), cutoff, watch=count), False)
    graph, domains = _with_fixed(graph, margin, columns, x), margin.domains
    # A node's bound is that of its best path, so worse paths through it are still there.
    needs = [at_least("the objective", margin.weights, margin.floor, 1, domains)]
    for a, rhs in zip(box.program.A[late].toarray(), box.program.rhs[late], strict=True):
        needs.append(Inequality(domains.linear(a), int(rhs)))
    memory = context.memory_limit
    if budget < math.inf:  # a node of a product takes about as many bytes as work
        memory = min(budget, memory or budget)
    for need in needs:
        context.watch()
        graph = reduced(refinement.split(refinement.filtered(graph, need), need, None, memory))
    return graph


def _with_fixed(graph: Graph, margin: Margin, columns: Array, x: Array) -> Graph:
    """The graph of how far some `columns` lie above `x`, below a chain that sets the others."""
    fixed = np.setdiff1d(np.arange(len(x)), columns)
    chain = np.arange(len(fixed) if graph.nodes else 0)
    value = graph.value + x[columns[graph.order]][graph.layer[graph.tail]]
    layer = np.append(chain, graph.layer + len(fixed))
    return assemble(
        graph.backend, margin.domains, np.append(fixed, columns[graph.order]), layer,
        np.zeros(len(layer), bool), np.append(chain, graph.tail + len(fixed)),
        np.append(chain + 1, graph.head + len(fixed)), np.append(x[fixed[chain]], value),
    )  # fmt: skip
