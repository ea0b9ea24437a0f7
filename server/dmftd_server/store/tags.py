"""Tags. A job's row holds its own, and the table `tags` finds the rows."""

from sqlalchemy import delete, func, insert, select
from sqlalchemy.orm import Session

from .models import HIDDEN, Job, Tag


def index(session: Session, job: Job) -> None:
    """Make the table say what a stored job's row does."""
    run = session.connection().execute
    run(delete(Tag).where(Tag.job_serial == job.serial))
    if job.tags:
        run(insert(Tag), [{"name": name, "job_serial": job.serial} for name in job.tags])


def indexed(session: Session, job: Job) -> set[str]:
    return set(session.scalars(select(Tag.name).where(Tag.job_serial == job.serial)))


def counts(session: Session) -> dict[str, int]:
    """How many jobs have each tag."""
    shown = Tag.job_serial.not_in(select(Job.serial).where(Job.kind == HIDDEN))
    rows = session.execute(select(Tag.name, func.count()).where(shown).group_by(Tag.name))
    return {str(name): count for name, count in rows}
