"""The model of a run and its parameters, as keys to search by. Hubbard runs have none."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_OLD = (
    *("U", "filling", "mu", "B", "T", "state", "label", "owner", "lattice", "order", "phase"),
    *("t2", "quality", "created"),
)
_NEW = ("model", "J", "V", "eps_f", "g", "omega0")


def upgrade() -> None:
    for key in _NEW:
        op.add_column("jobs", sa.Column(key, sa.Text() if key == "model" else sa.Double()))
    op.drop_index("ix_jobs_kind", "jobs")
    op.create_index("ix_jobs_kind", "jobs", ["kind", "serial", *_OLD, *_NEW])
    for key in _NEW:
        op.create_index(f"ix_jobs_by_{key.lower()}", "jobs", ["kind", key, "serial"])
