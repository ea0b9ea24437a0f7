"""The tables. A change here needs a migration, and a new `schema.REVISION`."""

import json
import time
from enum import StrEnum
from typing import Any, ClassVar

from sqlalchemy import JSON, BigInteger, Double, ForeignKey, Index, Integer, MetaData, Text
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column


class State(StrEnum):
    QUEUED = "QUEUED"
    RUNNING = "RUNNING"
    WAITING = "WAITING"
    CONVERGED = "CONVERGED"
    NOT_CONVERGED = "NOT_CONVERGED"
    FAILED = "FAILED"
    CANCELLED = "CANCELLED"
    SUCCEEDED = "SUCCEEDED"


UNFINISHED = (State.QUEUED, State.RUNNING, State.WAITING)
FINAL = (State.CONVERGED, State.SUCCEEDED)
RUN_KINDS = ("run", "trial")  # a trial is a run that a sweep makes for itself, and deletes
DIAGRAM_KINDS = ("trace", "boundary")
DRIVERS = ("sweep", *DIAGRAM_KINDS)  # the jobs whose points are runs
_COMMON, _OF_MODELS = ("U", "filling", "mu", "B", "T"), ("J", "V", "eps_f", "g", "omega0")
SEARCH_KEYS = (*_COMMON, *_OF_MODELS)
_FILTERS: tuple[str, ...] = (*_COMMON, "state", "label", "owner", "lattice", "order", "phase")
_FILTERS += ("t2", "quality", "created", "model", *_OF_MODELS)
_SEED_REST = ("B", "T", "preference", "job_id")
HIDDEN = "hidden"  # the kind and state of a job while `bulk` stores or deletes it


class _Document(JSON):
    def compare_values(self, x: Any, y: Any) -> bool:
        """Equal values with another text, as 1 and 1.0, have another checksum: write them too."""
        return json.dumps(x) == json.dumps(y)


class Base(DeclarativeBase):
    # Named constraints, because SQLite's batch migrations cannot alter unnamed ones.
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Text,
        float: Double,
        dict[str, Any]: _Document(none_as_null=True),
        list[str]: JSON(none_as_null=True),
    }


class Checked(Base):
    """A row with a checksum, which `checksums` sets as it is written and checks as it is read."""

    __abstract__ = True

    checksum: Mapped[str | None]


def _job_key() -> Mapped[str]:
    return mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


class Job(Checked):
    """A run, an analysis, or one of the `DRIVERS`. Times are seconds since 1970."""

    __tablename__ = "jobs"
    __table_args__ = (
        Index("ix_jobs_queue", "state", "niceness", "turn"),
        Index("ix_jobs_share", "owner", "state", "turn"),
        Index("ix_jobs_parent", "parent_id", "position"),
        Index("ix_jobs_fingerprint", "fingerprint"),
        Index("ix_jobs_kind", "kind", "serial", *_FILTERS),  # to sift without reading wide rows
        *(Index(f"ix_jobs_by_{key.lower()}", "kind", key, "serial") for key in _FILTERS),
    )

    # SQLite numbers rows by itself only under the type INTEGER, which has 64 bits there.
    serial: Mapped[int] = mapped_column(
        BigInteger().with_variant(Integer, "sqlite"), primary_key=True
    )
    id: Mapped[str] = mapped_column(unique=True)
    kind: Mapped[str]
    state: Mapped[str]
    owner: Mapped[str]
    created: Mapped[float] = mapped_column(default=time.time)
    updated: Mapped[float] = mapped_column(default=time.time)
    revision: Mapped[int] = mapped_column(default=0)  # rises with each change that watchers see
    steps: Mapped[int] = mapped_column(default=0)  # iterations, points or analysis steps done
    parent_id: Mapped[str | None]  # the driver of a run or trial, or the run of an analysis
    position: Mapped[int | None]  # in its driver; None for a trial
    source_id: Mapped[str | None]  # the job that a sweep's seed names
    fingerprint: Mapped[str | None]  # equal for jobs that compute the same

    niceness: Mapped[int] = mapped_column(default=0)  # minus the priority: one index, one direction
    turn: Mapped[int] = mapped_column(BigInteger, default=0)
    epoch: Mapped[int] = mapped_column(default=0)  # rises with each claim
    holder: Mapped[str | None]
    lease_until: Mapped[float | None]
    not_before: Mapped[float] = mapped_column(default=0.0)
    interruptions: Mapped[int] = mapped_column(default=0)  # since its last step

    asked: Mapped[int] = mapped_column(default=0)  # questions put to an external solver
    settled: Mapped[int] = mapped_column(default=0)  # of those, the ones behind the last step

    # What runs are searched by. Of filling and mu, the one not fixed follows the last iteration.
    U: Mapped[float | None]
    filling: Mapped[float | None]
    mu: Mapped[float | None]
    B: Mapped[float | None]
    T: Mapped[float | None]
    lattice: Mapped[str | None]
    order: Mapped[str | None]
    phase: Mapped[str | None]
    t2: Mapped[float | None]
    quality: Mapped[str | None]  # or "external"
    model: Mapped[str | None]  # None for Hubbard's
    J: Mapped[float | None]
    V: Mapped[float | None]
    eps_f: Mapped[float | None]
    g: Mapped[float | None]
    omega0: Mapped[float | None]
    label: Mapped[str] = mapped_column(default="")
    tags: Mapped[list[str] | None]  # sorted

    residual: Mapped[float | None]
    seconds: Mapped[float] = mapped_column(default=0.0)
    auxiliary_solves: Mapped[int] = mapped_column(default=0)
    restart_iteration: Mapped[int | None]
    imported_from: Mapped[str | None]
    message: Mapped[str] = mapped_column(default="")
    seed_sources: Mapped[list[str]] = mapped_column(default=list)
    notes: Mapped[list[str]] = mapped_column(default=list)
    versions: Mapped[dict[str, Any]] = mapped_column(default=dict)
    requested: Mapped[dict[str, Any]] = mapped_column(default=dict)  # what the user set
    settings: Mapped[dict[str, Any]]  # resolved: a run's spec, a sweep's values, or a query
    result: Mapped[dict[str, Any] | None]  # of a run's last iteration, or a diagram so far
    ending: Mapped[dict[str, Any] | None]
    has_poles: Mapped[bool | None]  # whether that iteration's were stored
    skipped: Mapped[int | None]  # steps that an import came without

    # Of a sweep's point: the run from which the step to it was tested, and the verdict.
    stepped_from: Mapped[str | None]
    discontinuous: Mapped[bool | None]

    summary: Mapped[bytes | None]  # of a run, which `checksums` keeps up to date


