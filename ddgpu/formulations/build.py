"""One diagram, for a model or a user's dynamic program."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..backends import Backend, choose_backend
from ..diagrams.compiler import Recipe, compile_batch
from ..diagrams.diagram import Diagram
from ..diagrams.formulation import Formulation
from ..diagrams.linking import as_graph
from ..model import InputError, MemoryLimitError, Model
from ..model.arrays import one_of, real_number, whole_number
from ..model.memory import Allowance
from ..model.model import checked_model
from .dynamic import DynamicProgram, UserFormulation
from .fusing import fused
from .program import whole_program
from .structure import find_structure


def build_diagram(
    model: Model | DynamicProgram,
    *,
    width: int | None = None,
    kind: str = "relaxed",
    order: Any = None,
    long_arcs: bool = False,
    backend: str | Backend = "auto",
    formulation: str = "auto",
    memory_limit: float | None = None,
) -> Diagram:
    """Compile the solutions of a bounded pure integer model, or of a dynamic program.

    Without a `width` the diagram is exact. With one it is `relaxed` or `restricted`, and with
    `long_arcs` only nodes that branch count towards it. `order` is a permutation of the columns,
    `given`, `min-degree`, `cuthill-mckee` or `dynamic`; by default it suits the formulation.
    `memory_limit` is in bytes, by default 4 GB or half of what is free.
    """
    one_of("kind", kind, ("exact", "relaxed", "restricted"))
    if width is not None:
        width = whole_number("width", width)
        if kind == "exact":
            raise InputError("an exact diagram takes no width")
    if memory_limit is not None:
        real_number("memory_limit", memory_limit, 1)
    engine, is_user = choose_backend(backend), isinstance(model, DynamicProgram)
    if is_user and (order is not None or long_arcs or formulation != "auto"):
        raise InputError("a dynamic program takes no order, long_arcs or formulation")
    with engine.active():
        batch: Formulation
        kernel = None
        if isinstance(model, DynamicProgram):
            batch, is_whole = UserFormulation(engine, model), True
        else:
            program = whole_program(checked_model(model))[0]
            structure = find_structure(engine, program, formulation, order, for_display=True)
            batch = structure.formulate(program.domains.low[None], program.domains.high[None])
            is_whole = bool(structure.is_enforced.all())
            kernel = fused(structure) if width and not long_arcs else None
        if not is_whole and (width is None or kind == "restricted"):
            raise InputError(
                f"the {formulation} formulation leaves rows out, so it gives only a relaxed "
                "diagram with a width"
            )
        recipe = Recipe(width, kind == "relaxed", True, is_user, bool(long_arcs))
        meter = Meter(batch, memory_limit)
        if kernel and width and kernel.takes(width, False) and meter.allows(width):
            compiled = kernel.compile_one(batch, program.domains, recipe)
        else:
            compiled = compile_batch(batch, recipe, watch=meter)
        is_exact = is_whole and not engine.get(compiled.narrowed)[0]
        graph = as_graph(compiled, bool(long_arcs))
    source = None if isinstance(model, DynamicProgram) else model
    return Diagram(graph, "exact" if is_exact else kind, source, bool(model.maximize))


def watched_diagram(
    model: Model, width: int, backend: str | Backend, watch: Callable[[], None]
) -> Diagram:
    """A relaxed diagram, for a caller whose `watch` may raise before any layer."""
    engine, program = choose_backend(backend), whole_program(model)[0]
    with engine.active():
        structure = find_structure(engine, program, for_display=True)
        batch = structure.formulate(program.domains.low[None], program.domains.high[None])
        meter = Meter(batch, None)

        def both(nodes: int) -> None:
            meter(nodes)
            watch()

        graph = as_graph(compile_batch(batch, Recipe(width, True, True), watch=both), False)
    return Diagram(graph, "relaxed", model, model.maximize)


class Meter:
    """Stops a compilation before the layer that would pass the memory limit."""

    def __init__(self, batch: Formulation, limit: float | None) -> None:
        sizes = batch.domains.sizes
        fans = (
            np.full(len(sizes), sizes.max(initial=0)) if batch.order is None else sizes[batch.order]
        )
        self._fans, self._arcs = iter(fans), int(fans.sum())
        self._state_bytes, self._allowance = 8 * batch.words, Allowance(limit, "")
        self._stored = 0

    def allows(self, width: int) -> bool:
        """Whether the diagram fits even if every layer is full."""
        try:
            self._allowance.check(width * self._arcs * 56)
        except MemoryLimitError:
            return False
        return True

    def __call__(self, nodes: int) -> None:
        candidates = nodes * int(next(self._fans))
        self._stored += 32 * candidates + 24 * nodes
        width = 10 ** max(0, min(len(str(nodes)) - 2, 4))
        self._allowance.advice = f"a layer has {nodes:,} nodes; give a width, such as width={width}"
        self._allowance.check(self._stored + candidates * (2 * self._state_bytes + 128))
