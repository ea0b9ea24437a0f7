"""Cancel and resume."""

from functools import partial
from typing import Any

from sqlalchemy import ColumnElement, exists, func, select
from sqlalchemy.orm import Session, aliased

from dmftd_proto import limits
from dmftd_proto.catalogue import FIELDS
from dmftd_proto.settings import Settings
from dmftd_proto.spec import checked

from ..errors import WrongState
from ..physics.work import InvalidInput
from ..store import bulk, queue, search
from ..store.models import DRIVERS, FINAL, UNFINISHED, Job, State
from . import external, specs, stored
from .requests import Receipt, Ticket, check_room

_MOST = "convergence.max_iterations"


def cancel(ticket: Ticket, job_id: str) -> Job:
    def stop(session: Session, job: Job) -> None:
        queue.move(session, job, State.CANCELLED, f"Cancelled by {ticket.caller.name}.")

    with ticket.store.write() as session:
        job = search.find(session, job_id)
        ticket.caller.require_ownership(job.id, job.owner)
        if job.state in UNFINISHED:
            stop(session, job)
        runs = (Job.parent_id == job.id, Job.state.in_(UNFINISHED))
        if job.kind not in DRIVERS or job.state != State.CANCELLED:
            return job
        # A few points and trials, unless the sweep was resumed with many that had failed.
        for run in search.sift(session, select(Job).where(*runs).limit(bulk.JOBS))[0]:
            stop(session, run)
    sweep = aliased(Job)
    not_resumed = exists().where(sweep.id == job.id, sweep.state == State.CANCELLED)
    bulk.change_each(ticket.store, (*runs, not_resumed), stop)
    return job


def resume(ticket: Ticket, job_id: str, changes: Settings) -> Receipt:
    changes = checked(changes, partial=True)
    begun = _resume_early(ticket, job_id, changes)

    def change(session: Session) -> Receipt:
        job = search.find(session, job_id)
        if (begun or not changes) and job.state in FINAL:
            return Receipt(job)
        ticket.caller.require_ownership(job.id, job.owner)
        _check_resumable(job, changes)
        if job.state in UNFINISHED and not changes:
            job.not_before = 0.0
            return Receipt(job)
        if job.state not in UNFINISHED and not begun:
            check_room(session, job.owner)
        if job.kind in DRIVERS:
            _resume_sweep(session, job, changes, begun)
        _requeue(session, job, changes)
        return Receipt(job)

    return ticket.once(change)


def _check_resumable(job: Job, changes: Settings) -> None:
    if changes and job.kind == "analysis":
        raise InvalidInput(next(iter(changes)), f"does not apply: {job.id} is an analysis.")
    if job.state in FINAL:
        mend = "`restart` makes a new run from it" if job.kind == "run" else "Start a new one"
        raise WrongState(f"Job {job.id} has converged, which is final. {mend} with other settings.")
    if job.kind == "trial":
        raise WrongState(f"Job {job.id} is a trial of sweep {job.parent_id}. Resume that.")
    if job.imported_from is not None and job.kind != "run":
        raise WrongState(f"The {job.kind} {job.id} was imported, and cannot go on. Make a new one.")
    if job.imported_from is not None:
        raise WrongState(
            f"Run {job.id} was imported without its mixer's state, and cannot be resumed. "
            f"Start a run with seed.from={job.id}."
        )
    if job.kind == "run" and changes.get(_MOST, limits.ITERATIONS) <= job.steps:
        raise InvalidInput(
            _MOST,
            f"counts all iterations, and the run has made {job.steps}. "
            f"Give more than that; the limit is {limits.ITERATIONS}.",
        )


def _missed(sweep: Job, changes: Settings) -> tuple[ColumnElement[bool], ...]:
    """A sweep that was stopped goes on where it was; one that ended tries its misses again."""
    goes_on = sweep.kind == "sweep" and sweep.state != State.NOT_CONVERGED
    return (
        Job.parent_id == sweep.id,
        Job.position >= (sweep.steps if goes_on else 0),
        Job.state != State.CONVERGED,
        Job.steps < changes.get(_MOST, limits.ITERATIONS),
    )


def _resume_early(ticket: Ticket, job_id: str, changes: Settings) -> bool:
    """Resume a sweep's points ahead of it, if they are too many for one transaction.

    After a kill, it is as if some of them had been resumed one by one.
    """
    with ticket.store.read() as session:
        sweep = search.find(session, job_id)
        idle = sweep.state in FINAL or (sweep.state in UNFINISHED and not changes)
        if sweep.kind not in DRIVERS or idle or ticket.earlier(session):
            return False
        ticket.caller.require_ownership(sweep.id, sweep.owner)
        missed = _missed(sweep, changes)
        if session.execute(select(func.count()).where(*missed)).scalar_one() <= bulk.JOBS:
            return False
        if sweep.state not in UNFINISHED:
            check_room(session, sweep.owner)
    bulk.change_each(ticket.store, missed, partial(_requeue, changes=changes))
    return True


def _resume_sweep(session: Session, sweep: Job, changes: Settings, begun: bool) -> None:
    if not begun:
        missed = select(Job).where(*_missed(sweep, changes)).order_by(Job.position)
        for run in search.sift(session, missed)[0]:
            _requeue(session, run, changes)
    if sweep.kind == "sweep" and sweep.state == State.NOT_CONVERGED:
        sweep.steps = 0
    sweep.requested = sweep.requested | changes


def _requeue(session: Session, job: Job, changes: Settings) -> None:
    if job.kind == "run":
        if job.steps >= (job.settings | changes)[_MOST]:
            more: Any = job.requested.get(_MOST, FIELDS[_MOST].default)
            changes = changes | {_MOST: min(job.steps + more, limits.ITERATIONS)}
        if changes:
            job.settings = job.settings | changes
            external.settle(session, job)
            if job.fingerprint is not None:
                job.fingerprint = specs.fingerprint(job.settings, stored.tables_of(session, job))
    job.ending = None
    job.interruptions = 0
    queue.enqueue(session, job)
