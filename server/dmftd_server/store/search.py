"""Finding jobs: by id, and by what they are about."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import ColumnElement, UnaryExpression, func, select, tuple_
from sqlalchemy.orm import Session
from sqlalchemy.sql.operators import custom_op

from ..errors import BadInput, NotFound
from .models import Iteration, Job, Progress

_ID = re.compile(r"[0-9a-f]{1,32}")
_FEW = 1000  # rows that are read in a few milliseconds
_NOUNS = {"run": "a run", "sweep": "a sweep", "analysis": "an analysis", "trial": "a sweep's trial"}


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
    """Keys are columns of `Job`. `equal` includes the kind."""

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
    on_sqlite = session.get_bind().dialect.name == "sqlite"
    leading = _leading_columns(session, search) if on_sqlite else None

    def column(name: str) -> Any:
        plain = getattr(Job, name).expression
        if leading is None or name in leading:
            return plain
        return UnaryExpression(plain, operator=custom_op("+"), type_=plain.type)  # uses no index

    keys = [column(name) for name in dict.fromkeys([search.order_by, "serial"])]
    query = select(Job.serial).where(keys[0].is_not(None))
    for name in _filtered(search):
        query = query.where(*_conditions(search, name, column(name)))
    if part := search.label_contains.lower():
        # SQLite's LIKE ignores the case of ASCII by itself, and much faster.
        label = Job.label if on_sqlite and part.isascii() else func.lower(Job.label)
        query = query.where(label.contains(part, autoescape=True))
    if after is not None:
        row, last = tuple_(*keys), after[-len(keys) :]
        query = query.where(row < last if search.descending else row > last)
    order = [key.desc() if search.descending else key for key in keys]
    serials = session.scalars(query.order_by(*order).limit(size)).all()
    # Whole rows are wide, so they are fetched after the sort.
    jobs = {job.serial: job for job in session.scalars(select(Job).where(Job.serial.in_(serials)))}
    return [jobs[serial] for serial in serials]


def _filtered(search: Search) -> list[str]:
    return [*search.equal, *search.ranges, *(["state"] if search.states else [])]


def _conditions(search: Search, name: str, column: Any) -> list[ColumnElement[bool]]:
    if name in search.equal:
        return [column == search.equal[name]]
    if name not in search.ranges:
        return [column.in_(search.states)]
    low, high = search.ranges[name]
    return [
        *([] if low is None else [column >= low]),
        *([] if high is None else [column <= high]),
    ]


def _leading_columns(session: Session, search: Search) -> set[str]:
    """The columns whose index SQLite should use. It has no statistics to choose by.

    A filter that few jobs pass leads. If there is none, jobs are sifted in the order wanted.
    """
    if "parent_id" in search.equal:
        return {"parent_id"}
    counts = {}
    for name in _filtered(search):
        conditions = _conditions(search, name, getattr(Job, name))
        if conditions and name not in ("kind", search.order_by):
            some = select(Job.serial).where(Job.kind == search.equal["kind"], *conditions)
            counted = select(func.count()).select_from(some.limit(_FEW).subquery())
            counts[name] = session.execute(counted).scalar_one()
    narrowest = min(counts, key=counts.__getitem__, default=None)
    if narrowest is not None and counts[narrowest] < _FEW:
        return {"kind", narrowest}
    return {"kind", search.order_by, "serial"}
