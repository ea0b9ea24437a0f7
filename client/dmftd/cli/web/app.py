"""The addresses, and what a failure looks like. Only a POST changes anything."""

from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files

import h5py  # noqa: F401  # downloads need it, and a missing extra is best named at the start
import python_multipart  # noqa: F401
from plotly.offline import get_plotlyjs, get_plotlyjs_version
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from ..._errors import AccessDenied, DmftdError, InvalidInput, NotFound, Refused, Unavailable
from . import actions, archive, forms, jobs
from .guard import Guard
from .site import Site

_VIEWS: dict[str, Callable[[Site, Request], Response]] = {
    "/": archive.search,
    "/runs.csv": archive.as_csv,
    "/queue": archive.queue,
    "/jobs/{id}": jobs.job,
    "/compare": jobs.compare,
    "/figures.json": jobs.figures,
    "/new": forms.new,
}
# The first that fits is taken.
_FAILURES: dict[type[Exception], tuple[int, str]] = {
    NotFound: (404, "There is no such job"),
    InvalidInput: (400, "That was refused"),
    Refused: (409, "That cannot be done now"),
    AccessDenied: (403, "The server denies access"),
    Unavailable: (503, "The server is away"),
    DmftdError: (500, "That has failed"),
}


def application(site: Site, secret: str, port: int) -> ASGIApp:
    script = f"/plotly-{get_plotlyjs_version()}.js"
    site.templates.globals["plotly_script"] = script
    routes = [
        *(Route(path, partial(view, site)) for path, view in _VIEWS.items()),
        Route("/do/{action}", partial(actions.perform, site), methods=["POST"]),
        Route("/command/{action}", partial(actions.preview, site), methods=["POST"]),
        Route(script, _plotly),
        Mount("/static", StaticFiles(directory=str(files(__package__) / "static"))),
    ]
    handlers = dict.fromkeys((DmftdError, HTTPException), partial(_failure, site))
    return Guard(Starlette(routes=routes, exception_handlers=handlers), secret, port)


_script = cache(get_plotlyjs)


def _plotly(_request: Request) -> Response:
    kept = {"Cache-Control": "private, max-age=31536000, immutable"}
    return Response(_script(), headers=kept, media_type="text/javascript")


def _failure(site: Site, request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        status, title, message = error.status_code, "There is no such page", error.detail
    else:
        status, title = next(told for kind, told in _FAILURES.items() if isinstance(error, kind))
        message = str(error)
    if request.url.path.endswith(".json"):
        return JSONResponse({"message": message}, status)
    retries = status == 503 and request.method == "GET"
    return site.page(request, "failure", status, title=title, message=message, live=retries)
