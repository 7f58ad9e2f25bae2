"""The thread in which a general solver works, and how its owner steers it.

The solver counts its work as it goes, and waits inside a callback once its turn is used up. So a
pause leaves its path as it was, and falls at the same place in every run. A detached solver makes
no such callbacks, which would each wait for the GIL, until the owner rings for one. Once the worker
is dismissed it no longer touches the run, and the owner need not wait for it.
"""

from __future__ import annotations

import atexit
import math
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_EXIT_SECONDS = 0.4

_workers: weakref.WeakSet[Worker] = weakref.WeakSet()


class Interrupted(Exception):
    pass


class Worker:
    def __init__(self, name: str) -> None:
        self.name, self.work, self.nodes = name, 0.0, 0
        self.error: BaseException | None = None
        self.is_done = self.is_detached = self.is_interrupted = False
        self.news = threading.Event()
        self.is_idle = threading.Event()  # no solver's library is in use
        self.is_idle.set()
        self._allowed, self._is_dismissed = 0.0, False
        self._turn = threading.Condition()  # held to touch the run, or a solver from another thread
        self._controls: list[tuple[Callable[[], object], Callable[[], object]]] = []

    # The owner calls these.

    def start(self, job: Callable[[], None], tidy: Callable[[], None]) -> None:
        def work() -> None:
            try:
                job()
            except Interrupted:
                pass
            except BaseException as error:
                self.error = error
            self.is_done = True
            self.news.set()
            tidy()
            self.is_idle.set()

        _workers.add(self)
        self.is_idle.clear()
        threading.Thread(target=work, name=f"ddgpu-{self.name}", daemon=True).start()

    def allow(self, work: float) -> None:
        """Let the solver go on until it has done this much in all."""
        with self._turn:
            self._allowed = work
            self._turn.notify()

    def detach(self, is_wanted: bool) -> None:
        """Back on turns, the solver waits at its next callback."""
        with self._turn:
            self.is_detached = is_wanted
            self.allow(math.inf if is_wanted or self.is_interrupted else self.work)
            self.ring()

    def ring(self) -> None:
        with self._turn:
            for ring, _ in self._controls:
                ring()

    @property
    def is_solving(self) -> bool:
        return bool(self._controls)

    @property
    def is_waiting(self) -> bool:
        return self.work >= self._allowed or self._is_dismissed

    def interrupt(self) -> None:
        """Ask the solver to end for good."""
        with self._turn:
            self.is_interrupted = True
            self.allow(math.inf)
            self.ring()
            for _, stop in self._controls:
                stop()

    def dismiss(self) -> None:
        with self._turn:
            self._is_dismissed = True
            self.interrupt()

    # The solver calls these.

    def count(self, work: float = 0.0, nodes: int = 0) -> None:
        """Add to the work, and wait for the next turn if that ends this one."""
        self.nodes += nodes
        self.work += work
        if self.work >= self._allowed:
            with self._turn:
                self.news.set()
                self._turn.wait_for(lambda: self.work < self._allowed)
        if self.is_interrupted:
            raise Interrupted

    def mute(self, stop_callbacks: Callable[[], object]) -> None:
        """Do without callbacks until the next ring, if detached."""
        if self.is_detached:
            with self._turn:
                if self.is_detached and not self.is_interrupted:
                    stop_callbacks()

    def tell(self, action: Callable[[], object]) -> None:
        """Do something to the run, if it is still ours."""
        with self._turn:
            if not self._is_dismissed:
                action()

    @contextmanager
    def steering(self, ring: Callable[[], object], stop: Callable[[], object]) -> Iterator[None]:
        """While a solver runs: how another thread makes it call back, and makes it stop."""
        with self._turn:
            self._controls.append((ring, stop))
        try:
            self.count()
            yield
        finally:
            with self._turn:
                self._controls.pop()


def is_any_solving() -> bool:
    return any(worker.is_solving for worker in list(_workers))


@atexit.register
def _wind_down() -> None:
    """Wait for solvers to leave their libraries. One that came back to Python while that shuts down
    would abort the process."""
    until, workers = time.perf_counter() + _EXIT_SECONDS, list(_workers)
    for worker in workers:
        worker.dismiss()
    for worker in workers:
        worker.is_idle.wait(max(0.0, until - time.perf_counter()))
        while worker.is_solving:
            worker.is_idle.wait(_EXIT_SECONDS)
