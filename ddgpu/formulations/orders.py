"""Fixed orders of the variables."""

from __future__ import annotations

import heapq

import numpy as np
from scipy import sparse

from ..model import InputError
from ..model.arrays import Array, reduce_segments
from .program import Program

NAMES = ("given", "min-degree", "cuthill-mckee", "dynamic")

_LONG = 4  # a row this many times the median length, and over this share of the variables, is dense
_TIGHT = 1.5  # where rows span at most this many layers per entry, no order is much better
_PROBES, _AVERAGINGS = 16, 6  # more tell far rows from near ones more surely, at more cost
_FOLDED = 0.95  # far rows are left out of the ordering if that shortens the spans to this share
_SMOOTHED_ROWS = 500  # open on average; with more, smoothing makes no band of it
_FAR = 3  # times the usual variance; a near row that is taken for a far one does little harm


def checked_order(order: object, program: Program) -> Array | None:
    """The permutation that a name or a sequence stands for; None for the dynamic order."""
    n = len(program.weights)
    if isinstance(order, str):
        if order not in NAMES:
            raise InputError(f"unknown order {order!r}: choose from {', '.join(NAMES)}")
        if order == "dynamic":
            return None
        if order == "given":
            return np.arange(n)
        return minimum_degree(program.A) if order == "min-degree" else cuthill_mckee(program.A)
    given = np.asarray(order)
    if given.shape != (n,) or not np.array_equal(np.sort(given), np.arange(n)):
        raise InputError(f"order must hold each column number from 0 to {n - 1} once")
    return given.astype(np.int64)


def _pattern(A: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(A.nnz, bool), A.indices, A.indptr), shape=A.shape)


def minimum_degree(A: sparse.csr_array) -> Array:
    """Next is the variable that shares rows with the fewest unplaced ones; with none, last."""
    pattern = _pattern(A)
    graph = sparse.csr_array(pattern.T @ pattern)
    degree = np.diff(graph.indptr) - graph.diagonal()
    placed, order = np.zeros(len(degree), bool), []
    waiting = sorted(zip(degree.tolist(), range(len(degree)), strict=True))
    while waiting:
        count, j = heapq.heappop(waiting)
        if count and count == degree[j] and not placed[j]:
            placed[j] = True
            order.append(j)
            near = graph.indices[graph.indptr[j] : graph.indptr[j + 1]]
            near = near[~placed[near]]
            degree[near] -= 1
            for entry in zip(degree[near].tolist(), near.tolist(), strict=True):
                heapq.heappush(waiting, entry)
    return np.append(order, np.flatnonzero(~placed)).astype(np.int64)


def spread(A: sparse.csr_array, order: Array) -> float:
    """How long rows stay open under an order: the sum of their squared spans."""
    first, last = _ends(A, np.argsort(order).astype(np.float64))
    return float(((last - first) ** 2).sum())


def _ends(A: sparse.csr_array, position: Array) -> tuple[Array, Array]:
    at = position[A.indices]
    if A.nnz == 2 * A.shape[0] and (np.diff(A.indptr) == 2).all():  # `reduceat` is slow on pairs
        return np.minimum(at[::2], at[1::2]), np.maximum(at[::2], at[1::2])
    first, last = (reduce_segments(f, at, A.indptr, 0) for f in (np.minimum, np.maximum))
    return first, last


def cuthill_mckee(A: sparse.csr_array) -> Array:
    return _smoothed(A, *_breadth_first(A))


def _breadth_first(A: sparse.csr_array) -> tuple[Array, Array]:
    """An order from a far end of each component, and each variable's component."""
    from scipy.sparse import csgraph

    pattern, n = _pattern(A), A.shape[1]
    if A.nnz == 0:
        return np.arange(n), np.arange(n)
    columns = sparse.csr_array(pattern.T)
    graph = sparse.block_array([[None, columns], [pattern, None]], format="csr", dtype=np.float64)
    component = csgraph.connected_components(graph, directed=False)[1][:n]
    degree = np.diff(columns.indptr)
    level = np.zeros(n)
    for _ in range(3):
        far_first = np.lexsort((degree, -level, component))
        ends = far_first[np.diff(component[far_first], prepend=-1) > 0]
        level = csgraph.dijkstra(graph, indices=ends, unweighted=True, min_only=True)[:n]
    return np.lexsort((level, component)), component


