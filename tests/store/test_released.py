"""Stores that releases have written must open whole, resume and seed for ever."""

import pytest
from google.protobuf.json_format import MessageToDict
from sqlalchemy import MetaData, NullPool, create_engine, insert, make_url, null, text

from dmftd import Client
from dmftd_proto.v1.analyses_pb2 import Query
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_server import upkeep
from dmftd_server.jobs import stored
from dmftd_server.physics.run.checkpoint import restore
from dmftd_server.store import schema, search
from tests.api.harness import Api, Server, spec
from tests.api.test_external import solve
from tests.store.released.make import COARSE, DOPED, HERE, described, image_of, record_of

REVISIONS = sorted(path.name.partition(".")[0] for path in HERE.glob("*.sqlite.xz"))


def copy_rows(data, url, revision):
    """Make in PostgreSQL the store that the release would have made there."""
    source, old = create_engine(f"sqlite:///{data}/dmftd.sqlite"), MetaData()
    old.reflect(source)
    target = create_engine(make_url(url).set(drivername="postgresql+psycopg"), poolclass=NullPool)
    with target.begin() as session, source.connect() as connection:
        schema.upgrade(session, revision)
        for table in old.sorted_tables:
            rows = () if table.name == "alembic_version" else connection.execute(table.select())
            for row in rows:
                session.execute(insert(table).values([null() if x is None else x for x in row]))
        session.execute(text("SELECT setval('jobs_serial_seq', max(serial)) FROM jobs"))
    source.dispose()


@pytest.fixture(params=REVISIONS)
def old(request, tmp_path, database_url):
    """A server on an old store that computes only what is watched, and that store's record."""
    (tmp_path / "dmftd.sqlite").write_bytes(image_of(request.param))
    if database_url:
        copy_rows(tmp_path, database_url, request.param)
    with Server(tmp_path, database_url, private=True) as server:
        yield server, record_of(request.param)


def assert_includes(now, then, path):
    """Later releases may say more."""
    if isinstance(then, dict):
        for key in then:
            assert_includes(now[key], then[key], f"{path}/{key}")
    elif isinstance(then, list):
        for one, other in zip(now, then, strict=True):
            assert_includes(one, other, path)
    else:
        assert now == then, path


def test_the_current_format_is_kept():
    assert schema.REVISION in REVISIONS


def test_an_old_store_opens_whole(old):
    server, record = old
    api = server.api
    assert sum(api.GetStatus().jobs.values()) == len(record["jobs"])
    for job_id, then in record["jobs"].items():
        if job_id == record["names"]["interrupted"]:  # it has been queued again
            assert (then["job"].pop("state"), api.GetJob(id=job_id).state) == (
                "RUNNING",
                Job.QUEUED,
            )
            del then["job"]["update_time"]
        assert_includes(described(api, job_id), then, job_id)
    assert Api(api.address, record["token"], api.channel).GetStatus().caller == "reader"
    assert not upkeep.verify(server.data, database=server.database).problems


def test_an_old_stores_jobs_go_on(old):
    server, record = old
    api, names = server.api, record["names"]

    run = api.wait(Job(id=names["interrupted"]))
    assert run.state == Job.CONVERGED and not any("corrupt" in note for note in run.notes)
    load = stored.checkpoints_of(server.store, run.id)
    with server.store.read() as session:
        problem = stored.problem_of(session, search.find(session, run.id))
    before, after = (restore(problem, load(number), load).mixer.history for number in (4, 5))
    assert before and (after[0].dV == before[0].dV).all()
    # The truncation of so cheap a solver leaves a few percent between two paths to the solution.
    fresh = api.converged(DOPED).run.result
    assert run.run.result.mu == pytest.approx(fresh.mu, rel=0.02)

    assert api.wait(api.ResumeJob(id=names["sweep"])).state == Job.CONVERGED
    assert api.wait(api.ResumeJob(id=names["analysis"])).state == Job.SUCCEEDED
    assert api.wait(api.ResumeJob(id=names["table"])).run.iterations == 2
    assert solve(api, Job(id=names["external"])).state == Job.CONVERGED


def test_an_old_solution_seeds_branches_and_answers(old):
    server, record = old
    api, source = server.api, record["names"]["converged"]

    assert api.FindSeeds(spec=spec(U=1.05)).seeds[0].job.id == source
    seeded, cold = (api.converged(COARSE | {"seed.from": s}, U=1.05) for s in ("auto", "free"))
    first = [api.GetIteration(run_id=job.id, number=1).residual for job in (seeded, cold)]
    assert seeded.run.seeded_from == source and first[0] < first[1] / 3

    branch = api.RestartRun(run_id=source, iteration=2, keep_history=True)
    assert api.wait(branch).state == Job.CONVERGED
    poles = api.SubmitAnalysis(run_id=source, query=Query(broadening={"broadening": 0.6}))
    assert api.wait(poles).state == Job.SUCCEEDED
    pushed = {"seed.from": record["names"]["answered"], "convergence.max_iterations": 1}
    assert abs(api.run(COARSE | pushed, order="neel").run.result.magnetization) > 1e-6


def test_a_deposit_of_format_1_opens_whole(tmp_path):
    """It was made of the first release's store, whose record says what it must hold."""
    record = record_of("0001")
    with Server(tmp_path) as server, Client(server.api.address, token=server.api.token) as client:
        run, answer = (record["names"][name] for name in ("converged", "answered"))
        assert [job.id for job in client.import_deposit(HERE / "deposit-1.zip")] == [run, answer]
        assert_includes(described(server.api, answer), record["jobs"][answer], "answer")
        now = MessageToDict(server.api.GetJob(id=run), preserving_proto_field_name=True)
        assert_includes(now, record["jobs"][run]["job"], "run")
        assert client.broadening(run, 0.6).spectra.spectral.max() > 0.3
