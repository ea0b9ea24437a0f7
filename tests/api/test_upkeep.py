"""Backup, verify and prune, while a server runs."""

import subprocess

import pytest
from sqlalchemy import delete

from dmftd_proto.v1.spec_pb2 import Convergence, Spec
from dmftd_server import upkeep
from dmftd_server.errors import BadInput, Refusal
from dmftd_server.store.models import Blob
from tests.api.harness import Server, forced
from tests.conftest import new_postgres


def test_a_backup_taken_mid_run_restores_and_finishes_the_run(server, tmp_path):
    job = server.held_after(2, forced(4))
    server.user("ada")
    copy = tmp_path / "it's 100% a backup"
    assert upkeep.backup(server.data, copy).bytes > 0
    with pytest.raises(BadInput, match="exists already"):
        upkeep.backup(server.data, copy)
    server.engine.allow()
    server.api.wait(job)

    assert [token.name for token in upkeep.list_tokens(copy)] == ["ada"]
    with Server(copy) as restored:
        restored.api.wait(job)
        assert restored.api.trace(job) == server.api.trace(job)


def test_the_recipe_for_postgresql_restores_and_finishes_a_run(tmp_path, postgres_url):
    dump = tmp_path / "dmftd.dump"
    with Server(tmp_path, postgres_url, lease=2.0) as server, new_postgres() as empty:
        job = server.held_after(2, forced(4))
        with pytest.raises(Refusal, match="pg_dump --format=custom"):
            upkeep.backup(tmp_path, tmp_path / "copy", database=postgres_url)
        subprocess.run(["pg_dump", "--format=custom", f"--file={dump}", postgres_url], check=True)
        subprocess.run(["pg_restore", "--no-owner", f"--dbname={empty}", dump], check=True)
        server.engine.allow()
        server.api.wait(job)
        with Server(tmp_path / "restored", empty) as restored:
            restored.api.wait(job)
            assert restored.api.trace(job) == server.api.trace(job)
            assert restored.api.run(forced(1)).run.iterations == 1


def test_verify_names_each_corrupt_or_missing_blob(each_server):
    def verify():
        return upkeep.verify(each_server.data, database=each_server.database)

    job = each_server.api.run(forced(2))
    assert verify() == upkeep.Verification(blobs=3 + 2 + 2, problems=[])  # with mesh and poles
    each_server.corrupt(job, "poles", 2)
    with each_server.store.write() as session:
        session.execute(delete(Blob).where(Blob.kind == "checkpoint", Blob.number == 1))
    assert verify().problems == [
        f"job {job.id}: checkpoint 1 is missing",
        f"job {job.id}: poles 2 fails its checksum",
    ]


def test_prune_keeps_the_last_iteration_and_what_a_restart_needs(each_server):
    api, where = each_server.api, {"data": each_server.data, "database": each_server.database}
    done = api.run(forced(4))
    before = api.trace(done)
    running = each_server.held_after(2)
    size = api.GetStatus().store_bytes

    pruning = upkeep.prune(**where)
    assert pruning.iterations == 3 and upkeep.prune(**where).iterations == 0
    if each_server.database is None:
        assert size - api.GetStatus().store_bytes > 0.8 * pruning.bytes > 0
    assert not upkeep.verify(**where).problems
    assert api.trace(done)[-1] == before[-1]
    second = api.GetIteration(run_id=done.id, number=2)
    assert second.residual > 0 and not (second.has_spectra or second.HasField("spectra"))
    assert api.GetIteration(run_id=running.id, number=1).HasField("spectra")

    api.CancelJob(id=running.id)
    each_server.engine.allow()
    two = Spec(convergence=Convergence(max_iterations=2))
    branch = api.RestartRun(run_id=done.id, iteration=2, keep_history=True, changes=two)
    assert api.wait(branch).run.residual == done.run.residual


def test_upkeep_of_a_mistyped_folder_is_refused_and_makes_no_store(tmp_path):
    with pytest.raises(BadInput, match="no store"):
        upkeep.verify(tmp_path / "typo")
    assert not list(tmp_path.iterdir())
