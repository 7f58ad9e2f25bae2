"""What keeps a run of the command within its limits, and its answer safe."""

from __future__ import annotations

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from .. import io
from ..model import InputError, Model, Progress, Status
from ..model.arrays import Array
from ..model.memory import resident_bytes

_CHECK_SECONDS = 0.05  # between two looks at the clock and the memory while a file is read
_LEAST_READING_SECONDS = 1.0  # so that a tiny time limit still shows a start and a first bound
_REST_FACTOR = 20  # times the length of a write, before the next: saving takes 5% at most


class Stopped(BaseException):
    """Like `KeyboardInterrupt`, it passes through whatever is running."""

    def __init__(self, status: Status) -> None:
        self.status = status


@contextmanager
def stopping(seconds: float | None, memory: float | None) -> Iterator[None]:
    """Raise `Stopped` at a limit, Ctrl-C or SIGTERM, in code that does not watch for them."""
    started = time.perf_counter()

    def check(*_: object) -> None:
        if seconds and time.perf_counter() - started > max(seconds, _LEAST_READING_SECONDS):
            raise Stopped(Status.TIME_LIMIT)
        if memory and resident_bytes() > memory:
            raise Stopped(Status.MEMORY_LIMIT)

    def interrupt(*_: object) -> None:
        raise Stopped(Status.INTERRUPTED)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) != signal.SIG_IGN:
                    stack.callback(signal.signal, number, signal.signal(number, interrupt))
            if (seconds or memory) and hasattr(signal, "setitimer"):
                check()
                stack.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, check))
                stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
                signal.setitimer(signal.ITIMER_REAL, _CHECK_SECONDS, _CHECK_SECONDS)
        yield


class SolutionSaver:
    """Keeps the incumbent in a file, from a thread of its own, so that no search waits for a disk.

    Improvements that come faster than they can be written are skipped, but never the last one.
    """

    def __init__(self, model: Model, path: str) -> None:
        self._model, self._path = model, path
        self._objective: float | None = None
        self._latest: Array | None = None
        self._has_news, self._is_closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_saving, daemon=True)
        self._thread.start()

    def offer(self, progress: Progress) -> None:
        if progress.objective != self._objective:
            self._objective, self._latest = progress.objective, progress.x
            self._has_news.set()

    def close(self) -> None:
        self._is_closed.set()
        self._has_news.set()
        self._thread.join()

    def _keep_saving(self) -> None:
        saved, is_last = None, False
        while not is_last:
            self._has_news.wait()
            self._has_news.clear()
            is_last, started = self._is_closed.is_set(), time.thread_time()
            if (x := self._latest) is not saved:
                try:
                    io.write_solution(self._model, x, self._path)
                    saved = x
                except InputError as error:  # the run, and the answer on the screen, are worth more
                    print(f"warning: {error}", file=sys.stderr)
            self._is_closed.wait(_REST_FACTOR * (time.thread_time() - started))
