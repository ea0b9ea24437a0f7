"""The settings for a server that is named by its address, and the channel that they give."""

import ipaddress
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import grpc

from ._channel import Channel
from ._errors import InvalidInput

_HOST = r"([\w.-]+|\[[0-9a-fA-F:.]+\])"


@dataclass(frozen=True)
class Remote:
    """As the arguments give them. The environment fills in the rest."""

    server: str
    token: str | None = field(repr=False)
    tls: bool | None
    ca_file: str | os.PathLike[str] | None
    proxy: str | None = field(repr=False)
    default_proxy: str | None = field(repr=False)  # never for loopback

    def dial(self, local_server: Callable[[], Any]) -> Channel:
        """`local_server` gives the endpoint of the store's own server, if one runs."""
        parts = re.fullmatch(rf"{_HOST}:(\d{{1,5}})", self.server, re.ASCII)
        if not parts or not 0 < int(parts[2]) < 65536:
            raise InvalidInput(
                f"server: {self.server!r} is not HOST:PORT, such as localhost:50551."
            )
        token = (self.token or "").strip()
        if not re.fullmatch(r"[!-~]*", token):
            raise InvalidInput("token: holds spaces or odd characters. Copy it again.")
        # Behind a proxy, localhost is the proxy's machine.
        here = is_loopback(parts[1]) and not self.proxy
        if not token and here and (local := local_server()):
            same = local.address == self.server.replace("localhost", "127.0.0.1")
            token = local.token if same else ""
        tls = (bool(self.ca_file) or not here) if self.tls is None else self.tls
        proxy = None if here else self.proxy or self.default_proxy
        return Channel(
            self.server,
            token,
            grpc.ssl_channel_credentials(self._roots()) if tls else None,
            _checked(proxy) if proxy else None,
        )

    def _roots(self) -> bytes | None:
        if not self.ca_file:
            return None
        try:
            roots = Path(self.ca_file).read_bytes()
        except OSError as error:
            raise InvalidInput(f"{self.ca_file}: cannot be read: {error.strerror}.") from None
        if b"BEGIN CERTIFICATE" not in roots:
            raise InvalidInput(f"{self.ca_file}: holds no certificate in PEM form.")
        return roots


def _checked(proxy: str) -> str:
    """gRPC would silently do without a proxy whose URL it cannot use."""
    form = rf"http://(?:[\w.~%!$&'()*+,;=:-]+@)?{_HOST}:(\d{{1,5}})/?"
    parts = re.fullmatch(form, proxy, re.ASCII) if isinstance(proxy, str) else None
    if not parts or not 0 < int(parts[2]) < 65536 or re.search("%(?![0-9a-fA-F]{2})", proxy):
        # It may hold a password: never quote it.
        raise InvalidInput("proxy: give http://HOST:PORT or http://USER:PASSWORD@HOST:PORT.")
    return proxy


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
