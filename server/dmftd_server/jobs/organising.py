"""Tags and labels, and which job a user has asked for last."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from dmftd_proto import limits
from dmftd_proto.catalogue import FIELDS
from dmftd_proto.tags import checked_tags

from ..errors import BadInput, NotFound
from ..store import bulk, search, tags
from ..store.models import DRIVERS, RUN_KINDS, Job, Request
from .requests import Ticket


@dataclass(frozen=True)
class Change:
    add: Sequence[str]
    remove: Sequence[str]
    label: str | None

    def tags_of(self, job: Job) -> list[str]:
        return checked_tags({*(job.tags or ()), *self.add} - {*self.remove})

    def __call__(self, session: Session, job: Job) -> None:
        job.tags = self.tags_of(job) or None
        tags.index(session, job)
        if self.label is not None:
            job.label = self.label
            if job.kind != "analysis":  # restarts and later points take it from here
                job.requested = job.requested | {"label": self.label}
            if job.kind in RUN_KINDS:
                job.settings = job.settings | {"label": self.label}
        job.updated = time.time()


def update(ticket: Ticket, prefixes: Sequence[str], asked: Change, with_runs: bool) -> list[str]:
    """Gives the whole ids. Every refusal comes before the first change, and repeating is safe."""
    change = Change(checked_tags(asked.add), checked_tags(asked.remove), asked.label)
    if change.label is not None:
        FIELDS["label"].checked(change.label)
    if both := set(change.add) & set(change.remove):
        raise BadInput(f"tag: {min(both)!r} is both added and removed. Choose one.")
    if not 1 <= len(prefixes) <= limits.UPDATED_JOBS:
        raise BadInput(f"ids: has {len(prefixes)}. Give 1 to {limits.UPDATED_JOBS}.")
    with ticket.store.read() as session:
        named = [search.find(session, each, "run", *DRIVERS, "analysis") for each in prefixes]
        drivers = [job.id for job in named if job.kind in DRIVERS and with_runs]
        if with_runs and not drivers:
            raise BadInput("with_runs: applies to sweeps, traces and boundaries. Name one.")
        points = Job.parent_id.in_(drivers) & Job.position.is_not(None)
        for job in (*named, *search.sound(session, points)):
            ticket.caller.require_ownership(job.id, job.owner)
            change.tags_of(job)
    ids = [job.id for job in named]
    bulk.change_each(ticket.store, (Job.id.in_(ids) | points,), change)
    return ids


def last(session: Session, owner: str, with_analyses: bool) -> Job:
    """The job of the owner's latest request, which may have reused or resumed an older one."""
    kinds = ["run", *DRIVERS, *["analysis"] * with_analyses]
    asked = (
        select(Request.created, Request.job_id)
        .join(Job, Job.id == Request.job_id)
        .where(Request.owner == owner, Request.created.is_not(None), Job.kind.in_(kinds))
    )
    found = [*session.execute(asked.order_by(Request.created.desc()).limit(1))]
    # A request without an id, or from an earlier release, has left no time.
    for kind in kinds:
        own = select(Job.created, Job.id).where(Job.kind == kind, Job.owner == owner)
        own = own.where(Job.position.is_(None), Job.imported_from.is_(None))
        found += session.execute(own.order_by(Job.serial.desc()).limit(1))
    if not found:
        raise NotFound(f"last: {owner} has no job here yet. `dmftd list` shows everyone's.")
    return search.find(session, max(map(tuple, found))[1])
