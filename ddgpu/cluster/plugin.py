"""What stands on each worker for one job: a plugin that holds the job's payload.

The scheduler keeps a plugin and hands it to every worker, late and restarted ones too. Everything
here is defined inside a function, so that it is pickled by value and names nothing of ddgpu. Thus
the scheduler needs no ddgpu, and a worker with the wrong one can say so before it unpickles more.
"""

from __future__ import annotations

import asyncio
import math
import pickle
import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any

TOPIC = "ddgpu"
"""Of the events by which running tasks report."""


def version_check(version: str) -> Callable[[Any], str | None]:
    def fault(dask_worker: Any) -> str | None:
        try:
            found = import_module("ddgpu").__version__
        except Exception as error:
            return f"worker {dask_worker.address} cannot import ddgpu {version}: {error}"
        if found == version:
            return None
        return f"worker {dask_worker.address} has ddgpu {found}, but this is ddgpu {version}"

    return fault


def make_plugin(name: str, version: str, payload: bytes) -> Any:
    """`payload` is a pickled function of the plugin and a request. Each thread has a copy."""
    from distributed import WorkerPlugin

    check = version_check(version)

    class JobPlugin(WorkerPlugin):
        def setup(self, worker: Any) -> None:
            self.best, self.is_over = -math.inf, False
            self.recalled: set[int] = set()
            self._opened: dict[int, Any] = {}
            self._busy: set[int] = set()
            self.worker = worker

        async def teardown(self, worker: Any) -> None:
            self.is_over = True
            while self._busy:
                await asyncio.sleep(0.005)
            self._opened.clear()

        def post(self, news: Any) -> None:
            self.worker.log_event(TOPIC, [name, pickle.dumps(news)])

        def call(self, request: bytes) -> bytes | str | None:
            thread = threading.get_ident()
            self._busy.add(thread)
            try:
                if thread not in self._opened and (fault := self._open(thread)):
                    return fault
                answer = self._opened[thread](self, pickle.loads(request))
                return None if self.is_over else pickle.dumps(answer, 5)
            finally:
                self._busy.discard(thread)

        def _open(self, thread: int) -> str | None:
            if fault := check(self.worker):
                return fault
            try:
                self._opened[thread] = pickle.loads(payload)
            except Exception as error:
                return f"worker {self.worker.address} cannot load the model: {error}"
            return None

    return JobPlugin()


def make_calls(name: str) -> tuple[Callable[..., Any], Callable[..., None]]:
    """The function of every task, and the one that tells running tasks the news.

    A task gives its pickled answer, or what is wrong with its worker, or None if it came too early.
    """
    from distributed import get_worker

    def call(request: bytes) -> bytes | str | None:
        plugin: Any = get_worker().plugins.get(name)
        return plugin.call(request) if hasattr(plugin, "worker") else None

    def tell(best: float, recalled: list[int], dask_worker: Any) -> None:
        if plugin := dask_worker.plugins.get(name):
            plugin.best = max(plugin.best, best)
            plugin.recalled.update(recalled)

    return call, tell
