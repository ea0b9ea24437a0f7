"""Where a server listens, and whether that is safe."""

import errno
import ipaddress
import socket
from dataclasses import dataclass
from pathlib import Path

import grpc

from ..errors import BadInput, Refusal
from . import certificates


@dataclass(frozen=True)
class Listener:
    """A checked address, with TLS if it has credentials."""

    host: str
    port: int
    addresses: tuple[str, ...]  # that the host resolves to
    credentials: grpc.ServerCredentials | None

    @classmethod
    def checked(
        cls,
        listen: str,
        certificate: Path | None = None,
        key: Path | None = None,
        insecure: bool = False,
    ) -> "Listener":
        host, _, port = listen.rpartition(":")
        if not (host and port.isascii() and port.isdigit() and int(port[:6]) < 65536):
            raise BadInput("--listen: give HOST:PORT, such as 127.0.0.1:50551.")
        try:
            found = socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_STREAM)
        except (OSError, ValueError) as error:
            raise BadInput(f"--listen: cannot find the host {host!r}.") from error
        addresses = tuple(dict.fromkeys(str(entry[4][0]) for entry in found))
        credentials = certificates.credentials(certificate, key)
        if insecure and credentials:
            raise BadInput("--insecure: cannot go with a TLS certificate. Leave one out.")
        local = all(ipaddress.ip_address(address).is_loopback for address in addresses)
        if not (local or credentials or insecure):
            raise BadInput(
                f"--listen: {host} reaches beyond this machine, where tokens would travel in the "
                "clear. Give --tls-certificate and --tls-key, or accept that with --insecure."
            )
        return cls(host, int(port), addresses, credentials)

    def bind(self, server: grpc.aio.Server) -> int:
        """The port that was bound."""
        address = f"{self.host}:{self.port}"
        # gRPC does not say why it fails, and is content with one of a name's addresses.
        for each in self.addresses:
            try:
                family = socket.AF_INET6 if ":" in each else socket.AF_INET
                socket.create_server((each, self.port), family=family).close()
            except OSError as error:
                if error.errno == errno.EADDRINUSE:
                    raise Refusal(
                        f"{address} is in use, perhaps by another `dmftd serve`. "
                        "Stop that, or choose another port with --listen."
                    ) from error
        try:
            if self.credentials:
                return server.add_secure_port(address, self.credentials)
            return server.add_insecure_port(address)
        except RuntimeError as error:
            raise Refusal(f"Cannot listen on {address}. Choose another with --listen.") from error

    def plaintext_loopback(self, port: int) -> str | None:
        """The address by which local commands can use this listener, if they can."""
        if self.credentials is None:
            for address in map(ipaddress.ip_address, self.addresses):
                if address.is_unspecified:
                    return f"127.0.0.1:{port}" if address.version == 4 else f"[::1]:{port}"
                if address.is_loopback:
                    return f"{self.host}:{port}"
        return None
