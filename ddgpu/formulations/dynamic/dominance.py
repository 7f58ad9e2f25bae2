"""Which nodes of a layer no other dominates, from a program's keys and resources."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...backends import Backend, Candidates
from ...model.arrays import Array
from .sets import Sets
from .states import as_columns

REACH = 256  # with several resources, the nodes of next better value that a node is compared with
_LONG_SWEEP = 2048  # nodes; one thread of a GPU takes longer over more than a copy to the host does
_SIGN = np.uint64(1 << 63)


def key_words(xp: Any, keys: list[Any], count: int) -> Array:
    """`[node, word]`, with at least one word."""
    columns = [words for words in map(as_columns, keys) if words.size]
    return _side_by_side(xp, columns or [xp.zeros((count, 1), np.uint64)])


def _side_by_side(xp: Any, columns: list[Array]) -> Array:
    return xp.ascontiguousarray(xp.concatenate(columns, axis=1) if columns[1:] else columns[0])


def _ordered(xp: Any, numbers: Array) -> Array:
    """Words that are, as int64, in the order of the numbers."""
    words = as_columns(numbers)
    if numbers.dtype.kind == "f":
        return xp.where(words >= _SIGN, words ^ ~_SIGN, words)
    return words ^ _SIGN if numbers.dtype.kind == "u" else words


def undominated(backend: Backend, value: Array, keys: list[Any], resources: list[Any]) -> Array:
    """The numbers of the nodes to keep, key by key and by falling value."""
    xp, count = backend.xp, len(value)
    order = xp.argsort(-value, kind="stable")
    if any(0 not in part.shape for part in keys):
        words, first = key_words(xp, keys, count).take(order, axis=0), xp.arange(2) * count
        groups = backend.partition(Candidates(words, value, value, first), None, False)
        members, begin, end = groups.members[:count], groups.begin, groups.end
        if len(begin) == count:
            return xp.arange(count)
        order = order[members]
    else:
        begin, end = xp.zeros(1, np.int64), xp.full(1, count, np.int64)
    sets = [as_columns(part) for part in resources if isinstance(part, Sets)]
    numbers = [_ordered(xp, part) for part in resources if not isinstance(part, Sets)]
    columns = [words for words in sets + numbers if words.size]
    if not columns:
        return order[begin]
    table, value = _side_by_side(xp, columns).take(order, axis=0).view(np.int64), value[order]
    is_kept = xp.empty(count, bool)
    if sets or table.shape[1] > 1:
        group = xp.searchsorted(end, xp.arange(count), side="right")
        shape = (table.shape[1], sum(words.shape[1] for words in sets))
        given = (value, table, *shape, group, begin, end, REACH)
        backend.launch("compare_resources", count, *given, is_kept)
    elif backend.host() is backend or int((end - begin).max()) <= _LONG_SWEEP:
        backend.launch("sweep_resource", len(begin), value, table.ravel(), begin, end, is_kept)
    else:
        arrays, flags = map(backend.get, (value, table.ravel(), begin, end)), np.empty(count, bool)
        backend.host().launch("sweep_resource", len(begin), *arrays, flags)
        is_kept = backend.put(flags)
    return order[xp.flatnonzero(is_kept)]
