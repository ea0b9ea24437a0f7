"""`dmftd web`: the archive in a browser. It is one more client of the service."""

import socket
from contextlib import suppress
from functools import partial

from dmftd_proto.fields import shown

from ..._errors import DmftdError, InvalidInput, Unavailable, needing
from ..options import Commands, Options, connected
from ..output import report, say

_USUAL_PORT = 8551  # so that bookmarks outlast a restart
_PATIENCE = 2.0  # seconds that a page waits for a server that is away


def web(commands: Commands, options: Options) -> None:
    """Show the archive as a web page, and print its address.

    The address holds a secret: whoever has it can do all that you can.
    """
    import secrets

    with needing("web", "The web page"):
        import uvicorn

        from .app import application
        from .site import Site

    with _listener(options.listen) as listener, connected(options, patience=_PATIENCE) as client:
        client._connection.on_outage = lambda message: None  # the page says so
        try:
            client.status()
        except Unavailable as error:
            say(f"warning: {error}")
        host, port = listener.getsockname()[:2]
        host, secret = f"[{host}]" if ":" in host else host, secrets.token_urlsafe(32)
        app = application(Site(client, options, commands), secret, port)
        # No log of requests, since the first one holds the secret.
        config = uvicorn.Config(
            app,
            ws="none",
            log_level="warning",
            access_log=False,
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        url = f"http://{host}:{port}/?token={secret}"
        report(options, {"url": url}, url)
        say("Open that address in a browser, and keep it to yourself. Ctrl-C stops the page.")
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listener(listen: str | None) -> socket.socket:
    from ..._remote import is_loopback  # which loads gRPC

    if listen is None:
        with suppress(OSError):
            return socket.create_server(("127.0.0.1", _USUAL_PORT))
        return socket.create_server(("127.0.0.1", 0))
    host, _, port = listen.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port[:6]) < 65536):
        raise InvalidInput(f"--listen: give HOST:PORT, such as 127.0.0.1:{_USUAL_PORT}.")
    host = "127.0.0.1" if host.lower() == "localhost" else host.strip("[]")
    if not is_loopback(host):
        raise InvalidInput(
            f"--listen: {shown(host)} is not loopback, and the page has no TLS. On another machine "
            f"run `dmftd web --server`, or forward the port: ssh -L {port}:127.0.0.1:{port} HOST"
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, int(port)), family=family)
    except OSError as error:
        raise DmftdError(f"--listen: {error.strerror}. Give another port, or 0 for any.") from None


def add_to(commands: Commands) -> None:
    action = partial(web, commands)
    action.__doc__ = web.__doc__
    commands.add("web", action).add_argument(
        "--listen", metavar="HOST:PORT", help=f"on loopback; by default 127.0.0.1:{_USUAL_PORT}"
    )
