"""The way to a server: finding or embedding it, and trying again while it is away."""

import os
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

import grpc

from ._channel import Channel
from ._errors import DmftdError, InvalidInput, Unavailable, needing
from ._failures import Failure
from ._remote import Remote
from ._store import data_folder, database_url, server_module, server_refusals

# A server that has never answered is more likely mistyped than restarting.
_FIRST_CONTACT_SECONDS = 2.0
# Only these can put a first job into a store. No other may begin a new one where one was lost.
_FOUNDING = ("SubmitRun", "SubmitSweep", "SubmitTrace", "SubmitBoundary", "ImportRun")


@dataclass
class _Outage:
    since: float | None = None
    told: bool = False


class Connection:
    """Opens at the first call. Threads may share it, and in a forked process it opens anew."""

    def __init__(
        self,
        *,
        server: str | None,
        data: str | os.PathLike[str] | None,
        token: str | None,
        tls: bool | None,
        ca_file: str | os.PathLike[str] | None,
        proxy: str | None,
        workers: int | None,
        database: str | None,
        patience: float,
    ) -> None:
        # An argument beats the environment, also where it names the other kind of place.
        self.server = server or (None if data else os.environ.get("DMFTD_SERVER") or None)
        self.data = data_folder(data)
        self.embedded = False
        self.on_outage: Callable[[str], None] = lambda message: None
        if self.server and (workers is not None or database):
            raise InvalidInput("workers and database belong to a local store, not to a server.")
        if not self.server and (tls or ca_file):
            raise InvalidInput("TLS is for a remote server. Name one, or drop the TLS options.")
        if not self.server and proxy:
            raise InvalidInput("A proxy is for a remote server. Name one, or drop the proxy.")
        if tls is False and ca_file:
            raise InvalidInput("A CA file needs TLS. Drop it, or do not turn TLS off.")
        self._remote = self.server and Remote(
            self.server,
            token or os.environ.get("DMFTD_TOKEN"),
            tls,
            ca_file or os.environ.get("DMFTD_CA_FILE"),
            proxy,
            os.environ.get("DMFTD_PROXY"),
        )
        self._workers = workers
        self._database = database_url(database)
        self._patience = patience
        self._answered = False
        self._begin()
        _connections.add(self)

    def _begin(self) -> None:
        self._lock = threading.Lock()
        self._resources = ExitStack()
        self._channel: Channel | None = None
        self._private: Any = None  # the embedded server

    def close(self) -> None:
        with self._lock:
            self._let_go()

    def _let_go(self) -> None:
        self._channel = self._private = None
        self._resources.close()

    def forked(self) -> None:
        """Leave the channel and the embedded server to the parent."""
        if self._private:
            self._private.disown()
        _inherited.append(self._resources)
        self._begin()

    def call(self, method: str, request: Any) -> Any:
        """One call, repeated while the server is away. A callable makes a stream of requests."""
        outage = _Outage()
        while True:
            with self._attempt(method, outage, watching=False) as channel:
                reply = channel.call(method, request() if callable(request) else request)
                self._answered = True
                return reply

    def stream(self, method: str, request: Callable[[], Any]) -> Iterator[Any]:
        """Replies until the server ends them. `request` says where to take a broken stream up."""
        outage = _Outage()
        while True:
            with self._attempt(method, outage, watching=True) as channel:
                for reply in channel.stream(method, request()):
                    self._answered, outage.since, outage.told = True, None, False
                    yield reply
                return

    @contextmanager
    def _attempt(self, method: str, outage: _Outage, *, watching: bool) -> Iterator[Channel]:
        """Swallows a failure that is worth another try, after a pause."""
        with self._lock:
            if self._private and self._private.obituary():
                self._let_go()
            channel = self._channel = self._channel or self._connect(method)
            private = self._private
        try:
            yield channel
        except grpc.RpcError as error:
            failure = Failure(error, channel)
            if self._channel is None:
                raise DmftdError("The client was closed during a call.") from None
            if failure.code == grpc.StatusCode.UNAUTHENTICATED and self._follow_local(channel):
                return
            if not failure.passing(watching=watching):
                raise failure.error() from None
            self._pause(failure, outage)
            if self._channel is None:
                raise DmftdError("The client was closed during a call.") from None
            if private and (ending := private.obituary()):
                raise Unavailable(
                    f"The embedded server is gone. {ending} Every finished step is stored, and "
                    "`wait` goes on from there."
                ) from None
            self._follow_local(channel)

    def _pause(self, failure: Failure, outage: _Outage) -> None:
        limit = self._patience if self._answered else _FIRST_CONTACT_SECONDS
        if outage.since is None:  # a stream that a proxy has cut is mended without a word
            outage.since = time.monotonic()
        elif self._answered and not outage.told:
            outage.told = True
            self.on_outage(failure.notice(limit))
        waited = time.monotonic() - outage.since
        if waited >= limit:
            raise failure.lasting(answered=self._answered) from None
        time.sleep(min(0.1 + waited / 4, 2.0))

    def _connect(self, method: str) -> Channel:
        if self._remote:
            return self._keep(self._remote.dial(self._local_server))
        endpoint = self._local_server()
        self.embedded = endpoint is None
        if endpoint is None:
            purpose = "change" if method in _FOUNDING else "read"
            with (
                server_refusals(),
                needing("server", f"No server runs on {self.data}. Embedding one"),
            ):
                start = server_module("embedded.parent", "Embedding a server").Embedded
                private = start(self.data, self._database, self._workers, purpose)
            self._private = self._resources.enter_context(closing(private))
            endpoint = private.endpoint
        return self._keep(Channel(endpoint.address, endpoint.token))

    def _keep(self, channel: Channel) -> Channel:
        self._resources.callback(channel.close)
        return channel

    def _local_server(self) -> Any:
        with server_refusals():
            return server_module("local", "Finding a server").find_server(self.data)

    def _follow_local(self, stale: Channel) -> bool:
        """Whether the store's `serve` came back with another port or token, now in use."""
        if self.server or self.embedded or not (found := self._local_server()):
            return False
        with self._lock:
            moved = (found.address, found.token) != (stale.address, stale.token)
            if self._channel is stale and moved:
                self._channel = self._keep(Channel(found.address, found.token))
            return self._channel is not stale


_connections: weakref.WeakSet[Connection] = weakref.WeakSet()
_inherited: list[ExitStack] = []  # kept, since even dropping a parent's channel would touch it


def _after_fork() -> None:
    for connection in _connections:
        connection.forked()


if os.name == "posix":
    os.register_at_fork(after_in_child=_after_fork)
