"""A frozen server, a full or rotting disk, and a database or a Dask scheduler that goes away."""

import signal
from contextlib import closing

import grpc
import psutil
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from sqlalchemy import make_url

from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_server import upkeep
from dmftd_server.store import blobs
from dmftd_server.store.opening import open_store
from tests.api.harness import Server, forced, refused, until
from tests.engines.dask_processes import DaskProcesses
from tests.faults.processes import Link


def test_a_server_frozen_past_its_lease_has_its_late_write_refused(
    start, tmp_path, database_url, unbroken
):
    sleeper = start(
        database=database_url, faults={"freeze_before_commit": [3]}, timing={"lease": 2}
    )
    job = sleeper.api.submit(forced(5))
    until(lambda: psutil.Process(sleeper.popen.pid).status() == psutil.STATUS_STOPPED)

    with Server(tmp_path / "data", database_url) as other:
        other.engine.allow(0)
        until(lambda: other.engine.held)  # it has taken the run over, at the same iteration
        sleeper.popen.send_signal(signal.SIGCONT)
        until(lambda: "its step is dropped" in sleeper.log)
        assert other.api.now(job).run.iterations == 2
        other.engine.allow()
        other.api.wait(job)
    assert sleeper.api.trace(job) == unbroken(forced(5))
    assert sleeper.api.run(forced(1)).state == Job.NOT_CONVERGED


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs prlimit")
def test_a_full_disk_pauses_work_and_loses_nothing(start, tmp_path, unbroken):
    server = start()
    api, process = server.api, psutil.Process(server.popen.pid)
    early = api.run(forced(2))
    # Room for a run as short as that one, and no more.
    size = (tmp_path / "data" / "dmftd.sqlite-wal").stat().st_size
    process.rlimit(psutil.RLIMIT_FSIZE, (2 * size, psutil.RLIM_INFINITY))
    job = api.submit(forced(12))
    until(lambda: f"job {job.id} is paused" in server.log)

    assert api.trace(early) == unbroken(forced(2))
    assert api.now(job).state == Job.RUNNING
    with refused("RESOURCE_EXHAUSTED", "disk is full"):
        while True:
            api.submit(forced(1))
    process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)
    api.wait(job)
    assert api.trace(job) == unbroken(forced(12))
    assert not upkeep.verify(tmp_path / "data").problems


def health(api):
    return HealthStub(api.channel).Check(HealthCheckRequest()).status


def test_a_watch_outlasts_a_lost_database_and_the_health_check_shows_it(tmp_path, postgres_url):
    url = make_url(postgres_url)
    with closing(Link(url.host, url.port or 5432)) as link:
        linked = url.set(host="127.0.0.1", port=link.port).render_as_string(hide_password=False)
        with Server(tmp_path, linked) as server:
            api, job = server.api, server.held_after(2, forced(5))
            watch = api.WatchJob(id=job.id)
            assert [next(watch).step for _ in range(3)] == [0, 1, 2]
            link.cut()
            server.step()
            with refused("UNAVAILABLE", "out of reach"):
                api.now(job)
            until(lambda: health(api) == HealthCheckResponse.NOT_SERVING)
            link.mend()
            until(lambda: health(api) == HealthCheckResponse.SERVING)
            server.engine.allow()
            assert [event.step for event in watch if event.step] == [3, 4, 5]


def test_a_blob_that_rots_on_disk_is_reported_and_the_run_goes_on_from_the_last_good_one(
    start, tmp_path, unbroken
):
    data = tmp_path / "data"
    with Server(data, private=True) as server:
        job = server.api.submit(forced(5))
    assert start(faults={"die_at_commit": ["after", 3]}).ended() == -signal.SIGKILL
    with closing(open_store(data)) as store, store.read() as session:
        blob = blobs.fetch(session, job.id, "checkpoint", 3).data
    image = bytearray((data / "dmftd.sqlite").read_bytes())
    pieces = (blob[at : at + 64] for at in range(0, len(blob) - 64, 64))
    image[image.index(next(piece for piece in pieces if image.count(piece) == 1))] ^= 1
    (data / "dmftd.sqlite").write_bytes(image)
    assert upkeep.verify(data).problems == [f"job {job.id}: checkpoint 3 fails its checksum"]

    server = start()
    assert any("went on from iteration 2" in note for note in server.api.wait(job).notes)
    assert f"job {job.id} goes back: its checkpoint 3 is corrupt" in server.log
    assert server.api.trace(job) == unbroken(forced(5))
    assert not upkeep.verify(data).problems


def test_losing_the_database_for_a_while_pauses_work_and_loses_none(start, postgres_url, unbroken):
    url = make_url(postgres_url)
    with closing(Link(url.host, url.port or 5432)) as link:
        linked = url.set(host="127.0.0.1", port=link.port).render_as_string(hide_password=False)
        server = start(database=linked)
        api, job = server.api, server.api.submit(forced(10_000))
        until(lambda: api.now(job).run.iterations >= 2)
        link.cut()
        until(lambda: f"job {job.id} is paused" in server.log)
        for call in (lambda: api.now(job), api.submit):
            with refused("UNAVAILABLE", "out of reach"):
                call()
        link.mend()
        count = until(lambda: reachable(api, job)).run.iterations + 3
        until(lambda: (now := reachable(api, job)) and now.run.iterations >= count)
        server.popen.terminate()
        assert server.ended() == 0 and "Traceback" not in server.log
    with Server(server.data, postgres_url, private=True) as after:
        assert after.api.trace(job)[:count] == unbroken(forced(count + 1))[:count]


def reachable(api, job):
    """The job, or None while the server still tries connections that were cut."""
    try:
        return api.now(job)
    except grpc.RpcError as error:
        assert error.code() == grpc.StatusCode.UNAVAILABLE
        return None


@pytest.mark.slow
def test_losing_the_dask_scheduler_for_a_while_pauses_work_and_loses_none(
    start, tmp_path, unbroken
):
    pytest.importorskip("distributed")
    with closing(DaskProcesses(tmp_path)) as cluster:
        scheduler, worker = cluster.scheduler(), cluster.worker()
        server = start(dask=cluster.address)
        api = server.api
        job = api.submit(forced(10_000))
        until(lambda: api.now(job).run.iterations >= 2)
        for process in (scheduler, worker):
            process.kill()
            process.wait()
        paused = api.now(job)
        assert (paused.state, api.GetStatus().engine) == (Job.RUNNING, "dask")

        cluster.scheduler(), cluster.worker()
        count = paused.run.iterations + 3
        until(lambda: api.now(job).run.iterations >= count)
        assert api.CancelJob(id=job.id).state == Job.CANCELLED
    assert api.trace(job)[:count] == unbroken(forced(count + 1))[:count]
