"""A damaged job is named, harms no other, is never built upon, and can be deleted."""

import pytest
from sqlalchemy import text

from dmftd_proto.v1.analyses_pb2 import Query
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_server import upkeep
from tests.api.harness import Server, forced, refused, spec, until
from tests.api.test_sweeps import runs, sweep

# Each is a statement, and what `verify` then says.
DAMAGE = {
    "digit": (
        "UPDATE jobs SET result = {json}(replace(CAST(result AS text), '0.5', '0.6')"
        "{as_json}) WHERE id = :id",
        "its row fails its checksum",
    ),
    "search key": ('UPDATE jobs SET "U" = 1.01 WHERE id = :id', "its row fails its checksum"),
    "shape": ("UPDATE jobs SET settings = '[1]' WHERE id = :id", "its row fails its checksum"),
    "job": ("DELETE FROM jobs WHERE id = :id", "its row is missing"),
    "iteration": (
        "DELETE FROM iterations WHERE job_id = :id AND number = 2",
        "iteration 2 is missing",
    ),
    "residual": (
        "UPDATE iterations SET residual = 2 * residual WHERE job_id = :id AND number = 1",
        "iteration 1 fails its checksum",
    ),
    "poles": ("DELETE FROM blobs WHERE job_id = :id AND kind = 'poles'", "is missing"),
}


def tamper(server, statement, job):
    cast = (
        {"json": "CAST", "as_json": " AS json"} if server.database else {"json": "", "as_json": ""}
    )
    with server.store.write() as session:
        assert session.execute(text(statement.format_map(cast)), {"id": job.id}).rowcount


def problems(server):
    return upkeep.verify(server.data, database=server.database).problems


def test_each_kind_of_damage_is_named_avoided_and_deleted(each_server):
    api = each_server.api
    sound = api.converged(U=0.5)
    for kind, (statement, words) in DAMAGE.items():
        job = api.converged()
        assert api.SubmitRun(spec=spec(), reuse=True).id == job.id
        assert api.FindSeeds(spec=spec()).seeds[0].job.id == job.id
        tamper(each_server, statement, job)

        (problem,) = problems(each_server)
        assert problem.startswith(f"job {job.id}: ") and words in problem, kind
        assert sound.id in api.ids(), kind
        again = api.SubmitRun(spec=spec(), reuse=True)
        assert not again.reused, kind
        assert api.wait(again).run.seed_sources == [sound.id], kind
        with refused("DATA_LOSS", job.id):
            api.submit({"seed.from": job.id})

        for each in (job, again):
            api.DeleteJob(id=each.id)
        assert not problems(each_server) and api.ids() == [sound.id], kind


def test_broken_json_is_listed_as_damaged_and_reported_by_backup(server, tmp_path):
    api = server.api
    sound, job = api.run(forced(1)), server.user("ada").run(forced(1))
    tamper(server, "UPDATE jobs SET result = substr(result, 1, 40) WHERE id = :id", job)

    page = api.ListJobs()
    assert ([each.id for each in page.jobs], page.damaged) == ([sound.id], [job.id])
    with refused("DATA_LOSS", f"Job {job.id} is damaged"):
        api.now(job)
    copied = upkeep.backup(server.data, tmp_path / "copy").problems
    assert copied == problems(server) == [f"job {job.id}: its row fails its checksum"]
    with refused("PERMISSION_DENIED", "belongs to ada"):
        server.user("bob").DeleteJob(id=job.id)


def test_a_damaged_job_in_the_queue_holds_up_no_other(tmp_path, database_url):
    with Server(tmp_path, database_url, private=True) as server:
        first, second = (server.api.submit(forced(1)) for _ in range(2))
        tamper(server, "UPDATE jobs SET label = 'x' WHERE id = :id", first)
    with Server(tmp_path, database_url) as server:
        assert server.api.wait(second).run.iterations == 1
        assert problems(server) == [f"job {first.id}: its row fails its checksum"]


def test_a_sweep_goes_on_past_a_damaged_point_and_says_so(tmp_path):
    with Server(tmp_path, lease=1.0) as server:
        server.engine.allow(0)
        job = sweep(server.api, [0.5, 0.6])
        until(lambda: server.engine.held)
        point = runs(server.api.now(job))[0]
        tamper(server, "UPDATE jobs SET label = 'x' WHERE id = :id", point)
        server.engine.allow()
        done = server.api.wait(job)
    assert done.state == Job.NOT_CONVERGED
    assert [run.state for run in runs(done)] == [0, Job.CONVERGED]
    assert any(point.id in note and "damaged" in note for note in done.notes)


def test_a_damaged_answer_is_computed_again(server):
    api, query = server.api, Query(broadening={"broadening": 0.7})
    run = api.converged()
    job = api.wait(api.SubmitAnalysis(run_id=run.id, query=query))
    answer = api.GetAnswer(analysis_id=job.id)
    server.corrupt(job, "answer", 0)
    again = api.wait(api.SubmitAnalysis(run_id=run.id, query=query))
    assert again.id != job.id and api.GetAnswer(analysis_id=again.id) == answer


@pytest.mark.parametrize("change", ["role = 'admin'", "revoked = false"])
def test_a_changed_token_gives_no_access(server, change):
    user = server.user("ada", "read")
    upkeep.revoke_token(server.data, "ada")
    with server.store.write() as session:
        session.execute(text(f"UPDATE tokens SET {change}"))
    with refused("DATA_LOSS", "Token ada is damaged"):
        user.GetStatus()
    assert problems(server) == ["token ada: fails its checksum"]
    server.user("ada", "read").GetStatus()
