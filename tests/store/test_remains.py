"""What is left of a store is never taken for a new one, and a read-only one can be read."""

import os
import sqlite3
from contextlib import closing

import pytest

from dmftd_server import upkeep
from dmftd_server.errors import Corrupt, ReadOnly, Refusal
from dmftd_server.store import search
from dmftd_server.store.opening import open_store
from tests.store.released.make import image_of
from tests.store.test_released import REVISIONS
from tests.store.test_schema import filled


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def emptied(path):
    path.write_bytes(b"")


def removed(path):
    path.unlink()


def killed_backup(path):
    for lock in path.parent.glob("*.lock"):
        lock.unlink()
    path.rename(path.with_suffix(".partial"))


def journal_alone(path):
    path.rename(path.with_name(f"{path.name}-wal"))


@pytest.mark.parametrize(
    ("ruin", "words"),
    [
        (emptied, "is empty"),
        (removed, "there was a store here"),
        (killed_backup, "unfinished backup"),
        (journal_alone, "its journal"),
    ],
)
def test_remains_are_refused_and_left_as_they_are(tmp_path, ruin, words):
    data = tmp_path / "data"
    open_store(data).close()
    ruin(data / "dmftd.sqlite")
    before = contents(data)
    for use in (
        upkeep.verify,
        upkeep.prune,
        upkeep.list_tokens,
        lambda data: upkeep.backup(data, tmp_path / "copy"),
        *([] if ruin is removed else [open_store]),  # removing it is how one begins afresh
    ):
        with pytest.raises(Corrupt, match=words):
            use(data)
    assert contents(data) == before and not (tmp_path / "copy").exists()


def test_an_empty_database_does_not_pass_for_a_sound_store(tmp_path, postgres_url):
    for _ in range(2):  # so the first has made none
        with pytest.raises(Corrupt, match="holds no store"):
            upkeep.verify(tmp_path, database=postgres_url)


@pytest.fixture
def read_only(monkeypatch):
    """Root may write anywhere, so the check is told that it may not."""
    monkeypatch.setattr(os, "access", lambda _path, mode: mode != os.W_OK)


@pytest.mark.parametrize("revision", REVISIONS)
def test_a_read_only_store_of_any_release_is_read_and_left_alone(tmp_path, revision, read_only):
    data = tmp_path / "data"
    data.mkdir()
    (data / "dmftd.sqlite").write_bytes(image_of(revision))
    before = contents(data)
    verified = upkeep.verify(data)
    assert verified.blobs > 0 and not verified.problems
    assert not upkeep.backup(data, tmp_path / "copy").problems
    with pytest.raises(ReadOnly, match="dmftd backup"):
        upkeep.revoke_token(data, "reader")
    assert contents(data) == before


def test_a_read_only_snapshot_of_a_live_store_has_what_is_in_its_journal(tmp_path, request):
    snapshot = tmp_path / "snapshot"
    snapshot.mkdir()
    with closing(open_store(tmp_path / "live")) as live:
        job = filled(live)
        for name in ("dmftd.sqlite", "dmftd.sqlite-wal"):
            (snapshot / name).write_bytes((live.data / name).read_bytes())
    before = contents(snapshot)
    request.getfixturevalue("read_only")
    with closing(open_store(snapshot, purpose="read")) as store, store.read() as session:
        assert search.every_id(session) == [job.id]
    assert contents(snapshot) == before


def test_a_sqlite_that_is_too_old_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    with pytest.raises(Refusal, match=r"needs 3\.32"):
        open_store(tmp_path)
