"""The queue: states, turns and leases.

Jobs are claimed by priority, then by turn. An owner's jobs take consecutive turns from the head of
the queue on, so a newcomer waits behind one of each other owner's jobs, not behind all of them.
"""

import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import groupby

from sqlalchemy import BigInteger, ColumnElement, and_, cast, func, insert, or_, select, update
from sqlalchemy.orm import InstrumentedAttribute, Session, make_transient

from . import checksums, search, tags
from .database import Database
from .models import DRIVERS, RUN_KINDS, UNFINISHED, Base, Entry, Job, State

# Interruptions in a row that are taken for bad luck. After more, the job may be their cause.
_FORGIVEN = 3
_LONGEST_DELAY = 3600.0


class LeaseLost(Exception):
    """The job was cancelled, changed or given to another server. Its holder must write no more."""


def touch(job: Job) -> None:
    """Tell watchers that the job has changed.

    While it stays RUNNING only its holder may, who tells by the revision whether a write arrived.
    """
    job.revision += 1
    job.updated = time.time()


def note(job: Job, *notes: str) -> None:
    job.notes = list(dict.fromkeys([*job.notes, *notes]))


def move(session: Session, job: Job, state: State, message: str = "") -> None:
    """Change a job's state. This ends any lease, and tells the job's sweep."""
    job.state, job.message = state, message
    job.holder = job.lease_until = None
    touch(job)
    if job.kind in RUN_KINDS and job.parent_id and state not in UNFINISHED:
        concerned = [State.WAITING] + [State.NOT_CONVERGED] * (state == State.CONVERGED)
        for sweep in search.sound(session, Job.id == job.parent_id, Job.state.in_(concerned)):
            if sweep.state == State.WAITING:
                move(session, sweep, State.QUEUED)
            else:
                end_sweep(session, sweep)


def end_sweep(session: Session, sweep: Job) -> None:
    """Give a driver that has passed all its points the state that they have now."""
    points = (Job.parent_id == sweep.id, Job.position.is_not(None))
    missed = session.scalar(select(func.count()).where(*points, Job.state != State.CONVERGED))
    diagram = sweep.result or {}
    lines = list(diagram.get("gaps", ()))
    if missed:
        count = len(diagram["samples"]) if diagram else sweep.steps
        lines.append(f"{missed} of {count} points did not converge.")
        lines.append(f"Resume the {sweep.kind} to go on with them.")
    move(session, sweep, State.NOT_CONVERGED if lines else State.CONVERGED, " ".join(lines))


def wake_sweeps(session: Session) -> None:
    """After damage, which may have made it unknown whose point a run was."""
    for sweep in search.sound(session, Job.state == State.WAITING, Job.kind.in_(DRIVERS)):
        move(session, sweep, State.QUEUED)


def _set_aside(session: Session, damaged: Sequence[int]) -> None:
    """Take the rows with these serials out of the queue. They keep failing their checksums."""
    if damaged:
        failed = {"state": State.FAILED, "revision": Job.revision + 1, "summary": None}
        session.connection().execute(update(Job).where(Job.serial.in_(damaged)).values(failed))
        wake_sweeps(session)


def _integer(value: ColumnElement[int] | InstrumentedAttribute[int]) -> ColumnElement[int]:
    """For a value that is read without its row's checksum. In SQLite it could be anything."""
    return cast(value, BigInteger)


def next_turn(session: Session, job: Job) -> int:
    """The turn behind all queued jobs of this job's owner."""
    queued = Job.state == State.QUEUED
    head = select(_integer(func.min(Job.turn))).where(queued, Job.niceness == job.niceness)
    own = select(_integer(func.max(Job.turn))).where(queued, Job.owner == job.owner)
    turns = session.execute(select(head.scalar_subquery(), own.scalar_subquery())).one()
    return max(turn or 0 for turn in turns) + 1


def enqueue(session: Session, job: Job, message: str = "") -> None:
    job.turn = next_turn(session, job)
    job.not_before = 0.0
    move(session, job, State.QUEUED, message)


def unfinished_count(session: Session, owner: str) -> int:
    mine = select(func.count()).where(Job.owner == owner, Job.state.in_(UNFINISHED))
    return session.scalar(mine) or 0


