"""Whether all that was stored of a job is still there, and unchanged."""

from collections.abc import Generator, Iterator, Sequence
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from ..errors import Corrupt, DamagedJob, NotFound
from ..store import blobs, search, tags
from ..store.database import Database
from ..store.models import (
    DIAGRAM_KINDS,
    DRIVERS,
    RUN_KINDS,
    Blob,
    Iteration,
    Job,
    Progress,
    Request,
    Seed,
    State,
)
from . import stored

_Key = tuple[str, int]  # a blob's kind and number


def problems(store: Database, job_id: str) -> tuple[list[str], int]:
    """What is wrong with a job, and how many blobs were read. Nothing, if it was deleted."""
    found: list[str] = []
    needed: set[_Key] = set()
    count = 0
    try:
        with store.read() as session:
            found += of_rows(session, search.find(session, job_id))
            keys = _blob_keys(session, job_id)
        for kind, number in sorted(keys, key=str):
            with store.read() as session:  # in a long one, a writer might have to wait
                blob = session.get(Blob, (job_id, kind, number))
            if blob is not None:  # a running job may have dropped it meanwhile
                count += 1
                if not blobs.is_sound(blob):
                    found.append(f"{kind} {number} fails its checksum")
                elif kind == "spectra":  # `of_rows` has looked for all else that is referred to
                    needed |= blobs.needs(blob)
        found += [f"{kind} {number} is missing" for kind, number in sorted(needed - keys)]
    except NotFound:
        return [], 0
    except Corrupt as error:
        found.append(_cause(error))
    return found, count


def require_sound(store: Database, job_id: str) -> None:
    if found := problems(store, job_id)[0]:
        raise DamagedJob(job_id, found[0])


def _cause(error: Corrupt) -> str:
    return error.problem if isinstance(error, DamagedJob) else "its pages cannot be read"


def of_rows(session: Session, job: Job) -> Iterator[str]:
    """All that can be found wrong without reading the arrays."""
    expected = {("tables", 0)} if stored.table_keys(job) else set()
    if job.state == State.WAITING and job.kind not in DRIVERS:
        expected.add(("question", job.asked))
    if job.kind in RUN_KINDS:
        rows = yield from _steps(session, job, Iteration)
        expected |= {("spectra", row.number) for row in rows if row.has_spectra}
        expected |= {("poles", job.steps)} if job.has_poles else set()
        if (job.steps or job.seed_sources) and job.imported_from is None:
            expected |= {("checkpoint", number) for number in range(job.steps + 1)}
    elif job.kind in ("analysis", *DIAGRAM_KINDS):
        yield from _steps(session, job, Progress)
        records = {("record", number + 1) for number in range(job.steps)}
        if job.kind == "analysis":
            expected |= {("answer", 0)} if job.state == State.SUCCEEDED else records
        elif not (job.result or {}).get("complete"):
            expected |= records
    for kind, number in sorted(expected - _blob_keys(session, job.id)):
        yield f"{kind} {number} is missing"
    if tags.indexed(session, job) != set(job.tags or ()):
        yield "a search by tag does not find it rightly"
    try:
        session.scalars(select(Request).where(Request.job_id == job.id)).all()
        if _seeds_others(job) and session.get(Seed, job.id) is None:
            yield "its place among the seeds is missing"
    except Corrupt as error:
        yield _cause(error)


def _steps(
    session: Session, job: Job, table: type[Iteration] | type[Progress]
) -> Generator[str, None, Sequence[Any]]:
    """Yields what is wrong with a job's iterations or steps, and gives them."""
    if lost := stored.lost_steps(session, job):
        yield lost
    try:
        return session.scalars(select(table).where(table.job_id == job.id)).all()
    except Corrupt as error:
        yield _cause(error)
        return ()


def _seeds_others(job: Job) -> bool:
    computed = job.kind == "run" and job.state == State.CONVERGED and job.imported_from is None
    return computed and job.lattice != "none" and job.settings["solver.method"] == "nrg"


def _blob_keys(session: Session, job_id: str) -> set[_Key]:
    rows = session.execute(select(Blob.kind, Blob.number).where(Blob.job_id == job_id))
    return {(row.kind, row.number) for row in rows}
