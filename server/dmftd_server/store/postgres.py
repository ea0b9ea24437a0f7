"""The store in a PostgreSQL database, which several servers may share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import (
    URL,
    Connection,
    Double,
    NullPool,
    create_engine,
    event,
    func,
    literal_column,
    select,
)
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.orm import Session

from ..errors import BadInput, Corrupt, DiskFull, ReadOnly, Refusal, Unavailable
from . import schema
from .database import ENGINE_OPTIONS, PATIENCE, Database, Purpose

# Keys of advisory locks.
_OPENING, _USERS, _WRITING = (int.from_bytes(b"dmftd") * 256 + n for n in range(3))

# A frozen or cut-off server loses its transaction, and the write lock with it, after this long.
_IDLE_SECONDS = 10

_TO_UTF8 = "Leave it out, or move the store to a database in UTF-8 with pg_dump and pg_restore."

_CONNECTION_DEFAULTS: dict[str, Any] = {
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

    def __init__(self, data: Path, url: URL, hosts: str, purpose: Purpose) -> None:
        """`hosts` is the part of the URL between the user and the database, which `url` lacks."""
        super().__init__(data)
        try:
            import psycopg
        except ImportError as error:
            raise Refusal("PostgreSQL needs an extra: pip install 'dmftd[postgres]'.") from error
        self._lost = (psycopg.OperationalError, psycopg.InterfaceError)
        try:
            places = psycopg.conninfo.conninfo_to_dict(f"postgresql://{hosts}")
        except psycopg.Error:
            raise BadInput("--database: give its hosts as HOST:PORT, with commas.") from None
        url = url.set(drivername="postgresql+psycopg")
        # Of several hosts, a standby may answer first.
        several = {"target_session_attrs": "read-write"} if "," in hosts else {}
        options = {
            key: value
            for key, value in (_CONNECTION_DEFAULTS | places | several).items()
            if key not in url.query
        }
        try:
            opener = create_engine(url, connect_args=options, poolclass=NullPool, **ENGINE_OPTIONS)
            with opener.begin() as connection:
                _prepare(connection, purpose)
        except (DBAPIError, ArgumentError) as error:
            cause = _first_line(getattr(error, "orig", error))
            raise Unavailable(f"Cannot open the database: {cause}") from error
        self.engine = self._explaining(
            create_engine(
                url,
                # A prepared statement's generic plan cannot tell a narrow range from a wide one.
                connect_args=options | {"prepare_threshold": None},
                isolation_level="REPEATABLE READ",
                max_overflow=-1,
                pool_size=10,
                **ENGINE_OPTIONS,
            )
        )
        self._resources.callback(self.engine.dispose)
        event.listen(self.engine, "connect", _configure)
        # A writer must see what was committed while it waited for the lock.
        self._writing = self.engine.execution_options(isolation_level="READ COMMITTED")

    @contextmanager
    def _sole_writer(self) -> Iterator[Session]:
        with Session(self._writing, expire_on_commit=False) as session:
            session.connection().exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITING})")
            yield session

    def _explain(self, error: BaseException) -> Refusal | None:
        cause = _first_line(error)
        match getattr(error, "sqlstate", None):
            case "53100":
                return DiskFull("The database's disk is full. Work goes on once there is room.")
            case "25006":  # as during a failover
                return Unavailable("The database is read-only just now, as a standby is.")
            case "42501":
                return ReadOnly(f"The database's user may not do this: {cause}.")
            case "22P05":
                return BadInput(f"The database cannot hold this text: {cause}. {_TO_UTF8}")
            case "XX001" | "XX002":
                return Corrupt(f"The database is damaged: {cause}. Restore a backup.")
            case code if isinstance(error, self._lost) or code == "25P03":  # idle for too long
                return Unavailable(f"The database is out of reach: {cause}")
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


def _prepare(connection: Connection, purpose: Purpose) -> None:
    connection.execute(select(func.pg_advisory_xact_lock(_OPENING)))
    found = schema.revision_of(connection)
    if found is None and purpose == "upkeep":
        raise Corrupt(
            "This database is empty: it holds no store. Check the URL, or restore a dump."
        )
    # SQL_ASCII takes any bytes as they come.
    encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if found is None and encoding not in ("UTF8", "SQL_ASCII"):
        raise Refusal(
            f"This database has the encoding {encoding}, which cannot hold a label such as Γ. "
            "Make one in UTF-8: createdb --encoding=UTF8 --template=template0 NAME."
        )
    if found != schema.REVISION:
        if not connection.scalar(select(func.pg_try_advisory_xact_lock(_USERS))):
            raise Refusal(schema.IN_USE)
        schema.upgrade(connection)


def _first_line(error: object) -> str:
    return str(error).partition("\n")[0]


def _configure(connection: Any, _record: Any) -> None:
    connection.execute(f"SET lock_timeout = '{PATIENCE:.0f}s'")
    connection.execute(f"SET idle_in_transaction_session_timeout = '{_IDLE_SECONDS}s'")
    # Blobs are compressed while the write lock is held, and the default takes three times as long.
    connection.execute(
        "SELECT set_config(name, 'lz4', false) FROM pg_settings "
        "WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)"
    )
    connection.execute(f"SELECT pg_advisory_lock_shared({_USERS})")
    connection.commit()
