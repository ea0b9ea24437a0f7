"""Opening a SQLite store, its transactions, and what its errors mean."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import (
    Connection,
    Double,
    Engine,
    NullPool,
    QueuePool,
    create_engine,
    event,
    literal_column,
    text,
)
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from ...errors import Corrupt, DiskFull, ReadOnly, Refusal, Unavailable
from .. import presence, schema
from ..database import ENGINE_OPTIONS, PATIENCE, Database, busy
from ..locks import FileLock
from . import files

log = logging.getLogger(__name__)


class _StaleIndex(Unavailable):
    """An index disagrees with its table, so that a row can be neither changed nor deleted."""


class SQLite(Database):
    name = "sqlite"
    now = literal_column("((julianday('now') - 2440587.5) * 86400.0)", Double)

    def __init__(self, data: Path, path: Path, *, keep_old: bool = True) -> None:
        """`keep_old` leaves a copy of a store that is upgraded."""
        super().__init__(data)
        self.path, self._keep_old = path, keep_old
        self._address = path.as_uri()
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        networked = presence.on_network(self.path.parent)
        if networked:
            self._resources.enter_context(presence.sole_host(self.path.parent))
        users = self._lock("users")
        # No patience limit that a long migration could outlast: its process holds this lock.
        with closing(FileLock(self.path.with_suffix(".open.lock"))) as opening:
            opening.acquire(patience=float("inf"))
            self._prepare(users, "delete" if networked else "wal")
            users.acquire(shared=True)
        self._write_lock = self._lock("write")
        self._start_engine()

    def _lock(self, name: str) -> FileLock:
        lock = FileLock(self.path.with_suffix(f".{name}.lock"))
        return self._resources.enter_context(closing(lock))

    def _engine(self, address: str, **pooling: Any) -> Engine:
        creator = partial(files.connect, address)
        engine = create_engine("sqlite://", creator=creator, **pooling, **ENGINE_OPTIONS)
        return self._explaining(engine)

    def _opener(self, address: str | None = None) -> Connection:
        # Foreign keys are off on this connection. With them on, a batch migration that rebuilds a
        # table would delete all its children through the cascade.
        return self._engine(address or self._address, poolclass=NullPool).connect()

    def _start_engine(self) -> None:
        self.engine = self._engine(self._address, poolclass=QueuePool, max_overflow=-1)
        self._resources.callback(self.engine.dispose)
        event.listen(self.engine, "connect", _configure)
        event.listen(self.engine, "begin", _begin)
        self._writing = self.engine.execution_options(begin="BEGIN IMMEDIATE")

    def _prepare(self, users: FileLock, journal: str) -> None:
        found = None
        # SQLite would delete the journal of an emptied store, which may be all that is left.
        if self.path.exists() and self.path.stat().st_size:
            with self._opener() as connection:
                found = schema.revision_of(connection)
        if found is None:
            if self.path.exists():
                files.check_empty(self.path)
            self._create()
        elif found != schema.REVISION:
            if not users.acquire():
                raise Refusal(schema.IN_USE)
            if self._keep_old:
                copy = self.path.with_suffix(f".before-{schema.REVISION}.sqlite")
                files.copy(self._address, copy)
                log.warning("upgrading the store; its old state is kept in %s", copy)
            with self._opener() as connection:
                _upgrade(connection)
        with self._opener() as connection:
            if connection.exec_driver_sql("PRAGMA journal_mode").scalar() != journal:
                connection.exec_driver_sql(f"PRAGMA journal_mode={journal}")

    def _create(self) -> None:
        """Under another name first, so that an empty file is never ours."""
        new = self.path.with_suffix(".new")
        new.unlink(missing_ok=True)
        with self._opener(new.as_uri()) as connection:
            connection.exec_driver_sql("PRAGMA page_size=4096")  # larger ones stay part empty
            connection.exec_driver_sql("PRAGMA auto_vacuum=INCREMENTAL")
            _upgrade(connection)
        new.replace(self.path)

    def _sole_writer(self) -> AbstractContextManager[Session]:
        return self._locked_session()

    @contextmanager
    def _locked_session(self) -> Iterator[Session]:
        # BEGIN IMMEDIATE alone would not cover the checkpoint that follows a commit.
        if not self._write_lock.acquire(patience=PATIENCE):
            raise busy()
        try:
            with Session(self._writing, expire_on_commit=False) as session:
                yield session
        except _StaleIndex:
            self._reindex()
            raise
        finally:
            self._write_lock.release()

    def _reindex(self) -> None:
        log.error("an index of the store is damaged, and is made anew; run `dmftd verify`")
        try:
            with self._writing.begin() as connection:
                connection.exec_driver_sql("REINDEX")
        except (DBAPIError, _StaleIndex) as error:
            raise self._damaged("its indexes cannot be made anew") from error

    def _damaged(self, cause: object) -> Corrupt:
        return Corrupt(f"{self.path} is damaged ({cause}). Restore a backup.")

    def _explain(self, error: BaseException) -> Refusal | None:
        if isinstance(error, UnicodeDecodeError):  # the driver's message quotes the damage
            return self._damaged("its schema is not text")
        code = getattr(error, "sqlite_errorcode", 0)
        if code == sqlite3.SQLITE_CORRUPT_INDEX:
            return _StaleIndex("An index of the store was damaged, and is mended. Try again.")
        match code & 0xFF:
            case sqlite3.SQLITE_FULL | sqlite3.SQLITE_IOERR:
                return DiskFull(
                    f"The disk is full, over quota or failing ({error}). What was stored is "
                    "safe, and work goes on once there is room."
                )
            case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED | sqlite3.SQLITE_PROTOCOL:
                return busy()
            case sqlite3.SQLITE_READONLY if self.read_only:
                return ReadOnly(
                    f"The store in {self.path.parent} is read-only. To change or compute "
                    "anything, make a copy with `dmftd backup`, and work on that."
                )
            case sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_READONLY | sqlite3.SQLITE_PERM:
                return Unavailable(f"Cannot use {self.path}: {error}. Check its permissions.")
            case sqlite3.SQLITE_CORRUPT | sqlite3.SQLITE_NOTADB | sqlite3.SQLITE_TOOBIG:
                return self._damaged(error)
            case sqlite3.SQLITE_ERROR if "unsupported file format" in str(error):
                return self._damaged(error)
        return None

    def size(self) -> int:
        with self.read() as session:
            pages, size = (session.scalar(text(f"PRAGMA page_{x}")) for x in ("count", "size"))
        return int(pages * size)

    def copy_to(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        target = folder.resolve() / files.FILE
        files.copy(self._address, target)
        # Else its jobs would wait for their leases to run out, as they still do after damage.
        with suppress(Refusal), self._opener(target.as_uri()) as copy:
            copy.exec_driver_sql("UPDATE jobs SET lease_until = 0 WHERE lease_until IS NOT NULL")

    def shrink(self) -> None:
        while True:
            with self.write() as session:
                free = min(session.scalar(text("PRAGMA freelist_count")), 2000)
                if not free or session.scalar(text("PRAGMA auto_vacuum")) != 2:
                    return
                for _ in range(free):  # the driver frees one page per statement
                    session.connection().exec_driver_sql("PRAGMA incremental_vacuum(1)").close()
            self.make_way()

    def structural_damage(self) -> list[str]:
        try:
            with self.read() as session:
                found = session.scalars(text("PRAGMA integrity_check")).all()
        except Corrupt as error:
            return [error.message]
        return [f"SQLite: {line}" for lines in found for line in lines.split("\n") if line != "ok"]


def _upgrade(connection: Connection) -> None:
    def orphans() -> int:
        return len(connection.exec_driver_sql("PRAGMA foreign_key_check").all())

    connection.exec_driver_sql("BEGIN IMMEDIATE")
    before = orphans()
    schema.upgrade(connection)
    if orphans() > before:
        raise Corrupt("The upgrade would leave rows without their job, and was undone.")
    connection.commit()


def _configure(connection: sqlite3.Connection, _record: Any) -> None:
    connection.execute("PRAGMA foreign_keys=ON")
    connection.execute("PRAGMA synchronous=FULL")
    connection.execute("PRAGMA secure_delete=OFF")  # some builds overwrite each dropped blob
    connection.execute("PRAGMA cell_size_check=ON")  # notices a damaged page as it is read
    connection.execute(f"PRAGMA journal_size_limit={64 * 2**20}")


def _begin(connection: Connection) -> None:
    connection.exec_driver_sql(connection.get_execution_options().get("begin", "BEGIN"))
