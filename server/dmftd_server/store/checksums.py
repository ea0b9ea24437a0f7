"""Each row is sealed as it is written, and refused as it is read if it has changed since.

So no session ever holds a damaged row: none can reach a user, or be written back with a new
checksum. A query for single columns is not checked, and serves only to find rows.
"""

from typing import Any

from sqlalchemy import event
from sqlalchemy.orm import QueryContext

from dmftd_migrations.checksums import checksum
from dmftd_migrations.summaries import summary

from ..errors import Corrupt, DamagedJob
from .models import Base, Checked, Entry, Iteration, Job, Progress, Request, Seed, Token

_NOUNS = {
    Job: "its row",
    Entry: "its entry in the ledger",
    Iteration: "iteration {number}",
    Progress: "step {number}",
    Seed: "its place among the seeds",
    Request: "its request",
}


def sealed(row: Base) -> dict[str, Any]:
    """A complete row's values, with their checksum and a run's summary."""
    values = {name: getattr(row, name) for name in row.__table__.columns.keys()}  # noqa: SIM118
    if isinstance(row, Checked):
        values["checksum"] = checksum(values)
    if isinstance(row, Job):
        values["summary"] = summary(values)
    return values


def complete(row: Base) -> None:
    """Give a new row its defaults, which SQLAlchemy would do only after it is sealed."""
    for column in row.__table__.columns:
        default: Any = getattr(column, "default", None)
        if default is not None and getattr(row, column.name) is None:
            setattr(row, column.name, default.arg(None) if default.is_callable else default.arg)


@event.listens_for(Checked, "before_insert", propagate=True)
@event.listens_for(Checked, "before_update", propagate=True)
def _seal(_mapper: object, _connection: object, row: Checked) -> None:
    complete(row)
    values = sealed(row)
    row.checksum = values["checksum"]
    if isinstance(row, Job):
        row.summary = values["summary"]


@event.listens_for(Checked, "load", propagate=True, restore_load_context=True)
def _check(row: Checked, context: QueryContext) -> None:
    values = {name: value for name, value in vars(row).items() if not name.startswith("_")}
    if checksum(values) == row.checksum:
        return
    context.session.expunge(row)  # or the next query would find it there, and not check it
    if isinstance(row, Token):
        raise Corrupt(f"Token {row.name} is damaged. Ask an admin to create it again.")
    noun = _NOUNS[type(row)].format_map(values)
    raise DamagedJob(values.get("job_id") or values["id"], f"{noun} fails its checksum")
