"""From the `cluster` argument to a Dask client whose workers run this version of ddgpu."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from .._version import __version__
from ..backends import Backend
from ..model import BackendError, InputError
from .local import LocalWorkers
from .plugin import version_check
from .worker import BackendChoice

_CONNECT_SECONDS = 4.0


class Connection:
    def __init__(self, cluster: Any, stack: ExitStack) -> None:
        self._stack, self._client = stack, None
        self._local: LocalWorkers | None = None
        if find_spec("distributed") is None:
            raise BackendError("a cluster needs Dask: pip install 'ddgpu[cluster]'")
        if isinstance(cluster, str) and cluster.partition(":")[0] == "local":
            if not re.fullmatch(r"local:[1-9]\d{0,3}", cluster, re.ASCII):
                raise InputError(f"cluster {cluster!r} must be local:N, with N from 1 to 9999")
            self._local = stack.enter_context(closing(LocalWorkers(int(cluster[6:]))))
        else:
            self._client = self._connect(cluster)
            _check_workers(self._client)

    def client(self) -> Any:
        """None while a local cluster is starting."""
        if self._client is None and self._local:
            import_module("distributed")  # now, while the workers do the same
            if address := self._local.address():
                self._client = self._connect(address)
        return self._client

    def backend_choice(self, backend: str | Backend, threads: int | None) -> BackendChoice:
        name = backend.name if isinstance(backend, Backend) else backend
        return BackendChoice(name, threads or 1, may_own_gpu=self._local is None)

    def _connect(self, cluster: Any) -> Any:
        from distributed import Client

        if isinstance(cluster, Client):
            if cluster.asynchronous:
                raise InputError("cluster must be a Client made without asynchronous=True")
            if cluster.status != "running":
                raise BackendError(f"the cluster's client is {cluster.status}")
            return cluster
        if not isinstance(cluster, str) or not cluster.strip():
            raise InputError(
                f"cluster must be a distributed.Client, an address or local:N, not {cluster!r}"
            )
        try:
            if self._local is None:
                with ThreadPoolExecutor(1) as thread:  # this one may be running an event loop
                    thread.submit(asyncio.run, _knock(cluster)).result()
            client = Client(cluster, timeout=4 * _CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            cause = re.sub(r"^in <.*?>: ", "", one_line(error.__cause__ or error))
            raise BackendError(f"no Dask scheduler answers at {cluster!r}: {cause}") from None
        self._stack.callback(_close, client)
        return client


@contextmanager
def connect(cluster: Any) -> Iterator[Connection]:
    """What this opens or starts, it closes."""
    with ExitStack() as stack:
        yield Connection(cluster, stack)


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split()) or type(error).__name__


async def _knock(address: str) -> None:
    """A `Client` would wait for ever at a port that accepts a connection and then says nothing."""
    from distributed import Security, rpc

    arguments = Security().get_connection_args("client")
    async with rpc(address, timeout=_CONNECT_SECONDS, connection_args=arguments) as peer:
        try:
            kind = (await asyncio.wait_for(peer.identity(), _CONNECT_SECONDS + 0.5))["type"]
        except TimeoutError:
            raise OSError("timed out") from None
    if kind in ("Worker", "Nanny"):
        raise OSError(f"it is a {kind.lower()}")


def _close(client: Any) -> None:
    with suppress(OSError):
        client.close(timeout=2)


def _check_workers(client: Any) -> None:
    """Workers that are slow to answer or join later are checked by their first task."""

    async def ask() -> dict[str, Any]:
        answers = client.run(version_check(__version__), on_error="ignore")
        return await asyncio.wait_for(answers, _CONNECT_SECONDS)

    with suppress(OSError):
        for fault in filter(None, client.sync(ask).values()):
            raise BackendError(fault)
