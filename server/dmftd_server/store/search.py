"""Finding jobs: by id, and by what they are about."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import ColumnElement, Double, Select, UnaryExpression, cast, func, select, tuple_
from sqlalchemy.orm import Session
from sqlalchemy.sql.operators import custom_op

from ..errors import BadInput, Corrupt, DamagedJob, NotFound, WrongState
from .models import DRIVERS, HIDDEN, Entry, Iteration, Job, Progress, State, Tag

_ID = re.compile(r"[0-9a-f]{1,32}")
_FEW = 1000  # rows that are read in a few milliseconds
_NOUNS = {kind: f"a {kind}" for kind in ("run", *DRIVERS)}
_NOUNS |= {"analysis": "an analysis", "trial": "a sweep's trial"}


def whole_id(session: Session, prefix: str) -> str:
    """The id of the one job that starts with `prefix`, even if its row is damaged or lost."""

    def starting(ids: Any, *conditions: ColumnElement[bool]) -> Sequence[str]:
        query = select(ids).where(ids >= prefix, ids < prefix + "g", *conditions)
        return session.scalars(query.order_by(ids).limit(2)).all()

    matches: Sequence[str] = ()
    if _ID.fullmatch(prefix := prefix.lower()):
        matches = starting(Job.id, Job.kind != HIDDEN) or starting(Entry.job_id)
    if not matches:
        raise NotFound(f"No job has the id {prefix[:40]!r}. `dmftd list` shows the stored ones.")
    if len(matches) > 1:
        one, other = matches
        raise BadInput(f"id: {prefix} fits {one}, {other} and maybe more. Give more digits.")
    return matches[0]


def find(session: Session, prefix: str, *kinds: str) -> Job:
    """The one job whose id starts with `prefix`, if it is of one of any `kinds` given."""
    job_id = whole_id(session, prefix)
    found, damaged = sift(session, select(Job).where(Job.id == job_id))
    if not found:
        raise DamagedJob(job_id, f"its row {'fails its checksum' if damaged else 'is missing'}")
    job = found[0]
    if kinds and job.kind not in kinds:
        wanted = " or ".join(_NOUNS[kind] for kind in kinds)
        raise BadInput(f"id: {job.id} is {_NOUNS[job.kind]}. Give the id of {wanted}.")
    return job


def is_taken(session: Session, job_id: str) -> bool:
    """Whether a job that users can see has this whole id, damaged or not."""
    stored = select(Job.id).where(Job.id == job_id, Job.kind != HIDDEN)
    entered = select(Entry.job_id).where(Entry.job_id == job_id)
    return bool(session.scalar(stored) or session.scalar(entered))


def require_free(session: Session, job_id: str) -> None:
    if is_taken(session, job_id):
        raise WrongState(f"This store has a job {job_id} already.")


def sift(session: Session, query: Select[Any]) -> tuple[Sequence[Job], Sequence[int]]:
    """The sound jobs of a query in its order, and the serials of the damaged ones."""
    session.flush()  # or its failure would be taken for theirs
    with suppress(Corrupt):
        return session.scalars(query).all(), ()
    jobs: list[Job] = []
    damaged = []
    for serial in session.scalars(query.with_only_columns(Job.serial)).all():
        try:
            jobs += session.scalars(select(Job).where(Job.serial == serial)).all()
        except Corrupt:
            damaged.append(serial)
    return jobs, damaged


def sound(session: Session, *conditions: ColumnElement[bool]) -> Sequence[Job]:
    """The jobs that meet the conditions, without the damaged ones."""
    return sift(session, select(Job).where(*conditions))[0]


def ids_of(session: Session, serials: Sequence[int]) -> list[str]:
    """What damaged jobs are called. Their own rows may no longer say."""
    ids = []
    for serial in serials:
        entered = session.scalar(select(Entry.job_id).where(Entry.job_serial == serial))
        ids.append(str(entered or session.scalar(select(Job.id).where(Job.serial == serial))))
    return ids


def every_id(session: Session) -> list[str]:
    """Of the jobs in their order, and then of those that only the ledger still names."""
    stored = select(Job.serial, Job.id).where(Job.kind != HIDDEN).order_by(Job.serial)
    ids = {row.serial: row.id for row in session.execute(stored)}
    known = set(session.scalars(select(Entry.job_id)))
    lost = list(filter(None, (entry(session, each) for each in known - set(ids.values()))))
    renamed = {each.job_serial for each in lost}  # it may be the id that is damaged
    kept = [job_id for serial, job_id in ids.items() if job_id in known or serial not in renamed]
    return [*map(str, kept), *sorted(each.job_id for each in lost)]


def renumbered(session: Session) -> Sequence[str]:
    """The jobs whose serial, which no checksum covers, is not the ledger's."""
    entered = select(Job.id).join(Entry, Entry.job_id == Job.id)
    return session.scalars(entered.where(Job.kind != HIDDEN, Job.serial != Entry.job_serial)).all()


