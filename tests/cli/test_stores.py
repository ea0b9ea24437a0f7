"""Commands on a store that is read-only, or lost."""

import json
import subprocess

import pytest

from tests.client.programs import DMFTD, UNPRIVILEGED


def command(*words):
    return subprocess.run([*UNPRIVILEGED, *DMFTD, *words], capture_output=True, text=True)


@pytest.fixture
def frozen(dmftd, solved, tmp_path):
    assert dmftd("backup --out frozen").code == 0
    folder = tmp_path / "frozen"
    for path in (*folder.iterdir(), folder):
        path.chmod(0o500)
    yield folder
    folder.chmod(0o700)


def test_a_read_only_store_is_read_and_says_why_it_takes_nothing_new(frozen, solved):
    before = {path: path.read_bytes() for path in frozen.iterdir()}
    shown = command("show", solved.id, "--json", "--data", frozen)
    assert json.loads(shown.stdout)["result"]["filling"] == solved.result.filling
    for words in ("submit cheap.toml --set model.U=1.2345", "serve --listen 127.0.0.1:0"):
        done = command(*words.split(), "--data", frozen)
        assert done.returncode and f"error: The store in {frozen} is read-only" in done.stderr
    assert {path: path.read_bytes() for path in frozen.iterdir()} == before


def test_only_a_new_job_begins_a_store_where_one_was_lost(dmftd, tmp_path):
    store = tmp_path / "lost" / "dmftd.sqlite"
    assert dmftd("token create ada --data lost").code == 0
    store.unlink()
    listed = dmftd("list --data lost")
    assert listed.code == 1 and "there was a store here" in listed.err and not store.exists()
    assert "awaits: dmftd wait" in dmftd("submit cheap.toml --data lost").err and store.exists()