def _smoothed(A: sparse.csr_array, order: Array, component: Array) -> Array:
    """Breadth first leaves each level in no useful order. So each variable is moved, again and
    again, to the middle of its rows, and the order of least spread is kept."""
    pattern, position = _pattern(A).astype(np.float64), np.argsort(order).astype(np.float64)
    first, last = _ends(pattern, position)
    if A.nnz == 0 or (last - first).sum() >= _SMOOTHED_ROWS * len(order):
        return order
    columns, lengths = sparse.csr_array(pattern.T), np.maximum(np.diff(A.indptr), 1)
    degree = np.maximum(np.diff(columns.indptr), 1)
    best, improved, least = order, 0, ((last - first) ** 2).sum()
    for turn in range(min(48, 2 + 20_000_000 // A.nnz)):
        if turn < 8:
            middle = columns @ (pattern @ position / lengths) / degree
        else:
            middle = reduce_segments(np.minimum, last[columns.indices], columns.indptr, 0)
            middle = middle + reduce_segments(np.maximum, first[columns.indices], columns.indptr, 0)
            middle += (columns @ (first + last)) / degree + 2 * position
        order = np.lexsort((middle, component))
        position[order] = np.arange(len(order))
        first, last = _ends(pattern, position)
        if (now := ((last - first) ** 2).sum()) < least:
            best, least, improved = order, now, turn
        elif turn > max(improved, 8) + 3:
            break
    return best


def is_compact(A: sparse.csr_array, steps: int) -> bool:
    """Whether nearly all variables are within so many rows of one: then no order is a band."""
    pattern = _pattern(A)
    reached = np.arange(A.shape[1]) == (A.indices[0] if A.nnz else 0)
    for _ in range(steps):
        reached |= (pattern @ reached) @ pattern
    return bool(np.count_nonzero(reached) >= len(reached) - len(reached) // 100)


def narrow_order(A: sparse.csr_array) -> Array:
    """The given order or Cuthill-McKee's, whichever keeps rows open less."""
    given = np.arange(A.shape[1])
    if A.shape[0] < 2 or is_compact(A, 2):
        return given
    return min(given, cuthill_mckee(A), key=lambda order: spread(A, order))


def row_spans(A: sparse.csr_array, order: Array) -> Array:
    """For how many layers each row stays open."""
    first, last = _ends(A, np.argsort(order))
    return last - first


def far_rows(A: sparse.csr_array) -> Array:
    """Flags the rows that tie variables which the other rows leave far apart.

    Random numbers on the variables are averaged along the rows a few times. Near variables then
    hold nearly the same numbers, so the variance within a row tells how far it reaches.
    """
    pattern = _pattern(A).astype(np.float32)
    lengths, degree = (np.maximum(pattern.sum(axis=axis), 1)[:, None] for axis in (1, 0))
    numbers = np.random.default_rng(0).random((A.shape[1], _PROBES), np.float32) - 0.5
    columns = pattern.T
    for _ in range(_AVERAGINGS):
        numbers = columns @ (pattern @ numbers / lengths) / degree
    mean = pattern @ numbers / lengths
    variance = pattern @ (numbers**2).sum(axis=1) / lengths[:, 0] - np.einsum(
        "ij,ij->i", mean, mean
    )
    return variance > _FAR * np.quantile(variance, 0.75) + 1e-6


def band_order(A: sparse.csr_array) -> Array:
    """A narrow order that a few long or far-reaching rows do not spoil.

    Variables that only such rows hold come first, since they are mostly switches.
    """
    given, lengths = np.arange(A.shape[1]), np.diff(A.indptr)
    if A.shape[0] < 2:
        return given
    orders = [given]
    is_local = lengths <= max(_LONG * np.median(lengths), len(given) / _LONG)
    if np.quantile(row_spans(A, given) / np.maximum(lengths, 1), 0.9) > _TIGHT:
        short = A if is_local.all() else A[np.flatnonzero(is_local)]
        is_far = far_rows(short)
        choices = [short, short[np.flatnonzero(~is_far)]] if is_far.any() else [short]
        if starts := [(rows, *_breadth_first(rows)) for rows in choices if not is_compact(rows, 2)]:
            rough = [row_spans(short, start[1]).sum() for start in starts]
            orders.append(_smoothed(*starts[-1 if rough[-1] < _FOLDED * rough[0] else 0]))
    order = min(orders, key=lambda order: row_spans(A, order)[is_local].sum())
    is_held = np.zeros(len(given), bool)
    is_held[A.indices[np.repeat(~side_rows(A, order), lengths)]] = True
    return order[np.argsort(is_held[order], kind="stable")]


def side_rows(A: sparse.csr_array, order: Array) -> Array:
    """Flags the rows that stay open far longer than nearly all others."""
    spans = row_spans(A, order)
    return spans > 2 * np.quantile(spans, 0.9, method="lower") + 1 if len(spans) else spans > 0
