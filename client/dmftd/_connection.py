"""The way to a server: finding or embedding it, credentials, retries and errors."""

import ipaddress
import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import grpc

from dmftd_proto import limits
from dmftd_proto.v1.service_pb2_grpc import DmftdStub

from . import _errors
from ._errors import DmftdError, InvalidInput, Unavailable
from ._store import data_folder, database_url, server_module, server_refusals

# A server that has never answered is more likely mistyped than restarting.
_FIRST_CONTACT_SECONDS = 2.0
# Far above any call's own time; it only ends the wait for a frozen server.
_CALL_SECONDS = 600.0
_OPTIONS = (
    ("grpc.max_receive_message_length", limits.REPLY_BYTES),
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 2000),
    # Notices a host that vanished. Servers tolerate one idle ping in five minutes.
    ("grpc.keepalive_time_ms", 330_000),
    ("grpc.http2.max_pings_without_data", 0),
)
_ERRORS: dict[grpc.StatusCode, type[DmftdError]] = {
    grpc.StatusCode.INVALID_ARGUMENT: InvalidInput,
    grpc.StatusCode.NOT_FOUND: _errors.NotFound,
    grpc.StatusCode.FAILED_PRECONDITION: _errors.Refused,
    grpc.StatusCode.UNAUTHENTICATED: _errors.AccessDenied,
    grpc.StatusCode.PERMISSION_DENIED: _errors.AccessDenied,
    grpc.StatusCode.DEADLINE_EXCEEDED: Unavailable,
}


