"""`attach`: a presolver, a propagator and a separator that give the diagrams their turns."""

from __future__ import annotations

import sys
import time
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pyscipopt
from pyscipopt import SCIP_PRESOLTIMING, SCIP_PROPTIMING, SCIP_RESULT, SCIP_STAGE

from ..backends import Backend, choose_backend
from ..model import InputError, UnsupportedError
from ..model.arrays import whole_number
from . import raising
from .effort import Attachment, Context, Options, TooSlow
from .problem import Problem, obstacle
from .searching import NodeSearch, WholeSearch

if TYPE_CHECKING:
    from .bounding import NodeBounds
    from .cutting import Cuts

_NAME = "ddgpu"
_QUIET_SECONDS = 1.0  # SCIP is left alone with a model that it solves in this time


def attach(
    model: Any,
    *,
    bounds: bool = True,
    solutions: bool = True,
    cutoff: bool = True,
    search: bool = True,
    cuts: bool = True,
    local_cuts: int = 0,
    size_limit: int | None = None,
    width: int = 100,
    backend: str | Backend = "auto",
    threads: int | None = None,
) -> Attachment:
    """Put diagrams to work in a PySCIPOpt model. Call it once, before `optimize()`.

    - `bounds`: prune waiting nodes by relaxed diagrams of at most `width`, in batches.
    - `solutions`: give SCIP the solutions that the diagrams find.
    - `cutoff`: prune the diagrams by SCIP's incumbent.
    - `search`: finish the whole problem, or a node's subproblem, by the diagram search.
    - `cuts`: add target cuts at the root.
    - `local_cuts`: add one at each node that has at most this many free integer variables.
    - `size_limit`: work at every node that has at most this many, and never back off.

    Returns the statistics, which fill as SCIP runs.
    """
    if not isinstance(model, pyscipopt.Model):
        raise InputError(f"attach takes a pyscipopt.Model, not {type(model).__name__}")
    if model.getStage() > SCIP_STAGE.PROBLEM:
        raise InputError("attach comes before optimize() or presolve(): call freeTransform() first")
    if f"propagating/{_NAME}/freq" in model.getParams():
        raise InputError("diagrams are already attached to this model")
    choose_backend(backend, threads)
    options = Options(
        bool(bounds), bool(solutions), bool(cutoff), bool(search), bool(cuts),
        whole_number("local_cuts", local_cuts, 0),
        None if size_limit is None else whole_number("size_limit", size_limit),
        whole_number("width", width), backend, threads,
    )  # fmt: skip
    return Plugins(model, options).statistics


@dataclass(frozen=True)
class Host:
    """For a caller that built SCIP's model itself, and runs it."""

    problem: Problem
    check: Callable[[], None]  # called often; it may wait, or raise
    prove: Callable[[float], None]
    fail: Callable[[BaseException], None]  # must also stop SCIP


