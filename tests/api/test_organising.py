"""Tags, labels, the filters by them, `last`, and runs as columns."""

import math
import sqlite3

import pytest
from google.protobuf.timestamp_pb2 import Timestamp
from sqlalchemy import text

from dmftd_proto.v1.analyses_pb2 import Query
from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_server import upkeep
from tests.api.harness import Server, forced, refused, spec
from tests.store.released.make import image_of, record_of


@pytest.fixture
def idle(tmp_path, database_url):
    """A server that computes only what is watched."""
    with Server(tmp_path / "data", database_url, private=True) as server:
        yield server


def test_jobs_are_found_by_tag_date_and_quality(idle):
    api = idle.api
    first, second = (
        api.submit(),
        api.submit({"solver.quality": "standard", "solver.broadening": 0.3}),
    )
    third = api.submit({"solver.method": "external"})
    reply = api.UpdateJobs(ids=[first.id[:9], second.id], add_tags=[" Ne\u0301el ", "100%"])
    assert [list(job.tags) for job in reply.jobs] == [["100%", "Néel"]] * 2
    api.UpdateJobs(ids=[second.id], add_tags=["a'b"], remove_tags=["100%", "never there"])

    assert api.ids(tags=["Néel"]) == [second.id, first.id]
    assert api.ids(tags=["Néel", "100%"]) == [first.id]
    assert api.ids(tags=["a'b"]) == api.ids(quality="standard") == [second.id]
    assert api.ids(tags=["%"]) == api.ids(tags=["néel"]) == []
    assert (api.ids(quality="draft"), api.ids(quality="external")) == ([first.id], [third.id])
    assert api.ids(since=second.create_time) == [third.id, second.id]
    assert api.ids(since=second.create_time, until=second.create_time) == [second.id]
    assert api.ids(until=Timestamp(seconds=1)) == []
    assert api.ListTags().jobs == {"100%": 1, "Néel": 2, "a'b": 1}

    api.CancelJob(id=second.id)
    api.DeleteJob(id=second.id)
    assert api.ListTags().jobs == {"100%": 1, "Néel": 1}
    assert not upkeep.verify(idle.data, database=idle.database).problems
    with refused("INVALID_ARGUMENT", "later than until"):
        api.ids(since=third.create_time, until=first.create_time)


def test_a_refused_change_changes_no_job(server):
    server.engine.allow(0)
    ada, bob = server.user("ada"), server.user("bob")
    own, other = ada.submit(), bob.submit()
    ada.UpdateJobs(ids=[own.id], add_tags=[str(n) for n in range(50)])
    for code, words, change in [
        ("PERMISSION_DENIED", "belongs to bob", {"ids": [own.id, other.id], "label": "mine"}),
        ("NOT_FOUND", "No job", {"ids": [own.id, "f" * 17], "label": "mine"}),
        ("INVALID_ARGUMENT", "limit is 50", {"ids": [own.id], "add_tags": ["one more"]}),
        ("INVALID_ARGUMENT", "comma", {"ids": [own.id], "remove_tags": ["1,2"]}),
        ("INVALID_ARGUMENT", "printable", {"ids": [own.id], "add_tags": ["a\x1b[2J"]}),
        ("INVALID_ARGUMENT", "both", {"ids": [own.id], "add_tags": ["1"], "remove_tags": ["1"]}),
        ("INVALID_ARGUMENT", "limit is 500", {"ids": [own.id], "label": "x" * 501}),
        ("INVALID_ARGUMENT", "with_runs", {"ids": [own.id], "label": "x", "with_runs": True}),
    ]:
        with refused(code, words):
            ada.UpdateJobs(**change)
    with refused("PERMISSION_DENIED", "only read"):
        server.user("eve", "read").UpdateJobs(ids=[own.id], label="mine")
    assert (ada.now(own).label, len(ada.now(own).tags)) == ("", 50)


def test_a_new_label_and_tag_outlast_a_running_job_and_reach_its_branches(server):
    api, job = server.api, server.held_after(1, forced(3) | {"label": "old"})
    api.UpdateJobs(ids=[job.id], label="new", add_tags=["kept"])
    server.engine.allow()
    ended = api.wait(job)
    assert (ended.label, ended.run.spec.label, ended.tags) == ("new", "new", ["kept"])
    assert api.trace(job) == api.trace(api.run(forced(3)))
    assert (api.ids(label="new"), api.ids(label="old")) == ([job.id], [])
    assert api.RestartRun(run_id=job.id).label == "new"


def test_last_is_the_callers_latest_request_and_never_a_point(server):
    ada, bob = server.user("ada"), server.user("bob")
    with refused("NOT_FOUND", "ada has no job"):
        ada.GetLastJob()
    run = ada.converged()
    sweep = ada.wait(
        ada.SubmitSweep(spec=spec(), parameter="model.U", values=[0.1], request_id="s")
    )
    bob.submit()
    assert ada.GetLastJob().id == sweep.id
    flow = ada.SubmitAnalysis(run_id=run.id, query=Query(flow={}), request_id="f")
    assert (ada.GetLastJob().id, ada.GetLastJob(without_analyses=True).id) == (flow.id, sweep.id)
    assert ada.SubmitRun(spec=spec(), reuse=True, request_id="again").reused
    assert ada.GetLastJob().id == run.id

    ada.UpdateJobs(ids=[sweep.id], add_tags=["whole"], with_runs=True)
    assert ada.ids(tags=["whole"]) == [sweep.sweep.points[0].job.id]
    assert ada.ids(kind="sweep", tags=["whole"]) == [sweep.id]


def test_columns_hold_the_rows_numbers_or_leave_a_damaged_run_out(idle):
    api = idle.api
    solved, waiting = api.converged(mu=0.3), api.submit({"label": "a,\nb"})
    table = api.ListColumns()
    assert table.texts["id"].values == [waiting.id, solved.id]
    assert table.texts["label"].values == ["a,\nb", ""]
    lacking, d = table.numbers["double_occupancy"].values
    assert math.isnan(lacking) and d == solved.run.result.double_occupancy
    assert [*api.ListColumns(names=["model.mu", "nonsense"]).numbers] == ["model.mu"]

    def change(assignment):
        with idle.store.write() as session:
            session.execute(text(f"UPDATE jobs SET {assignment} WHERE id = :id"), {"id": solved.id})

    change(f"summary = (SELECT summary FROM jobs WHERE id = '{waiting.id}')")
    assert str(api.ListColumns()) == str(table)
    change("residual = 7")
    found = api.ListColumns()
    assert (found.runs, found.texts["id"].values, found.damaged) == (1, [waiting.id], [solved.id])


def test_an_upgraded_store_has_the_new_keys_and_keeps_its_damage(tmp_path):
    names = record_of("0002")["names"]
    (path := tmp_path / "dmftd.sqlite").write_bytes(image_of("0002"))
    with sqlite3.connect(path) as old:
        old.execute("UPDATE jobs SET residual = 7 WHERE id = ?", [names["table"]])
    old.close()
    with Server(tmp_path, private=True) as server:
        api = server.api
        assert api.ids(quality="external") == [names["external"]]
        assert names["converged"] in api.ids(quality="draft", t2={"min": 0, "max": 0})
        table = api.ListColumns(search={"states": [Job.CONVERGED, Job.NOT_CONVERGED]})
        assert table.damaged == [names["table"]]
        row = [*table.texts["id"].values].index(names["converged"])
        assert table.numbers["mu"].values[row] == api.GetJob(id=names["converged"]).run.result.mu
