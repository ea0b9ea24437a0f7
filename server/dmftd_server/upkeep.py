"""Commands that work directly on a store, whether or not a server is running on it."""

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from dmftd_proto import limits

from .errors import BadInput, Corrupt, DamagedJob, Refusal
from .jobs import audit
from .local import find_server
from .store import bulk, search, sqlite, tokens
from .store.database import Database, Purpose
from .store.models import UNFINISHED, Blob, Iteration, Job
from .store.opening import open_store


@dataclass(frozen=True)
class TokenInfo:
    name: str
    role: str
    created: str
    revoked: bool
    max_priority: int


@dataclass(frozen=True)
class Backup:
    path: str
    bytes: int
    problems: list[str]  # the damage that was copied


@dataclass(frozen=True)
class Verification:
    blobs: int
    problems: list[str]


@dataclass(frozen=True)
class Pruning:
    iterations: int
    bytes: int


def _opened(data: Path, database: str | None, purpose: Purpose = "upkeep") -> closing[Database]:
    # Otherwise a token or a backup would be of a store that nobody serves.
    if not database and (server := find_server(data)) and server.database:
        raise BadInput(
            f"--database: the server on {data} was started with one. Give the same URL here."
        )
    return closing(open_store(data, database, purpose))


def create_token(
    data: Path,
    name: str,
    role: str,
    max_priority: int = limits.PRIORITY,
    *,
    database: str | None = None,
) -> str:
    """The token's secret, which cannot be shown again."""
    with _opened(data, database, "change") as store:
        return tokens.create(store, name, role, max_priority)


def list_tokens(data: Path, *, database: str | None = None) -> list[TokenInfo]:
    with _opened(data, database, "read") as store:
        return [
            TokenInfo(
                token.name,
                token.role,
                datetime.fromtimestamp(token.created, UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
                token.revoked,
                tokens.cap_of(token),
            )
            for token in tokens.listed(store)[0]
        ]


def revoke_token(data: Path, name: str, *, database: str | None = None) -> None:
    with _opened(data, database) as store:
        tokens.revoke(store, name)


def cap_token(data: Path, name: str, max_priority: int, *, database: str | None = None) -> None:
    with _opened(data, database) as store:
        tokens.cap(store, name, max_priority)


def backup(data: Path, out: Path, *, database: str | None = None) -> Backup:
    """Copy the store into a new folder, which then serves as a data folder, and verify the copy."""
    with _opened(data, database) as store:
        try:
            if out.exists() and (not out.is_dir() or any(out.iterdir())):
                raise BadInput(f"{out} exists already. Name a new folder for the backup.")
            store.copy_to(out)
        except OSError as error:
            raise Refusal(f"Cannot write the backup to {out}: {error.strerror}.") from error
    copy = out.resolve() / sqlite.FILE
    with closing(sqlite.ReadOnlySQLite(out, copy)) as copied:
        return Backup(str(out), copy.stat().st_size, _verified(copied).problems)


def verify(data: Path, *, database: str | None = None) -> Verification:
    """Check the database's structure, every checksum, and that no row or blob is missing."""
    with _opened(data, database) as store:
        return _verified(store)


def _verified(store: Database) -> Verification:
    problems, count = store.structural_damage(), 0
    try:
        problems += [f"token {name}: fails its checksum" for name in tokens.listed(store)[1]]
        with store.read() as session:
            ids, moved = search.every_id(session), search.renumbered(session)
        problems += [f"job {job_id}: its serial number is not the ledger's" for job_id in moved]
    except Corrupt as error:
        return Verification(count, list(dict.fromkeys([*problems, error.message])))
    for job_id in ids:
        found, read = audit.problems(store, job_id)
        problems += [f"job {job_id}: {problem}" for problem in found]
        count += read
    return Verification(count, problems)


def prune(data: Path, *, database: str | None = None) -> Pruning:
    """Drop the spectra of all but the last iteration of every finished run."""
    prunable = (
        select(Iteration)
        .join(Job, Job.id == Iteration.job_id)
        .where(Iteration.has_spectra, Iteration.number < Job.steps, Job.state.not_in(UNFINISHED))
    )
    iterations = size = 0
    with _opened(data, database) as store:
        with store.read() as session:
            runs = session.scalars(prunable.with_only_columns(Iteration.job_id).distinct()).all()
        for run_id in runs:  # one transaction each, so that a server's commits get their turn
            # A damaged run is left as it is.
            with suppress(DamagedJob), store.write() as session:
                search.find(session, run_id)
                rows = session.scalars(prunable.where(Job.id == run_id)).all()
                size += _drop_spectra(session, run_id, rows)
                iterations += len(rows)
        bulk.purge(store)
        store.shrink()
    return Pruning(iterations, size)


def _drop_spectra(session: Session, run_id: str, rows: Sequence[Iteration]) -> int:
    numbers = [row.number for row in rows]
    spectra = (Blob.job_id == run_id, Blob.kind == "spectra", Blob.number.in_(numbers))
    size = session.scalar(select(func.sum(func.length(Blob.data))).where(*spectra))
    session.execute(delete(Blob).where(*spectra))
    for row in rows:
        row.has_spectra = False
    return int(size or 0)
