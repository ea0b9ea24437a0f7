"""The archive's table, and the queue."""

from collections.abc import Iterable
from typing import Any
from urllib.parse import urlencode

from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import Response

from dmftd_proto.settings import FILTER_CHOICES
from dmftd_proto.v1.jobs_pb2 import Job as JobMessage

from ..._commands import option
from ..._errors import InvalidInput, omissions
from ..._frames import as_rows
from ..._jobs import UNFINISHED, Analysis, Job, Run
from ..._listings import brief_runs, driver_table
from ..._requests import OF_ANY_JOB, RANGES, WORDS
from ..._tabular import Rows
from ..archive import filters_of
from . import scatter
from .site import Site, counted

_PAGE = 50
_KINDS = ("runs", "sweeps", "traces", "boundaries")
_QUEUED = 200  # of each kind, that the queue's page shows
_CHOICES = {
    **FILTER_CHOICES,
    "state": [name.lower() for name in JobMessage.State.keys()[1:] if name != "SUCCEEDED"],
    "order_by": [
        f"{key}{way}" for key in ("create_time", *RANGES) if key != "t2" for way in ("", " desc")
    ],
}


def _given_filters(query: QueryParams) -> list[tuple[str, str]]:
    """Those of an address, which are named as `Client.runs` names them."""
    return [
        (name, text) for name, text in query.multi_items() if name in (*RANGES, *WORDS) and text
    ]


def _list_words(query: QueryParams) -> list[str]:
    """The `dmftd list` that an address stands for."""
    if (kind := query.get("kind", "runs")) not in _KINDS:
        raise InvalidInput(f"kind: give one of {', '.join(_KINDS)}.")
    options = (option(f"--{name.replace('_', '-')}", text) for name, text in _given_filters(query))
    return ["list", *[f"--{kind}"] * (kind != "runs"), *(word for each in options for word in each)]


def _filters(site: Site, query: QueryParams) -> dict[str, Any]:
    return filters_of(site.parse(_list_words(query)))


def search(site: Site, request: Request) -> Response:
    query, client = request.query_params, site.client
    words, kind = _list_words(query), query.get("kind", "runs")
    page = counted(query, "page", 2000) or 1
    rows, limit = slice(_PAGE * (page - 1), _PAGE * page), _PAGE * page + 1
    table, count, problem, drawn = Rows((), ()), 0, None, None
    with omissions() as damage:
        try:
            wanted = _filters(site, query)
            if kind == "runs":
                drawn = scatter.of_runs(client, wanted, query)
                whole = as_rows(client._columns(wanted, limit))
                table, count = brief_runs(Rows(whole.header, whole.rows[rows])), len(whole.rows)
            else:
                found = getattr(client, kind)(**wanted, limit=limit)
                table, count = driver_table(found[rows]), len(found)
        except InvalidInput as error:
            problem = str(error)
    kept = [(k, v) for k, v in query.multi_items() if v and k not in ("page", "done")]
    return site.page(
        request,
        "archive",
        400 if problem else 200,
        kind=kind,
        kinds={name: _of_kind(name, kept) for name in _KINDS},
        names=(*RANGES, *WORDS) if kind == "runs" else OF_ANY_JOB,
        ranges=RANGES,
        choices=_CHOICES,
        tags=client.tags(),
        given=_given_filters(query),
        kept=urlencode(kept),
        words=words,
        table=table,
        map=drawn,
        axes=scatter.AXES,
        shades=scatter.SHADES,
        gradient=scatter.GRADIENT,
        page=page,
        more=count > _PAGE * page,
        problem=problem,
        damage=dict.fromkeys(damage),
    )


def _of_kind(kind: str, kept: Iterable[tuple[str, str]]) -> str:
    """The address of another list, with the filters that all lists have."""
    return "/?" + urlencode([("kind", kind), *(pair for pair in kept if pair[0] in OF_ANY_JOB)])


def as_csv(site: Site, request: Request) -> Response:
    table = as_rows(site.client._columns(_filters(site, request.query_params), None))
    named = {"Content-Disposition": 'attachment; filename="runs.csv"'}
    return Response(table.csv(), headers=named, media_type="text/csv")


def queue(site: Site, request: Request) -> Response:
    client = site.client
    status, jobs = client.status(), list[Job]()
    for kind in ("run", "sweep", "trace", "boundary", "analysis"):
        wanted = client._request(kind, {"state": UNFINISHED})
        wanted.order_by = "create_time"
        jobs += client._search(wanted, _QUEUED)
    jobs.sort(key=lambda job: (job.state != "RUNNING", -job.priority, job.create_time))
    return site.page(
        request,
        "queue",
        server=status,
        jobs=[(job, _what(job), site.is_idle(job)) for job in jobs],
        hidden=max(sum(status.jobs.get(state, 0) for state in UNFINISHED) - len(jobs), 0),
    )


def _what(job: Job) -> str:
    if isinstance(job, Run):
        return f"run, after iteration {job.iterations}" if job.iterations else "run"
    if isinstance(job, Analysis):
        return job.kind
    varied = getattr(job, "parameter", "").removeprefix("model.")
    return f"{job._kind} over {varied}"
