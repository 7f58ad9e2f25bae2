"""The solvers that are compared, each behind one interface.

A solver's `prepare` does what is not timed (imports, and building its own model) and returns the
call that is. That call returns another, which fetches the answer after the clock has stopped.
"""

from __future__ import annotations

import pkgutil
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ddgpu import engines
from ddgpu.model import InputError

from . import peers, special_peers
from .instances import Instance
from .peers import Answer, Solve, Task

CLIQUE_ROWS = ("maximal cliques", "each edge once")


@dataclass(frozen=True)
class Solver:
    name: str
    title: str
    prepare: Callable[[Task], Solve]
    needs: str
    """A module, or else a program."""
    on_graphs: tuple[str, ...] = ("",)
    """Formulations, the one that is usually better first."""
    on_models: tuple[str, ...] = ("",)
    on_programs: tuple[str, ...] = ()

    def formulations(self, instance: Instance) -> tuple[str, ...]:
        if instance.is_program:
            return self.on_programs
        return self.on_graphs if instance.problem else self.on_models

    @property
    def is_ours(self) -> bool:
        return self.needs == "ddgpu"

    @property
    def is_general_peer(self) -> bool:
        return self.needs in ("pyscipopt", "highspy", "ortools")

    @property
    def is_installed(self) -> bool:
        return bool(find_spec(self.needs) or shutil.which(self.needs))


def _load(with_scip: bool) -> None:
    """What ddgpu would import on the clock."""
    for module in ("scipy.optimize", "scipy.sparse.csgraph", "psutil", "ddgpu.backends.reference"):
        import_module(module)
    for module in pkgutil.walk_packages(engines.__path__, "ddgpu.engines."):
        if with_scip or ".mip." not in module.name:
            import_module(module.name)


def _ddgpu(task: Task, method: str, backend: str = "auto", threads: int = 1) -> Solve:
    from ddgpu import solve

    _load(with_scip=method != "dd")

    def run() -> Callable[[], Answer]:
        result = solve(
            task.model, method=method, backend=backend, threads=threads, time_limit=task.limit
        )
        note = f"{result.method} on {result.backend}: {result.reason}"
        return lambda: Answer(
            str(result.status), result.objective, result.bound, result.x, result.nodes, note
        )

    return run


def _attached(task: Task) -> Solve:
    from ddgpu.scip import attach

    _load(with_scip=True)
    return peers.scip(task, partial(attach, threads=1))


def _ours(name: str, title: str, **options: Any) -> Solver:
    on_programs = ("",) if options["method"] in ("auto", "dd") else ()
    return Solver(name, title, partial(_ddgpu, **options), "ddgpu", on_programs=on_programs)


_SOLVERS = {
    solver.name: solver
    for solver in [
        _ours("auto", "ddgpu", method="auto"),
        _ours("auto-2", "ddgpu (2 threads)", method="auto", threads=2),
        _ours("dd", "ddgpu dd", method="dd"),
        _ours("dd-numpy", "ddgpu dd (numpy)", method="dd", backend="numpy"),
        _ours("dd-2", "ddgpu dd (2 threads)", method="dd", threads=2),
        _ours("hybrid", "ddgpu hybrid", method="hybrid"),
        Solver("attach", "SCIP with attach", _attached, "ddgpu", CLIQUE_ROWS),
        Solver("scip", "SCIP", peers.scip, "pyscipopt", CLIQUE_ROWS),
        Solver("highs", "HiGHS", peers.highs, "highspy", CLIQUE_ROWS),
        Solver("cliquer", "cliquer", special_peers.cliquer, "cliquer", on_models=()),
        Solver("didppy", "DIDPPy", special_peers.didppy, "didppy", *special_peers.DIDPPY_WAYS),
        Solver("table", "NumPy table", special_peers.table, "numpy", on_graphs=()),
    ]
}
NAMES = (*_SOLVERS, "cpsat", "cpsat-N")


def solver(name: str, cpsat_workers: int = 1) -> Solver:
    """`cpsat-8` is CP-SAT with eight workers. Results are kept apart for each number."""
    if match := re.fullmatch(r"cpsat(?:-([1-9]\d*))?", name):
        workers = int(match[1] or cpsat_workers)
        title = f"CP-SAT ({workers} worker{'s' * (workers > 1)})"
        prepare = partial(peers.cpsat, workers=workers)
        return Solver(f"cpsat-{workers}", title, prepare, "ortools", CLIQUE_ROWS)
    if name not in _SOLVERS:
        raise InputError(f"unknown solver {name!r}: choose from {', '.join(NAMES)}")
    return _SOLVERS[name]
