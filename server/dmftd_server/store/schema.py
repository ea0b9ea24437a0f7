"""Whether a database is a store, which revision it has, and its upgrade by Alembic."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

import dmftd_migrations

from ..errors import Corrupt, Refusal
from .models import Base

# The newest migration. Opening a store that has it spares every command the import of Alembic.
REVISION = "0004"
MIGRATIONS = Path(dmftd_migrations.__file__).parent

IN_USE = (
    "The store needs an upgrade, but an older dmftd is using it. "
    "Stop its servers and commands, and try again."
)

# Every revision has these. Another program may have one or two of the names, and Alembic's table.
_OURS = frozenset({"jobs", "iterations", "progress", "blobs", "seeds", "requests", "tokens"})


def revision_of(connection: Connection) -> str | None:
    """None for an empty database. One that this release cannot use is refused."""
    tables = set(inspect(connection).get_table_names())
    found: list[str] = []
    if "alembic_version" in tables:
        found = list(connection.scalars(text("SELECT * FROM alembic_version")))
    if not found and tables <= {"alembic_version"}:
        return None
    if 2 * len(tables & _OURS) < len(_OURS):
        raise Refusal("This database holds another program's tables. Give dmftd an empty one.")
    if len(found) != 1:
        raise _damaged("it does not say which schema it has")
    if found[0] != REVISION and found[0] not in _known_revisions():
        raise Refusal(
            f"This store has schema {found[0]!r}, from a newer dmftd; this one knows up to "
            f"{REVISION!r}. Nothing was changed. Upgrade dmftd."
        )
    for name, table in Base.metadata.tables.items():
        if name not in tables and (name in _OURS or found[0] == REVISION):
            raise _damaged(f"its table {name} is missing")
        if found[0] == REVISION:
            columns = connection.exec_driver_sql(f"SELECT * FROM {name} LIMIT 0")
            with columns:
                if lost := set(table.columns.keys()) - set(columns.keys()):
                    raise _damaged(f"its column {name}.{min(lost)} is missing")
    return found[0]


def _damaged(cause: str) -> Corrupt:
    return Corrupt(f"The store is damaged: {cause}. Restore a backup.")


def _known_revisions() -> set[str]:
    from alembic.script import ScriptDirectory

    return {script.revision for script in ScriptDirectory(str(MIGRATIONS)).walk_revisions()}


def upgrade(connection: Connection, revision: str | None = None) -> None:
    """Migrate within the caller's transaction. The caller has the store to itself."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, revision or REVISION)
