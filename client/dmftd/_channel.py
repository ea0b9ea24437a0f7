"""One gRPC channel, with its address and token."""

import queue
import threading
from collections.abc import Iterator
from typing import Any

import grpc

from dmftd_proto import limits, metadata
from dmftd_proto.v1.service_pb2_grpc import DmftdStub

# Far above any call's own time; it only ends the wait for a frozen server.
_CALL_SECONDS = 600.0
_OPTIONS = (
    ("grpc.max_receive_message_length", limits.REPLY_BYTES),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 2000),
    # Notices a host that vanished. Servers tolerate one idle ping in five minutes.
    ("grpc.keepalive_time_ms", 330_000),
    ("grpc.http2.max_pings_without_data", 0),
)
_ACCEPTED = (metadata.ACCEPT, f"{metadata.HEARTBEATS},{metadata.CHANGED_POINTS}")


class Channel:
    """Its calls raise `grpc.RpcError`."""

    def __init__(
        self,
        address: str,
        token: str,
        tls: grpc.ChannelCredentials | None = None,
        proxy: str | None = None,
    ) -> None:
        self.address, self.token, self.secure, self.proxy = address, token, tls is not None, proxy
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        target = f"dns:///{address}"  # so that a host called "unix" is still a host
        options = (
            *_OPTIONS,
            ("grpc.http_proxy", proxy) if proxy else ("grpc.enable_http_proxy", 0),
        )
        channel = (
            grpc.secure_channel(target, tls, options)
            if tls
            else grpc.insecure_channel(target, options)
        )
        self._stub = DmftdStub(channel)
        self.close = channel.close

    def call(self, method: str, request: Any) -> Any:
        return getattr(self._stub, method)(request, metadata=self._metadata, timeout=_CALL_SECONDS)

    def stream(self, method: str, request: Any) -> Iterator[Any]:
        """Read on a thread, because Ctrl-C within gRPC's streams can block the channel for good."""
        arrived: queue.SimpleQueue[Any] = queue.SimpleQueue()
        calls: list[Any] = []
        wanted = True

        def read() -> None:
            try:
                call = getattr(self._stub, method)(request, metadata=(*self._metadata, _ACCEPTED))
                calls.append(call)
                if not wanted:
                    call.cancel()
                for reply in call:
                    arrived.put(reply)
                calls.clear()
                arrived.put(None)
            except Exception as error:
                arrived.put(error)

        try:
            threading.Thread(target=read, name="dmftd-stream", daemon=True).start()
            while (reply := _next(arrived)) is not None:
                if isinstance(reply, Exception):
                    raise reply
                yield reply
        finally:
            wanted = False
            for call in calls:
                call.cancel()


def _next(arrived: queue.SimpleQueue[Any]) -> Any:
    while True:
        try:
            return arrived.get(timeout=0.2)  # a signal that another thread took does not wake it
        except queue.Empty:
            pass
