"""A backend for NetworkX: `networkx.max_weight_clique(graph, backend="ddgpu")`.

NetworkX finds this module by its entry point, and calls the functions that bear its own names.
They work on NetworkX's graphs as they are, so there is nothing to convert or to cache.
"""

from __future__ import annotations

import numbers
from collections.abc import Hashable
from typing import Any

from ..api import graphs


def convert_from_nx(graph: Any, *_: Any, **__: Any) -> Any:
    return graph


def convert_to_nx(result: Any, **_: Any) -> Any:
    return result


def should_run(name: str, *_: Any) -> bool | str:
    """Whether to run when the backend is preferred, but was not named in the call."""
    return name == "max_weight_clique" or "an exact answer may take far longer than an estimate"


def _uncached(graph: Any) -> Any:
    """NetworkX keeps the graph as its own conversion, and would warn of that at the next call."""
    (getattr(graph, "__networkx_cache__", None) or {}).get("backends", {}).pop("ddgpu", None)
    return graph


def max_weight_clique(
    G: Any, weight: Hashable | None = "weight", **options: Any
) -> tuple[list[Hashable], float]:
    """As in NetworkX. `options` are those of `ddgpu.solve`."""
    weights = dict.fromkeys(G, 1) if weight is None else dict(G.nodes(data=weight))
    for node, value in weights.items():
        if value is None:
            raise KeyError(f"Node {node!r} does not have the requested weight field.")
        if not isinstance(value, numbers.Integral):
            raise ValueError(f"The {weight!r} field of node {node!r} is not an integer.")
    clique = graphs.maximum_clique(_uncached(G), weights, **options)
    return [node for node in G if node in clique], sum(weights[v] for v in G if v in clique)


def max_clique(G: Any, **options: Any) -> set[Hashable]:
    return graphs.maximum_clique(_uncached(G), **options)


def large_clique_size(G: Any, **options: Any) -> int:
    return len(graphs.maximum_clique(_uncached(G), **options))


def maximum_independent_set(G: Any, **options: Any) -> set[Hashable]:
    return graphs.maximum_independent_set(_uncached(G), **options)


def min_weighted_vertex_cover(
    G: Any, weight: Hashable | None = None, **options: Any
) -> set[Hashable]:
    weights = None if weight is None else dict(G.nodes(data=weight, default=1))
    return graphs.minimum_vertex_cover(_uncached(G), weights, **options)
