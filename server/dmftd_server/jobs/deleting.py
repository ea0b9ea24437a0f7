"""Deleting a job, damaged or not, with the analyses or trials that belong to it."""

from collections.abc import Sequence

from sqlalchemy import delete, or_, select
from sqlalchemy.orm import Session

from ..errors import DamagedJob, WrongState
from ..physics.work import InvalidInput
from ..store import bulk, queue, search
from ..store.models import DRIVERS, RUN_KINDS, UNFINISHED, Job
from .requests import Ticket


def remove(ticket: Ticket, prefix: str, with_runs: bool) -> str:
    """Gives the whole id. A sweep goes after its points, so a kill leaves none without it."""
    store = ticket.store
    with store.read() as session:
        job_id = search.whole_id(session, prefix)
        _check(ticket, session, job_id, with_runs)
        mine = select(Job.id).where(Job.parent_id == job_id, Job.position.is_not(None))
        points = session.scalars(mine).all()
        if with_runs:
            _doomed(session, points)  # a refusal must come before the first change
    for start in range(0, len(points), bulk.JOBS):
        with store.write() as session:
            _check(ticket, session, job_id, with_runs)
            batch = points[start : start + bulk.JOBS]
            if with_runs:
                bulk.hide(session, _doomed(session, batch))
            else:
                for run in search.sound(session, Job.id.in_(batch)):
                    run.parent_id = run.position = None
        store.make_way()
    with store.write() as session:
        sound = _check(ticket, session, job_id, with_runs)
        if not sound:
            _clear_damaged(session, job_id)
        bulk.hide(session, _doomed(session, [job_id]))
    bulk.purge(store)
    return job_id


def _check(ticket: Ticket, session: Session, job_id: str, with_runs: bool) -> bool:
    """Refuse what may not be deleted, and say whether its row is sound."""
    try:
        job = search.find(session, job_id)
    except DamagedJob:
        entry = search.entry(session, job_id)
        ticket.caller.require_ownership(job_id, entry.owner if entry else None)
        _doomed(session, [job_id])
        return False
    ticket.caller.require_ownership(job.id, job.owner)
    if with_runs and job.kind not in DRIVERS:
        raise InvalidInput(
            "with_runs", f"applies to sweeps, traces and boundaries, not to {job.id}."
        )
    _doomed(session, [job_id])
    if job.kind in RUN_KINDS:
        for sweep in search.sound(session, Job.id == job.parent_id, Job.state.in_(UNFINISHED)):
            raise _needed(sweep, job_id)
    return True


def _doomed(session: Session, ids: Sequence[str]) -> list[str]:
    """These jobs with their analyses and trials, unless an unfinished job needs one of them."""
    dependent = select(Job.id).where(Job.parent_id.in_(ids), Job.position.is_(None))
    doomed = [*ids, *session.scalars(dependent)]
    among = Job.id.in_(doomed) & (Job.id.in_(ids) | (Job.kind == "analysis"))
    for job in search.sound(
        session, Job.state.in_(UNFINISHED), or_(among, Job.source_id.in_(doomed))
    ):
        if job.id in ids:
            raise WrongState(f"Job {job.id} is {job.state}. Cancel it before you delete it.")
        raise _needed(job, str(job.parent_id if job.kind == "analysis" else job.source_id))
    return doomed


def _needed(user: Job, job_id: str) -> WrongState:
    return WrongState(
        f"The unfinished {user.kind} {user.id} needs {job_id}. Wait for it, or cancel it."
    )


def _clear_damaged(session: Session, job_id: str) -> None:
    """The job's row may be lost, or bear another id."""
    if session.scalar(select(Job.serial).where(Job.id == job_id)) is None:
        entry = search.entry(session, job_id)
        same = select(Job).where(Job.serial == (entry.job_serial if entry else None))
        bulk.drop(session, [job_id])
        session.execute(delete(Job).where(Job.serial.in_(search.sift(session, same)[1])))
    queue.wake_sweeps(session)
