"""What all pages share: the client, the commands behind their actions, and the templates."""

import secrets
from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from dmftd_proto.v1.service_pb2 import WatchJobRequest

from ..._client import Client
from ..._jobs import Job, Run
from ..._listings import local_time
from ..._requests import integer
from ..._tabular import cell, printable
from ..following import command
from ..options import Commands, Options

_REMEMBERED = 200  # commands that were carried out


def _as_text(value: Any) -> Any:
    """Spells out the characters that turn text around. A field's value skips this, by `| e`."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def counted(query: QueryParams, name: str, most: int = 2**31 - 1) -> int | None:
    """A whole number from 1, if the address gives one."""
    if not (text := query.get(name)):
        return None
    return int(integer(name, int(text) if text.isdecimal() and len(text) < 9 else text, 1, most))


class Site:
    def __init__(self, client: Client, options: Options, commands: Commands) -> None:
        self.client, self._options, self.parse = client, options, commands.parse
        self._done: dict[str, str] = {}
        self._computed: set[str] = set()  # the jobs that an embedded server has been given
        self.templates = Environment(
            loader=PackageLoader(str(__package__)),
            autoescape=True,
            undefined=StrictUndefined,
            finalize=_as_text,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self.templates.filters.update(cell=cell, local_time=local_time)
        place = client._connection.server or str(client._connection.data)
        self.templates.globals.update(command=self.command, place=place)

    def command(self, *words: str) -> str:
        return command(self._options, *words)

    def page(self, request: Request, name: str, status: int = 200, **values: Any) -> Response:
        done = self._done.get(request.query_params.get("done", ""))
        template = self.templates.get_template(f"{name}.html")
        return HTMLResponse(template.render(request=request, done=done, **values), status)

    def after(self, words: Sequence[str], address: str) -> Response:
        """Go to a page that says which command was carried out."""
        self._done[key := secrets.token_hex(4)] = self.command(*words)
        for old in [*self._done][:-_REMEMBERED]:
            self._done.pop(old, None)
        return RedirectResponse(f"{address}{'&' if '?' in address else '?'}done={key}", 303)

    def compute(self, job: Job) -> None:
        """An embedded server works only on jobs that have been watched."""
        if self.client._connection.embedded and not job.finished:
            next(self.client._connection.stream("WatchJob", lambda: WatchJobRequest(id=job.id)))
            self._computed.add(job.id)

    def is_idle(self, job: Job) -> bool:
        """Whether it is in the queue of a store that nobody serves."""
        ids = {job.id, job.sweep_id if isinstance(job, Run) else None}
        waits = job.state in ("QUEUED", "WAITING")
        return waits and self.client._connection.embedded and not ids & self._computed
