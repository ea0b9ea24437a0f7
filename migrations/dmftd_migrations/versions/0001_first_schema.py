"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "jobs",
        sa.Column("serial", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("created", sa.Double(), nullable=False),
        sa.Column("updated", sa.Double(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("steps", sa.Integer(), nullable=False),
        sa.Column("parent_id", sa.Text()),
        sa.Column("position", sa.Integer()),
        sa.Column("source_id", sa.Text()),
        sa.Column("fingerprint", sa.Text()),
        sa.Column("niceness", sa.Integer(), nullable=False),
        sa.Column("turn", sa.BigInteger(), nullable=False),
        sa.Column("epoch", sa.Integer(), nullable=False),
        sa.Column("holder", sa.Text()),
        sa.Column("lease_until", sa.Double()),
        sa.Column("not_before", sa.Double(), nullable=False),
        sa.Column("interruptions", sa.Integer(), nullable=False),
        sa.Column("asked", sa.Integer(), nullable=False),
        sa.Column("settled", sa.Integer(), nullable=False),
        sa.Column("U", sa.Double()),
        sa.Column("filling", sa.Double()),
        sa.Column("mu", sa.Double()),
        sa.Column("B", sa.Double()),
        sa.Column("T", sa.Double()),
        sa.Column("lattice", sa.Text()),
        sa.Column("order", sa.Text()),
        sa.Column("phase", sa.Text()),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("residual", sa.Double()),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.Column("auxiliary_solves", sa.Integer(), nullable=False),
        sa.Column("restart_iteration", sa.Integer()),
        sa.Column("imported_from", sa.Text()),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("seed_sources", sa.JSON(), nullable=False),
        sa.Column("notes", sa.JSON(), nullable=False),
        sa.Column("versions", sa.JSON(), nullable=False),
        sa.Column("requested", sa.JSON(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("result", sa.JSON()),
        sa.Column("ending", sa.JSON()),
        sa.PrimaryKeyConstraint("serial", name="pk_jobs"),
        sa.UniqueConstraint("id", name="uq_jobs_id"),
    )
    op.create_index("ix_jobs_by_b", "jobs", ["kind", "B", "serial"])
    op.create_index("ix_jobs_by_filling", "jobs", ["kind", "filling", "serial"])
    op.create_index("ix_jobs_by_label", "jobs", ["kind", "label", "serial"])
    op.create_index("ix_jobs_by_lattice", "jobs", ["kind", "lattice", "serial"])
    op.create_index("ix_jobs_by_mu", "jobs", ["kind", "mu", "serial"])
    op.create_index("ix_jobs_by_order", "jobs", ["kind", "order", "serial"])
    op.create_index("ix_jobs_by_owner", "jobs", ["kind", "owner", "serial"])
    op.create_index("ix_jobs_by_phase", "jobs", ["kind", "phase", "serial"])
    op.create_index("ix_jobs_by_state", "jobs", ["kind", "state", "serial"])
    op.create_index("ix_jobs_by_t", "jobs", ["kind", "T", "serial"])
    op.create_index("ix_jobs_by_u", "jobs", ["kind", "U", "serial"])
    op.create_index("ix_jobs_fingerprint", "jobs", ["fingerprint"])
    numbers = ["U", "filling", "mu", "B", "T"]
    words = ["state", "label", "owner", "lattice", "order", "phase"]
    op.create_index("ix_jobs_kind", "jobs", ["kind", "serial", *numbers, *words])
    op.create_index("ix_jobs_parent", "jobs", ["parent_id", "position"])
    op.create_index("ix_jobs_queue", "jobs", ["state", "niceness", "turn"])
    op.create_index("ix_jobs_share", "jobs", ["owner", "state", "turn"])
    op.create_table(
        "tokens",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("created", sa.Double(), nullable=False),
        sa.Column("revoked", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_tokens"),
        sa.UniqueConstraint("sha256", name="uq_tokens_sha256"),
    )
    op.create_table(
        "blobs",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("format", sa.Integer(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name="fk_blobs_job_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_id", "kind", "number", name="pk_blobs"),
    )
    op.create_table(
        "iterations",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("residual", sa.Double(), nullable=False),
        sa.Column("spectrum_change", sa.Double()),
        sa.Column("filling_error", sa.Double()),
        sa.Column("frozen", sa.Boolean(), nullable=False),
        sa.Column("auxiliary_solves", sa.Integer(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.Column("has_spectra", sa.Boolean(), nullable=False),
        sa.Column("actions", sa.JSON(), nullable=False),
        sa.Column("result", sa.JSON(), nullable=False),
        sa.Column("ending", sa.JSON()),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name="fk_iterations_job_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_id", "number", name="pk_iterations"),
    )
    op.create_table(
        "progress",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name="fk_progress_job_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_id", "number", name="pk_progress"),
    )
    op.create_table(
        "requests",
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("reused", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name="fk_requests_job_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("owner", "id", name="pk_requests"),
    )
    op.create_index("ix_requests_job", "requests", ["job_id"])
    op.create_table(
        "seeds",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("family", sa.Text(), nullable=False),
        sa.Column("filling_cell", sa.Integer(), nullable=False),
        sa.Column("mu_cell", sa.Integer(), nullable=False),
        sa.Column("U", sa.Double(), nullable=False),
        sa.Column("filling", sa.Double(), nullable=False),
        sa.Column("mu", sa.Double(), nullable=False),
        sa.Column("B", sa.Double(), nullable=False),
        sa.Column("T", sa.Double(), nullable=False),
        sa.Column("preference", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name="fk_seeds_job_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_id", name="pk_seeds"),
    )
    for held in ("filling", "mu"):
        columns = [f"{held}_cell", "family", "U", held, "B", "T", "preference", "job_id"]
        op.create_index(f"ix_seeds_by_{held}", "seeds", columns)
