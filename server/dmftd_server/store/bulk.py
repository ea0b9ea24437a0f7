"""Large changes in many short transactions, so that no other writer is kept waiting.

A job of gigabytes is hidden while its arrays come or go, so that users see it whole or not at all.
`purge` also clears what a killed process left hidden.
"""

import time
from collections.abc import Callable, Collection, Iterable, Sequence

from sqlalchemy import ColumnElement, delete, func, insert, select, tuple_, update
from sqlalchemy.orm import Session

from ..errors import Refusal
from . import checksums, queue, search, tags
from .database import Database
from .models import HIDDEN, Base, Blob, Entry, Iteration, Job, Progress, Request, Seed

PIECE = 8 * 2**20  # bytes that one transaction stores or deletes
JOBS = 25  # that one transaction changes, of a sweep's points or a token's jobs
_HOLD = 0.1  # seconds after which it stops short of that, on a busy machine
_ABANDONED = 86400.0  # seconds after which a job that is being stored is taken for a leftover
_AS_HIDDEN = {"kind": HIDDEN, "state": HIDDEN, "parent_id": None, "fingerprint": None}


def _hidden(job_id: str) -> tuple[ColumnElement[bool], ...]:
    return Job.id == job_id, Job.kind == HIDDEN


def change_each(
    store: Database,
    conditions: Sequence[ColumnElement[bool]],
    change: Callable[[Session, Job], None],
) -> None:
    """Change the jobs that meet the conditions, oldest first, if they still do at their turn."""
    with store.read() as session:
        serials = sorted(session.scalars(select(Job.serial).where(*conditions)))
    while serials:
        with store.write_bulk() as session:
            deadline, done = time.monotonic() + _HOLD, serials[:JOBS][-1]
            some = select(Job).where(Job.serial.in_(serials[:JOBS]), *conditions)
            for job in search.sift(session, some.order_by(Job.serial))[0]:
                change(session, job)
                if time.monotonic() > deadline:
                    done = job.serial
                    break
        if serials := [serial for serial in serials if serial > done]:
            store.make_way()


def stage(store: Database, job: Job, rows: Iterable[Base]) -> None:
    """Store some rows of a new job that nobody is to see yet."""
    with store.write_bulk() as session:
        if session.scalar(select(Job.serial).where(*_hidden(job.id))) is None:
            search.require_free(session, job.id)
            checksums.complete(job)
            values = checksums.sealed(job) | _AS_HIDDEN | {"not_before": time.time() + _ABANDONED}
            del values["serial"]
            session.connection().execute(insert(Job), values)
        queue.insert_all(session, rows)


def reveal(session: Session, job: Job) -> None:
    """Make a staged job what `job` says."""
    serial = session.scalar(
        select(Job.serial).where(*_hidden(job.id), Job.not_before > time.time())
    )
    if serial is None:
        raise Refusal("It took more than a day to arrive, and was dropped. Send it again.")
    job.serial = serial
    session.connection().execute(update(Job).where(*_hidden(job.id)), checksums.sealed(job))
    queue.insert_all(session, [Entry(job_id=job.id, job_serial=serial, owner=job.owner)])
    tags.index(session, job)


def abandon(store: Database, job_id: str) -> None:
    """Drop a staged job, unless it has been revealed."""
    with store.write() as session:
        session.connection().execute(update(Job).where(*_hidden(job_id)).values(not_before=0.0))
    purge(store)


def hide(session: Session, ids: Collection[str]) -> None:
    """Delete these jobs as far as anyone can tell. Call `purge` after the transaction."""
    run = session.connection().execute
    run(update(Job).where(Job.id.in_(ids)).values(_AS_HIDDEN | {"not_before": 0.0}))
    for table in (Entry, Seed, Request):
        run(delete(table).where(table.job_id.in_(ids)))


def drop(session: Session, ids: Collection[str]) -> None:
    """Delete small jobs at once, and all that is left of jobs whose own row is lost."""
    run = session.connection().execute
    run(delete(Job).where(Job.id.in_(ids)))
    for table in (Entry, Seed, Request, Iteration, Progress, Blob):
        run(delete(table).where(table.job_id.in_(ids)))


def purge(store: Database) -> None:
    """Delete the hidden jobs that nobody is storing."""
    doomed = select(Job.id).where(Job.kind == HIDDEN, Job.not_before <= time.time()).limit(20)
    keys = (Blob.job_id, Blob.kind, Blob.number)
    while True:
        with store.write_bulk() as session:
            ids = session.scalars(doomed).all()
            if not ids:
                return
            arrays = select(*keys, func.length(Blob.data)).where(Blob.job_id.in_(ids)).limit(100)
            piece, room = [], PIECE
            for *key, size in session.execute(arrays).all():
                if room > 0:
                    piece.append(tuple(key))
                    room -= size
            if len(piece) == 100 or room <= 0:
                some = delete(Blob).where(Blob.job_id.in_(ids), tuple_(*keys).in_(piece))
                session.connection().execute(some)
            else:
                drop(session, ids)
        store.make_way()
