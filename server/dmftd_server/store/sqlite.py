"""The store as one SQLite file."""

import logging
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Double, NullPool, create_engine, event, literal_column, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from ..errors import Corrupt, DiskFull, Refusal, Unavailable
from . import presence, schema
from .database import ENGINE_OPTIONS, PATIENCE, Database, busy
from .locks import FileLock

log = logging.getLogger(__name__)

FILE = "dmftd.sqlite"
_OLDEST = (3, 27)  # for VACUUM INTO


class SQLite(Database):
    name = "sqlite"
    now = literal_column("((julianday('now') - 2440587.5) * 86400.0)", Double)

    def __init__(self, data: Path, path: Path) -> None:
        super().__init__(data)
        if sqlite3.sqlite_version_info < _OLDEST:
            raise Refusal(
                f"This Python has SQLite {sqlite3.sqlite_version}, and dmftd needs 3.27 or later. "
                "Use a newer Python, such as conda-forge's, or PostgreSQL with --database."
            )
        self.path = path
        self._url = URL.create("sqlite", database=str(path))
        # The driver is told to begin no transaction by itself: it would begin them too late.
        self._driver_options = {"timeout": PATIENCE, "isolation_level": None}
        try:
            with self.explained():
                self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        networked = presence.on_network(self.path.parent)
        if networked:
            self._resources.enter_context(presence.sole_host(self.path.parent))
        self._write_lock = self._lock("write")
        users = self._lock("users")
        # No patience limit that a long migration could outlast: its process holds this lock.
        with closing(FileLock(self.path.with_suffix(".open.lock"))) as opening:
            opening.acquire(patience=float("inf"))
            self._prepare(users, "delete" if networked else "wal")
            users.acquire(shared=True)
        self.engine = create_engine(
            self._url, connect_args=self._driver_options, max_overflow=-1, **ENGINE_OPTIONS
        )
        self._resources.callback(self.engine.dispose)
        event.listen(self.engine, "connect", _configure)
        event.listen(self.engine, "begin", _begin)
        self._writing = self.engine.execution_options(begin="BEGIN IMMEDIATE")

    def _lock(self, name: str) -> FileLock:
        lock = FileLock(self.path.with_suffix(f".{name}.lock"))
        return self._resources.enter_context(closing(lock))

    def _prepare(self, users: FileLock, journal: str) -> None:
        # Foreign keys are off on this connection. With them on, a batch migration that rebuilds a
        # table would delete all its children through the cascade.
        engine = create_engine(self._url, connect_args=self._driver_options, poolclass=NullPool)
        with engine.connect() as connection:
            run = connection.exec_driver_sql
            found = schema.revision_of(connection)
            if found != schema.REVISION:
                if not users.acquire():
                    raise Refusal(schema.IN_USE)
                if found is None:
                    run("PRAGMA page_size=16384")  # most bytes are in blobs of many pages
                    run("PRAGMA auto_vacuum=INCREMENTAL")
                else:
                    copy = self.path.with_suffix(f".before-{schema.REVISION}.sqlite")
                    self._copy(copy)
                    log.warning("upgrading the store; its old state is kept in %s", copy)
                run("BEGIN IMMEDIATE")
                schema.upgrade(connection)
                if run("PRAGMA foreign_key_check").first():
                    raise Corrupt("The upgrade would leave rows without their job, and was undone.")
                connection.commit()
            if run("PRAGMA journal_mode").scalar() != journal:
                run(f"PRAGMA journal_mode={journal}")

    @contextmanager
    def _sole_writer(self) -> Iterator[Session]:
        # BEGIN IMMEDIATE alone would not cover the checkpoint that follows a commit.
        if not self._write_lock.acquire(patience=PATIENCE):
            raise busy()
        try:
            with Session(self._writing, expire_on_commit=False) as session:
                yield session
        finally:
            self._write_lock.release()

    def _explain(self, error: DBAPIError) -> Refusal | None:
        match getattr(error.orig, "sqlite_errorcode", 0) & 0xFF:
            case sqlite3.SQLITE_FULL | sqlite3.SQLITE_IOERR:
                return DiskFull(
                    f"The disk is full, over quota or failing ({error.orig}). What was stored is "
                    "safe, and work goes on once there is room."
                )
            case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED | sqlite3.SQLITE_PROTOCOL:
                return busy()
            case sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_READONLY | sqlite3.SQLITE_PERM:
                return Unavailable(f"Cannot use {self.path}: {error.orig}. Check its permissions.")
            case sqlite3.SQLITE_CORRUPT | sqlite3.SQLITE_NOTADB:
                return Corrupt(f"{self.path} is damaged ({error.orig}). Restore a backup.")
        return None

    def size(self) -> int:
        with self.read() as session:
            pages, size = (session.scalar(text(f"PRAGMA page_{x}")) for x in ("count", "size"))
        return int(pages * size)

    def copy_to(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._copy(folder / FILE, release_leases=True)

    def _copy(self, target: Path, *, release_leases: bool = False) -> None:
        partial = target.with_suffix(".partial")
        partial.unlink(missing_ok=True)
        try:
            with closing(sqlite3.connect(self.path, timeout=PATIENCE)) as connection:
                connection.execute("VACUUM INTO ?", (str(partial),))
            if release_leases:
                with closing(sqlite3.connect(partial)) as copy, copy:
                    copy.execute("UPDATE jobs SET lease_until = 0 WHERE lease_until IS NOT NULL")
            with partial.open("rb") as file:
                os.fsync(file.fileno())
            partial.replace(target)
        except sqlite3.Error as error:
            raise Refusal(f"Cannot copy the store to {target}: {error}.") from error
        finally:
            partial.unlink(missing_ok=True)

    def shrink(self) -> None:
        while True:
            with self.write() as session:
                free = min(session.scalar(text("PRAGMA freelist_count")), 2000)
                if not free or session.scalar(text("PRAGMA auto_vacuum")) != 2:
                    return
                for _ in range(free):  # the driver frees one page per statement
                    session.connection().exec_driver_sql("PRAGMA incremental_vacuum(1)").close()
            time.sleep(0.02)  # lets the writers of other processes in

    def structural_damage(self) -> list[str]:
        with self.read() as session:
            found = session.scalars(text("PRAGMA integrity_check")).all()
        return [f"SQLite: {line}" for line in found if line != "ok"]


def _configure(connection: sqlite3.Connection, _record: Any) -> None:
    connection.execute("PRAGMA foreign_keys=ON")
    connection.execute("PRAGMA synchronous=FULL")
    connection.execute("PRAGMA secure_delete=OFF")  # some builds overwrite each dropped blob
    connection.execute(f"PRAGMA journal_size_limit={64 * 2**20}")
    # SQLite's own lower() knows only ASCII.
    connection.create_function("lower", 1, str.lower, deterministic=True)


def _begin(connection: Connection) -> None:
    connection.exec_driver_sql(connection.get_execution_options().get("begin", "BEGIN"))
