"""The store in a PostgreSQL database, which several servers may share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Double, NullPool, create_engine, event, func, literal_column, select
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError
from sqlalchemy.orm import Session

from ..errors import DiskFull, Refusal, Unavailable
from . import schema
from .database import ENGINE_OPTIONS, PATIENCE, Database

# Keys of advisory locks.
_OPENING, _USERS, _WRITING = (int.from_bytes(b"dmftd") * 256 + n for n in range(3))

# A frozen or cut-off server loses its transaction, and the write lock with it, after this long.
_IDLE_SECONDS = 10

_CONNECTION_DEFAULTS = {
    "connect_timeout": 10,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
    "client_encoding": "utf8",
}


class PostgreSQL(Database):
    name = "postgresql"
    now = literal_column("date_part('epoch', clock_timestamp())", Double)

    def __init__(self, data: Path, url: URL) -> None:
        super().__init__(data)
        url = url.set(drivername="postgresql+psycopg")
        options = {k: v for k, v in _CONNECTION_DEFAULTS.items() if k not in url.query}
        try:
            self.engine = create_engine(
                url,
                # A prepared statement's generic plan cannot tell a narrow range from a wide one.
                connect_args=options | {"prepare_threshold": None},
                isolation_level="REPEATABLE READ",
                max_overflow=-1,
                pool_size=10,
                **ENGINE_OPTIONS,
            )
        except ImportError as error:
            raise Refusal("PostgreSQL needs an extra: pip install 'dmftd[postgres]'.") from error
        self._resources.callback(self.engine.dispose)
        event.listen(self.engine, "connect", _configure)
        # A writer must see what was committed while it waited for the lock.
        self._writing = self.engine.execution_options(isolation_level="READ COMMITTED")
        opener = create_engine(url, connect_args=options, poolclass=NullPool)
        try:
            with opener.begin() as connection:
                connection.execute(select(func.pg_advisory_xact_lock(_OPENING)))
                if schema.revision_of(connection) != schema.REVISION:
                    if not connection.scalar(select(func.pg_try_advisory_xact_lock(_USERS))):
                        raise Refusal(schema.IN_USE)
                    schema.upgrade(connection)
        except DBAPIError as error:
            raise Unavailable(f"Cannot open the database: {_first_line(error)}") from error

    @contextmanager
    def _sole_writer(self) -> Iterator[Session]:
        with Session(self._writing, expire_on_commit=False) as session:
            session.connection().exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITING})")
            yield session

    def _explain(self, error: DBAPIError) -> Refusal | None:
        code = getattr(error.orig, "sqlstate", None)
        if code == "53100":
            return DiskFull("The database's disk is full. Work goes on once there is room.")
        read_only = code == "25006"  # as during a failover
        lost = error.connection_invalidated or isinstance(error, OperationalError | InterfaceError)
        if lost or read_only:
            return Unavailable(f"The database is out of reach: {_first_line(error)}")
        return None

    def size(self) -> int:
        with self.read() as session:
            return int(session.scalar(select(func.pg_database_size(func.current_database()))) or 0)

    def copy_to(self, folder: Path) -> None:
        raise Refusal(
            "Back PostgreSQL up with its own tool, also while serving: "
            "pg_dump --format=custom --file=dmftd.dump URL. "
            "Restore into an empty database: pg_restore --no-owner --dbname=URL dmftd.dump."
        )

    def shrink(self) -> None:
        """Autovacuum makes the space reusable."""

    def structural_damage(self) -> list[str]:
        return []


def _first_line(error: DBAPIError) -> str:
    return str(error.orig).partition("\n")[0]


def _configure(connection: Any, _record: Any) -> None:
    connection.execute(f"SET lock_timeout = '{PATIENCE:.0f}s'")
    connection.execute(f"SET idle_in_transaction_session_timeout = '{_IDLE_SECONDS}s'")
    connection.execute(f"SELECT pg_advisory_lock_shared({_USERS})")
    connection.commit()