class Tag(Base):
    """An index of the tags that the jobs' rows hold."""

    __tablename__ = "tags"
    __table_args__ = (Index("ix_tags_job", "job_serial"),)

    name: Mapped[str] = mapped_column(primary_key=True)
    job_serial: Mapped[int] = mapped_column(
        BigInteger, ForeignKey("jobs.serial", ondelete="CASCADE"), primary_key=True
    )


class Entry(Checked):
    """A second record of a job, which names it once its own row is lost or damaged."""

    __tablename__ = "ledger"

    job_id: Mapped[str] = mapped_column(primary_key=True)
    job_serial: Mapped[int | None] = mapped_column(BigInteger)
    owner: Mapped[str | None]


class Iteration(Checked):
    """The scalars of one iteration of a run."""

    __tablename__ = "iterations"

    job_id: Mapped[str] = _job_key()
    number: Mapped[int] = mapped_column(primary_key=True)
    residual: Mapped[float]
    spectrum_change: Mapped[float | None]
    filling_error: Mapped[float | None]
    frozen: Mapped[bool]
    auxiliary_solves: Mapped[int]
    seconds: Mapped[float]
    has_spectra: Mapped[bool]
    actions: Mapped[list[str]]
    result: Mapped[dict[str, Any]]
    ending: Mapped[dict[str, Any] | None]


class Progress(Checked):
    """One step of an analysis, a trace or a boundary."""

    __tablename__ = "progress"

    job_id: Mapped[str] = _job_key()
    number: Mapped[int] = mapped_column(primary_key=True)
    message: Mapped[str]


class Blob(Base):
    """Arrays, as the bytes of an HDF5 file."""

    __tablename__ = "blobs"

    job_id: Mapped[str] = _job_key()
    kind: Mapped[str] = mapped_column(primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    format: Mapped[int]
    sha256: Mapped[str]
    data: Mapped[bytes]


class Seed(Checked):
    """Where a converged run lies in the space in which `seeds` measures distance."""

    __tablename__ = "seeds"
    __table_args__ = (
        # Each holds all that a search reads, which is ten times faster than visiting the rows.
        Index("ix_seeds_by_filling", "filling_cell", "family", "U", "filling", *_SEED_REST),
        Index("ix_seeds_by_mu", "mu_cell", "family", "U", "mu", *_SEED_REST),
    )

    job_id: Mapped[str] = _job_key()
    family: Mapped[str]
    filling_cell: Mapped[int]
    mu_cell: Mapped[int]
    U: Mapped[float]
    filling: Mapped[float]
    mu: Mapped[float]
    B: Mapped[float]
    T: Mapped[float]
    preference: Mapped[float]  # among equally near ones, the highest comes first


class Request(Checked):
    """A request that has taken effect, so that sending it again does nothing more."""

    __tablename__ = "requests"
    __table_args__ = (
        Index("ix_requests_job", "job_id"),
        Index("ix_requests_time", "owner", "created"),
    )

    owner: Mapped[str] = mapped_column(primary_key=True)
    id: Mapped[str] = mapped_column(primary_key=True)
    digest: Mapped[str]
    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"))
    reused: Mapped[bool]
    created: Mapped[float | None]


class Token(Checked):
    __tablename__ = "tokens"

    name: Mapped[str] = mapped_column(primary_key=True)
    role: Mapped[str]
    sha256: Mapped[str] = mapped_column(unique=True)
    created: Mapped[float]
    revoked: Mapped[bool]
    max_priority: Mapped[int | None]
