"""Cancel, resume and delete."""

from typing import Any

from sqlalchemy import and_, delete, or_, select
from sqlalchemy.orm import Session

from dmftd_proto import limits
from dmftd_proto.catalogue import FIELDS
from dmftd_proto.settings import Settings
from dmftd_proto.spec import checked

from ..errors import WrongState
from ..physics.work import InvalidInput
from ..store import queue, search
from ..store.models import FINAL, RUN_KINDS, UNFINISHED, Job, State
from . import external, specs, stored, trials
from .requests import Receipt, Ticket, check_room

_MOST = "convergence.max_iterations"


def _own(ticket: Ticket, session: Session, job_id: str) -> Job:
    job = search.find(session, job_id)
    ticket.caller.require_ownership(job)
    return job


def cancel(ticket: Ticket, job_id: str) -> Job:
    with ticket.store.write() as session:
        job = _own(ticket, session, job_id)
        if job.state in UNFINISHED:
            points = search.children(session, job.id) if job.kind == "sweep" else ()
            for each in (job, *points, *(trials.of(session, job) if points else ())):
                if each.state in UNFINISHED:
                    queue.move(
                        session, each, State.CANCELLED, f"Cancelled by {ticket.caller.name}."
                    )
    return job


def resume(ticket: Ticket, job_id: str, changes: Settings) -> Receipt:
    changes = checked(changes, partial=True)

    def change(session: Session) -> Receipt:
        job = search.find(session, job_id)
        if not changes and job.state in FINAL:
            return Receipt(job)
        ticket.caller.require_ownership(job)
        _check_resumable(job, changes)
        if job.state in UNFINISHED and not changes:
            job.not_before = 0.0
            return Receipt(job)
        if job.state not in UNFINISHED:
            check_room(session, job.owner)
        if job.kind == "sweep":
            _resume_points(session, job, changes)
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


def _resume_points(session: Session, sweep: Job, changes: Settings) -> None:
    """A sweep that was stopped goes on where it was; one that ended tries its misses again."""
    ended = sweep.state == State.NOT_CONVERGED
    for run in search.children(session, sweep.id, 0 if ended else sweep.steps):
        if run.state != State.CONVERGED and run.steps < changes.get(_MOST, limits.ITERATIONS):
            _requeue(session, run, changes)
    if ended:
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


def remove(ticket: Ticket, job_id: str, with_runs: bool) -> str:
    with ticket.store.write() as session:
        job = _own(ticket, session, job_id)
        if with_runs and job.kind != "sweep":
            raise InvalidInput("with_runs", f"applies to sweeps, and {job.id} is not one.")
        points = search.children(session, job.id) if job.kind == "sweep" else ()
        for each in (job, *points) if with_runs else (job,):
            _remove(session, each)
        if job.kind == "sweep":
            trials.drop(session, job)
        if not with_runs:
            for run in points:
                run.parent_id = run.position = None
    return job.id


def _remove(session: Session, job: Job) -> None:
    if job.state in UNFINISHED:
        raise WrongState(f"Job {job.id} is {job.state}. Cancel it before you delete it.")
    analyses = and_(Job.parent_id == job.id, Job.kind == "analysis")
    ids = [job.id, *session.scalars(select(Job.id).where(analyses))]
    needs = [analyses, Job.source_id.in_(ids)]
    if job.kind in RUN_KINDS and job.parent_id is not None:
        needs.append(Job.id == job.parent_id)
    user = session.scalar(select(Job).where(Job.state.in_(UNFINISHED), or_(*needs)).limit(1))
    if user is not None:
        raise WrongState(
            f"The unfinished {user.kind} {user.id} needs {job.id}. Wait for it, or cancel it."
        )
    session.execute(delete(Job).where(Job.id.in_(ids)))
