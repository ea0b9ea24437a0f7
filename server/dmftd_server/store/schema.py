"""Which revision a store has, and its upgrade by Alembic."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

import dmftd_migrations

from ..errors import Refusal

# The newest migration. Opening a store that has it spares every command the import of Alembic.
REVISION = "0001"
MIGRATIONS = Path(dmftd_migrations.__file__).parent

IN_USE = (
    "The store needs an upgrade, but an older dmftd is using it. "
    "Stop its servers and commands, and try again."
)


def revision_of(connection: Connection) -> str | None:
    """None for an empty database. One that this release cannot use is refused."""
    tables = inspect(connection).get_table_names()
    found: str | None = None
    if "alembic_version" in tables:
        found = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if found is None and set(tables) - {"alembic_version"}:
        raise Refusal("This database holds another program's tables. Give dmftd an empty one.")
    if found not in (None, REVISION) and found not in _known_revisions():
        raise Refusal(
            f"This store has schema {found!r}, from a newer dmftd; this one knows up to "
            f"{REVISION!r}. Nothing was changed. Upgrade dmftd."
        )
    return found


def _known_revisions() -> set[str]:
    from alembic.script import ScriptDirectory

    return {script.revision for script in ScriptDirectory(str(MIGRATIONS)).walk_revisions()}


def upgrade(connection: Connection) -> None:
    """Migrate within the caller's transaction. The caller has the store to itself."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, REVISION)