def entry(session: Session, job_id: str) -> Entry | None:
    """What the ledger says of a job, unless that is damaged or lost."""
    try:
        return session.get(Entry, job_id)
    except Corrupt:
        return None


def iterations(session: Session, run_id: str, after: int, limit: int) -> Sequence[Iteration]:
    later = select(Iteration).where(Iteration.job_id == run_id, Iteration.number > after)
    return session.scalars(later.order_by(Iteration.number).limit(limit)).all()


def progress(session: Session, job_id: str, after: int, limit: int) -> Sequence[Progress]:
    later = select(Progress).where(Progress.job_id == job_id, Progress.number > after)
    return session.scalars(later.order_by(Progress.number).limit(limit)).all()


def counts_by_state(session: Session) -> dict[str, int]:
    rows = session.execute(select(Job.state, func.count()).group_by(Job.state))
    return {row[0]: row[1] for row in rows if row[0] in State.__members__}


@dataclass(frozen=True)
class Search:
    """Keys are columns of `Job`. `equal` includes the kind."""

    equal: Mapping[str, str | None]
    ranges: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    states: Sequence[str] = ()
    label_contains: str = ""
    order_by: str = "serial"
    descending: bool = True
    tags: Sequence[str] = ()  # all of these


def page(
    session: Session, search: Search, size: int, after: tuple[float, int] | None = None
) -> list[tuple[float, int]]:
    """The sort keys and serials of the next jobs after this one.

    A page costs the same wherever it lies, and jobs added meanwhile shift nothing.
    """
    on_sqlite = session.get_bind().dialect.name == "sqlite"
    leading = _leading_columns(session, search) if on_sqlite else None

    def column(name: str) -> Any:
        plain = getattr(Job, name).expression
        return plain if leading is None or name in leading else _unindexed(plain)

    keys = [column(name) for name in dict.fromkeys([search.order_by, "serial"])]
    query = select(cast(keys[0], Double), Job.serial).where(keys[0].is_not(None))
    for name in _filtered(search):
        query = query.where(*_conditions(search, name, column(name)))
    if search.label_contains:
        query = query.where(_in_label(search.label_contains, on_sqlite))
    for tag in search.tags:  # SQLite would visit each tagged job's wide row, and not the index
        serial = _unindexed(Job.serial.expression) if on_sqlite else Job.serial
        query = query.where(serial.in_(select(Tag.job_serial).where(Tag.name == tag)))
    if after is not None:
        row, last = tuple_(*keys), after[-len(keys) :]
        query = query.where(row < last if search.descending else row > last)
    order = [key.desc() if search.descending else key for key in keys]
    return [(key, serial) for key, serial in session.execute(query.order_by(*order).limit(size))]


def _unindexed(column: Any) -> Any:
    """For SQLite."""
    return UnaryExpression(column, operator=custom_op("+"), type_=column.type)


def _in_label(part: str, on_sqlite: bool) -> ColumnElement[bool]:
    """In any case. Each letter's cases are spelled out, so that no locale has a say."""
    if on_sqlite and part.isascii():  # its LIKE knows their cases, and is much faster
        return Job.label.contains(part, autoescape=True)
    cases = ({c, c.lower(), c.upper(), c.upper().lower()} for c in part)
    return Job.label.regexp_match("".join(f"(?:{'|'.join(map(re.escape, c))})" for c in cases))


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
