"""The check before every request: its host, its origin and the secret.

Any site that the user visits can make the browser call this port, and any other user of the
machine can call it directly. The secret, which the first visit trades for a cookie, stops those.
But cookies go to every port of a host, so a page on another port is stopped by its origin.
"""

import re
from hmac import compare_digest

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dmftd_proto import limits

# Any port, since a tunnel may forward another. Any other name may be a stranger's.
_LOOPBACK = re.compile(r"(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_BODY_BYTES = 4 * limits.REQUEST_BYTES
_HEADERS = {
    # Plotly sets styles inline, and draws images from data.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, secret: str, port: int) -> None:
        self._app, self._secret, self._cookie = app, secret, f"dmftd-{port}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        instead = self._instead(Request(scope)) if scope["type"] == "http" else None
        await (instead or self._app)(scope, receive, with_headers)

    def _instead(self, request: Request) -> Response | None:
        """The answer to a request that does not reach the pages."""
        headers, host = request.headers, request.headers.get("host", "")
        if not _LOOPBACK.fullmatch(host):
            return _refusal("This page answers only to a loopback address, such as 127.0.0.1.")
        reads, own = request.method in ("GET", "HEAD"), f"http://{host}"
        # A link from elsewhere may lead here, since that shows nothing to its own page.
        foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        followed = reads and headers.get("sec-fetch-dest") == "document"
        if headers.get("origin", own if reads else None) != own or (foreign and not followed):
            return _refusal("This request came from another page, and is refused.")
        if reads and self._is_secret(request.query_params.get("token")):
            response = RedirectResponse(request.url.remove_query_params("token"), 303)
            response.set_cookie(self._cookie, self._secret, httponly=True, samesite="lax")
            return response
        if not self._is_secret(request.cookies.get(self._cookie)):
            return _refusal(
                "This page needs its secret. Open the address that `dmftd web` printed, and then "
                "this one again. Each start has a new secret."
            )
        length = headers.get("content-length", "")
        if not reads and not (length.isdecimal() and int(length[:20]) <= _BODY_BYTES):
            return _refusal(f"A form must give its size, of at most {_BODY_BYTES >> 20} MiB.", 413)
        return None

    def _is_secret(self, given: str | None) -> bool:
        return compare_digest((given or "").encode(errors="replace"), self._secret.encode())


def _refusal(text: str, status: int = 403) -> Response:
    return PlainTextResponse(text, status)