def _claimable(store: Database, scope: Collection[str] | None) -> ColumnElement[bool]:
    ready = and_(Job.state == State.QUEUED, Job.not_before <= store.now)
    if scope is None:
        return ready
    in_sweep = and_(Job.kind.in_(RUN_KINDS), Job.parent_id.in_(scope))
    return and_(ready, or_(Job.id.in_(scope), in_sweep))


def best_waiting(store: Database, scope: Collection[str] | None) -> int | None:
    """The least niceness of the jobs that could be claimed. `scope` is as for `claim`."""
    with store.read() as session:
        waiting = select(_integer(Job.niceness)).where(_claimable(store, scope))
        return session.scalar(waiting.order_by(Job.niceness).limit(1))


def claim(
    store: Database, holder: str, seconds: float, scope: Collection[str] | None = None
) -> Job | None:
    """Lease the next job; with a scope, only one of those jobs or of their sweep points."""
    # Writers go one at a time, so this needs no RETURNING, which many clusters' SQLite lacks.
    first = select(Job).where(_claimable(store, scope)).order_by(Job.niceness, Job.turn).limit(1)
    with store.write() as session:
        found, damaged = search.sift(session, first)
        _set_aside(session, damaged)
        if not found:
            return None
        (job,), now = found, session.execute(select(store.now)).scalar_one()
        move(session, job, State.RUNNING)
        job.holder, job.lease_until = holder, now + seconds
        job.epoch += 1
    return job


def held(session: Session, job_id: str, epoch: int) -> Job:
    """The job, if the claim that gave this epoch still stands. Every holder's write starts here."""
    job = next(iter(search.sound(session, Job.id == job_id)), None)
    if job is None or job.state != State.RUNNING or job.epoch != epoch:
        raise LeaseLost(job_id)
    return job


def epochs_held(store: Database, holder: str) -> dict[str, int]:
    with store.read() as session:
        mine = select(Job.id, Job.epoch).where(Job.state == State.RUNNING, Job.holder == holder)
        return {row.id: row.epoch for row in session.execute(mine)}


def renew(store: Database, holder: str, epochs: Mapping[str, int], seconds: float) -> None:
    with store.write() as session:
        session.execute(
            update(Job)
            .where(Job.id.in_(epochs), Job.holder == holder)
            .values(lease_until=store.now + seconds)
            .execution_options(synchronize_session=False)
        )


def reclaim(store: Database, dead: Collection[str] = (), spared: Collection[str] = ()) -> list[str]:
    """Queue the jobs whose lease has run out or whose holder is dead, and give their ids.

    `spared` are the jobs that the caller is working on, however late its heartbeat.
    """
    lapsed = select(Job).where(
        Job.state == State.RUNNING,
        Job.id.not_in(spared),
        or_(Job.lease_until < store.now, Job.holder.in_(dead)),
    )
    with store.read() as session:
        if session.scalar(lapsed.with_only_columns(Job.serial).limit(1)) is None:
            return []
    with store.write() as session:
        jobs, damaged = search.sift(session, lapsed)
        _set_aside(session, damaged)
        for job in jobs:
            job.interruptions += 1
            excess = job.interruptions - _FORGIVEN
            if excess <= 0:
                move(session, job, State.QUEUED)
                continue
            delay = min(2.0 ** min(excess - 1, 20), _LONGEST_DELAY)
            reason = f"Interrupted {job.interruptions} times in a row without progress."
            enqueue(session, job, f"{reason} It is tried again after {delay:.0f} s.")
            job.not_before = session.execute(select(store.now)).scalar_one() + delay
        return [job.id for job in jobs]


def add(session: Session, job: Job, rows: Iterable[Base] = ()) -> None:
    """Store a new job, with the rows that belong to it."""
    job.turn = next_turn(session, job)
    session.add(job)
    session.flush()
    insert_all(session, [Entry(job_id=job.id, job_serial=job.serial, owner=job.owner), *rows])
    if job.tags:
        tags.index(session, job)


def add_again(session: Session, job: Job, rows: Iterable[Base]) -> None:
    """`add` for a change that may be retried: a failed attempt leaves the job looking stored."""
    make_transient(job)
    job.serial = None  # type: ignore[assignment]
    add(session, job, rows)


def insert_all(session: Session, rows: Iterable[Base]) -> None:
    """Insert copies of complete rows. The rows stay unattached, and so serve a retry too."""
    for model, alike in groupby(rows, lambda row: type(row)):
        session.connection().execute(insert(model), list(map(checksums.sealed, alike)))
