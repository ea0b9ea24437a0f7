"""Finding jobs: by id, and by what they are about."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Select, func, select, tuple_
from sqlalchemy.orm import Session

from ..errors import BadInput, NotFound
from .models import Iteration, Job, Progress

_ID = re.compile(r"[0-9a-f]{1,32}")
_NOUNS = {"run": "a run", "sweep": "a sweep", "analysis": "an analysis"}


def find(session: Session, prefix: str, kind: str | None = None) -> Job:
    """The one job whose id starts with `prefix`."""
    matches: Sequence[Job] = ()
    if _ID.fullmatch(prefix := prefix.lower()):
        starting = select(Job).where(Job.id >= prefix, Job.id < prefix + "g")
        matches = session.scalars(starting.order_by(Job.id).limit(2)).all()
    if not matches:
        raise NotFound(f"No job has the id {prefix[:40]!r}. `dmftd list` shows the stored ones.")
    if len(matches) > 1:
        one, other = matches
        raise BadInput(f"id: {prefix} fits {one.id}, {other.id} and maybe more. Give more digits.")
    job = matches[0]
    if kind is not None and job.kind != kind:
        raise BadInput(f"id: {job.id} is {_NOUNS[job.kind]}. Give the id of {_NOUNS[kind]}.")
    return job


def children(session: Session, parent_id: str, start: int = 0) -> Sequence[Job]:
    """A sweep's runs from a position on."""
    points = select(Job).where(Job.parent_id == parent_id, Job.position >= start)
    return session.scalars(points.order_by(Job.position)).all()


def iterations(session: Session, run_id: str, after: int, limit: int) -> Sequence[Iteration]:
    later = select(Iteration).where(Iteration.job_id == run_id, Iteration.number > after)
    return session.scalars(later.order_by(Iteration.number).limit(limit)).all()


def progress(session: Session, job_id: str, after: int, limit: int) -> Sequence[Progress]:
    later = select(Progress).where(Progress.job_id == job_id, Progress.number > after)
    return session.scalars(later.order_by(Progress.number).limit(limit)).all()


def counts_by_state(session: Session) -> dict[str, int]:
    rows = session.execute(select(Job.state, func.count()).group_by(Job.state))
    return {row[0]: row[1] for row in rows}


@dataclass(frozen=True)
class Search:
    """Keys are columns of `Job`."""

    equal: Mapping[str, str]
    ranges: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    states: Sequence[str] = ()
    label_contains: str = ""
    order_by: str = "serial"
    descending: bool = True


def page(
    session: Session, search: Search, size: int, after: tuple[float, int] | None = None
) -> Sequence[Job]:
    """The next jobs after the one with this sort key and serial.

    A page costs the same wherever it lies, and jobs added meanwhile shift nothing.
    """
    query = _matching(search)
    key = getattr(Job, search.order_by)
    keys = [Job.serial] if search.order_by == "serial" else [key, Job.serial]
    if after is not None:
        row, last = tuple_(*keys), after[-len(keys) :]
        query = query.where(row < last if search.descending else row > last)
    order = [column.desc() if search.descending else column for column in keys]
    serials = session.scalars(query.where(key.is_not(None)).order_by(*order).limit(size)).all()
    # Whole rows are wide, so they are fetched after the sort.
    jobs = {job.serial: job for job in session.scalars(select(Job).where(Job.serial.in_(serials)))}
    return [jobs[serial] for serial in serials]


def _matching(search: Search) -> "Select[int]":
    query = select(Job.serial)
    for name, value in search.equal.items():
        query = query.where(getattr(Job, name) == value)
    for name, (low, high) in search.ranges.items():
        if low is not None:
            query = query.where(getattr(Job, name) >= low)
        if high is not None:
            query = query.where(getattr(Job, name) <= high)
    if search.states:
        query = query.where(Job.state.in_(search.states))
    if search.label_contains:
        part = search.label_contains.lower()
        query = query.where(func.lower(Job.label).contains(part, autoescape=True))
    return query
