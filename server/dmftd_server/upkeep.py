"""Commands that work directly on a store, whether or not a server is running on it."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from .errors import BadInput, Refusal
from .local import find_server
from .store import blobs, tokens
from .store.database import Database
from .store.models import UNFINISHED, Blob, Iteration, Job, State
from .store.opening import open_store


@dataclass(frozen=True)
class TokenInfo:
    name: str
    role: str
    created: str
    revoked: bool


@dataclass(frozen=True)
class Backup:
    path: str
    bytes: int


@dataclass(frozen=True)
class Verification:
    blobs: int
    problems: list[str]


@dataclass(frozen=True)
class Pruning:
    iterations: int
    bytes: int


def _opened(data: Path, database: str | None, *, create: bool = False) -> closing[Database]:
    # Otherwise a token or a backup would be of a store that nobody serves.
    if not database and (server := find_server(data)) and server.database:
        raise BadInput(
            f"--database: the server on {data} was started with one. Give the same URL here."
        )
    return closing(open_store(data, database, create=create))


def create_token(data: Path, name: str, role: str, *, database: str | None = None) -> str:
    """The token's secret, which cannot be shown again."""
    with _opened(data, database, create=True) as store:
        return tokens.create(store, name, role)


def list_tokens(data: Path, *, database: str | None = None) -> list[TokenInfo]:
    with _opened(data, database, create=True) as store:
        return [
            TokenInfo(
                token.name,
                token.role,
                datetime.fromtimestamp(token.created, UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
                token.revoked,
            )
            for token in tokens.listed(store)
        ]


def revoke_token(data: Path, name: str, *, database: str | None = None) -> None:
    with _opened(data, database) as store:
        tokens.revoke(store, name)


def backup(data: Path, out: Path, *, database: str | None = None) -> Backup:
    """Copy the store into a new folder, which then serves as a data folder."""
    with _opened(data, database) as store:
        try:
            if out.exists() and (not out.is_dir() or any(out.iterdir())):
                raise BadInput(f"{out} exists already. Name a new folder for the backup.")
            store.copy_to(out)
        except OSError as error:
            raise Refusal(f"Cannot write the backup to {out}: {error.strerror}.") from error
    return Backup(str(out), sum(file.stat().st_size for file in out.iterdir()))


def verify(data: Path, *, database: str | None = None) -> Verification:
    """Check the database's structure, every blob's checksum, and that no blob is missing."""
    with _opened(data, database) as store:
        problems = store.structural_damage()
        count = 0
        for job_id in _ids(store):
            with store.read() as session:
                keys = _blob_keys(session, job_id)
                absent = _expected(session, job_id) - keys
            problems += [f"job {job_id}: {kind} {n} is missing" for kind, n in sorted(absent)]
            for kind, number in sorted(keys):
                with store.read() as session:
                    blob = session.get(Blob, (job_id, kind, number))
                if blob is not None:  # a running job may have dropped it meanwhile
                    count += 1
                    if not blobs.is_sound(blob):
                        problems.append(f"job {job_id}: {kind} {number} fails its checksum")
    return Verification(count, problems)


def _ids(store: Database) -> Sequence[str]:
    with store.read() as session:
        return session.scalars(select(Job.id).order_by(Job.serial)).all()


def _blob_keys(session: Session, job_id: str) -> set[tuple[str, int]]:
    rows = session.execute(select(Blob.kind, Blob.number).where(Blob.job_id == job_id))
    return {(row.kind, row.number) for row in rows}


def _expected(session: Session, job_id: str) -> set[tuple[str, int]]:
    job = session.scalar(select(Job).where(Job.id == job_id))
    if job is None or job.kind == "sweep":
        return set()
    if job.kind == "analysis":
        if job.state == State.SUCCEEDED:
            return {("answer", 0)}
        return {("record", n + 1) for n in range(job.steps)}
    whole = select(Iteration.number).where(Iteration.job_id == job_id, Iteration.has_spectra)
    expected = {("spectra", number) for number in session.scalars(whole)}
    if job.steps and job.imported_from is None:
        expected |= {("checkpoint", n) for n in range(job.steps + 1)}
    return expected


def prune(data: Path, *, database: str | None = None) -> Pruning:
    """Drop the spectra of all but the last iteration of every finished run."""
    prunable = (
        select(Iteration.number)
        .join(Job, Job.id == Iteration.job_id)
        .where(Iteration.has_spectra, Iteration.number < Job.steps, Job.state.not_in(UNFINISHED))
    )
    iterations = size = 0
    with _opened(data, database) as store:
        with store.read() as session:
            runs = session.scalars(prunable.with_only_columns(Iteration.job_id).distinct()).all()
        for run_id in runs:  # one transaction each, so that a server's commits get their turn
            with store.write() as session:
                numbers = session.scalars(prunable.where(Job.id == run_id)).all()
                size += _drop_spectra(session, run_id, numbers)
            iterations += len(numbers)
        store.shrink()
    return Pruning(iterations, size)


def _drop_spectra(session: Session, run_id: str, numbers: Sequence[int]) -> int:
    spectra = (Blob.job_id == run_id, Blob.kind == "spectra", Blob.number.in_(numbers))
    size = session.scalar(select(func.sum(func.length(Blob.data))).where(*spectra))
    session.execute(delete(Blob).where(*spectra))
    session.execute(
        update(Iteration)
        .where(Iteration.job_id == run_id, Iteration.number.in_(numbers))
        .values(has_spectra=False)
    )
    return int(size or 0)