class Connection:
    """Opens at the first call. Threads may share it."""

    def __init__(
        self,
        *,
        server: str | None,
        data: str | os.PathLike[str] | None,
        token: str | None,
        tls: bool | None,
        ca_file: str | os.PathLike[str] | None,
        workers: int | None,
        database: str | None,
        patience: float,
    ) -> None:
        # An argument beats the environment, also where it names the other kind of place.
        self.server = server or (None if data else os.environ.get("DMFTD_SERVER") or None)
        self.data = data_folder(data)
        self.embedded = False
        self.on_outage: Callable[[str], None] = lambda message: None
        self._token = (token or os.environ.get("DMFTD_TOKEN", "")).strip()
        self._tls = tls
        self._ca_file = ca_file or os.environ.get("DMFTD_CA_FILE")
        self._workers = workers
        self._database = database_url(database)
        self._patience = patience
        self._lock = threading.Lock()
        self._resources = ExitStack()
        self._open: tuple[DmftdStub, str, str] | None = None  # stub, address, token
        self._answered = False
        if self.server and (workers is not None or database):
            raise InvalidInput("workers and database belong to a local store, not to a server.")
        if not self.server and (tls or ca_file):
            raise InvalidInput("TLS is for a remote server. Name one, or drop the TLS options.")
        if tls is False and ca_file:
            raise InvalidInput("A CA file needs TLS. Drop it, or do not turn TLS off.")

    def close(self) -> None:
        with self._lock:
            self._open = None
            self._resources.close()

    def call(self, method: str, request: Any) -> Any:
        """One call, repeated while the server is away. A callable makes a stream of requests."""
        outage = _Outage()
        while True:
            with self._attempt(outage) as (stub, metadata):
                sent = request() if callable(request) else request
                reply = getattr(stub, method)(sent, metadata=metadata, timeout=_CALL_SECONDS)
                self._answered = True
                return reply

    def stream(self, method: str, request: Callable[[], Any]) -> Iterator[Any]:
        """Replies until the server ends them. `request` says where to take a broken stream up."""
        outage = _Outage()
        while True:
            with self._attempt(outage) as (stub, metadata):
                replies = getattr(stub, method)(request(), metadata=metadata)
                try:
                    for reply in replies:
                        self._answered, outage.since = True, None
                        yield reply
                finally:
                    replies.cancel()
                return

    @contextmanager
    def _attempt(self, outage: "_Outage") -> Iterator[tuple[DmftdStub, list[tuple[str, str]]]]:
        """Swallows a failure that is worth another try, after a pause."""
        with self._lock:
            opened = self._open = self._open or self._connect()
        stub, address, token = opened
        try:
            yield stub, [("authorization", f"Bearer {token}")] if token else []
        except grpc.RpcError as error:
            code, details = error.code(), error.details() or ""
            if self._open is None:
                raise DmftdError("The client was closed during a call.") from None
            if code == grpc.StatusCode.UNAUTHENTICATED:
                if self._follow_local_server(opened):
                    return
                if not token:
                    details = f"{address} needs a token. Put yours in DMFTD_TOKEN."
            # A server that shuts down cancels the calls that are still open.
            if code not in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED):
                raise _ERRORS.get(code, DmftdError)(details or code.name) from None
            limit = self._patience if self._answered else _FIRST_CONTACT_SECONDS
            if outage.since is None:
                outage.since = time.monotonic()
                if self._answered:
                    self.on_outage(f"Lost {address}; trying again for up to {limit:g} s.")
            waited = time.monotonic() - outage.since
            if waited >= limit:
                raise Unavailable(self._unreachable(address, details)) from None
            time.sleep(min(0.1 + waited / 4, 2.0))
            self._follow_local_server(opened)

    def _connect(self) -> tuple[DmftdStub, str, str]:
        if self.server:
            return self._connect_remote(self.server)
        endpoint = self._local_server()
        if endpoint is None:
            serving = server_module("serving", f"No server runs on {self.data}. Embedding one")
            with server_refusals():
                endpoint = self._resources.enter_context(
                    serving.embedded(self.data, workers=self._workers, database=self._database)
                )
            self.embedded = True
        return self._dial(endpoint.address, endpoint.token, None)

    def _connect_remote(self, server: str) -> tuple[DmftdStub, str, str]:
        parts = re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:.]+\]):(\d{1,5})", server, re.ASCII)
        if not parts or not 0 < int(parts[2]) < 65536:
            raise InvalidInput(f"server: {server!r} is not HOST:PORT, such as localhost:50551.")
        if not re.fullmatch(r"[!-~]*", self._token):
            raise InvalidInput("token: holds spaces or odd characters. Copy it again.")
        loopback, token = _is_loopback(parts[1]), self._token
        if not token and loopback and (local := self._local_server()):
            token = local.token if local.address == server.replace("localhost", "127.0.0.1") else ""
        if self._tls is None:
            self._tls = bool(self._ca_file) or not loopback
        if not self._tls:
            return self._dial(server, token, None)
        try:
            roots = Path(self._ca_file).read_bytes() if self._ca_file else None
        except OSError as error:
            raise InvalidInput(f"{self._ca_file}: cannot be read: {error.strerror}.") from None
        if roots is not None and b"BEGIN CERTIFICATE" not in roots:
            raise InvalidInput(f"{self._ca_file}: holds no certificate in PEM form.")
        return self._dial(server, token, grpc.ssl_channel_credentials(roots))

    def _dial(
        self, address: str, token: str, tls: grpc.ChannelCredentials | None
    ) -> tuple[DmftdStub, str, str]:
        target = f"dns:///{address}"  # so that a host called "unix" is still a host
        channel = (
            grpc.secure_channel(target, tls, _OPTIONS)
            if tls
            else grpc.insecure_channel(target, _OPTIONS)
        )
        self._resources.callback(channel.close)
        return DmftdStub(channel), address, token

    def _local_server(self) -> Any:
        with server_refusals():
            return server_module("local", "Finding a server").find_server(self.data)

    def _follow_local_server(self, stale: tuple[DmftdStub, str, str]) -> bool:
        """Whether the store's `serve` came back with another port or token, now in use."""
        if self.server or self.embedded or not (found := self._local_server()):
            return False
        with self._lock:
            if self._open is stale and (found.address, found.token) != stale[1:]:
                self._open = self._dial(found.address, found.token, None)
            return self._open is not stale

    def _unreachable(self, address: str, details: str) -> str:
        if self._answered:
            mend = "Its jobs are stored, and go on when it is back."
        elif "refused" in details or "resol" in details:
            mend = "Check the address, and that `dmftd serve` is running there."
        elif self._tls:
            mend = "Give its certificate with --ca-file, or use --insecure if it has no TLS."
        else:
            mend = "If it uses TLS, add --tls or --ca-file."
        return f"No server answers at {address}. {mend} ({details.split('last error: ')[-1]})"


class _Outage:
    since: float | None = None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
