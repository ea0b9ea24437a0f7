"""What an analysis does: step through a query about a converged run, and store the answer."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from sqlalchemy import delete
from sqlalchemy.orm import Session

from dmftd_proto import limits
from dmftd_proto.catalogue import QUERY_FIELDS, SECTORS

from ..physics import analyses, queries
from ..physics.results import Solution
from ..physics.work import InvalidInput, Record
from ..store import blobs, models, queue, search
from ..store.blobs import CorruptBlob
from ..store.models import Job, State
from . import external, specs, stored
from .lease import Lease
from .plain import build, plain, to_record

_QUERIES: dict[str, type[queries.Query]] = {
    "stability": queries.StabilityQuery,
    "release": queries.ReleaseQuery,
    "response": queries.ResponseQuery,
    "transport": queries.TransportQuery,
    "susceptibility": queries.SusceptibilityQuery,
    "broadening": queries.BroadeningQuery,
    "flow": queries.FlowQuery,
}


def resolve(kind: str, given: dict[str, Any], solution: Solution) -> dict[str, Any]:
    """A checked query with its defaults, as {kind: arguments}."""
    arguments: dict[str, Any] = {}
    for name, field in specs.section(QUERY_FIELDS, kind).items():
        value = given.get(name)
        if isinstance(value, list):
            arguments[name] = [field.checked(item) for item in value]
        elif value is not None:
            arguments[name] = field.checked(value)
        elif field.default is None:
            raise InvalidInput(field.key, f"is required. Give {field.allowed}.")
        else:
            unit = solution.problem.model.D if field.key == "response.amplitude" else None
            arguments[name] = field.default if unit is None else field.default * unit
    if kind == "stability":
        arguments["sectors"] = [sector for sector in SECTORS if sector in arguments["sectors"]]
    if kind == "response" and not 1 <= len(arguments["energies"]) <= limits.RESPONSE_ENERGIES:
        raise InvalidInput(
            "response.energies", f"give at least one; the limit is {limits.RESPONSE_ENERGIES}."
        )
    for name, count in (
        ("energies", len(arguments.get("energies", ()))),
        ("steps", arguments.get("steps", 0)),
    ):
        most = (limits.REPLY_BYTES - 2**22) // (16 * solution.spectra.omega.size)
        if count > most:
            raise InvalidInput(f"{kind}.{name}", f"on this run's mesh the limit is {most}.")
    analyses.check(solution, _query({kind: arguments}))
    return {kind: arguments}


def _query(settings: dict[str, Any]) -> queries.Query:
    ((kind, arguments),) = settings.items()
    query: queries.Query = build(_QUERIES[kind], arguments)
    return query


def work(lease: Lease) -> Iterator[None]:
    """Yields between steps."""
    run_id = str(lease.job.parent_id)
    solution = lease.read(lambda session: stored.solution_of(session, search.find(session, run_id)))
    query = _query(lease.job.settings)
    records = _records(lease)
    while lease.job.state == State.RUNNING:
        try:
            outcome = lease.solve(analyses.step(solution, query, records))
        except CorruptBlob:  # a reply of an external solver, which is then asked for again
            lease.write(external.settle)
            continue
        if isinstance(outcome, queries.Progress):
            lease.write(partial(_store_progress, outcome))
            records.append(blobs.as_loaded(outcome.record))
            yield
        else:
            lease.write(partial(_store_answer, to_record(plain(outcome))))


def _records(lease: Lease) -> list[Record]:
    """The stored steps, up to the first that is corrupt."""
    records: list[Record] = []
    try:
        for number in range(1, lease.job.steps + 1):
            load = partial(blobs.load, job_id=lease.job.id, kind="record", number=number)
            records.append(lease.read(load))
    except CorruptBlob:
        lease.write(partial(go_back, len(records), "was corrupt"))
    return records


def go_back(good: int, reason: str, session: Session, job: Job) -> None:
    """Drop the steps after `good`."""
    external.settle(session, job)
    blobs.drop(session, job.id, "record", after=good)
    table = models.Progress
    session.execute(delete(table).where(table.job_id == job.id, table.number > good))
    job.steps = good
    queue.note(job, f"Step {good + 1} {reason}, so the analysis went on from there afresh.")


def _store_progress(progress: queries.Progress, session: Session, job: Job) -> None:
    external.settle(session, job)
    job.steps += 1
    job.interruptions = 0
    session.add(models.Progress(job_id=job.id, number=job.steps, message=progress.message))
    session.add(blobs.encode(job.id, "record", job.steps, progress.record))


def _store_answer(answer: Record, session: Session, job: Job) -> None:
    external.settle(session, job)
    blobs.drop(session, job.id, "record")
    session.add(blobs.encode(job.id, "answer", 0, answer))
    queue.move(session, job, State.SUCCEEDED)
