"""Cancel and resume."""

from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from dmftd_proto import limits
from dmftd_proto.catalogue import FIELDS
from dmftd_proto.settings import Settings
from dmftd_proto.spec import checked

from ..errors import WrongState
from ..physics.work import InvalidInput
from ..store import queue, search
from ..store.models import FINAL, UNFINISHED, Job, State
from . import external, specs, stored
from .requests import Receipt, Ticket, check_room

_MOST = "convergence.max_iterations"


def cancel(ticket: Ticket, job_id: str) -> Job:
    with ticket.store.write() as session:
        job = search.find(session, job_id)
        ticket.caller.require_ownership(job.id, job.owner)
        if job.state in UNFINISHED:
            runs = (Job.parent_id == job.id, Job.state.in_(UNFINISHED))
            for each in (job, *(search.sound(session, *runs) if job.kind == "sweep" else ())):
                queue.move(session, each, State.CANCELLED, f"Cancelled by {ticket.caller.name}.")
    return job


def resume(ticket: Ticket, job_id: str, changes: Settings) -> Receipt:
    changes = checked(changes, partial=True)

    def change(session: Session) -> Receipt:
        job = search.find(session, job_id)
        if not changes and job.state in FINAL:
            return Receipt(job)
        ticket.caller.require_ownership(job.id, job.owner)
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
    points = (Job.parent_id == sweep.id, Job.position >= (0 if ended else sweep.steps))
    missed = select(Job).where(*points, Job.state != State.CONVERGED).order_by(Job.position)
    for run in search.sift(session, missed)[0]:
        if run.steps < changes.get(_MOST, limits.ITERATIONS):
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
