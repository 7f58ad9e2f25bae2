"""One solve as every method sees it: the incumbent, the dual bound, the limits and the clock."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..model import Model, Progress, SolverError, Status, tolerances
from ..model.arrays import Array
from ..model.memory import resident_bytes

_REPORT_SECONDS = 0.2
_REFUTING = 100 * tolerances.CONTINUOUS  # no tolerance lets a solution pass a bound by this share


@dataclass(frozen=True)
class Limits:
    seconds: float = math.inf
    nodes: float = math.inf
    gap: float = 0.0
    memory: float = math.inf  # bytes, of the whole process


class Run:
    """`objective` belongs to a checked solution and `bound` is proved, at every moment.

    Both are in the model's sense. With a `cutoff`, only better solutions are looked for, and the
    bound holds for those alone. Any thread may `offer`, `prove` and `stop`; one thread polls.
    A `constant` is added to what the user sees and to nothing else, since a large one would round
    different objectives to the same number.
    """

    def __init__(
        self,
        model: Model,
        limits: Limits | None = None,
        callback: Callable[[Progress], object] | None = None,
        cutoff: float | None = None,
        constant: float = 0.0,
    ) -> None:
        self.model, self.limits, self._callback = model, limits or Limits(), callback
        self.constant, self.sense = constant, 1.0 if model.maximize else -1.0
        self.x: Array | None = None
        self.objective: float | None = None
        self.bound = self.sense * math.inf
        self.to_beat = -self.bound if cutoff is None else cutoff
        self.nodes = 0
        self.is_unbounded = False  # proved so
        self.stopped: Status | None = None
        self._started = self._reported = time.perf_counter()
        self._has_news, self._lock = False, threading.Lock()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.limits.seconds - self.seconds)

    @property
    def memory_left(self) -> float:
        """Bytes up to the limit. It is negative past the limit, and infinite without one."""
        limit = self.limits.memory
        return limit if limit == math.inf else limit - resident_bytes()

    def offer(self, x: Array, *, trusted: bool = True) -> bool:
        """Whether `x` became the incumbent. An infeasible one is an error if it was `trusted`."""
        x = np.array(x, np.float64) + 0.0
        objective = self.model.value(x)
        if not self._improves(x, objective):
            return False
        if broken := self.model._violation(x):
            if trusted:
                raise SolverError(f"a solution failed its check: it breaks {broken}")
            return False
        with self._lock:
            if not self._improves(x, objective):
                return False
            if self.sense * (objective - self.bound) > _REFUTING * (1 + abs(objective)):
                self.bound = self.sense * math.inf  # a general solver's bound was wrong
            self.x, self.objective, self.to_beat, self._has_news = x, objective, objective, True
        return True

    def _improves(self, x: Array, objective: float) -> bool:
        """Where floats cannot tell `x` from the incumbent, exact arithmetic does."""
        gain, known = self.sense * (objective - self.to_beat), self.x
        if known is None or self.to_beat != self.objective or not isinstance(self.model, Model):
            return gain > 0
        moved = np.flatnonzero(x != known)
        c, new, old = self.model.c[moved], x[moved], known[moved]
        noise = tolerances.ROUNDING * float(np.abs(c) @ (np.abs(new) + np.abs(old)))
        if abs(gain) > noise + tolerances.ROUNDING * abs(objective):
            return gain > 0
        if abs(change := self.sense * float(c @ (new - old))) > noise * len(moved):
            return change > 0
        if noise < tolerances.ROW:  # a tie, but for the last digits of decimals
            return False
        terms = zip(c.tolist(), new.tolist(), old.tolist(), strict=True)
        return self.sense * sum(Fraction(w) * (Fraction(a) - Fraction(b)) for w, a, b in terms) > 0

    def prove(self, bound: float) -> None:
        """No solution is better than both `bound` and `to_beat`."""
        with self._lock:
            self.bound = self.sense * min(
                self.sense * self.bound, max(self.sense * bound, self.sense * self.to_beat)
            )

    def close(self) -> None:
        """It is proved that nothing beats `to_beat`."""
        self.prove(self.to_beat)

    def cut_off(self, objective: float) -> None:
        """Look only for solutions that beat this."""
        with self._lock:
            self.to_beat = self.sense * max(self.sense * self.to_beat, self.sense * objective)

    @property
    def is_settled(self) -> bool:
        return self.is_closed or self.is_unbounded

    @property
    def is_closed(self) -> bool:
        """Whether it is proved that nothing beats the incumbent or the cutoff."""
        return self.sense * self.bound <= self.sense * self.to_beat

    @property
    def is_watched(self) -> bool:
        """Whether anything needs the incumbent and the bound before the end."""
        return bool(self._callback or self.limits.gap)

    def stop(self, status: Status) -> None:
        self.stopped = self.stopped or status

    def progress(self) -> Progress:
        with self._lock:
            bound = self.to_beat if self.is_closed else self.bound
            x = None if self.x is None else self.x.copy()
            objective = None if self.objective is None else self.objective + self.constant
            return Progress(objective, float(bound) + self.constant, x, self.nodes, self.seconds)

    def poll(self, refresh: Callable[[], None] | None = None) -> bool:
        """Whether to stop. Call it often: a few times a second it lets `refresh` prove a bound,
        checks the gap and the memory, and tells the callback."""
        now, limits = time.perf_counter(), self.limits
        if now - self._started >= limits.seconds:
            self.stop(Status.TIME_LIMIT)
        if self.nodes >= limits.nodes:
            self.stop(Status.NODE_LIMIT)
        if self.memory_left < 0:
            self.stop(Status.MEMORY_LIMIT)
        is_due = self._has_news or now - self._reported >= _REPORT_SECONDS
        if is_due and self.is_watched:
            if refresh:
                refresh()
            self._reported = now
            self.report()
        return self.stopped is not None

    def report(self) -> None:
        self._has_news, progress = False, self.progress()
        if self.limits.gap and progress.gap <= self.limits.gap:
            self.stop(Status.GAP_LIMIT)
        if self._callback and self._callback(progress):
            self.stop(Status.INTERRUPTED)

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Let Ctrl-C and SIGTERM stop the run in good order. A second one acts as usual."""
        usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
        is_main = threading.current_thread() is threading.main_thread()
        taken = [s for s, handler in usual.items() if is_main and signal.getsignal(s) == handler]

        def restore() -> None:
            for number in taken:
                signal.signal(number, usual[number])  # type: ignore[arg-type]

        def interrupt(*_: object) -> None:
            self.stopped = Status.INTERRUPTED
            restore()

        for number in taken:
            signal.signal(number, interrupt)
        try:
            yield
        finally:
            restore()
