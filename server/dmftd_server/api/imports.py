"""The messages of an import, as the plain data that `jobs` checks and stores."""

from collections.abc import AsyncIterator
from typing import Any, TypeAlias

from google.protobuf.message import DecodeError

from dmftd_proto import limits
from dmftd_proto.drivers import driver_of, points_of
from dmftd_proto.spec import from_message
from dmftd_proto.v1 import analyses_pb2, jobs_pb2
from dmftd_proto.v1 import service_pb2 as pb

from ..errors import BadInput, OverLimit
from ..jobs import importing, restoring
from ..jobs.grid import Grid
from ..jobs.outlines import Outline
from ..jobs.plain import to_record
from ..jobs.requests import Receipt, Ticket
from .convert import plain, refuse_unknown

Opening: TypeAlias = pb.ImportRunRequest.Header


def _header(job: jobs_pb2.Job, keep_id: bool) -> importing.Header:
    known = job.state in jobs_pb2.Job.State.values()
    times = job.create_time.ToNanoseconds() / 1e9, job.update_time.ToNanoseconds() / 1e9
    return importing.Header(
        id=job.id,
        state=jobs_pb2.Job.State.Name(job.state) if known else "",
        message=job.message,
        label=job.run.spec.label or job.label,
        notes=list(job.notes),
        tags=list(job.tags),
        versions=dict(job.versions),
        times=times if keep_id else None,
    )


def begin_run(ticket: Ticket, opening: Opening) -> importing.Import:
    if not opening.job.HasField("run"):
        raise BadInput("header: must come first, and describe a run.")
    header, run = _header(opening.job, opening.keep_id), opening.job.run
    settings = from_message(run.spec) | {"label": header.label}
    branched = run.restart_iteration if run.HasField("restart_iteration") else None
    requested, sources = from_message(run.requested_spec), list(run.seed_sources)
    return importing.Import(ticket, header, settings, requested, sources, branched)


def add_to_run(run: importing.Import, part: pb.ImportRunRequest) -> None:
    refuse_unknown(part)
    if not part.HasField("iteration"):
        raise BadInput("iteration: only iterations may follow the header.")
    run.add(plain(part.iteration))


async def gather(requests: AsyncIterator[pb.ImportJobRequest]) -> tuple[Opening, bytes]:
    """The header of an ImportJob, and the bytes of any answer."""
    parts, answer = aiter(requests), bytearray()
    first = await anext(parts, pb.ImportJobRequest())
    refuse_unknown(first)
    async for part in parts:
        if not part.HasField("answer"):
            raise BadInput("answer: only its bytes may follow the header.")
        answer += part.answer
        if len(answer) > limits.REPLY_BYTES:
            raise OverLimit(f"The limit for an answer is {limits.REPLY_BYTES >> 20} MiB.")
    return first.header, bytes(answer)


def job(ticket: Ticket, opening: Opening, answer: bytes) -> Receipt:
    given, kind = opening.job, opening.job.WhichOneof("kind")
    if kind in (None, "run"):
        raise BadInput("header: must come first, and describe a job that is not a run.")
    header = _header(given, keep_id=True)
    if kind == "analysis":
        return _analysis(ticket, header, given.analysis, answer)
    if answer:
        raise BadInput("answer: only an analysis has one.")
    driver = driver_of(given)
    spec, along = from_message(driver.requested_spec), tuple(driver.along_values)
    points = [_point(point) for point in points_of(given)]
    if isinstance(driver, jobs_pb2.Sweep):
        values = tuple(driver.values)
        grid = Grid(driver.parameter, values, driver.both_ways, driver.along_parameter, along)
        return restoring.sweep(ticket, header, spec, grid, points)
    ends, sector = (driver.first, driver.last), given.boundary.sector
    outline = Outline(driver.parameter, *ends, driver.along_parameter, along, sector)
    trace = given.trace
    found = {
        "samples": points,
        "folds": list(map(plain, trace.folds)),
        "transitions": list(map(plain, trace.transitions)),
        "crossings": list(map(plain, given.boundary.points)),
        "end_point": dict(trace.end_point),
        "end_point_errors": dict(trace.end_point_errors),
        "warnings": list(driver.warnings),
    }
    return restoring.diagram(ticket, header, str(kind), spec, outline, found, driver.steps)


def _point(point: jobs_pb2.SweepPoint | jobs_pb2.Sample) -> dict[str, Any]:
    run_id = point.job.id
    point.ClearField("job")
    return {key: value for key, value in plain(point).items() if key != "job"} | {"run": run_id}


def _analysis(
    ticket: Ticket, header: importing.Header, asked: jobs_pb2.Analysis, answer: bytes
) -> Receipt:
    try:
        message = analyses_pb2.Answer.FromString(answer)
    except DecodeError:
        raise BadInput("answer: is not a serialized Answer.") from None
    refuse_unknown(message, "answer")
    if not (kind := asked.query.WhichOneof("kind")) or message.WhichOneof("kind") != kind:
        raise BadInput("answer: is missing, or is not of the query's kind.")
    query, record = plain(getattr(asked.query, kind)), to_record(plain(getattr(message, kind)))
    return restoring.analysis(ticket, header, asked.run_id, {kind: query}, asked.steps, record)
