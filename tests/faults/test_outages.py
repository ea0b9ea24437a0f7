"""A frozen server, a full disk, and a database or a Dask scheduler that goes away."""

import signal
from contextlib import closing

import psutil
import pytest
from sqlalchemy import make_url

from dmftd_proto.v1.jobs_pb2 import Job
from dmftd_server import upkeep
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
    size = (tmp_path / "data" / "dmftd.sqlite-wal").stat().st_size
    process.rlimit(psutil.RLIMIT_FSIZE, (size + 400_000, psutil.RLIM_INFINITY))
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


def test_losing_the_database_for_a_while_pauses_work_and_loses_none(
    tmp_path, postgres_url, unbroken
):
    url = make_url(postgres_url)
    with closing(Link(url.host, url.port or 5432)) as link:
        linked = url.set(host="127.0.0.1", port=link.port).render_as_string(hide_password=False)
        with Server(tmp_path, linked) as server:
            api, job = server.api, server.held_after(2, forced(5))
            watch = api.WatchJob(id=job.id)
            next(watch)
            link.cut()
            server.step()
            with refused("UNAVAILABLE", "out of reach"):
                api.now(job)
            with refused("UNAVAILABLE", "out of reach"):
                api.submit()
            link.mend()
            server.engine.allow()
            assert [event.step for event in watch if event.step] == [1, 2, 3, 4, 5]
            assert api.trace(job) == unbroken(forced(5))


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
