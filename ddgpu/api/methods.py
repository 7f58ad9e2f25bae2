"""The methods of `solve`, and how `auto` chooses: by structure and measured progress, never by name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..backends import Backend, choose_backend
from ..model import UnsupportedError
from ..search.explorer import Steps
from ..search.run import Run
from ..search.search import DiagramSearch
from ..search.tactics import Tactics
from ..search.tree import Tree

if TYPE_CHECKING:
    from ..scip.solving import ScipSearch

METHODS = ("auto", "dd", "hybrid", "scip")


class Choice(NamedTuple):
    method: str
    backend: str
    reason: str


@dataclass(frozen=True)
class Setup:
    run: Run
    backend: str | Backend
    threads: int
    tactics: Tactics
    stepper: Callable[[Tree], Steps]

    def diagrams(self) -> DiagramSearch:
        return DiagramSearch(self.run, self.backend, self.threads, self.tactics, self.stepper)

    def scip(self, hybrid: bool = False) -> ScipSearch:
        from ..scip.solving import ScipSearch

        return ScipSearch(self.run, hybrid=hybrid, backend=self.backend, threads=self.threads)

    def choice(self, method: str, reason: str, search: DiagramSearch | None = None) -> Choice:
        backend = search.explorer.backend if search else choose_backend(self.backend, self.threads)
        return Choice(method, backend.name, reason)


def run_method(method: str, setup: Setup) -> Choice:
    if method == "auto":
        return _auto(setup)
    if method == "dd":
        search = setup.diagrams()
        search.advance()
        return setup.choice("dd", search.explorer.style or "no search was needed", search)
    setup.scip(method == "hybrid").advance()
    return setup.choice(method, "as asked")


def _auto(setup: Setup) -> Choice:
    try:
        return run_method("dd", setup)
    except UnsupportedError as error:
        setup.scip().advance()
        return setup.choice("scip", str(error))
