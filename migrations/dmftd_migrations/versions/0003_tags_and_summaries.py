"""Tags, more keys to search by, a summary of each run, and the time of each request."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from dmftd_migrations.checksums import checksum
from dmftd_migrations.summaries import summary

revision = "0003"
down_revision = "0002"

_OLD = ("U", "filling", "mu", "B", "T", "state", "label", "owner", "lattice", "order", "phase")
_NEW = ("t2", "quality", "created")


def upgrade() -> None:
    op.add_column("jobs", sa.Column("t2", sa.Double()))
    op.add_column("jobs", sa.Column("quality", sa.Text()))
    op.add_column("jobs", sa.Column("tags", sa.JSON()))
    op.add_column("jobs", sa.Column("summary", sa.LargeBinary()))
    op.add_column("requests", sa.Column("created", sa.Double()))
    op.create_table(
        "tags",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("job_serial", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("name", "job_serial", name="pk_tags"),
        sa.ForeignKeyConstraint(
            ["job_serial"], ["jobs.serial"], name="fk_tags_job_serial", ondelete="CASCADE"
        ),
    )
    op.drop_index("ix_jobs_kind", "jobs")
    _fill(sa.Table("jobs", sa.MetaData(), autoload_with=op.get_bind()))
    op.create_index("ix_jobs_kind", "jobs", ["kind", "serial", *_OLD, *_NEW])
    for key in _NEW:
        op.create_index(f"ix_jobs_by_{key}", "jobs", ["kind", key, "serial"])
    op.create_index("ix_tags_job", "tags", ["job_serial"])
    op.create_index("ix_requests_time", "requests", ["owner", "created"])


def _fill(jobs: sa.Table) -> None:
    """A row that fails its checksum is left as it is, and so goes on failing it."""
    run = op.get_bind().execute
    update = jobs.update().where(jobs.c.serial == sa.bindparam("its_serial"))
    page = later = jobs.select().order_by(jobs.c.serial).limit(1000)
    while rows := run(later).mappings().all():
        runs = [{**row} for row in rows if row["kind"] in ("run", "trial")]
        if filled := [_new_columns(row) for row in runs if checksum(row) == row["checksum"]]:
            run(update, filled)
        later = page.where(jobs.c.serial > rows[-1]["serial"])


def _new_columns(row: dict[str, Any]) -> dict[str, Any]:
    settings = row["settings"]
    external = settings.get("solver.method") == "external"
    new = {
        "t2": settings.get("model.t2", 0.0),
        "quality": "external" if external else settings.get("solver.quality"),
    }
    new["checksum"] = checksum(row | new)
    return new | {"summary": summary(row | new), "its_serial": row["serial"]}