class Plugins:
    def __init__(self, scip: Any, options: Options, host: Host | None = None) -> None:
        self._options, self._host, self.statistics = options, host, Attachment()
        self.scip = weakref.ref(scip)  # a plugin's own `model` may be a proxy
        self.reset()
        first = 10**8
        scip.includePresol(
            _Presolver(self), _NAME, "diagram search", first, -1, SCIP_PRESOLTIMING.FAST
        )
        scip.includeProp(
            _Propagator(self), _NAME, "diagram bounds", 0, 0, SCIP_PROPTIMING.BEFORELP,
            priority=-first, delay=False,
        )  # fmt: skip
        frequency = 1 if options.local_cuts else 0
        scip.includeSepa(_Separator(self), _NAME, "target cuts", first, frequency)
        if options.local_cuts:
            scip.setParam(f"separating/{_NAME}/expbackoff", 1)

    def reset(self) -> None:
        """Forget the model, which may change between solves."""
        self._context: Context | None = None
        self._whole: WholeSearch | None = None
        self._search: NodeSearch | None = None
        self._bounds: NodeBounds | None = None
        self._cuts: Cuts | None = None
        self._is_started = self._is_in_tree = self._is_off = False
        self._node = 0

    def forget_tree(self) -> None:
        self._node = 0
        for part in (self._context and self._context.problem, self._bounds, self._cuts):
            if part:
                part.forget_tree()

    def turn(self, scip: Any, action: Callable[[Context], int]) -> dict[str, int]:
        """Answer a callback. An exception stops SCIP, and reaches whoever called it."""
        result, began = SCIP_RESULT.DIDNOTRUN, time.perf_counter()
        if self._is_off:
            return {"result": result}
        try:
            own = scip.getSolvingTime() - self.statistics.seconds if self._is_started else 0.0
            if not self._is_started:
                self._start(scip)
            if context := self._context:
                context.scip_seconds = max(context.scip_seconds, own)
                result = SCIP_RESULT.CUTOFF if self._is_settled() else action(context)
        except BaseException as error:
            self._is_off = True
            if self._host:
                self._host.fail(error)
            else:
                scip.interruptSolve()
                raising.raise_on_return(sys._getframe(2), error)
        self.statistics.seconds += time.perf_counter() - began
        return {"result": result}

    def _start(self, scip: Any) -> None:
        self._is_started, options, host = True, self._options, self._host
        vars(self.statistics).update(vars(Attachment()))
        why = None if host else obstacle(scip)
        if why is None:
            try:
                problem = host.problem if host else Problem.of(scip)
                why = _misfit(problem, options)
            except InputError as error:
                why = str(error)
        if why:
            self._is_off, self.statistics.off = True, why
            return
        context = Context(problem, options, self.statistics, host.check if host else lambda: None)
        self._context = context
        if options.search and problem.fits.all():
            try:
                whole = WholeSearch(context, host.prove if host else lambda bound: None)
            except (UnsupportedError, MemoryError):
                return
            self._search = NodeSearch(context)
            if problem.model.integer.sum() <= (options.size_limit or len(problem.fits)):
                self._whole = whole

    def _is_settled(self) -> bool:
        if self._whole:
            self._whole.take_turn()
        return bool(self._whole and self._whole.is_beaten())

    def _enters_tree(self, context: Context) -> bool:
        """Whether it is time for bounds and cuts, whose modules take a while to load."""
        options = self._options
        is_asked = options.local_cuts or not context.is_adaptive
        if not self._is_in_tree and (is_asked or context.scip_seconds >= _QUIET_SECONDS):
            from .bounding import NodeBounds
            from .cutting import Cuts

            self._is_in_tree = True
            self._bounds = NodeBounds(context) if options.bounds else None
            self._cuts = Cuts(context) if options.cuts or options.local_cuts else None
        return self._is_in_tree

    def at_node(self, context: Context) -> int:
        scip, node = context.scip, context.scip.getCurrentNode()
        if node.getNumber() == self._node or not self._enters_tree(context):
            return SCIP_RESULT.DIDNOTRUN
        self._node, bounds, search = node.getNumber(), self._bounds, self._search
        try:
            if bounds and bounds.is_due(node) and context.seconds_left():
                bounds.bound_batch(node, *context.problem.local_box())
        except (UnsupportedError, MemoryError, TooSlow):
            self._bounds = None
        if bounds and bounds.prunes(node):
            return SCIP_RESULT.CUTOFF
        try:
            is_due = search and scip.getDepth() > 0 and search.is_due() and context.seconds_left()
            if search and is_due and search.finishes(*context.problem.local_box()):
                return SCIP_RESULT.CUTOFF
        except (UnsupportedError, MemoryError):
            self._search = None
        return SCIP_RESULT.DIDNOTFIND

    def at_lp(self, context: Context, separator: Any) -> int:
        try:
            if self._enters_tree(context) and self._cuts:
                return self._cuts.separate(separator)
        except (UnsupportedError, MemoryError, TooSlow):
            self._cuts = None
        return SCIP_RESULT.DIDNOTRUN


def _misfit(problem: Problem, options: Options) -> str | None:
    share = problem.fits.mean() if len(problem.fits) else 0
    if share == 0:
        return "no variable is a bounded integer"
    if share < 0.5 and options.size_limit is None and not options.local_cuts:
        return "most variables are continuous or unbounded"
    return None


class _Presolver(pyscipopt.Presol):
    def __init__(self, plugins: Plugins) -> None:
        self._plugins = plugins

    def presolexec(self, nrounds: int, presoltiming: int) -> dict[str, int]:
        return self._plugins.turn(self.model, lambda context: SCIP_RESULT.DIDNOTFIND)


class _Propagator(pyscipopt.Prop):
    def __init__(self, plugins: Plugins) -> None:
        self._plugins, self._is_solving = plugins, False

    def propinit(self) -> None:
        raising.watch(self._plugins.scip())

    def propexit(self) -> None:
        self._plugins.reset()

    def propinitsol(self) -> None:
        self._is_solving = True
        self._plugins.forget_tree()

    def propexitsol(self, restart: bool) -> None:
        self._is_solving = False

    def propexec(self, proptiming: int) -> dict[str, int]:
        scip = self.model
        if not self._is_solving or scip.inProbing() or scip.inRepropagation():
            return {"result": SCIP_RESULT.DIDNOTRUN}
        return self._plugins.turn(scip, self._plugins.at_node)


class _Separator(pyscipopt.Sepa):
    def __init__(self, plugins: Plugins) -> None:
        self._plugins = plugins

    def sepaexeclp(self) -> dict[str, int]:
        if self.model.inProbing():
            return {"result": SCIP_RESULT.DIDNOTRUN}
        return self._plugins.turn(self.model, lambda context: self._plugins.at_lp(context, self))

    def sepaexecsol(self, solution: Any) -> dict[str, int]:
        return {"result": SCIP_RESULT.DIDNOTRUN}
