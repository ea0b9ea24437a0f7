"""Searches and their pages."""

import base64
import hashlib
import json
import math
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from dmftd_proto.arrays import pack_real
from dmftd_proto.fields import Field
from dmftd_proto.settings import FILTER_CHOICES
from dmftd_proto.tags import checked_tags
from dmftd_proto.v1 import jobs_pb2
from dmftd_proto.v1 import service_pb2 as pb

from ..errors import BadInput
from ..jobs import stored
from ..store import columns, search, tags
from ..store.models import DRIVERS, SEARCH_KEYS, Job
from .messages import iteration_message, job_message

_LARGEST_PAGE, _LARGEST_TABLE = 1000, 10_000
_KIND = Field("kind", "text", None, "", choices=("run", *DRIVERS, "analysis"))
_ORDER_BY = Field("order_by", "text", None, "", choices=("create_time", *SEARCH_KEYS))
_RANGES = (*SEARCH_KEYS, "t2")


def _page_size(asked: int, default: int, most: int = _LARGEST_PAGE) -> int:
    if asked < 0:
        raise BadInput("page_size: cannot be negative.")
    return min(asked or default, most)


def _token(subject: object, key: float, serial: int) -> str:
    digest = hashlib.sha256(repr(subject).encode()).hexdigest()[:12]
    return base64.urlsafe_b64encode(json.dumps([digest, key, serial]).encode()).decode()


def _cursor(subject: object, token: str) -> tuple[float, int] | None:
    if not token:
        return None
    try:
        _, key, serial = json.loads(base64.urlsafe_b64decode(token[:200]))
        sound = type(key) is float and type(serial) is int and 0 <= serial < 2**62
        if sound and token == _token(subject, key, serial):
            return key, serial
    except (ValueError, TypeError):
        pass
    raise BadInput("page_token: is not from this search. Start again without it.")


def _text(name: str, value: str, choices: tuple[str, ...] = ()) -> str:
    return str(Field(name, "text", None, "", choices=choices, most=1000).checked(value))


def _search(session: Session, request: pb.ListJobsRequest) -> search.Search:
    kind = str(_KIND.checked(request.kind or ("analysis" if request.run_id else "run")))
    equal: dict[str, str | None] = {"kind": kind}
    if request.HasField("label"):
        equal["label"] = _text("label", request.label)
    if request.owner:
        equal["owner"] = _text("owner", request.owner)
    for name, choices in FILTER_CHOICES.items():
        if value := getattr(request, name):
            equal[name] = _text(name, value, choices)
    if request.model:
        equal["model"] = stored.model_column(request.model)
    for name, parents, child in (("sweep_id", DRIVERS, "run"), ("run_id", ("run",), "analysis")):
        if prefix := getattr(request, name):
            if kind != child:
                raise BadInput(f"{name}: applies only to the kind {child}.")
            equal["parent_id"] = search.find(session, prefix, *parents).id
    key, _, direction = (request.order_by.strip() or "create_time desc").partition(" ")
    _ORDER_BY.checked(key)
    if direction.strip() not in ("", "asc", "desc"):
        raise BadInput('order_by: give a key, and after it nothing or "desc".')
    ranges = {k: _range(k, getattr(request, k)) for k in _RANGES if request.HasField(k)}  # type: ignore[arg-type]
    for name in (*ranges, *equal, key):
        if kind != "run" and name in (*_RANGES, *FILTER_CHOICES):
            raise BadInput(f"{name}: applies only to runs.")
    if request.HasField("since") or request.HasField("until"):
        ranges["created"] = _period(request)
    if not set(request.states) <= set(jobs_pb2.Job.State.values()[1:]):
        raise BadInput("states: holds a state that this server does not know.")
    return search.Search(
        equal,
        ranges,
        sorted({jobs_pb2.Job.State.Name(state) for state in request.states}),
        _text("label_contains", request.label_contains),
        "serial" if key == "create_time" else key,
        direction.strip() == "desc",
        checked_tags(request.tags),
    )


def _range(name: str, message: Any) -> tuple[float | None, float | None]:
    low, high = (getattr(message, end) if message.HasField(end) else None for end in ("min", "max"))
    if not (-math.inf if low is None else low) <= (math.inf if high is None else high):
        raise BadInput(f"{name}: give a range from a lower number to a higher one.")
    return low, high


def _period(request: pb.ListJobsRequest) -> tuple[float | None, float | None]:
    """Wider by the rounding of a job's create_time to microseconds, and by that of floats."""
    since = request.since.ToNanoseconds() / 1e9 - 1e-6 if request.HasField("since") else None
    until = request.until.ToNanoseconds() / 1e9 + 1e-6 if request.HasField("until") else None
    if since is not None and until is not None and since > until:
        raise BadInput("since: is later than until. Swap them.")
    return since, until


def _page(session: Session, request: pb.ListJobsRequest, most: int) -> tuple[list[int], str]:
    """The serials of a page's jobs, and the next page's token."""
    wanted, size = _search(session, request), _page_size(request.page_size, 50, most)
    found = search.page(session, wanted, size + 1, _cursor(wanted, request.page_token))
    token = _token(wanted, *found[size - 1]) if len(found) > size else ""
    return [serial for _, serial in found[:size]], token


def jobs(session: Session, request: pb.ListJobsRequest) -> pb.ListJobsResponse:
    serials, token = _page(session, request, _LARGEST_PAGE)
    # Whole rows are wide, so they are fetched after the sort.
    places = {serial: place for place, serial in enumerate(serials)}
    sound, damaged = search.sift(session, select(Job).where(Job.serial.in_(places)))
    return pb.ListJobsResponse(
        jobs=map(job_message, sorted(sound, key=lambda job: places[job.serial])),
        damaged=search.ids_of(session, damaged),
        next_page_token=token,
    )


def run_columns(session: Session, request: pb.ListColumnsRequest) -> pb.ListColumnsResponse:
    if request.search.kind not in ("", "run") or request.search.run_id:
        raise BadInput("kind: only runs come as columns. Use ListJobs.")
    serials, token = _page(session, request.search, _LARGEST_TABLE)
    found, damaged = columns.read(session, serials, set(request.names))
    reply = pb.ListColumnsResponse(
        runs=len(serials) - len(damaged),
        damaged=search.ids_of(session, damaged),
        next_page_token=token,
    )
    for name, values in found.items():
        if isinstance(values, list):
            reply.texts[name].values.extend(values)
        else:
            reply.numbers[name].CopyFrom(pack_real(values))
    return reply


def all_tags(session: Session, _request: pb.ListTagsRequest) -> pb.ListTagsResponse:
    return pb.ListTagsResponse(jobs=tags.counts(session))


def iterations(session: Session, request: pb.ListIterationsRequest) -> pb.ListIterationsResponse:
    run = search.find(session, request.run_id, "run")
    stored.require_steps(session, run)
    size = _page_size(request.page_size, _LARGEST_PAGE)
    _, after = _cursor(run.id, request.page_token) or (0.0, 0)
    found = search.iterations(session, run.id, min(after, run.steps), size + 1)
    reply = pb.ListIterationsResponse(iterations=map(iteration_message, found[:size]))
    if len(found) > size:
        reply.next_page_token = _token(run.id, 0.0, found[size - 1].number)
    return reply
