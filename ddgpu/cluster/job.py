"""One payload on every worker, and the tasks that use it.

All talk with Dask runs on the client's event loop and ends in a queue. So the caller is never held
up by a slow or dead peer, and keeps its limits.
"""

from __future__ import annotations

import asyncio
import concurrent.futures
import logging
import pickle
import queue
import uuid
from collections.abc import Coroutine, Iterator
from contextlib import suppress
from typing import Any

from .._version import __version__
from ..model import BackendError
from .connection import one_line
from .plugin import TOPIC, make_calls, make_plugin

WAIT_SECONDS = 0.02
_COUNT_SECONDS = 0.25  # between counts of the workers
_CLOSE_SECONDS = 3.0
_ROUNDS = 10  # how often a task is sent again after Dask has given up on it

_log = logging.getLogger("ddgpu.cluster")
_open_jobs: dict[str, Job] = {}  # a client has one handler for a topic, whatever its jobs


class Job:
    def __init__(self, client: Any, function: Any) -> None:
        """Workers answer a request with `function(plugin, request)`. Answers have `seconds`."""
        import cloudpickle

        try:
            payload = cloudpickle.dumps(function)
        except Exception as error:
            raise BackendError(f"the model cannot be sent to workers: {one_line(error)}") from None
        self.slots = 0  # how many tasks the cluster can run at once
        self._client, self._name = client, f"ddgpu-{uuid.uuid4().hex}"
        self._call, self._tell = make_calls(self._name)
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._calls: set[asyncio.Task[None]] = set()
        self._loop = client.loop.asyncio_loop
        self._start(self._open(make_plugin(self._name, __version__, payload)))

    def submit(self, request: Any) -> None:
        self._start(self._run(pickle.dumps(request, 5)))

    def tell(self, best: float, recalled: list[int]) -> None:
        async def broadcast() -> None:
            await self._client.run(self._tell, best, recalled, on_error="ignore")

        self._start(broadcast())

    def receive(self) -> Iterator[Any]:
        """The answers and news that have come, after a short wait if there are none."""
        if self._client.status != "running":
            raise BackendError("the connection to the Dask scheduler was lost")
        with suppress(queue.Empty):
            for _ in range(self._inbox.qsize() or 1):
                message = self._inbox.get(timeout=WAIT_SECONDS)
                if isinstance(message, BaseException):
                    raise message
                yield pickle.loads(message)

    def close(self) -> None:
        """Stop the tasks and take the payload back."""
        if self._loop.is_running():
            closing = asyncio.run_coroutine_threadsafe(self._close(), self._loop)
            concurrent.futures.wait([closing], _CLOSE_SECONDS)
        _open_jobs.pop(self._name, None)

    def _start(self, call: Coroutine[Any, Any, None]) -> None:
        def begin() -> None:
            task = self._loop.create_task(call)
            self._calls.add(task)
            task.add_done_callback(end)

        def end(task: asyncio.Task[None]) -> None:
            self._calls.discard(task)
            if not task.cancelled() and (error := task.exception()):
                self._inbox.put(error)

        self._loop.call_soon_threadsafe(begin)

    async def _open(self, plugin: Any) -> None:
        _open_jobs[self._name] = self
        self._client.subscribe_topic(TOPIC, _deliver)
        self._sending = asyncio.create_task(self._send(plugin))
        await asyncio.wait([self._sending], timeout=1)
        while True:
            if self._sending.done():
                self._sending.result()
            with suppress(OSError):  # `receive` notices a lost scheduler
                self.slots = sum((await self._client.nthreads()).values())
            await asyncio.sleep(_COUNT_SECONDS)

    async def _send(self, plugin: Any) -> None:
        with suppress(OSError):  # a worker died meanwhile; the others still get it
            await self._client.register_plugin(plugin, name=self._name)

    async def _run(self, request: bytes) -> None:
        from distributed import KilledWorker

        rounds, answer = 0, None
        while answer is None:
            try:
                answer = await self._attempt(request)
            except KilledWorker:
                if (rounds := rounds + 1) > _ROUNDS:
                    raise BackendError(
                        "one task has killed worker after worker: see their logs and memory limits"
                    ) from None
            if answer is None:
                await asyncio.sleep(0.1)
        if isinstance(answer, str):
            raise BackendError(answer)
        if _log.isEnabledFor(logging.DEBUG):
            facts = pickle.loads(answer).seconds, len(request), len(answer)
            _log.debug("task of %.3f s: %d bytes out, %d back", *facts)
        self._inbox.put(answer)

    async def _attempt(self, request: bytes) -> Any:
        import dask

        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            future = self._client.submit(self._call, request, key=f"ddgpu-{uuid.uuid4().hex}")
        try:
            return await future
        except concurrent.futures.CancelledError as error:
            raise BackendError(f"the cluster dropped a task: {one_line(error)}") from None
        finally:
            future.release()

    async def _close(self) -> None:
        for call in self._calls:
            call.cancel()
        _open_jobs.pop(self._name, None)
        with suppress(Exception):  # whatever is out of reach has nothing left to stop
            if all(job._client is not self._client for job in list(_open_jobs.values())):
                self._client.unsubscribe_topic(TOPIC)
            await asyncio.wait([self._sending])
            await self._client.unregister_worker_plugin(self._name)


def _deliver(event: tuple[float, Any]) -> None:
    name, news = event[1]
    if job := _open_jobs.get(name):
        job._inbox.put(news)
