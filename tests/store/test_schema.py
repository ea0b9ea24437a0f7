"""Opening and migrating stores."""

import os
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import NullPool, create_engine, inspect, text

from dmftd_server.errors import BadInput, Corrupt, Refusal, Unavailable
from dmftd_server.jobs.stored import new_job
from dmftd_server.store import blobs, presence, queue, schema
from dmftd_server.store.models import Base
from dmftd_server.store.opening import open_store

LATER = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "later", {previous!r}

def upgrade():
    rebuild = "always" if op.get_bind().dialect.name == "sqlite" else "auto"
    with op.batch_alter_table("jobs", recreate=rebuild) as batch:
        batch.add_column(sa.Column("extra", sa.Text))
    {then}
"""


@pytest.fixture
def release(tmp_path_factory, monkeypatch):
    """Makes this a later release, whose migration rebuilds the table of jobs."""

    def release(then=""):
        folder = tmp_path_factory.mktemp("100%") / "migrations"
        shutil.copytree(schema.MIGRATIONS, folder)
        script = LATER.format(previous=schema.REVISION, then=then)
        (folder / "versions" / "later.py").write_text(script)
        monkeypatch.setattr(schema, "MIGRATIONS", folder)
        monkeypatch.setattr(schema, "REVISION", "later")

    return release


def filled(store):
    job = new_job("run", "ada", 0, settings={})
    with store.write() as session:
        queue.add(session, job, [blobs.encode(job.id, "poles", 1, {})])
    return job


def has_extra(store):
    return "extra" in [column["name"] for column in inspect(store.engine).get_columns("jobs")]


def test_the_migrated_schema_is_that_of_the_models(store):
    assert ScriptDirectory(str(schema.MIGRATIONS)).get_heads() == [schema.REVISION]
    with store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_many_may_open_a_new_store_at_once(tmp_path, database_url):
    def use(_):
        with closing(open_store(tmp_path, database_url)) as store:
            return filled(store).serial

    with ThreadPoolExecutor(6) as threads:
        assert sorted(threads.map(use, range(6))) == [1, 2, 3, 4, 5, 6]


def test_a_store_from_a_newer_version_is_refused_untouched(store, tmp_path, database_url):
    with store.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = 'future'"))
    store.close()
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(Refusal, match="newer dmftd"):
        open_store(tmp_path, database_url)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("version", ["0001", schema.REVISION, "3f2a9c"])
def test_another_programs_database_is_refused_whatever_its_version(tmp_path, database_url, version):
    url = database_url or f"sqlite:///{tmp_path}/other.db"
    engine = create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=NullPool)
    with engine.begin() as other:
        other.exec_driver_sql("CREATE TABLE jobs (title text)")
        other.exec_driver_sql("CREATE TABLE alembic_version (version_num text)")
        other.exec_driver_sql(f"INSERT INTO alembic_version VALUES ('{version}')")
    with pytest.raises(Refusal, match="another program"):
        open_store(tmp_path, url)
    assert sorted(inspect(engine).get_table_names()) == ["alembic_version", "jobs"]


def test_a_migration_needs_the_store_to_itself_and_keeps_every_row(
    store, tmp_path, database_url, release
):
    job = filled(store)
    release()
    with pytest.raises(Refusal, match="is using it"):
        open_store(tmp_path, database_url)
    store.close()
    with closing(open_store(tmp_path, database_url)) as later, later.read() as session:
        assert has_extra(later) and blobs.load(session, job.id, "poles", 1) == {}
    if database_url is None:
        with closing(sqlite3.connect(tmp_path / "dmftd.before-later.sqlite")) as backup:
            assert backup.execute("SELECT id FROM jobs").fetchall() == [(job.id,)]


def test_a_migration_that_fails_changes_nothing(
    store, tmp_path, database_url, release, monkeypatch
):
    filled(store)
    store.close()
    release("1 / 0")
    with pytest.raises(ZeroDivisionError):
        open_store(tmp_path, database_url)
    monkeypatch.undo()
    with closing(open_store(tmp_path, database_url)) as unchanged:
        assert not has_extra(unchanged)


def test_what_is_not_a_store_is_refused_with_a_reason(tmp_path):
    (tmp_path / "dmftd.sqlite").write_text("not a database " * 100)
    with pytest.raises(Corrupt, match="Restore a backup"):
        open_store(tmp_path)
    with pytest.raises(Refusal, match="--data"):
        open_store(tmp_path / "dmftd.sqlite")
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE recipes (name)")
    with pytest.raises(Refusal, match="another program"):
        open_store(tmp_path, f"sqlite:///{tmp_path}/other.db")
    for url in ("mysql://ada:secret@host/name", "secret", "sqlite://"):
        with pytest.raises(BadInput, match="--database") as error:
            open_store(tmp_path, url)
        assert "secret" not in str(error.value)


def test_a_database_that_cannot_be_opened_is_refused_without_its_password(tmp_path, postgres_url):
    with pytest.raises(Unavailable, match="Cannot open") as error:
        open_store(tmp_path, f"{postgres_url}_absent?password=hunter2")
    assert "hunter2" not in str(error.value)


def test_on_a_network_file_system_sqlite_takes_no_wal_and_one_host(tmp_path, monkeypatch):
    open_store(tmp_path).close()
    mount = type("Mount", (), {"mountpoint": str(tmp_path.resolve()), "fstype": "nfs4"})
    local = type("Mount", (), {"mountpoint": "/", "fstype": "ext4"})
    monkeypatch.setattr(presence.psutil, "disk_partitions", lambda all: [mount, local])
    assert not presence.on_network(tmp_path.parent)

    with closing(open_store(tmp_path)) as first:
        with first.read() as session:
            assert session.scalar(text("PRAGMA journal_mode")) == "delete"
        open_store(tmp_path).close()
        monkeypatch.setattr(presence.socket, "gethostname", lambda: "node2.cluster")
        with pytest.raises(Refusal, match="one host at a time"):
            open_store(tmp_path)
    crashed = tmp_path / "hosts" / "node3.0000"
    crashed.touch()
    os.utime(crashed, (0, 0))
    with closing(open_store(tmp_path)) as second:
        assert filled(second).serial == 1
