"""A checksum for each row, a ledger of the jobs, and a cap on a token's priority."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from dmftd_migrations.checksums import UNREADABLE, checksum

revision = "0002"
down_revision = "0001"

_CHECKED = ("jobs", "iterations", "progress", "seeds", "requests", "tokens")


def upgrade() -> None:
    op.add_column("jobs", sa.Column("has_poles", sa.Boolean()))
    op.add_column("jobs", sa.Column("skipped", sa.Integer()))
    op.add_column("jobs", sa.Column("stepped_from", sa.Text()))
    op.add_column("jobs", sa.Column("discontinuous", sa.Boolean()))
    op.add_column("tokens", sa.Column("max_priority", sa.Integer()))
    for name in _CHECKED:
        op.add_column(name, sa.Column("checksum", sa.Text()))
    op.create_table(
        "ledger",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("job_serial", sa.BigInteger()),
        sa.Column("owner", sa.Text()),
        sa.Column("checksum", sa.Text()),
        sa.PrimaryKeyConstraint("job_id", name="pk_ledger"),
    )
    op.execute("INSERT INTO ledger (job_id, job_serial, owner) SELECT id, serial, owner FROM jobs")
    # Arrays without a job show that its row has been lost.
    op.execute(
        "INSERT INTO ledger (job_id) SELECT DISTINCT job_id FROM blobs "
        "WHERE NOT EXISTS (SELECT 1 FROM jobs WHERE id = job_id)"
    )
    op.execute(
        "UPDATE jobs SET has_poles = EXISTS (SELECT 1 FROM blobs "
        "WHERE job_id = jobs.id AND blobs.kind = 'poles' AND number = jobs.steps)"
    )
    op.execute(
        "UPDATE jobs SET skipped = steps - (SELECT count(*) FROM iterations "
        "WHERE job_id = jobs.id) WHERE imported_from IS NOT NULL"
    )
    # A sweep did not notice when its points were resumed to convergence one by one.
    op.execute(
        "UPDATE jobs SET state = 'CONVERGED', message = '' "
        "WHERE kind = 'sweep' AND state = 'NOT_CONVERGED' AND steps = ("
        "SELECT count(CASE WHEN point.state = 'CONVERGED' THEN 1 END) FROM jobs AS point "
        "WHERE point.parent_id = jobs.id AND point.position IS NOT NULL)"
    )
    tables = sa.MetaData()
    tables.reflect(op.get_bind())
    _move_verdicts(tables.tables["jobs"])
    for name in (*_CHECKED, "ledger"):
        _seal(tables.tables[name])


def _move_verdicts(jobs: sa.Table) -> None:
    """From one growing map in each sweep to the points that they are about."""
    run = op.get_bind().execute
    for sweep in run(sa.select(jobs.c.id, jobs.c.result).where(jobs.c.kind == "sweep")).all():
        if not isinstance(sweep.result, dict):
            continue
        for end, (start, left) in sweep.result.items():
            run(
                jobs.update().where(jobs.c.id == end).values(stepped_from=start, discontinuous=left)
            )
        run(jobs.update().where(jobs.c.id == sweep.id).values(result=sa.null()))


def _seal(table: sa.Table) -> None:
    """A row whose JSON is broken gets no checksum, and so counts as damaged."""
    run, keys = op.get_bind().execute, list(table.primary_key)
    update = table.update().where(*(key == sa.bindparam(f"its_{key.name}") for key in keys))
    page = later = table.select().order_by(*keys).limit(1000)
    while rows := run(later).mappings().all():
        sealed: list[dict[str, Any]] = [
            {f"its_{key.name}": row[key.name] for key in keys} | {"checksum": checksum({**row})}
            for row in rows
            if UNREADABLE not in row.values()
        ]
        if sealed:
            run(update, sealed)
        later = page.where(sa.tuple_(*keys) > tuple(rows[-1][key.name] for key in keys))
