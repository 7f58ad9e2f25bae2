"""`bound_batch`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..backends import Backend
from ..bounds.batch import BoundOptions, bound_nodes, checked_nodes
from ..model import Bounds, Model


def bound_batch(
    model: Model,
    lower: Any,
    upper: Any,
    *,
    width: int = 100,
    cutoff: Any = None,
    backend: str | Backend = "auto",
    threads: int | None = None,
    substructure: str | Sequence[int | str] = "auto",
    order: Any = None,
    propagation: bool = True,
    lagrangian: bool | str = True,
    cluster: Any = None,
) -> Bounds:
    """Bound many nodes at once, each by a relaxed diagram of at most `width`.

    `lower` and `upper` are `[batch, n]`, in NumPy or CuPy, and the results are of the same kind.
    With a `cutoff` (one, or one per node) only better solutions count, and no dual bound is worse
    than it. `substructure` is `conflict`, `covering`, `rows`, `domains`, or the names or numbers of
    the rows to build on. Other rows are propagated where they can be, and priced by the
    `lagrangian`; `"exact"` solves its dual as an LP, one node at a time.
    """
    options = BoundOptions(width, substructure, order, bool(propagation), lagrangian)
    nodes = checked_nodes(model, lower, upper, cutoff)
    if cluster is None:
        bounds = bound_nodes(model, *nodes, options, backend, threads)
    else:
        from ..cluster import bound_on_cluster

        bounds = bound_on_cluster(cluster, model, *nodes, options, backend, threads)
    if hasattr(lower, "__cuda_array_interface__"):
        import cupy

        return Bounds(*map(cupy.asarray, vars(bounds).values()))
    return bounds
