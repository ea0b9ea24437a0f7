"""Transactions, the same on SQLite and PostgreSQL.

Any thread may open one. Readers see a snapshot. Writers go one at a time, across all processes,
so a writer may read, decide and write with no further locking. Keep them short, and never open
one inside another.
"""

import json
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Literal, TypeAlias

from sqlalchemy import ColumnElement, Engine, event
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.orm import Session

from dmftd_migrations.checksums import parse

from ..errors import Refusal, Unavailable

# Why a store is opened. Upkeep never makes a missing one, and reading does only in a new place.
Purpose: TypeAlias = Literal["change", "read", "upkeep"]

PATIENCE = 30.0  # seconds that a transaction waits for its turn

ENGINE_OPTIONS: dict[str, Any] = {
    # PostgreSQL refuses NaN in JSON, so SQLite must too.
    "json_serializer": partial(json.dumps, allow_nan=False, separators=(",", ":")),
    "json_deserializer": parse,
    "hide_parameters": True,
}


def busy() -> Unavailable:
    return Unavailable(f"Another writer has kept the store for {PATIENCE:.0f} s. Try again.")


@contextmanager
def _turn(lock: "threading.Lock") -> Iterator[None]:
    if not lock.acquire(timeout=PATIENCE):
        raise busy()
    try:
        yield
    finally:
        lock.release()


class Database(ABC):
    """An open store with the current schema."""

    name: ClassVar[str]
    now: ClassVar[ColumnElement[float]]  # the database's own clock, in seconds since 1970
    engine: Engine
    read_only = False

    def __init__(self, data: Path) -> None:
        self.data = data
        self.on_commit: Callable[[], None] = lambda: None
        self._writer, self._bulk_writer = threading.Lock(), threading.Lock()
        self._resources = ExitStack()

    @contextmanager
    def read(self) -> Iterator[Session]:
        """Rows stay readable after the block."""
        with Session(self.engine, autoflush=False) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """Commits at the end of the block, or not at all."""
        with _turn(self._writer), self._sole_writer() as session:
            yield session
            session.commit()
        self.on_commit()

    @contextmanager
    def write_bulk(self) -> Iterator[Session]:
        """`write`, for arrays or many rows. These queue apart, so others wait for only one."""
        with _turn(self._bulk_writer), self.write() as session:
            yield session

    def make_way(self) -> None:
        """Between the transactions of a long task. The locks alone would not let others in."""
        time.sleep(0.02)

    def _explaining(self, engine: Engine) -> Engine:
        """The engine, which now raises the driver's errors as refusals, unless they are ours."""

        @event.listens_for(engine, "handle_error")
        def explain(context: ExceptionContext) -> Refusal | None:
            return self._explain(context.original_exception)

        return engine

    def close(self) -> None:
        self._resources.close()

    @abstractmethod
    def _sole_writer(self) -> AbstractContextManager[Session]:
        """A session in a transaction that excludes the writers of other processes."""

    @abstractmethod
    def _explain(self, error: BaseException) -> Refusal | None: ...

    @abstractmethod
    def size(self) -> int:
        """Bytes on disk."""

    @abstractmethod
    def copy_to(self, folder: Path) -> None:
        """Make an empty folder into a data folder with a consistent copy."""

    @abstractmethod
    def shrink(self) -> None:
        """Give the space of deleted rows back, where the database does not do so by itself."""

    @abstractmethod
    def structural_damage(self) -> list[str]:
        """What the database's own check finds."""
