"""What an analysis does: step through a query about a converged run, and store the answer."""

from collections.abc import Callable, Iterator
from functools import partial

from sqlalchemy import delete
from sqlalchemy.orm import Session

from dmftd_proto.analyses import QUERIES, Query
from dmftd_proto.settings import Settings, as_first_stored, upgraded

from ..physics import analyses
from ..physics.analyses.base import Progress
from ..physics.work import Record
from ..store import blobs, models, queue, search
from ..store.blobs import CorruptBlob
from ..store.models import Job, State
from . import external, specs, stored
from .lease import Lease
from .plain import build, plain, to_record


def settings_of(query: Query) -> Settings:
    return {query.kind: plain(query)}


def query_of(analysis: Job) -> Query:
    ((kind, arguments),) = analysis.settings.items()
    return build(QUERIES[kind], upgraded(arguments, QUERIES[kind].arguments()))


def fingerprint(query: Query, run_id: str) -> str:
    arguments = as_first_stored(plain(query), query.arguments())
    return specs.fingerprint({query.kind: arguments, "run": run_id}, {})


def work(lease: Lease) -> Iterator[None]:
    """Yields between steps."""
    run_id = str(lease.job.parent_id)
    solution = lease.read(lambda session: stored.solution_of(session, search.find(session, run_id)))
    query = query_of(lease.job)
    memory = lease.cores.engine.memory_per_slot
    specs.check_memory(analyses.largest_problem(solution, query), memory)
    records = list(records_of(lease, go_back))
    while lease.job.state == State.RUNNING:
        try:
            outcome = lease.solve(analyses.step(solution, query, records))
        except CorruptBlob:  # a reply of an external solver, which is then asked for again
            lease.write(external.settle)
            continue
        if isinstance(outcome, Progress):
            lease.write(partial(store_progress, outcome))
            records.append(blobs.as_loaded(outcome.record))
            yield
        else:
            lease.write(partial(_store_answer, to_record(plain(outcome))))


def records_of(lease: Lease, back: Callable[[int, str, Session, Job], None]) -> Iterator[Record]:
    """The stored steps, up to the first that is corrupt. There the job goes `back`."""
    for number in range(1, lease.job.steps + 1):
        try:
            yield lease.read(partial(blobs.load, job_id=lease.job.id, kind="record", number=number))
        except CorruptBlob:
            lease.write(partial(back, number - 1, "was corrupt"))
            return


def go_back(good: int, reason: str, session: Session, job: Job) -> None:
    """Drop the steps after `good`."""
    external.settle(session, job)
    blobs.drop(session, job.id, "record", after=good)
    table = models.Progress
    session.execute(delete(table).where(table.job_id == job.id, table.number > good))
    job.steps = good
    queue.note(job, f"Step {good + 1} {reason}, so the {job.kind} went on from there afresh.")


def store_progress(progress: Progress, session: Session, job: Job) -> None:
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
